"""A goal as the user writes it, and the `Question` that it stands for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import reduce
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, field_validator, model_validator

from ..arrays import Array, Mask
from ..data.outputs import Output
from ..errors import InputError, suggest
from ..inputs.constraints import MAX_CONSTRAINTS
from ..inputs.variables import Value, Variable
from ..options import explain, json_values
from ..registry import Registry
from ..user_code import naming_the_line
from .question import Question
from .terms import Condition, OutputBounds, Results, Term, TermParser

QUESTIONS = Registry(
    "goal",
    "goals.question:Question",
    {
        "optimum": "goals.optimum.question:BestDesign",
        "failure": "goals.reliability.question:FailureProbability",
    },
)
AIMS = {"minimize": "optimum", "maximize": "optimum", "failure": "failure"}  # the goal that each key asks for
_STORED_BESIDE_AN_ANSWER = ("kind", "goal", "sentence", "brief", "details")


class Goal(BaseModel):
    """What the runs are for: the `[goal]` table, or the `goal` of `Learner`. It has one aim.

    Parameters
    ----------
    minimize, maximize : str, optional
        An output, or an expression over outputs, inputs and constants.
    subject_to : str or list of str
        Conditions that the best design must all meet, such as "stress <= 250".
    failure : str or list of str
        Conditions, any of which is a failure.
    stop_early : bool, default True
        Whether a campaign ends before its budget once the answer has settled, as a probability does.
    name : str or subclass of Question, optional
        A goal of your own: "file.py:Class", "module:Class" or the class.
    options : dict, optional
        The settings of that class.
    crashes : {"failure"}, optional
        With `failure`: a run that gives no result counts as a failure too, as when the structure collapses.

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
    name: str | None = None
    options: dict[str, Any] | None = None
    crashes: Literal["failure"] | None = None

    @field_validator("subject_to", "failure", mode="before")
    @classmethod
    def _listed(cls, given: Any) -> Any:
        texts = [given] if isinstance(given, str) else given
        if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
            raise ValueError('give conditions as text, such as ["stress <= 250"]')
        if len(texts) > MAX_CONSTRAINTS:
            raise ValueError(f"there are {len(texts)} conditions; the limit is {MAX_CONSTRAINTS}")
        return texts

    @field_validator("name", mode="before")
    @classmethod
    def _as_reference(cls, given: Any) -> Any:
        if isinstance(given, str) and given in AIMS.values():
            raise ValueError(f"'{given}' is built in; ask for it with {aims_of(given)}")
        return None if given is None else QUESTIONS.reference(given)

    @model_validator(mode="after")
    def _one_aim(self) -> Self:
        if len(self._aims) + (self.name is not None) != 1:
            raise ValueError(
                "give exactly one of minimize, maximize and failure" + ", or a name" * bool(self.name)
            )
        if self.subject_to and self.kind != "optimum":
            hint = "; list every way to fail in failure" * bool(self.failure)
            raise ValueError(f"subject_to goes with minimize or maximize{hint}")
        if self.crashes and not self.failure:
            raise ValueError("crashes goes with failure; any other goal keeps away from crashes")
        if self.options is not None and self.name is None:
            raise ValueError("options go with the name of a goal of your own")
        return self

    @property
    def _aims(self) -> list[str]:
        return [key for key in AIMS if getattr(self, key) not in (None, ())]

    @property
    def kind(self) -> str:
        """The name of its question and of its own strategy: "optimum", "failure", or `name`."""
        return self.name or AIMS[self._aims[0]]

    @property
    def failure_in_words(self) -> str:
        """All that counts as a failure."""
        return " or ".join([*self.failure, *["a run gives no result"] * bool(self.crashes)])

    def describe(self) -> str:
        """The goal in words."""
        if self.name:
            options = ", ".join(f"{key} = {value!r}" for key, value in sorted((self.options or {}).items()))
            return f"{self.name} with {options}" if options else self.name
        if self.failure:
            return f"the probability that {self.failure_in_words}"
        aim = f"maximize {self.maximize}" if self.minimize is None else f"minimize {self.minimize}"
        return f"{aim} subject to {', '.join(self.subject_to)}" if self.subject_to else aim

    def parse(
        self,
        variables: Sequence[Variable],
        outputs: Sequence[Output],
        constants: Mapping[str, Value] | None = None,
        folder: Path | None = None,
    ) -> Question:
        """The question that it asks of these inputs and outputs, or an `InputError` that names the mistake.

        A goal of the user's own is imported, a file from `folder`.
        """
        kind = QUESTIONS.find(self.kind, folder)
        if self.name is None:
            return kind.parsed(self, TermParser(variables, outputs, constants or {}))
        question, names = kind(**self.options or {}), [each.name for each in outputs]
        if kind.answer is Question.answer or not is_dataclass(kind.answer_type):
            raise InputError(f"'{kind.name}' must define answer and answer_type; see krigflow.Question.")
        if taken := [each.name for each in fields(kind.answer_type) if each.name in _STORED_BESIDE_AN_ANSWER]:
            raise InputError(f"krigflow stores '{taken[0]}' with every answer. Give that field another name.")
        for name in question.outputs:
            if name not in names:
                raise InputError(f"there is no output '{name}'. {suggest(name, names)}")
        return question


