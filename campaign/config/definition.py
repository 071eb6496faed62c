"""What a campaign is asked to do: the validated form of a TOML file, a built-in name or Python values."""

import math
import os
from collections.abc import Callable, Mapping
from enum import Flag, auto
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
from ...data.outputs import Output
from ...errors import InputError, suggest
from ...goals.goal import Goal, ParsedGoal, parse_goal
from ...inputs.constraints import with_constants
from ...inputs.space import Space
from ...inputs.variables import Value, Variable
from ...learning.strategies import (
    DEFAULT_SCREENING_THRESHOLD,
    DEFAULT_STRATEGY,
    STRATEGIES,
    default_strategy,
    make_strategy,
)
from ...models.registry import DEFAULT_MODEL, MODELS, model_class
from ...sampling.batch import BUDGET_PER_INPUT, INITIAL_PER_INPUT
from ...simulators.problems import Problem, get_problem
from ...simulators.spec import SimulatorSpec
from .cluster import ClusterSpec
from .durations import Seconds
from .shorthand import expand_shorthand
from .validation import check_placement, explain

if TYPE_CHECKING:
    from ...learning.method import Method

RESERVED_NAMES = ("id", "iteration", "status")

Count = Annotated[int, Field(ge=1, le=limits.MAX_EVALUATIONS, strict=True)]
Workers = Annotated[int, Field(ge=1, le=limits.MAX_WORKERS, strict=True)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class Key(Flag):
    """What becomes of a key when a campaign is taken up again. Each field of `Definition` declares it."""

    FIXED = auto()  # a change needs --update
    FLAG = auto()  # it has a flag, whose value is remembered by later commands that leave it out
    STICKY = auto()  # it is remembered even when its line is deleted from the file, except under --update


class Origin(BaseModel):
    """What `--update` needs to know of an input or output that the folder does not have under this name."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    was: Value | None = None  # the value that it had in the earlier runs
    renamed_from: str | None = None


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
    inputs: Annotated[tuple[Variable, ...], Key.FIXED] = Field(min_length=1, max_length=limits.MAX_INPUTS)
    constants: Annotated[dict[str, Value], Key.FIXED] = Field(
        default_factory=dict, max_length=limits.MAX_FEATURES
    )
    outputs: Annotated[tuple[str, ...], Key.FIXED] = Field(min_length=1, max_length=limits.MAX_OUTPUTS)
    declared: Annotated[tuple[Output, ...], Key.FIXED] = ()  # the entries of an [outputs] table
    constraints: Annotated[tuple[str, ...], Key.FIXED] = ()
    simulator: Annotated[SimulatorSpec | None, Key.FIXED] = None
    goal: Annotated[Goal | None, Key.FIXED] = None
    existing: Annotated[tuple[str, ...], Key.FLAG] = ()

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

    workers: Annotated[Workers | None, Key.FLAG | Key.STICKY] = None
    batch: Annotated[Workers | None, Key.FLAG | Key.STICKY] = None
    asynchronous: Annotated[bool, Key.FLAG] = False
    cluster: ClusterSpec | None = None
    max_time: Annotated[Seconds | None, Key.FLAG] = None
    max_failures: Count = 8
    target_error: Annotated[Positive | dict[str, Positive] | None, Key.FLAG] = None

    # The rest are no keys of a file. Paths are relative to `base`; `source` is the file that was read.
    base: Path = Field(default_factory=Path.cwd, exclude=True)
    source: Path | None = Field(None, exclude=True)
    function: Callable[..., Any] | None = Field(None, exclude=True)
    from_file: frozenset[str] = Field(frozenset(), exclude=True)  # the keys and options that it set
    origins: dict[str, Origin] = Field(default_factory=dict, exclude=True)

    # What one command asks for, and no later one.
    update: bool = Field(False, exclude=True)
    keep_both: bool = Field(False, exclude=True)
    pending_only: bool = Field(False, exclude=True)

    def __init__(self, **values: Any) -> None:
        check_placement(values, type(self))
        try:
            super().__init__(**expand_shorthand(values))
        except ValidationError as error:
            raise InputError(explain(error, type(self))) from None
        if "strategy" not in self.model_fields_set:  # it stays unset, and so follows a change of goal
            vars(self)["strategy"] = default_strategy(self.goal)

    @field_validator("strategy", "model", mode="before")
    @classmethod
    def _as_reference(cls, given: Any, info: ValidationInfo) -> str:
        return (STRATEGIES if info.field_name == "strategy" else MODELS).reference(given)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check_names()
        self._check_sizes()
        _ = self.space, self.parsed_goal  # parses the constraints and the goal
        for output in self.target_error if isinstance(self.target_error, dict) else ():
            if output not in self.outputs:
                raise InputError(f"target_error names no output '{output}'. {suggest(output, self.outputs)}")
        return self

    def _check_names(self) -> None:
        names = [*(variable.name for variable in self.inputs), *self.constants, *self.results]
        if not self.free_inputs:
            raise InputError("every input is a constant; give at least one a range.")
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
        return Space(
            self.inputs, [with_constants(text, self.constants, self.inputs) for text in self.constraints]
        )

    @cached_property
    def parsed_goal(self) -> ParsedGoal | None:
        if self.goal is None:
            return None
        return parse_goal(self.goal, self.inputs, self.all_outputs, self.constants)

    @classmethod
    def keys_that_are(cls, kind: Key) -> list[str]:
        """The fields that declare this."""
        fields = cls.model_fields.items()
        return [
            name for name, field in fields if any(isinstance(m, Key) and kind in m for m in field.metadata)
        ]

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
        """All that a run gives: the outputs, then the standard deviations that they name as their noise."""
        noises = [
            each.noise for each in self.declared if each.name in self.outputs and isinstance(each.noise, str)
        ]
        return (*self.outputs, *dict.fromkeys(noises))

    @property
    def optional(self) -> frozenset[str]:
        """Those of `results` that a good run may lack."""
        required = [each for each in self.all_outputs if not each.optional]
        return frozenset(self.results) - {name for each in required for name in (each.name, each.noise)}

    @property
    def problem(self) -> Problem | None:
        """The built-in problem that is the simulator, if one is."""
        return get_problem(self.simulator.builtin) if self.simulator and self.simulator.builtin else None

    @property
    def evaluation_budget(self) -> int:
        return self.budget or BUDGET_PER_INPUT * self.free_inputs * self.replicates

    @property
    def point_budget(self) -> int:
        return math.ceil(self.evaluation_budget / self.replicates)

    @property
    def initial_points(self) -> int:
        return self.initial or min(INITIAL_PER_INPUT * self.free_inputs, self.point_budget)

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
        from ...learning.method import Method  # slow to import, and `status` has no need of it

        return Method(
            space=self.space,
            outputs=self.outputs,
            strategy=make_strategy(self.strategy, self.strategy_options, self.screening_threshold, self.base),
            model=model_class(self.model, self.base),
            model_options=self.model_options,
            seed=self.seed,
            initial=self.initial_points,
            budget=self.point_budget,
            declared=self.all_outputs,
            goal=self.parsed_goal,
        )

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A validated copy with some keys changed."""
        given = {name: getattr(self, name) for name in self.model_fields_set | {"base"}}
        if isinstance(changes.get("inputs"), Mapping):
            given.pop("constants", None)  # they are part of that table
        return type(self)(**{**given, **changes})
