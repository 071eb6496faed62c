"""Adding results made elsewhere: each row answers a pending run, repeats a known one, or is new."""

import itertools
import logging
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Array
from ...data.output_type import OutputType, is_rounded
from ...data.outputs import types_of
from ...errors import InputError
from ...learning.matching import ROUNDING, match_point
from ...simulators.request import EarlierReading
from ...wording import id_ranges, quoted
from ..learning import predicted
from ..simulator import derivation_of, validity_of
from ..storage.ledger import Ledger
from ..storage.receipts import keep_told
from ..storage.records import CORRECTED, IMPORTED, Evaluation, Run, told_outcome
from ..storage.stops import UNFINISHED
from ..verdicts import judged
from .results import ResultRow

logger = logging.getLogger("krigflow")

REPLACED = "replaced by a told result"
ROUNDING_WITH_ID = 0.02  # of each input's range: with an id, coarser rounding still names the run
LEAST_INPUT_DIGITS = 3  # of a row without one, for it to count as a rounding of a known run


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
    matcher = _Matcher(ledger, by_id, replacing, results[0].unstated if results else ())
    first_new_id = ledger.next_id
    evaluations = [each for result in results if (each := matcher.evaluation_for(result)) is not None]
    new = sum(each.run.id >= first_new_id for each in evaluations)
    ledger.check_room(new, (each.run.x for each in evaluations))
    failures = [each for each in evaluations if not each.ok]
    if failures:
        logger.warning("%d row(s) count as failed runs (%s).", len(failures), failures[0].outcome.error)
    good = (each for each in evaluations if each.ok)
    if ids := [each.run.id for each in good if not matcher.validity.can_check(each.outcome.values)]:
        logger.warning("Runs %s lack an output that valid_if names, and count as good.", id_ranges(ids))
    if matcher.repeated and by_id:
        logger.warning(
            "The table gives other results at the inputs of run(s) %s. They are kept as repeated runs; "
            "if they are corrections, exclude the old ones: krigflow exclude %s %s",
            *(named := id_ranges(matcher.repeated), quoted(ledger.campaign.path), named),
        )
    if evaluations:
        evaluations = _with_predictions(ledger, evaluations)
        ledger.note_stop(UNFINISHED)  # the model is now out of date
        if matcher.replaced:  # first, so that a kill cannot leave both in the model
            ledger.exclude(dict.fromkeys(matcher.replaced, REPLACED), replaced=True)
        keep_told(ledger.campaign.path, evaluations)
        ledger.record(evaluations)
    replaced, completed = len(matcher.replaced), matcher.completed
    known = len(results) - len(evaluations)
    return Told(len(evaluations) - new - completed, new - replaced, len(failures), known, replaced, completed)


