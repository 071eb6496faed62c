"""The settings that decide which points are taken."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..data.outputs import Output
from ..errors import InputError
from ..goals.goal import aims_of
from ..goals.question import Question
from ..inputs.space import Space
from ..models.registry import ModelChoice
from ..sampling.strategies.base import Strategy


@dataclass(frozen=True)
class Method:
    """The settings that the learning steps share. `initial` and `budget` count distinct points."""

    space: Space
    outputs: tuple[str, ...]
    strategy: Strategy
    model: ModelChoice
    model_options: Mapping[str, Any]
    seed: int
    initial: int
    budget: int | None
    declared: tuple[Output, ...] = ()  # what is declared of the outputs, if anything
    goal: Question | None = None

    def __post_init__(self) -> None:
        needed = self.strategy.goal
        if needed is not None and (self.goal is None or self.goal.name != needed):
            raise InputError(
                f"Strategy '{self.strategy.name}' needs a goal with {aims_of(needed)}. "
                "Give one, or choose another strategy."
            )

    @property
    def all_outputs(self) -> tuple[Output, ...]:
        return self.declared or tuple(Output(name=name) for name in self.outputs)
