"""Adding results made elsewhere: each row answers a pending run, repeats a known one, or is new."""

import itertools
import logging
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...data.output_type import OutputType
from ...data.outputs import types_of
from ...errors import InputError
from ...learning.matching import ROUNDING, match_point
from ...wording import id_ranges, quoted
from ..simulator import derivation_of
from ..storage.ledger import Ledger
from ..storage.receipts import keep_told
from ..storage.records import CORRECTED, IMPORTED, Evaluation, Run, told_outcome
from ..storage.stops import UNFINISHED
from .results import ResultRow

logger = logging.getLogger("krigflow")

REPLACED = "replaced by a told result"
ROUNDING_WITH_ID = 0.02  # of each input's range: with an id, coarser rounding still names the run


@dataclass(frozen=True)
class Told:
    """How many rows of a told table answered a pending run, were new, had failed or were known."""

    answered: int
    new: int
    failed: int
    known: int
    replaced: int = 0
    completed: int = 0  # known runs that gained an output


def tell(ledger: Ledger, results: Sequence[ResultRow], *, by_id: bool, replacing: bool = False) -> Told:
    """Record all the rows or, on a mistake, none. Telling the same table again changes nothing.

    With `replacing`, a row that contradicts a run takes its place, and the old result is excluded.
    """
    matcher = _Matcher(ledger, by_id, replacing)
    first_new_id = ledger.next_id
    evaluations = [each for result in results if (each := matcher.evaluation_for(result)) is not None]
    new = sum(each.run.id >= first_new_id for each in evaluations)
    ledger.check_room(new, (each.run.x for each in evaluations))
    failures = [each for each in evaluations if not each.ok]
    if failures:
        logger.warning("%d row(s) count as failed runs (%s).", len(failures), failures[0].outcome.error)
    if matcher.repeated and by_id:
        logger.warning(
            "The table gives other results at the inputs of run(s) %s. They are kept as repeated runs; "
            "if they are corrections, exclude the old ones: krigflow exclude %s %s",
            *(ids := id_ranges(matcher.repeated), quoted(ledger.campaign.path), ids),
        )
    if evaluations:
        ledger.note_stop(UNFINISHED)  # the model is now out of date
        if matcher.replaced:  # first, so that a kill cannot leave both in the model
            ledger.exclude(dict.fromkeys(matcher.replaced, REPLACED), replaced=True)
        keep_told(ledger.campaign.path, evaluations)
        ledger.record(evaluations)
    replaced, completed = len(matcher.replaced), matcher.completed
    known = len(results) - len(evaluations)
    return Told(len(evaluations) - new - completed, new - replaced, len(failures), known, replaced, completed)


def rows_by_id(ledger: Ledger, results: Sequence[ResultRow]) -> dict[int, str]:
    """Where in their table the good runs stood, for messages."""
    by_id = {result.id: result.where for result in results if result.x is None}
    places = {(point_key(each.x), frozenset(each.outputs.items())): each.where for each in results if each.x}
    found = {
        each.run.id: places.get(
            (point_key(each.run.x), frozenset(each.outcome.outputs.items())), by_id.get(each.run.id)
        )
        for each in ledger.ended()
    }
    return {id_: where for id_, where in found.items() if where}


