"""The one writer's view of a campaign: what is planned, what has ended, and every change to either."""

import json
import logging
import threading
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...data.dataset import Dataset
from ...data.predictions import Predictions
from ...errors import InputError
from ...files import write_atomically
from ...limits import MAX_EVALUATIONS, MAX_POINTS
from ...models.base import State
from ...models.storage import parse, read_bytes, to_text
from ...models.surrogate import Surrogate
from ...sampling.batch import Batch
from ...simulators.request import Interrupted
from ...wording import listed
from . import receipts
from .derived import freshness, model_warnings, qualified, standing
from .folder import Campaign
from .observations import dataset_of
from .records import CORRECTED, Contradiction, Evaluation, FitRecord, Iteration, Run, changed_parts
from .stops import UNFINISHED, Stop
from .transaction import MODEL

logger = logging.getLogger("krigflow")

_SIMULATOR_SEED_STREAM = 0x5EED


class Ledger:
    """A campaign's planned and ended runs, kept in step with its folder.

    Needs the campaign's lock, unless it is `read_only` and so repairs and changes nothing. Thread-safe; every
    change is on disk before its method returns.
    """

    def __init__(self, campaign: Campaign, *, read_only: bool = False) -> None:
        self.campaign = campaign
        self.definition = campaign.definition
        self.progress = campaign.progress()
        self.amendments = campaign.amendments()
        self.fits: list[FitRecord] = []  # without their hyperparameters, to bound memory
        self.warm: dict[str, State] | None = None
        self._guard = threading.RLock()
        self._closed = read_only
        self._runs: dict[int, Run] = {}
        self._ended: dict[int, Evaluation] = {}
        self._withdrawn: dict[int, Run] = {}
        self._last_id = max(campaign.withdrawn, default=0)  # withdrawn runs keep their numbers
        self._last_iteration = -1
        self._fingerprint: dict[str, str] = {}  # of the simulator that made the latest good run
        self._seen: list[dict[str, str]] = []
        self._load()

    @property
    def planned_count(self) -> int:
        return len(self._runs)

    @property
    def ended_count(self) -> int:
        return len(self._ended)

    @property
    def budget_spent(self) -> int:
        with self._guard:
            return sum(run.criterion != CORRECTED for run in self._runs.values())

    @property
    def budget_left(self) -> int:
        return max(0, self.definition.evaluation_budget - self.budget_spent)

    @property
    def next_iteration(self) -> int:
        return self._last_iteration + 1

    @property
    def next_id(self) -> int:
        return self._last_id + 1

    def ended(self, *, with_excluded: bool = False) -> list[Evaluation]:
        """The evaluations by id, not by arrival, so that a refit does not depend on timing."""
        with self._guard:
            ended = [self._ended[id_] for id_ in sorted(self._ended)]
        return [each for each in ended if with_excluded or each.excluded is None]

    def pending(self) -> list[Run]:
        """The runs that are planned and have not ended, by id."""
        with self._guard:
            ids = sorted(self._runs.keys() - self._ended.keys())
            return [replace(self._runs[id_], revision=self.campaign.revision) for id_ in ids]

    def withdrawn(self) -> list[Run]:
        """The runs that an update ruled out before they ended."""
        return [run for id_, run in self._withdrawn.items() if id_ not in self._ended]

    def contradictions(self) -> list[Contradiction]:
        """The contradictions between versions of the simulator that still stand."""
        return standing(self.amendments, self.ended(), self.progress)

    def has_current_model(self) -> bool:
        """Whether the saved fit is of the good runs as they now stand."""
        stamp, ended = self.progress.fit.stamp if self.progress.fit else None, self.ended(with_excluded=True)
        return freshness(stamp, self.data(), self.campaign.revision, ended, self.progress)[0] == "current"

    def data(self) -> Dataset:
        with self._guard:
            return dataset_of(self.definition, self.ended(with_excluded=True), self.pending())

    def check_room(self, runs: int, points: Iterable[tuple[float, ...]] = ()) -> None:
        """Refuse more runs, at these points, if they would take the campaign beyond its limits."""
        distinct = {each.run.x for each in self.ended()}.union(points)
        if len(distinct) > MAX_POINTS or self.planned_count + runs > MAX_EVALUATIONS:
            raise InputError(
                f"A campaign holds at most {MAX_POINTS:,} points and {MAX_EVALUATIONS:,} results."
            )

    def plan(self, batch: Batch, fit: FitRecord | None, predictions: Sequence[Predictions] = ()) -> Iteration:
        """Checkpoint the batch, with each point's predictions, before any of it runs."""
        replicates = range(1, self.definition.replicates + 1)
        runs = [
            Run(
                0,
                0,
                tuple(map(float, each.x)),
                each.criterion,
                _finite(each.score),
                replicate,
                predictions=own,
            )
            for each, own in zip(batch.proposals, predictions or [()] * len(batch.proposals), strict=True)
            for replicate in replicates
        ]
        with self._guard:
            return self.plan_runs(runs[: self.budget_left], batch.details, fit)

    def plan_runs(
        self, runs: Sequence[Run], details: tuple[dict[str, Any], ...] = (), fit: FitRecord | None = None
    ) -> Iteration:
        """Number the runs, seed those that have no seed, and checkpoint them, whatever the budget."""
        with self._guard:
            self._check_open()
            number, revision = self.next_iteration, self.campaign.revision
            numbered = tuple(
                replace(run, id=id_, iteration=number, seed=run.seed or self._seed(id_), revision=revision)
                for id_, run in enumerate(runs, self.next_id)
            )
            iteration = Iteration(number, numbered, details, fit, time.time())
            self.campaign.store.write_iteration(iteration)
            self._remember(iteration)
            return iteration

    def record(self, evaluations: Sequence[Evaluation]) -> None:
        """Keep ended runs, and warn of a changed simulator."""
        with self._guard:
            self._check_open()
            new = [each for each in evaluations if each.ok and each.run.id not in self._ended]
            for evaluation in evaluations:
                self._keep(evaluation)
            self.campaign.store.write_evaluations(self._ended, [each.run.id for each in evaluations])
            for evaluation in new:
                self.notice_simulator(evaluation.outcome.fingerprint)

    def notice_simulator(self, fingerprint: dict[str, str]) -> None:
        """Warn, once for each version, if this is not the simulator that made the latest good run."""
        if not fingerprint or fingerprint in self._seen:
            return
        if self._fingerprint:
            logger.warning(
                "The simulator has changed since its last run: %s. The campaign goes on, and stops if the "
                "new results contradict the earlier ones.",
                listed(changed_parts(self._fingerprint, fingerprint)),
            )
            self._seen.append(self._fingerprint)
        self._fingerprint = fingerprint
        self._seen.append(fingerprint)

    def amend(self, **changes: Any) -> None:
        """Change fields of `amendments.json`."""
        with self._guard:
            self._check_open()
            self.amendments = replace(self.amendments, **changes)
            self.campaign.write_amendments(self.amendments)

    def exclude(
        self, reasons: Mapping[int, str | None], *, replaced: bool = False, as_failed: bool = False
    ) -> None:
        """Set ended runs aside, or with None take them back. `replaced` runs give way to told results."""
        with self._guard:
            self.note_stop(UNFINISHED)  # the model is now out of date
            excluded = {**self.amendments.excluded, **reasons}
            kept = {id_: reason for id_, reason in sorted(excluded.items()) if reason is not None}
            gone = {*(self.amendments.replaced or ()), *(reasons if replaced else ())} & kept.keys()
            avoided = set(self.amendments.as_failed).difference(reasons).union(reasons if as_failed else ())
            self.amend(
                excluded=kept,
                replaced=tuple(sorted(gone)),
                as_failed=tuple(sorted(avoided)),
                cold_before=self.next_iteration,
            )
            self.warm = None
            self.record([self._ended[id_] for id_ in reasons])

    def reopen(self, ids: Sequence[int]) -> None:
        """Make failed runs pending again."""
        with self._guard:
            failed = [id_ for id_ in ids if id_ in self._ended and self._ended[id_].status == "failed"]
            if failed:  # a told failure has a receipt that it shares with other results
                ends = {id_: self._ended[id_].outcome.finished for id_ in failed}
                self.amend(retried=self.amendments.retried | ends)
            if with_values := [self._ended[id_] for id_ in failed if self._ended[id_].outcome.values]:
                receipts.keep_told(self.campaign.path, with_values)  # their rows and folders are about to go
            for id_ in failed:
                receipts.discard_receipt(self.campaign.path, id_)
                del self._ended[id_]
            self.campaign.store.write_evaluations(self._ended, failed)
            self.note(retry=())

    def drop_model(self) -> None:
        """Delete the saved model, when too few runs are left to fit one."""
        (self.campaign.path / MODEL).unlink(missing_ok=True)
        self.note(fit=None)

    def save_model(self, surrogate: Surrogate, fit: FitRecord) -> None:
        with self._guard:
            self._check_open()
        # Outside the guard: a large model must not hold up the results that are arriving.
        qualified(surrogate, fit.stamp, self.contradictions()).save(self.campaign.path / MODEL)
        self.note(fit=replace(fit, hyperparameters={}))

    def renew_warnings(self) -> None:
        """Bring the warnings in `model.json` up to date, so that a copy of that file has them."""
        if not self.amendments.contradictions and not self.amendments.accepted:
            return
        path = self.campaign.path / MODEL
        with suppress(InputError):  # there is no model, or a damaged one that the next fit replaces
            document = parse(read_bytes(path), str(path))
            due = model_warnings(document.space, np.array(document.X), self.contradictions())
            if tuple(document.warnings) != due:
                write_atomically(path, to_text(json.loads(path.read_bytes()) | {"warnings": due}))

    def note(self, **changes: Any) -> None:
        """Change fields of `state.json`."""
        with self._guard:
            self._check_open()
            self.progress = replace(self.progress, **changes)
            self.campaign.write_progress(self.progress)

    def note_stop(self, stop: Stop, **changes: Any) -> None:
        """Keep why the campaign is not running, with any other changes to `state.json`."""
        self.note(state=stop.state, cause=stop.cause, reason=stop.reason, **changes)

    def close(self) -> None:
        """Shut out threads that are still at work, before the lock goes."""
        with self._guard:
            self._closed = True

    def _load(self) -> None:
        store, may_write = self.campaign.store, not self._closed
        if may_write:
            store.prepare()
        for iteration in store.read_iterations(repair=may_write):
            self._remember(iteration)
        rows = store.read_evaluations(repair=may_write)
        for evaluation in rows:
            self._keep(evaluation)
        known = [each.outcome.fingerprint for each in self.ended() if each.ok and each.outcome.fingerprint]
        self._fingerprint, self._seen = (known[-1], known[-1:]) if known else ({}, [])
        path, revision = self.campaign.path, self.campaign.revision
        found = receipts.unrecorded(path, self._ended, revision, self.amendments.retried)
        if not may_write:
            for evaluation in found:
                self._keep(evaluation)
            return
        # A kill may have come between an exclusion and its mark in the dataset.
        store.write_evaluations(
            self._ended, [each.run.id for each in rows if each != self._ended[each.run.id]]
        )
        if found:
            self.record(found)
            logger.info("Recovered %d finished evaluation(s) that had no row.", len(found))
        if not self.amendments.contradictions and (released := self.contradictions()):
            self.amend(contradictions=tuple(released))  # before the stop that tells of it is replaced

    def _keep(self, evaluation: Evaluation) -> None:
        run = evaluation.run
        self._count(run)
        self._runs[run.id] = run
        self._ended[run.id] = self.amendments.marking(evaluation)

    def _count(self, run: Run) -> None:
        self._last_id, self._last_iteration = (
            max(self._last_id, run.id),
            max(self._last_iteration, run.iteration),
        )

    def _remember(self, iteration: Iteration) -> None:
        withdrawn = self.campaign.withdrawn
        for run in iteration.runs:
            self._count(run)
            (self._withdrawn if run.id in withdrawn else self._runs)[run.id] = run
        if iteration.fit is not None:
            if iteration.number >= self.amendments.cold_before:
                self.warm = iteration.fit.hyperparameters
            if not self.fits or self.fits[-1].evaluations != iteration.fit.evaluations:
                self.fits.append(replace(iteration.fit, hyperparameters={}))

    def _seed(self, run_id: int) -> int:
        """A positive 31-bit number, which any solver's seed option takes."""
        stream = np.random.SeedSequence([self.definition.seed, _SIMULATOR_SEED_STREAM, run_id])
        return int(stream.generate_state(1)[0]) % (2**31 - 1) + 1

    def _check_open(self) -> None:
        if self._closed:
            raise Interrupted


def _finite(score: float | None) -> float | None:
    return float(score) if score is not None and np.isfinite(score) else None
