"""`Question`, the base of every goal, and what it gives: an `Answer` and a chart."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from ..arrays import Array, Mask
from ..data.dataset import Dataset
from ..models.error_estimate import ErrorEstimate
from ..models.surrogate import Surrogate
from ..models.track_record import TrackRecord
from ..options import Extension, Options
from ..wording import amount

if TYPE_CHECKING:  # slow to import, and `status` has no need of it
    from ..sampling.strategies.base import Strategy

DIGITS = 6  # of a number in an answer


class Answer:
    """The base of a goal's answer. Subclass it as a frozen dataclass whose fields are JSON values.

    A campaign stores the fields with each fit. If one is called `value`, the report plots it against the
    runs, with the interval from `low` to `high` if there is one.

    Attributes
    ----------
    notes : tuple of str
        What limits the answer, and what it assumes. They are shown wherever the answer is.
    """

    notes: tuple[str, ...] = ()
    next_step: ClassVar[tuple[str, str] | None] = None  # a command that `status` suggests, and what for

    def describe(self) -> str:
        """The answer in a sentence, without the `notes`."""
        raise NotImplementedError

    def summary(self) -> str:
        """The answer in a few words, for the progress line; by default the sentence."""
        return self.describe().removesuffix(".")

    def details(self) -> list[str]:
        """Lines that `status` shows below the sentence; by default none."""
        return []

    def rows(self, units: Mapping[str, str]) -> list[tuple[str, str]]:
        """The report's table, given the units of the inputs and outputs; by default a row for each field."""
        return value_rows({name: value for name, value in self.to_dict().items() if name != "notes"}, units)

    def to_dict(self) -> dict[str, Any]:
        """The attributes as JSON values."""
        return asdict(self) | {"notes": list(self.notes)}  # type: ignore[call-overload]

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        """Rebuild an answer from `to_dict`. Other keys are ignored."""
        values = {**values, "notes": tuple(values["notes"])}
        return cls(**{each.name: values[each.name] for each in fields(cls) if each.name in values})  # type: ignore[arg-type]


def value_rows(values: Mapping[str, Any], units: Mapping[str, str]) -> list[tuple[str, str]]:
    """Each name with its value as text, followed by its unit."""
    return [
        (name, amount(value, unit, DIGITS) if isinstance(value, float) else f"{value} {unit}".rstrip())
        for name, value in values.items()
        for unit in [units.get(name, "")]
    ]


class Stage(NamedTuple):
    """What a campaign knew after one fit."""

    evaluations: int  # that had ended, failed ones too
    points: int  # distinct ones with a result
    errors: Mapping[str, ErrorEstimate]
    answer: Any  # an `Answer` of the goal's own type, or None
    track_record: Mapping[str, TrackRecord] = {}


@dataclass(frozen=True)
class Finding:
    """What the random runs of an audit say about the answer to a goal.

    Attributes
    ----------
    stands : bool
        False if they contradict it.
    sentence : str
    """

    stands: bool
    sentence: str


@dataclass(frozen=True)
class EstimateChart:
    """An estimate and its interval against the number of runs."""

    caption: str
    label: str
    runs: Array
    values: Array
    low: Array
    high: Array
    is_logarithmic: bool = False


@dataclass(frozen=True)
class RunChart:
    """The objective of each run. `sign` is 1 where less is better, and `chosen` is the id of the answer."""

    caption: str
    label: str
    ids: Array
    values: Array
    feasible: Mask
    sign: float
    chosen: int | None


Chart = EstimateChart | RunChart


class Question(Extension):
    """A goal: what the runs are for. Subclass it to ask a question of your own.

    A goal owns the strategy that chooses its runs, its answer, its stop rule and its part of the report, so
    `Learner`, the commands and the report all say the same. Keep no state but the options.

    Parameters
    ----------
    **options
        Settings, checked against `options_type`.

    Attributes
    ----------
    name : str
        Stored as the "kind" of each answer; by default the name of the class.
    options_type : type of Options
    options : Options
        The checked settings.
    answer_type : type of Answer
        What `answer` returns.
    settled : str
        The reason that `status` gives once `is_settled` has ended a campaign.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True)
    ... class Mean(krigflow.Answer):
    ...     value: float
    ...     def describe(self):
    ...         return f"The mean is {self.value:.2f}."
    >>> class Average(krigflow.Question):
    ...     answer_type = Mean
    ...     def answer(self, surrogate, data, seed):
    ...         X = data.space.even_sample(512, np.random.default_rng(seed))
    ...         return Mean(float(surrogate.predict_coded(X).mean()))
    >>> learner = krigflow.Learner([(0, 1)], goal=Average)
    >>> X = learner.ask(6)
    >>> learner.tell(X, X[:, 0] ** 2)
    >>> learner.answer().describe()
    'The mean is 0.33.'
    """

    answer_type: ClassVar[type[Answer]] = Answer
    settled: ClassVar[str] = "The answer has settled."

    options: Any = Options()

    def __init__(self, **options: Any) -> None:
        self.options = self.options_type.checked(options, f"Goal '{self.name}'")

    @property
    def outputs(self) -> tuple[str, ...]:
        """The outputs that must have a model before it is answered; by default none in particular."""
        return ()

    @property
    def extremes(self) -> tuple[str, ...]:
        """The outputs whose results stay in the model even many decades beyond the rest; by default none."""
        return ()

    def strategy(self) -> "type[Strategy]":
        """The strategy that serves it, and finds it in `context.goal`; by default HKM-HS."""
        from ..sampling.strategies.hkm_hs import HkmHs

        return HkmHs

    def answer(self, surrogate: Surrogate, data: Dataset, seed: int) -> Answer | None:
        """Answer from the runs so far.

        Parameters
        ----------
        surrogate : Surrogate
            It has a model of each of `outputs`.
        data : Dataset
            The runs, failed ones too.
        seed : int
            For every random choice.

        Returns
        -------
        Answer or None
            An instance of `answer_type`, or None while the runs give no answer.
        """
        return None

    def is_settled(self, history: Sequence[Stage]) -> bool:
        """Whether a campaign may stop before its budget is spent; by default never.

        Parameters
        ----------
        history : sequence
            An entry for each fit under the present definition, oldest first. Each has the counts of
            `evaluations` and of distinct good `points`, the model's `errors`, and the `answer` or None.

        Returns
        -------
        bool
        """
        return False

    def audit(self, answer: Any, fresh: Dataset) -> Finding | None:
        """Hold an answer against random runs that were made after it; by default nothing is checked.

        Parameters
        ----------
        answer : Answer
        fresh : Dataset
            The runs of an audit, failed ones too.

        Returns
        -------
        Finding or None
        """
        return None

    def chart(self, history: Sequence[Stage], data: Dataset) -> Chart | None:
        """The report's picture, from the fits that have an answer; by default its `value` against runs."""
        if not isinstance(getattr(history[-1].answer, "value", None), int | float):
            return None
        values, low, high = [
            np.array([getattr(each.answer, name, each.answer.value) for each in history], dtype=float)
            for name in ("value", "low", "high")
        ]
        runs = np.array([each.evaluations for each in history], dtype=float)
        return EstimateChart("The answer against runs", self.name, runs, values, low, high)