@dataclass(frozen=True)
class ParsedGoal(Question):
    """The base of the goals that are written as expressions, which it holds as functions.

    Each takes coded points X, and results by name.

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

    any_of: ClassVar[bool] = False  # whether one condition is enough, as for a failure

    @classmethod
    def parsed(cls, goal: Goal, parser: TermParser) -> Self:
        """Read the texts of a goal."""
        aim, texts = (
            goal.maximize if goal.minimize is None else goal.minimize,
            goal.failure or goal.subject_to,
        )
        objective = None if aim is None else parser.term(aim)
        clauses = tuple(each for text in texts for each in parser.clauses(text, any_of=cls.any_of))
        if not (found := cls(goal, objective, clauses)).outputs:
            raise InputError(f"'{goal.describe()}' names no output, so runs can teach nothing about it.")
        return found

    @property
    def kind(self) -> str:
        """The goal's `name`."""
        return self.name

    @property
    def sign(self) -> float:
        """1 if the objective is minimised, and -1 if it is maximised."""
        return 1.0 if self.declared.maximize is None else -1.0

    @property
    def outputs(self) -> tuple[str, ...]:
        """The outputs that it depends on."""
        terms = (self.objective, *self.conditions)
        return tuple(dict.fromkeys(name for term in terms if term for name in term.outputs))

    def of_responses(self, bounds: OutputBounds) -> Self:
        """The same goal, whose terms take responses that go on beyond these bounds of their outputs."""
        if not bounds:
            return self
        objective = self.objective and self.objective.of_responses(bounds)
        conditions = tuple(each.of_responses(bounds) for each in self.conditions)
        return replace(self, objective=objective, conditions=conditions)

    def margin(self, X: Array, results: Results) -> Array:
        """The limit state: negative where the design is feasible, or for a failure goal where it fails."""
        combine = np.minimum if self.any_of else np.maximum
        margins = [each(X, results) for each in self.conditions]
        return reduce(combine, margins) if margins else np.full(len(X), -np.inf)

    def holds(self, X: Array, results: Results) -> Mask:
        """Which designs are feasible, or for a failure goal which fail; exact on the border too."""
        combine = np.logical_or if self.any_of else np.logical_and
        held = [each.holds(X, results) for each in self.conditions]
        return reduce(combine, held) if held else np.ones(len(X), dtype=bool)


GoalChoice = Goal | Mapping[str, Any] | Question | type[Question]


def aims_of(kind: str) -> str:
    """The keys of a goal that ask a kind of question, in words."""
    return " or ".join(key for key, each in AIMS.items() if each == kind) or f"the name {kind}"


def as_goal(given: GoalChoice) -> Goal:
    """A checked goal from a table or a `Question`. Beside `name`, other keys are that class's options."""
    if isinstance(given, Goal):
        return given
    if isinstance(given, Question):
        given = {"name": type(given), "options": given.options.model_dump(mode="json", exclude_unset=True)}
    elif isinstance(given, type) and issubclass(given, Question):
        given = {"name": given}
    if not isinstance(given, Mapping):
        raise InputError(f'goal must be a table, such as {{"minimize": "mass"}}, not {given!r:.80}.')
    keys = dict(given)
    if keys.get("name") is not None and isinstance(options := keys.get("options") or {}, Mapping):
        own = {key: keys.pop(key) for key in given if key not in Goal.model_fields}
        keys["options"] = json_values({**options, **own}, "goal: its options")
    try:
        return Goal.model_validate(keys)
    except ValidationError as error:
        raise InputError(f"goal: {explain(error, Goal)}") from None


def parse_goal(
    goal: GoalChoice,
    variables: Sequence[Variable],
    outputs: Sequence[Output],
    constants: Mapping[str, Value] | None = None,
    folder: Path | None = None,
) -> Question:
    """`Goal.parse` for any form of a goal, with errors that say that the goal is at fault."""
    checked = as_goal(goal)
    try:
        with naming_the_line():
            return checked.parse(variables, outputs, constants, folder)
    except InputError as error:
        raise InputError(f"goal: {error}") from error.__cause__


def implied_outputs(goal: Goal, variables: Sequence[Variable]) -> tuple[Output, ...]:
    """The output of a goal that names just one. Of several, the order of the results would be a guess."""
    if goal.name is None:
        parser, texts = (
            TermParser(variables, (), {}),
            (goal.minimize, goal.maximize, *goal.subject_to, *goal.failure),
        )
        names = {name for text in texts if text is not None for name in parser.unknown_names(text)}
    elif not (names := set(QUESTIONS.find(goal.name)(**goal.options or {}).outputs)):
        return ()
    if len(names) != 1:
        raise InputError('With this goal, name the results in their order too, as in outputs=["f", "g"].')
    return (Output(name=names.pop()),)
