"""Adding results made elsewhere: each row answers a pending run, repeats a known one, or is new."""

import itertools
import logging
import math
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..limits import MAX_EVALUATIONS, MAX_POINTS
from ..sampling.matching import ROUNDING, match_point
from ..simulators.request import Outcome
from .results import Result
from .storage.ledger import Ledger
from .storage.receipts import keep_told
from .storage.records import IMPORTED, Evaluation, Run

logger = logging.getLogger("krigflow")

ROUNDING_WITH_ID = 0.02  # of each input's range: with an id, coarser rounding still names the run


@dataclass(frozen=True)
class Told:
    answered: int
    new: int
    failed: int
    known: int


def tell(ledger: Ledger, results: Sequence[Result], *, by_id: bool) -> Told:
    """Record all the rows or, on a mistake, none. Telling the same table again changes nothing."""
    matcher = _Matcher(ledger)
    first_new_id = ledger.next_id
    now = time.time()
    evaluations = [
        Evaluation(run, Outcome(result.outputs, result.error, now, now, 1))
        for result in results
        if (run := matcher.run_for(result, by_id)) is not None
    ]
    new = sum(each.run.id >= first_new_id for each in evaluations)
    points = {each.run.x for each in (*ledger.ended(), *evaluations)}
    if len(points) > MAX_POINTS or ledger.planned_count + new > MAX_EVALUATIONS:
        raise InputError(f"A campaign holds at most {MAX_POINTS:,} points and {MAX_EVALUATIONS:,} results.")
    failures = [each for each in evaluations if not each.ok]
    if failures:
        logger.warning("%d row(s) count as failed runs (%s).", len(failures), failures[0].outcome.error)
    if evaluations:
        ledger.note(state="interrupted", reason="")  # the model is now out of date
        keep_told(ledger.campaign.path, evaluations)
        ledger.record(evaluations)
    return Told(len(evaluations) - new, new, len(failures), len(results) - len(evaluations))


class _Matcher:
    def __init__(self, ledger: Ledger) -> None:
        self._variables = ledger.definition.inputs
        self._iteration = max(0, ledger.next_iteration - 1)
        self._new_ids = itertools.count(ledger.next_id)
        self._ended = {each.run.id: each for each in ledger.ended()}
        # A result for a run that was reported as failed replaces the failure.
        self._open = {run.id: run for run in ledger.pending()}
        self._open |= {id_: each.run for id_, each in self._ended.items() if not each.ok}
        self._runs = self._open | {id_: each.run for id_, each in self._ended.items()}
        self._used_ids: set[int] = set()
        self._ended_at: dict[tuple[str, ...], list[Evaluation]] = defaultdict(list)
        for evaluation in self._ended.values():
            self._ended_at[_key(evaluation.run.x)].append(evaluation)

    def run_for(self, result: Result, by_id: bool) -> Run | None:
        """The run that this row is the result of; None if the campaign has it already."""
        if by_id and result.id is not None and (run := self._named_run(result)) is not None:
            return self._answer_named(run, result)
        if result.x is None:
            raise InputError(f"{result.where}: no run has this id, and the table gives no inputs.")
        for known in (twins := self._ended_at[_key(result.x)]):
            if _same_outputs(known, result):
                twins.remove(known)
                return None
        if (
            run := self._nearest(result.x, list(self._open.values()), ROUNDING if by_id else 0.0)
        ) is not None:
            return self._close(run, result)
        return Run(next(self._new_ids), self._iteration, result.x, IMPORTED)

    def _named_run(self, result: Result) -> Run | None:
        """An id counts only if the inputs agree: the table may number its rows in its own way."""
        assert result.id is not None
        run = self._runs.get(result.id)
        if run is None or result.x is None:
            return run
        return self._nearest(result.x, [run], ROUNDING_WITH_ID)

    def _answer_named(self, run: Run, result: Result) -> Run | None:
        if run.id in self._used_ids:
            raise InputError(f"{result.where}: id {run.id} appears twice. Nothing was recorded.")
        self._used_ids.add(run.id)
        known = self._ended.get(run.id)
        if known is not None and (_same_outputs(known, result) or (known.ok and result.error)):
            return None
        if known is not None and known.ok:
            raise InputError(
                f"{result.where}: run {run.id} already has another result, {known.outcome.outputs}. "
                "Nothing was recorded. To add the row as a repeated run, empty its id."
            )
        return self._close(run, result)

    def _close(self, run: Run, result: Result) -> Run:
        """The simulator saw the inputs as the table gives them, rounding included."""
        self._open.pop(run.id, None)
        self._used_ids.add(run.id)
        return replace(run, x=result.x or run.x)

    def _nearest(self, x: tuple[float, ...], runs: Sequence[Run], tolerance: float) -> Run | None:
        row = match_point(self._variables, x, np.array([run.x for run in runs]), tolerance)
        return None if row is None else runs[row]


def _key(x: tuple[float, ...]) -> tuple[str, ...]:
    """Equal for values that differ only by a spreadsheet's last digits."""
    return tuple(f"{value + 0.0:.12g}" for value in x)


def _same_outputs(known: Evaluation, result: Result) -> bool:
    before, after = known.outcome.outputs, result.outputs
    return before.keys() == after.keys() and all(
        math.isclose(before[n], after[n], rel_tol=1e-12) for n in after
    )
