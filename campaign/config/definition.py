"""What a campaign is asked to do: the validated form of a TOML file, a built-in name or Python values."""

import math
import os
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from ... import limits
from ...errors import InputError, suggest
from ...inputs.space import Space
from ...inputs.variables import Variable
from ...models.registry import DEFAULT_MODEL, MODELS, model_class
from ...sampling.batch import BUDGET_PER_INPUT, INITIAL_PER_INPUT
from ...sampling.strategies.registry import (
    DEFAULT_SCREENING_THRESHOLD,
    DEFAULT_STRATEGY,
    STRATEGIES,
    make_strategy,
)
from ...simulators.problems import Problem, get_problem
from ...simulators.spec import SimulatorSpec
from .cluster import ClusterSpec
from .durations import Seconds
from .shorthand import expand_shorthand
from .validation import check_placement, explain

if TYPE_CHECKING:
    from ...sampling.method import Method

RESERVED_NAMES = ("id", "iteration", "status")

Count = Annotated[int, Field(ge=1, le=limits.MAX_EVALUATIONS, strict=True)]
Workers = Annotated[int, Field(ge=1, le=limits.MAX_WORKERS, strict=True)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class Definition(BaseModel):
    """What a campaign is asked to do. `krigflow.run` takes one, or the same keys directly.

    Parameters
    ----------
    **values
        The keys of a definition file, which docs/definition.md lists; `inputs` and `outputs` are required.
        `simulator` may be a function, `strategy` a `Strategy`, and `model` a subclass of `Model`.

    Raises
    ------
    InputError
        With a line for each mistake.

    Examples
    --------
    >>> krigflow.Definition(inputs={"span": [1, 5], "depth": [0.1, 0.3]}, outputs=["sag"]).evaluation_budget
    40
    """

    model_config = ConfigDict(extra="forbid", frozen=True, protected_namespaces=())

    name: str = Field("campaign", min_length=1, max_length=200)
    inputs: tuple[Variable, ...] = Field(min_length=1, max_length=limits.MAX_INPUTS)
    outputs: tuple[str, ...] = Field(min_length=1, max_length=limits.MAX_OUTPUTS)
    constraints: tuple[str, ...] = ()
    simulator: SimulatorSpec | None = None
    existing: tuple[str, ...] = ()

    budget: Count | None = None
    initial: Count | None = None
    replicates: Count = 1
    seed: int = Field(0, ge=0, lt=2**63, strict=True)
    strategy: str = DEFAULT_STRATEGY
    strategy_options: dict[str, Any] = Field(default_factory=dict)
    screening_threshold: float = Field(DEFAULT_SCREENING_THRESHOLD, ge=0, le=1)
    model: str = DEFAULT_MODEL
    model_options: dict[str, Any] = Field(default_factory=dict)

    workers: Workers | None = None
    batch: Workers | None = None
    asynchronous: bool = False
    cluster: ClusterSpec | None = None
    max_time: Seconds | None = None
    max_failures: Count = 8
    target_error: Positive | dict[str, Positive] | None = None

    # Paths in the definition are relative to `base`; `source` is the file it was read from.
    base: Path = Field(default_factory=Path.cwd, exclude=True)
    source: Path | None = Field(None, exclude=True)
    function: Callable[..., Any] | None = Field(None, exclude=True)

    def __init__(self, **values: Any) -> None:
        check_placement(values, type(self))
        try:
            super().__init__(**expand_shorthand(values))
        except ValidationError as error:
            raise InputError(explain(error, type(self))) from None

    @field_validator("strategy", "model", mode="before")
    @classmethod
    def _as_reference(cls, given: Any, info: ValidationInfo) -> str:
        return (STRATEGIES if info.field_name == "strategy" else MODELS).reference(given)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check_names()
        self._check_sizes()
        _ = self.space  # parses the constraints
        for output in self.target_error if isinstance(self.target_error, dict) else ():
            if output not in self.outputs:
                raise InputError(f"target_error names no output '{output}'. {suggest(output, self.outputs)}")
        return self

    def _check_names(self) -> None:
        names = [variable.name for variable in self.inputs] + list(self.outputs)
        for name in names:
            if not name.strip():
                raise InputError("an input or output has an empty name.")
            if name.lower() in RESERVED_NAMES:
                raise InputError(f"'{name}' is a column that krigflow writes itself; choose another name.")
            if names.count(name) > 1:
                raise InputError(f"'{name}' is used twice; give each input and output its own name.")

    def _check_sizes(self) -> None:
        if self.point_budget > limits.MAX_POINTS:
            raise InputError(
                f"the budget asks for {self.point_budget:,} points, and the limit is {limits.MAX_POINTS:,}."
            )
        if self.evaluation_budget > limits.MAX_EVALUATIONS:
            raise InputError(f"the limit is {limits.MAX_EVALUATIONS:,} evaluations; lower replicates.")
        if self.initial is not None and self.initial > self.point_budget:
            raise InputError(
                f"initial ({self.initial}) is more than the {self.point_budget} points that the budget "
                "buys; lower initial or raise the budget."
            )

    @cached_property
    def space(self) -> Space:
        return Space(self.inputs, self.constraints)

    @property
    def problem(self) -> Problem | None:
        """The built-in problem that is the simulator, if one is."""
        return get_problem(self.simulator.builtin) if self.simulator and self.simulator.builtin else None

    @property
    def evaluation_budget(self) -> int:
        return self.budget or BUDGET_PER_INPUT * len(self.inputs) * self.replicates

    @property
    def point_budget(self) -> int:
        return math.ceil(self.evaluation_budget / self.replicates)

    @property
    def initial_points(self) -> int:
        return self.initial or min(INITIAL_PER_INPUT * len(self.inputs), self.point_budget)

    @property
    def worker_count(self) -> int:
        if self.workers is not None:
            return self.workers
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

    @property
    def batch_points(self) -> int | None:
        """Points per iteration; None leaves it to the strategy."""
        if self.batch is None and self.workers is not None:
            return math.ceil(self.workers / self.replicates)
        return self.batch

    @cached_property
    def method(self) -> "Method":
        """The settings of the learning steps. This imports the user's strategy and model, if any."""
        from ...sampling.method import Method  # slow to import, and `status` has no need of it

        return Method(
            space=self.space,
            outputs=self.outputs,
            strategy=make_strategy(self.strategy, self.strategy_options, self.screening_threshold, self.base),
            model=model_class(self.model, self.base),
            model_options=self.model_options,
            seed=self.seed,
            initial=self.initial_points,
            budget=self.point_budget,
        )

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A validated copy with some keys changed."""
        given = {name: getattr(self, name) for name in self.model_fields_set | {"base"}}
        return type(self)(**{**given, **changes})