class _Matcher:
    """The matching of a table's rows to a campaign's runs, in which each run is used once."""

    def __init__(self, ledger: Ledger, by_id: bool, replacing: bool) -> None:
        self.replaced: list[int] = []
        self.repeated: set[int] = set()
        self.completed = 0
        self._were_replaced = ledger.amendments.replaced or ()
        self._by_id, self._replacing = by_id, replacing
        self._folder, self._revision, self._now = ledger.campaign.path, ledger.campaign.revision, time.time()
        self._variables, self._replicates = ledger.definition.inputs, ledger.definition.replicates
        self._definition, self._derivation = ledger.definition, derivation_of(ledger.definition)
        self._types = types_of(ledger.definition.results, ledger.definition.all_outputs)
        self._iteration = max(0, ledger.next_iteration - 1)
        self._new_ids = itertools.count(ledger.next_id)
        self._ended = {each.run.id: each for each in ledger.ended(with_excluded=True)}
        # A result for a run that was reported as failed replaces the failure.
        self._open = {run.id: run for run in ledger.pending()}
        self._open |= {id_: each.run for id_, each in self._ended.items() if each.status == "failed"}
        self._runs = self._open | {id_: each.run for id_, each in self._ended.items()}
        self._used_ids: set[int] = set()
        self._unmatched_at: dict[tuple[str, ...], list[Evaluation]] = defaultdict(list)
        for evaluation in sorted(self._ended.values(), key=lambda each: each.excluded is not None):
            self._unmatched_at[point_key(evaluation.run.x)].append(evaluation)

    def evaluation_for(self, result: ResultRow) -> Evaluation | None:
        """What to record for this row; None if the campaign has it already."""
        if self._by_id and result.id is not None and (run := self._named_run(result)) is not None:
            return self._answer_named(run, result)
        if result.x is None:
            raise InputError(f"{result.where}: no run has this id, and the table gives no inputs.")
        if (known := self._twin(result.x, result)) is not None:
            return self._complete(known, result)
        if (run := self._nearest(result.x, list(self._open.values()), ROUNDING * self._by_id)) is not None:
            return self._close(run, result)
        rivals = [each for each in self._unmatched_at[point_key(result.x)] if each.status == "ok"]
        if self._replacing and len(rivals) > 1:
            ids = id_ranges(each.run.id for each in rivals)
            raise InputError(f"{result.where}: runs {ids} all have these inputs. Name one by its id.")
        if self._replacing and rivals:
            return self._replace(rivals[0], result)
        self.repeated.update(each.run.id for each in rivals if self._replicates == 1)
        return self._ended_as(Run(next(self._new_ids), self._iteration, result.x, IMPORTED), result)

    def _named_run(self, result: ResultRow) -> Run | None:
        """The run with the row's id, if the inputs agree too: a table may number its rows in its own way."""
        assert result.id is not None
        run = self._runs.get(result.id)
        if run is None or result.x is None:
            return run
        return self._nearest(result.x, [run], ROUNDING_WITH_ID)

    def _answer_named(self, run: Run, result: ResultRow) -> Evaluation | None:
        if run.id in self._used_ids:
            raise InputError(f"{result.where}: id {run.id} appears twice. Nothing was recorded.")
        self._used_ids.add(run.id)
        known = self._ended.get(run.id)
        if known is None or (known.status == "failed" and not result.error):
            return self._close(run, result)
        if known.run.id in self._were_replaced:  # the id now stands for the run that took its place
            later = (each for each in self._unmatched_at[point_key(run.x)] if each.run.criterion == CORRECTED)
            known = next((each for each in later if each.excluded is None), known)
        if _agrees(known, result, self._types) and not (
            self._replacing and known.run.id in self._were_replaced
        ):
            return self._complete(known, result)
        if self._replacing:
            return self._replace(known, result)
        raise InputError(
            f"{result.where}: run {run.id} already has another result, "
            f"{known.outcome.outputs or 'a failure'}. Nothing was recorded. To correct it, add --replace; to "
            f"set it aside, use: krigflow exclude {quoted(self._folder)} {known.run.id}. Only if the point "
            "was really run again, empty the row's id."
        )

    def _twin(self, x: tuple[float, ...], result: ResultRow) -> Evaluation | None:
        """A known run that this row repeats. Each can stand for one row only."""
        twins = self._unmatched_at[point_key(x)]
        known = next((each for each in twins if _agrees(each, result, self._types)), None)
        if known is not None and self._replacing and known.run.id in self._were_replaced:
            return None  # the user is going back to it
        if known is not None:
            twins.remove(known)
        return known

    def _complete(self, known: Evaluation, result: ResultRow) -> Evaluation | None:
        """The known run with any outputs that it lacked, as after an update that added one."""
        if not result.outputs.keys() - known.outcome.outputs.keys():
            return None
        self.completed += 1
        outputs = result.outputs | known.outcome.outputs
        unread = tuple(name for name in known.outcome.unread if name not in outputs)
        return replace(known, outcome=replace(known.outcome, outputs=outputs, unread=unread))

    def _replace(self, known: Evaluation, result: ResultRow) -> Evaluation:
        self.replaced.append(known.run.id)
        if known in (twins := self._unmatched_at[point_key(known.run.x)]):
            twins.remove(known)
        return self._ended_as(Run(next(self._new_ids), self._iteration, known.run.x, CORRECTED), result)

    def _close(self, run: Run, result: ResultRow) -> Evaluation:
        """The row as the result of an open run, at the table's inputs, which are what the simulator saw."""
        self._open.pop(run.id, None)
        self._used_ids.add(run.id)
        return self._ended_as(replace(run, x=result.x or run.x), result)

    def _ended_as(self, run: Run, result: ResultRow) -> Evaluation:
        outputs, error, unread = result.outputs, result.error, result.unread
        if error is None:
            derived, reasons = self._derivation.compute(self._definition.space.values(run.x), outputs)
            error = next(
                (str(why) for name, why in reasons.items() if name not in self._definition.optional), None
            )
            outputs = {} if error else outputs | derived
            unread = tuple(name for name in unread if name not in derived)
        outcome = told_outcome(outputs, error, self._now, unread)
        return Evaluation(replace(run, revision=self._revision), outcome)

    def _nearest(self, x: tuple[float, ...], runs: Sequence[Run], tolerance: float) -> Run | None:
        row = match_point(self._variables, x, np.array([run.x for run in runs]), tolerance)
        return None if row is None else runs[row]


def point_key(x: tuple[float, ...]) -> tuple[str, ...]:
    """A key that is equal for points that differ only by a spreadsheet's last digits."""
    return tuple(f"{value + 0.0:.12g}" for value in x)


def _agrees(known: Evaluation, result: ResultRow, types: Mapping[str, OutputType[Any]]) -> bool:
    """Whether a row repeats a known run: both failed, or they agree on all the outputs that they share."""
    before, after = known.outcome.outputs, result.outputs
    if not before or not after:
        return not before and not after
    shared = before.keys() & after.keys()
    return bool(shared) and all(types[name].agree(before[name], after[name]) for name in shared)
