"""The one writer's view of a campaign: what is planned, what has ended, and every change to either."""

import logging
import threading
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...models.base import State
from ...models.surrogate import Surrogate
from ...sampling.batch import Batch, Observations
from ...simulators.request import Interrupted
from . import receipts
from .folder import MODEL, Campaign
from .records import Evaluation, FitRecord, Iteration, Run

logger = logging.getLogger("krigflow")

_SIMULATOR_SEED_STREAM = 0x5EED


class Ledger:
    """Needs the campaign's lock. Thread-safe; every change is on disk before its method returns."""

    def __init__(self, campaign: Campaign) -> None:
        self.campaign = campaign
        self.definition = campaign.definition
        self.progress = campaign.progress()
        self.fits: list[FitRecord] = []  # without their hyperparameters, to bound memory
        self.warm: dict[str, State] | None = None
        self._guard = threading.RLock()
        self._closed = False
        self._runs: dict[int, Run] = {}
        self._ended: dict[int, Evaluation] = {}
        self._load()

    @property
    def planned_count(self) -> int:
        return len(self._runs)

    @property
    def ended_count(self) -> int:
        return len(self._ended)

    @property
    def budget_left(self) -> int:
        return max(0, self.definition.evaluation_budget - len(self._runs))

    @property
    def next_iteration(self) -> int:
        with self._guard:
            return 1 + max((run.iteration for run in self._runs.values()), default=-1)

    @property
    def next_id(self) -> int:
        with self._guard:
            return max(self._runs, default=0) + 1

    def ended(self) -> list[Evaluation]:
        """By id, whatever order they arrived in, so that a refit does not depend on timing."""
        with self._guard:
            return [self._ended[id_] for id_ in sorted(self._ended)]

    def pending(self) -> list[Run]:
        with self._guard:
            return [self._runs[id_] for id_ in sorted(self._runs.keys() - self._ended.keys())]

    def observations(self) -> Observations:
        with self._guard:
            ended, pending = self.ended(), self.pending()
        outputs, dimension = self.definition.outputs, len(self.definition.inputs)
        results = [[each.outcome.outputs.get(name, np.nan) for name in outputs] for each in ended]
        return Observations(
            X=np.array([each.run.x for each in ended], float).reshape(-1, dimension),
            Y=np.array(results, float).reshape(-1, len(outputs)),
            pending=np.array(list(dict.fromkeys(run.x for run in pending)), float).reshape(-1, dimension),
        )

    def plan(self, batch: Batch, fit: FitRecord | None) -> Iteration:
        """Checkpoint the batch as the next iteration, before any of it runs."""
        with self._guard:
            self._check_open()
            number, first_id = self.next_iteration, self.next_id
            wanted = [(p, r + 1) for p in batch.proposals for r in range(self.definition.replicates)]
            runs = tuple(
                Run(id_, number, tuple(map(float, p.x)), p.criterion, _finite(p.score), r, self._seed(id_))
                for id_, (p, r) in enumerate(wanted[: self.budget_left], first_id)
            )
            iteration = Iteration(number, runs, batch.details, fit, time.time())
            self.campaign.store.write_iteration(iteration)
            self._remember(iteration)
            return iteration

    def record(self, evaluations: Sequence[Evaluation]) -> None:
        with self._guard:
            self._check_open()
            for evaluation in evaluations:
                self._runs[evaluation.run.id] = evaluation.run
                self._ended[evaluation.run.id] = evaluation
            self.campaign.store.write_evaluations(self._ended, [each.run.id for each in evaluations])

    def reopen(self, ids: Sequence[int]) -> None:
        """Make failed runs pending again."""
        with self._guard:
            failed = [id_ for id_ in ids if id_ in self._ended and not self._ended[id_].ok]
            for id_ in failed:
                receipts.discard_receipt(self.campaign.path, id_)
                del self._ended[id_]
            self.campaign.store.write_evaluations(self._ended, failed)
            self.note(retry=())

    def save_model(self, surrogate: Surrogate, fit: FitRecord) -> None:
        with self._guard:
            self._check_open()
        # Outside the guard: a large model must not hold up the results that are arriving.
        surrogate.save(self.campaign.path / MODEL)
        self.note(fit=replace(fit, hyperparameters={}))

    def note(self, **changes: Any) -> None:
        """Change fields of `state.json`."""
        with self._guard:
            self._check_open()
            self.progress = replace(self.progress, **changes)
            self.campaign.write_progress(self.progress)

    def close(self) -> None:
        """Shut out threads that are still at work, before the lock goes."""
        with self._guard:
            self._closed = True

    def _load(self) -> None:
        store = self.campaign.store
        store.prepare()
        for iteration in store.read_iterations(repair=True):
            self._remember(iteration)
        for evaluation in store.read_evaluations(repair=True):
            self._runs[evaluation.run.id] = evaluation.run
            self._ended[evaluation.run.id] = evaluation
        found = {kept.run.id: kept for kept in receipts.unrecorded(self.campaign.path, self._ended)}
        if found:
            self.record(list(found.values()))
            logger.info("Recovered %d finished evaluation(s) that had no row.", len(found))

    def _remember(self, iteration: Iteration) -> None:
        self._runs.update((run.id, run) for run in iteration.runs)
        if iteration.fit is not None:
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