def _with_predictions(ledger: Ledger, evaluations: Sequence[Evaluation]) -> list[Evaluation]:
    """The evaluations, with the saved model's predictions wherever a row's point is not a planned one."""
    planned = {(run.id, run.x) for run in ledger.pending()}
    planned |= {(each.run.id, each.run.x) for each in ledger.ended(with_excluded=True)}
    others = [each.run for each in evaluations if (each.run.id, each.run.x) not in planned]
    runs = {run.id: run for run in predicted(ledger, others)}
    return [replace(each, run=runs.get(each.run.id, each.run)) for each in evaluations]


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

    def __init__(self, ledger: Ledger, by_id: bool, replacing: bool, unstated: Sequence[int]) -> None:
        self.replaced: list[int] = []
        self.repeated: set[int] = set()
        self.completed = 0
        self._were_replaced = ledger.amendments.replaced or ()
        self._by_id, self._replacing = by_id, replacing
        self._folder, self._revision, self._now = ledger.campaign.path, ledger.campaign.revision, time.time()
        self._variables, self._replicates = ledger.definition.inputs, ledger.definition.replicates
        self._definition, self._derivation = ledger.definition, derivation_of(ledger.definition)
        self.validity = validity_of(ledger.definition)
        self._types = types_of(ledger.definition.results, ledger.definition.all_outputs)
        self._iteration = max(0, ledger.next_iteration - 1)
        self._new_ids = itertools.count(ledger.next_id)
        self._ended = {each.run.id: each for each in ledger.ended(with_excluded=True)}
        # A result for a run that was reported as failed replaces the failure.
        self._open = {run.id: run for run in (*ledger.pending(), *ledger.withdrawn())}
        self._open |= {id_: each.run for id_, each in self._ended.items() if each.status == "failed"}
        self._withdrawn = ledger.campaign.withdrawn - self._ended.keys()
        self._runs = self._open | {id_: each.run for id_, each in self._ended.items()}
        self._used_ids: set[int] = set()
        self._unstated = unstated
        self._matched: set[int] = set()  # known runs that a row without an id has stood for
        self._known = sorted(self._ended.values(), key=lambda each: each.excluded is not None)
        self._tree = KDTree(self._features([each.run.x for each in self._known]))

    def evaluation_for(self, result: ResultRow) -> Evaluation | None:
        """What to record for this row; None if the campaign has it already."""
        if self._by_id and result.id is not None and (run := self._named_run(result)) is not None:
            return self._answer_named(run, result)
        if result.x is None:
            raise InputError(f"{result.where}: no run has this id, and the table gives no inputs.")
        if (known := self._twin(result.x, result)) is not None:
            return self._complete(known, result)
        if (run := self._pending_at(result.x, result)) is not None:
            return self._close(run, result)
        rivals = [
            each
            for each in self._ended_at(result.x)
            if each.ok and all(each.run.x[i] == result.x[i] for i in self._unstated)
        ]
        good = [each for each in rivals if each.excluded is None]
        if self._replacing and len(good) > 1:
            ids = id_ranges(each.run.id for each in good)
            raise InputError(f"{result.where}: runs {ids} all have these inputs. Name one by its id.")
        if self._replacing and good:
            return self._replace(good[0], result)
        rounded = (each for each in rivals if each.run.x != result.x)
        self.repeated.update(each.run.id for each in (*(good if self._replicates == 1 else ()), *rounded))
        return self._ended_as(Run(next(self._new_ids), self._iteration, result.x, IMPORTED), result)

    def _named_run(self, result: ResultRow) -> Run | None:
        """The run with the row's id, if the inputs agree too: a table may number its rows in its own way."""
        assert result.id is not None
        run = self._runs.get(result.id)
        if run is None and result.id in self._withdrawn:
            raise InputError(
                f"{result.where}: an update withdrew run {result.id}, whose inputs this definition cannot "
                "hold. Nothing was recorded. Leave the row out, or empty its id if it is another run."
            )
        if run is None or result.x is None:
            return run
        return self._nearest(result.x, [run], ROUNDING_WITH_ID)

    def _pending_at(self, x: tuple[float, ...], result: ResultRow) -> Run | None:
        """The open run that a row without an id answers."""
        runs, tolerance = list(self._open.values()), ROUNDING * self._by_id
        if (run := self._nearest(x, runs, tolerance)) is None:
            return None
        others = [each for each in runs if self._unstated and self._with_constants(run.x, each) != run.x]
        if (other := self._nearest(x, others, tolerance)) is not None:
            raise InputError(
                f"{result.where}: runs {run.id} and {other.id} have these inputs, at different constants. "
                "Nothing was recorded. Give the row its id."
            )
        return run

    def _ended_at(self, x: tuple[float, ...]) -> list[Evaluation]:
        """The unmatched runs at a row's inputs, then those of whose inputs it is a rounding."""
        stated = [place for place in range(len(x)) if place not in self._unstated]
        near = (
            self._known[row]
            for row in sorted(self._tree.query_ball_point(self._features([x])[0], ROUNDING, np.inf))
        )
        found = [
            each
            for each in near
            if each.run.id not in self._matched
            and all(is_rounded(each.run.x[place], x[place], LEAST_INPUT_DIGITS) for place in stated)
        ]
        return sorted(found, key=lambda each: point_key(each.run.x) != point_key(x))

    def _features(self, points: Sequence[tuple[float, ...]]) -> Array:
        """The features of points, in which the constants that the table leaves out are all alike."""
        X = np.array(points, dtype=float).reshape(-1, len(self._variables))
        for place in self._unstated:
            X[:, place] = self._variables[place].bounds[0]
        return self._definition.space.features(X)

    def _with_constants(self, x: tuple[float, ...], run: Run) -> tuple[float, ...]:
        """A row's point, with the run's own value of each constant that the table leaves out."""
        return tuple(run.x[place] if place in self._unstated else value for place, value in enumerate(x))

    def _answer_named(self, run: Run, result: ResultRow) -> Evaluation | None:
        if run.id in self._used_ids:
            raise InputError(f"{result.where}: id {run.id} appears twice. Nothing was recorded.")
        self._used_ids.add(run.id)
        known = self._ended.get(run.id)
        if known is None or (known.status == "failed" and not result.error):
            return self._close(run, result)
        latest = self._last_correction(known)
        if latest.excluded is None or _agrees(latest, result, self._types):
            known = latest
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

    def _last_correction(self, known: Evaluation) -> Evaluation:
        """The run that an id now stands for: its own, or the one that has taken its place."""
        for later in self._ended.values():  # by id, and a correction comes after what it corrects
            run = later.run
            if run.criterion == CORRECTED and known.run.id in self._were_replaced and run.id > known.run.id:
                # Earlier releases did not note which run it was.
                is_its_own = run.x == known.run.x if run.score is None else run.score == known.run.id
                known = later if is_its_own else known
        return known

    def _twin(self, x: tuple[float, ...], result: ResultRow) -> Evaluation | None:
        """A known run that this row repeats. Each can stand for one row only."""
        known = next((each for each in self._ended_at(x) if _agrees(each, result, self._types)), None)
        if known is not None and self._replacing and known.run.id in self._were_replaced:
            return None  # the user is going back to it
        if known is not None:
            self._matched.add(known.run.id)
        return known

    def _complete(self, known: Evaluation, result: ResultRow) -> Evaluation | None:
        """The known run with any outputs that it lacked, as after an update that added one."""
        outcome = known.outcome
        # A table under `existing` is read at every start, so it must not bring back what an update set aside.
        barred = (
            () if self._by_id else [each.name for each in outcome.findings.earlier if each.value is not None]
        )
        if not (
            gained := {
                name: y for name, y in result.outputs.items() if name not in (*outcome.values, *barred)
            }
        ):
            return None
        if not known.ok and outcome.findings.verdict is None:  # a crash, which part of a result cannot mend
            return None
        self.completed += 1
        values = gained | outcome.values
        values |= self._derivation.compute(self._definition.space.values(known.run.x), values)[0]
        return replace(known, outcome=judged(self._definition, self.validity, known.run.x, outcome, values))

    def _replace(self, known: Evaluation, result: ResultRow) -> Evaluation:
        self.replaced.append(known.run.id)
        self._matched.add(known.run.id)
        run = Run(next(self._new_ids), self._iteration, known.run.x, CORRECTED, score=float(known.run.id))
        return self._ended_as(run, result)

    def _close(self, run: Run, result: ResultRow) -> Evaluation:
        """The row as the result of an open run, at the table's inputs, which are what the simulator saw."""
        self._open.pop(run.id, None)
        self._used_ids.add(run.id)
        told = self._ended_as(replace(run, x=self._with_constants(result.x or run.x, run)), result)
        if (failed := self._ended.get(run.id)) is None:
            return told
        replaced = (EarlierReading(name, "", "", value) for name, value in failed.outcome.values.items())
        findings = replace(told.outcome.findings, earlier=(*failed.outcome.findings.earlier, *replaced))
        return replace(told, outcome=replace(told.outcome, findings=findings))

    def _ended_as(self, run: Run, result: ResultRow) -> Evaluation:
        outputs, error, unread = result.outputs, result.error, result.unread
        dispensable = self._definition.optional | self._definition.unmodelled
        if error is None:
            derived, reasons = self._derivation.compute(self._definition.space.values(run.x), outputs)
            error = next((str(why) for name, why in reasons.items() if name not in dispensable), None)
            outputs, unread = outputs | derived, tuple(name for name in unread if name not in derived)
        outcome = told_outcome(outputs, error, self._now, unread)
        if error and unread:
            missed = tuple(name for name in unread if name not in dispensable)
            outcome = outcome.failing("incomplete", error, missed=missed)
        elif not error:
            outcome = judged(self._definition, self.validity, run.x, outcome, outputs)
        return Evaluation(replace(run, revision=self._revision), outcome)

    def _nearest(self, x: tuple[float, ...], runs: Sequence[Run], tolerance: float) -> Run | None:
        points = np.array([run.x for run in runs]).reshape(-1, len(x))
        points[:, list(self._unstated)] = [x[place] for place in self._unstated]
        row = match_point(self._variables, x, points, tolerance)
        return None if row is None else runs[row]


def point_key(x: tuple[float, ...]) -> tuple[str, ...]:
    """A key that is equal for points that differ only by a spreadsheet's last digits."""
    return tuple(f"{value + 0.0:.12g}" for value in x)


def _agrees(known: Evaluation, result: ResultRow, types: Mapping[str, OutputType[Any]]) -> bool:
    """Whether a row repeats a known run: both failed, or each value that both have is on record."""
    outcome = known.outcome
    readings = defaultdict(list, {name: [value] for name, value in outcome.values.items()})
    for each in outcome.findings.earlier:
        if each.name in types and (value := types[each.name].conformed(each.value)) is not None:
            readings[each.name].append(value)
    if result.error and not known.ok:
        return True
    shared = readings.keys() & result.outputs.keys()
    return bool(shared) and all(
        any(types[name].agree(value, result.outputs[name]) for value in readings[name]) for name in shared
    )
