"""The question that a campaign spends its budget on: the best design, or the chance of failure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, field_validator, model_validator

from ..arrays import Array, Mask
from ..data.outputs import Output
from ..errors import InputError
from ..inputs.constraints import MAX_CONSTRAINTS
from ..inputs.variables import Value, Variable
from ..options import explain
from .terms import Condition, Results, Term, TermParser

GoalKind = Literal["optimum", "failure"]  # each is also the name of its own strategy


class Goal(BaseModel):
    """What the runs are for: the `[goal]` table, or the `goal` of `Learner`. It has one of three aims.

    Parameters
    ----------
    minimize, maximize : str, optional
        An output, or an expression over outputs, inputs and constants.
    subject_to : str or list of str
        Conditions that the best design must all meet, such as "stress <= 250".
    failure : str or list of str
        Conditions, any of which is a failure.
    stop_early : bool, default True
        Whether a campaign with `failure` ends before its budget, once the interval has stayed narrow.

    Examples
    --------
    >>> krigflow.Goal(minimize="mass", subject_to="sag <= 5").describe()
    'minimize mass subject to sag <= 5'
    """

    model_config = ConfigDict(extra="forbid", frozen=True)

    minimize: str | None = None
    maximize: str | None = None
    subject_to: tuple[str, ...] = ()
    failure: tuple[str, ...] = ()
    stop_early: bool = True

    @field_validator("subject_to", "failure", mode="before")
    @classmethod
    def _listed(cls, given: Any) -> Any:
        texts = [given] if isinstance(given, str) else given
        if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
            raise ValueError('give conditions as text, such as ["stress <= 250"]')
        if len(texts) > MAX_CONSTRAINTS:
            raise ValueError(f"there are {len(texts)} conditions; the limit is {MAX_CONSTRAINTS}")
        return texts

    @model_validator(mode="after")
    def _one_aim(self) -> Self:
        if (self.minimize is not None) + (self.maximize is not None) + bool(self.failure) != 1:
            raise ValueError("give exactly one of minimize, maximize and failure")
        if self.failure and self.subject_to:
            raise ValueError("subject_to goes with minimize or maximize; list every way to fail in failure")
        return self

    @property
    def kind(self) -> GoalKind:
        """Either "optimum" or "failure"."""
        return "failure" if self.failure else "optimum"

    def describe(self) -> str:
        """The goal in words."""
        if self.failure:
            return f"the probability that {' or '.join(self.failure)}"
        aim = f"maximize {self.maximize}" if self.minimize is None else f"minimize {self.minimize}"
        return f"{aim} subject to {', '.join(self.subject_to)}" if self.subject_to else aim

    def parse(
        self,
        variables: Sequence[Variable],
        outputs: Sequence[Output],
        constants: Mapping[str, Value] | None = None,
    ) -> "ParsedGoal":
        """Its texts as functions of these inputs and outputs, or an `InputError` that names the mistake."""
        parser = TermParser(variables, outputs, constants or {})
        aim = self.maximize if self.minimize is None else self.minimize
        objective = None if aim is None else parser.term(aim)
        conditions = [
            clause
            for text in self.failure or self.subject_to
            for clause in parser.clauses(text, any_of=bool(self.failure))
        ]
        parsed = ParsedGoal(self, objective, tuple(conditions))
        if not parsed.outputs:
            raise InputError(f"'{self.describe()}' names no output, so runs can teach nothing about it.")
        return parsed


@dataclass(frozen=True)
class ParsedGoal:
    """A goal as functions of coded points X and of results by name.

    Attributes
    ----------
    declared : Goal
    objective : Term or None
        As written; `sign` times it is to be minimised.
    conditions : tuple of Condition
        All must hold for a feasible design; any that holds is a failure. A top-level `and` in the first
        case, or `or` in the second, counts as several.
    """

    declared: Goal
    objective: Term | None
    conditions: tuple[Condition, ...]

    @property
    def kind(self) -> GoalKind:
        return self.declared.kind

    @property
    def sign(self) -> float:
        return 1.0 if self.declared.maximize is None else -1.0

    @property
    def outputs(self) -> tuple[str, ...]:
        """The outputs that it depends on."""
        terms = (self.objective, *self.conditions)
        return tuple(dict.fromkeys(name for term in terms if term for name in term.outputs))

    def margin(self, X: Array, results: Results) -> Array:
        """Negative where the design is feasible, or for a failure goal where it fails: the limit state."""
        combine = np.minimum if self.kind == "failure" else np.maximum
        margins = [each(X, results) for each in self.conditions]
        return reduce(combine, margins) if margins else np.full(len(X), -np.inf)

    def holds(self, X: Array, results: Results) -> Mask:
        """Where the design is feasible, or for a failure goal where it fails; exact on the border too."""
        combine = np.logical_or if self.kind == "failure" else np.logical_and
        held = [each.holds(X, results) for each in self.conditions]
        return reduce(combine, held) if held else np.ones(len(X), dtype=bool)


def as_goal(given: Goal | Mapping[str, Any]) -> Goal:
    if isinstance(given, Goal):
        return given
    if not isinstance(given, Mapping):
        raise InputError(f'goal must be a table, such as {{"minimize": "mass"}}, not {given!r:.80}.')
    try:
        return Goal.model_validate(dict(given))
    except ValidationError as error:
        raise InputError(f"goal: {explain(error, Goal)}") from None


def parse_goal(
    goal: Goal | Mapping[str, Any],
    variables: Sequence[Variable],
    outputs: Sequence[Output],
    constants: Mapping[str, Value] | None = None,
) -> ParsedGoal:
    checked = as_goal(goal)
    try:
        return checked.parse(variables, outputs, constants)
    except InputError as error:
        raise InputError(f"goal: {error}") from None


def only_output(goal: Goal, variables: Sequence[Variable]) -> tuple[Output, ...]:
    """The output of a goal that names just one. Of several, the order of the results would be a guess."""
    parser = TermParser(variables, (), {})
    texts = (goal.minimize, goal.maximize, *goal.subject_to, *goal.failure)
    names = {name for text in texts if text is not None for name in parser.unknown_names(text)}
    if len(names) != 1:
        raise InputError('With this goal, name the results in their order too, as in outputs=["f", "g"].')
    return (Output(name=names.pop()),)
