"""The records that a campaign folder holds."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Self

from ...data.outputs import Result
from ...data.predictions import Predictions
from ...inputs.variables import Value
from ...models.base import State
from ...models.error_estimate import ErrorEstimate
from ...models.track_record import TrackRecord
from ...simulators.request import Outcome
from .stops import Cause, EndState, Stop

# The criteria of runs that the user chose: a row of a table, one that corrects another, `evaluate`, `rerun`.
IMPORTED, CORRECTED, GIVEN, RERUN = "imported", "corrected", "given", "rerun"
TOLD = (IMPORTED, CORRECTED)  # never planned, so the campaign cannot run them again unasked


@dataclass(frozen=True)
class Run:
    """One planned evaluation of the simulator."""

    id: int
    iteration: int
    x: tuple[float, ...]
    criterion: str
    score: float | None = None
    replicate: int = 1
    seed: int | None = None
    revision: int = 1  # of the definition under which it ran
    predictions: Predictions = ()  # of the model that there was before its result


@dataclass(frozen=True)
class Evaluation:
    """A run that has ended, well or not."""

    run: Run
    outcome: Outcome
    excluded: str | None = None  # why the user set it aside
    as_failed: bool = False  # an excluded run whose point is avoided, as that of a crash is

    @property
    def ok(self) -> bool:
        return self.outcome.error is None

    @property
    def teaches(self) -> bool:
        """Whether its result, or its lack of one, says anything about its point."""
        return self.as_failed or (self.excluded is None and self.outcome.findings.verdict != "set_aside")

    @property
    def status(self) -> str:
        return "excluded" if self.excluded is not None else "ok" if self.ok else "failed"

    @property
    def seconds(self) -> float:
        return self.outcome.finished - self.outcome.started


@dataclass(frozen=True)
class Stamp:
    """The facts that a fit came from: a revision of the definition, and the good runs up to an id."""

    revision: int
    last: int
    without: tuple[int, ...]  # the ids below `last` that had failed, were excluded or were still out
    digest: str  # of those runs' points and results


@dataclass(frozen=True)
class FitRecord:
    """What is kept of one refit."""

    evaluations: int  # ended when it began, failed ones too
    points: int  # distinct points with a result, at the present constants
    errors: dict[str, ErrorEstimate]
    hyperparameters: dict[str, State] = field(default_factory=dict)
    answer: dict[str, Any] | None = None  # to the campaign's goal, as JSON values
    stamp: Stamp | None = None  # earlier releases have none
    track_record: dict[str, TrackRecord] = field(default_factory=dict)


@dataclass(frozen=True)
class Iteration:
    """The runs chosen together, with the fit that chose them. Iteration 0 is the first design."""

    number: int
    runs: tuple[Run, ...]
    details: tuple[dict[str, Any], ...]  # what the strategy recorded
    fit: FitRecord | None
    planned: float


@dataclass(frozen=True)
class Revision:
    """One `--update` of the definition. The first definition is revision 1, and has no record."""

    number: int
    time: float
    evaluations: int  # that had ended by then
    changes: tuple[str, ...]
    withdrawn: tuple[int, ...] = ()  # pending runs that the new definition rules out
    renamed: dict[str, str] = field(
        default_factory=dict
    )  # the old name of each input or output that changed it
    dropped: dict[str, Value] = field(
        default_factory=dict
    )  # what all runs had of each deleted input or constant


@dataclass(frozen=True)
class Contradiction:
    """A finding that the results of a changed simulator do not fit those before the change."""

    older: tuple[int, ...]
    newer: tuple[int, ...]  # all the runs of that version by then
    misses: dict[int, str]  # a phrase on each of them that missed
    changed: tuple[str, ...]  # the parts of the simulator


@dataclass(frozen=True)
class Amendments:
    """The contents of `amendments.json`: what the user has decided about runs after they ended."""

    excluded: dict[int, str] = field(default_factory=dict)  # the reasons, by id
    retried: dict[int, float] = field(default_factory=dict)  # when the failure ended that a retry annuls
    accepted: tuple[dict[str, str], ...] = ()  # fingerprints whose runs may be mixed with older ones
    cold_before: int = 0  # the fits of earlier iterations saw other data, so they give no warm start
    replaced: tuple[int, ...] | None = None  # excluded for a told result; None from earlier releases
    contradictions: tuple[
        Contradiction, ...
    ] = ()  # each stands while runs of both its sides are in the model
    as_failed: tuple[int, ...] = ()  # those of the excluded that sampling avoids

    def marking(self, evaluation: Evaluation) -> Evaluation:
        """The evaluation, excluded if the user has decided so."""
        id_ = evaluation.run.id
        return replace(evaluation, excluded=self.excluded.get(id_), as_failed=id_ in self.as_failed)


@dataclass(frozen=True)
class Progress:
    """The contents of `state.json`."""

    state: EndState = "interrupted"
    cause: Cause | None = None  # None only as an earlier release stored it
    reason: str = ""
    fit: FitRecord | None = None  # of `model.json`
    retry: tuple[int, ...] = ()  # failures blamed on the simulator, not on their inputs
    flow_run_id: str | None = None  # set while a Prefect run is open

    def stopped(self, stop: Stop) -> Self:
        """A copy with the state, the cause and the reason of `stop`."""
        return replace(self, state=stop.state, cause=stop.cause, reason=stop.reason)


def fit_history(fits: Iterable[FitRecord | None]) -> list[FitRecord]:
    """The last fit to each number of evaluations, from the fewest to the most."""
    by_size = {fit.evaluations: fit for fit in fits if fit is not None}
    return [by_size[size] for size in sorted(by_size)]


def told_outcome(
    outputs: dict[str, Result], error: str | None = None, when: float = 0.0, unread: tuple[str, ...] = ()
) -> Outcome:
    """The outcome of a run that was made elsewhere."""
    return Outcome(outputs, error, when, when, 1, unread)


def changed_parts(before: dict[str, str], after: dict[str, str]) -> list[str]:
    """The files and settings in which two fingerprints of a simulator differ."""
    return [name for name in {**before, **after} if before.get(name) != after.get(name)]


def by_version(evaluations: Iterable[Evaluation]) -> list[list[Evaluation]]:
    """The good runs that have a fingerprint, grouped by it, oldest version first."""
    groups: dict[frozenset[tuple[str, str]], list[Evaluation]] = {}
    for each in evaluations:
        if each.ok and each.outcome.fingerprint:
            groups.setdefault(frozenset(each.outcome.fingerprint.items()), []).append(each)
    return list(groups.values())
