"""The parts of a definition: the problem, the method, the execution, and one command's request.

`Definition` inherits them all, and checks them together. Other code asks for the part that it reads.
"""

import math
import os
from collections.abc import Callable, Mapping
from enum import Flag, auto
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
)

from ... import limits
from ...data.outputs import Output
from ...goals.goal import Goal, parse_goal
from ...goals.question import Question
from ...inputs.constraints import with_constants
from ...inputs.space import Space
from ...inputs.variables import Value, Variable
from ...learning.strategies import (
    DEFAULT_SCREENING_THRESHOLD,
    DEFAULT_STRATEGY,
    STRATEGIES,
    make_strategy,
)
from ...models.registry import DEFAULT_MODEL, MODELS, model_class
from ...sampling.batch import BUDGET_PER_INPUT, INITIAL_PER_INPUT
from ...simulators.problems import Problem, get_problem
from ...simulators.spec import SimulatorSpec
from .cluster import ClusterSpec
from .durations import Seconds

if TYPE_CHECKING:
    from ...learning.method import Method

Count = Annotated[int, Field(ge=1, le=limits.MAX_EVALUATIONS, strict=True)]
Workers = Annotated[int, Field(ge=1, le=limits.MAX_WORKERS, strict=True)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class Key(Flag):
    """What becomes of a key when a campaign is taken up again. Each field declares its own kind."""

    FIXED = auto()  # a change needs --update
    FLAG = auto()  # it has a flag, whose value is remembered by later commands that leave it out
    STICKY = auto()  # it is remembered even when its line is deleted from the file, except under --update


class Origin(BaseModel):
    """What `--update` needs to know of an input or output that the folder does not have under this name."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    was: Value | None = None  # the value that it had in the earlier runs
    renamed_from: str | None = None


Origins = Mapping[str, Origin]  # by the new name


class _Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, protected_namespaces=())


class ProblemSpec(_Keys):
    """What is studied: the inputs, outputs and constraints, the simulator, and the goal."""

    name: str = Field("campaign", min_length=1, max_length=200)
    inputs: Annotated[tuple[Variable, ...], Key.FIXED] = Field(min_length=1, max_length=limits.MAX_INPUTS)
    constants: Annotated[dict[str, Value], Key.FIXED] = Field(
        default_factory=dict, max_length=limits.MAX_FEATURES
    )
    outputs: Annotated[tuple[str, ...], Key.FIXED] = Field(min_length=1, max_length=limits.MAX_OUTPUTS)
    declared: Annotated[tuple[Output, ...], Key.FIXED] = ()  # the entries of an [outputs] table
    constraints: Annotated[tuple[str, ...], Key.FIXED] = ()
    simulator: Annotated[SimulatorSpec | None, Key.FIXED] = None
    valid_if: Annotated[tuple[str, ...], Key.FIXED] = ()  # a file has it in [simulator]
    goal: Annotated[Goal | None, Key.FIXED] = None
    existing: Annotated[tuple[str, ...], Key.FLAG] = ()

    # No keys of a file: the folder that paths start from, and a simulator that is a Python object.
    base: Path = Field(default_factory=Path.cwd, exclude=True)
    function: Callable[..., Any] | None = Field(None, exclude=True)

    @cached_property
    def space(self) -> Space:
        return Space(
            self.inputs, [with_constants(text, self.constants, self.inputs) for text in self.constraints]
        )

    @cached_property
    def parsed_goal(self) -> Question | None:
        """The question that the goal asks. This imports the user's own goal, if it is one."""
        if self.goal is None:
            return None
        return parse_goal(self.goal, self.inputs, self.all_outputs, self.constants, self.base)

    @property
    def free_inputs(self) -> int:
        """How many inputs are sampled."""
        return sum(variable.fixed is None for variable in self.inputs)

    @cached_property
    def all_outputs(self) -> tuple[Output, ...]:
        """Every output with what is declared of it. A built-in problem declares its units."""
        declared, units = (
            {each.name: each for each in self.declared},
            {**self.problem.curves, **self.problem.units} if self.problem else {},
        )
        outputs = (declared.get(name) or Output(name=name) for name in self.outputs)
        return tuple(
            each.model_copy(update={"unit": each.unit or units.get(each.name, "")}) for each in outputs
        )

    @property
    def results(self) -> tuple[str, ...]:
        """The names of what a run gives: the outputs, then the deviations that they name as their noise."""
        noises = [
            each.noise for each in self.declared if each.name in self.outputs and isinstance(each.noise, str)
        ]
        return (*self.outputs, *dict.fromkeys(noises))

    @property
    def optional(self) -> frozenset[str]:
        """The names among `results` that a good run may lack."""
        required = [each for each in self.all_outputs if not each.optional]
        return frozenset(self.results) - {name for each in required for name in (each.name, each.noise)}

    @property
    def unmodelled(self) -> frozenset[str]:
        """The outputs that are recorded, but have no model."""
        return frozenset(each.name for each in self.all_outputs if not each.model)

    @property
    def extremes(self) -> tuple[str, ...]:
        """The outputs whose absurd results the goal keeps. A user's goal is not imported to ask it."""
        question = self.parsed_goal if self.goal and not self.goal.name else None
        return question.extremes if question else ()

    @property
    def problem(self) -> Problem | None:
        """The built-in problem that is the simulator, if one is."""
        return get_problem(self.simulator.builtin) if self.simulator and self.simulator.builtin else None


class MethodSpec(ProblemSpec):
    """How a problem is learned: the budget, the strategy and the model, whose defaults follow the problem."""

    budget: Annotated[Count | None, Key.FLAG | Key.STICKY] = None
    initial: Annotated[Count | None, Key.FIXED | Key.FLAG | Key.STICKY] = None
    replicates: Annotated[Count, Key.FIXED | Key.FLAG | Key.STICKY] = 1
    seed: Annotated[int, Key.FIXED | Key.FLAG | Key.STICKY] = Field(0, ge=0, lt=2**63, strict=True)
    strategy: Annotated[str, Key.FIXED | Key.FLAG | Key.STICKY] = DEFAULT_STRATEGY
    strategy_options: Annotated[dict[str, Any], Key.FIXED | Key.FLAG] = Field(default_factory=dict)
    screening_threshold: Annotated[float, Key.FIXED | Key.FLAG] = Field(
        DEFAULT_SCREENING_THRESHOLD, ge=0, le=1
    )
    model: Annotated[str, Key.FIXED | Key.FLAG | Key.STICKY] = DEFAULT_MODEL
    model_options: Annotated[dict[str, Any], Key.FIXED | Key.FLAG] = Field(default_factory=dict)

    @field_validator("strategy", "model", mode="before")
    @classmethod
    def _as_reference(cls, given: Any, info: ValidationInfo) -> str:
        return (STRATEGIES if info.field_name == "strategy" else MODELS).reference(given)

    @property
    def evaluation_budget(self) -> int:
        return self.budget or BUDGET_PER_INPUT * self.free_inputs * self.replicates

    @property
    def point_budget(self) -> int:
        return math.ceil(self.evaluation_budget / self.replicates)

    @property
    def initial_points(self) -> int:
        return self.initial or min(INITIAL_PER_INPUT * self.free_inputs, self.point_budget)

    @cached_property
    def method(self) -> "Method":
        """The settings of the learning steps. This imports the user's strategy, model and goal, if any."""
        from ...learning.method import Method  # slow to import, and `status` has no need of it

        question = self.parsed_goal
        is_its_own = self.goal is not None and self.strategy == self.goal.kind
        strategy = question.strategy() if question and is_its_own else self.strategy
        return Method(
            space=self.space,
            outputs=self.outputs,
            strategy=make_strategy(strategy, self.strategy_options, self.screening_threshold, self.base),
            model=model_class(self.model, self.base),
            model_options=self.model_options,
            seed=self.seed,
            initial=self.initial_points,
            budget=self.point_budget,
            declared=self.all_outputs,
            goal=question,
        )


class ExecutionSpec(_Keys):
    """Where and how fast the runs are made, and what ends them before the budget does."""

    workers: Annotated[Workers | None, Key.FLAG | Key.STICKY] = None
    batch: Annotated[Workers | None, Key.FLAG | Key.STICKY] = None
    asynchronous: Annotated[bool, Key.FLAG] = False
    cluster: ClusterSpec | None = None
    max_time: Annotated[Seconds | None, Key.FLAG] = None
    max_failures: Count = 8
    target_error: Annotated[Positive | dict[str, Positive] | None, Key.FLAG] = None

    @property
    def worker_count(self) -> int:
        if self.workers is not None:
            return self.workers
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class CommandRequest(_Keys):
    """What one command asks for, and no later one. Neither the folder nor the ledger keeps any of it."""

    origins: dict[str, Origin] = Field(default_factory=dict, exclude=True)
    update: bool = Field(default=False, exclude=True)
    keep_values: tuple[str, ...] = Field(default=(), exclude=True)  # outputs whose old values still hold
    keep_both: bool = Field(default=False, exclude=True)
    pending_only: bool = Field(default=False, exclude=True)  # run what is planned already, and plan no more
