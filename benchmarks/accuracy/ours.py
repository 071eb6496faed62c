"""krigflow's own errors: fitted to the peers' points, and in campaigns that choose their points."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from krigflow.learning.learner import Learner
from krigflow.models.fitting import fit

from ..shared.runner import Job, Runner
from ..shared.truth import get_case
from .suite import RUNS_PER_INPUT, shared_points

FIRST_CHECKPOINT = 4  # runs for each input

Score = dict[str, Any]


def score_fit(name: str, model: str, seed: int) -> Score:
    """Error, estimate and coverage of one model on the peers' points."""
    X, y = shared_points(name, seed)
    started = time.process_time()
    surrogate = fit(X, y, model=model, seed=seed)
    seconds = time.process_time() - started
    return {"runs": len(y), "seconds": seconds, **get_case(name).score(surrogate)}


def score_campaign(name: str, strategy: str, model: str, seed: int, batch: int = 0) -> list[Score]:
    """Error, estimate and coverage each time a campaign passes a multiple of its inputs.

    A `batch` of 0 leaves the size of each step to the strategy.
    """
    case = get_case(name)
    budget = RUNS_PER_INPUT * case.dimension
    learner = Learner(case.bounds, strategy=strategy, model=model, seed=seed, budget=budget)
    history, runs, started = [], 0, time.process_time()
    for checkpoint in range(FIRST_CHECKPOINT * case.dimension, budget + 1, case.dimension):
        while runs < checkpoint:
            X = learner.ask(min(batch, budget - runs)) if batch and runs else learner.ask()
            learner.tell(X, case(X))
            runs += len(X)
        score = case.score(learner.surrogate())
        history.append({"runs": runs, "seconds": time.process_time() - started, **score})
    return history


@dataclass(frozen=True)
class Medians:
    """Medians over the seeds, at each checkpoint of a campaign or the only one of a fit."""

    histories: Sequence[Sequence[Score]]

    def curve(self, key: str) -> list[float]:
        """An estimate that krigflow withheld counts as not a number."""
        values = [[score[key] for score in history] for history in self.histories]
        return np.median(np.array(values, dtype=float), axis=0).tolist()

    def final(self, key: str) -> float:
        return self.curve(key)[-1]

    @property
    def estimate_ratio(self) -> float:
        """Estimated over true error at the end, seed by seed."""
        ends = np.array([(each[-1]["estimate"], each[-1]["error"]) for each in self.histories], dtype=float)
        return float(np.median(ends[:, 0] / ends[:, 1]))

    def runs_to_reach(self, error: float) -> float:
        """The runs from which the error stays at or under `error`; infinite if it ends above."""
        reached = float("inf")
        for runs, value in reversed(list(zip(self.curve("runs"), self.curve("error"), strict=True))):
            if not value <= error:
                break
            reached = runs
        return reached


@dataclass(frozen=True)
class Entry:
    """One way to use krigflow: a model on the peers' points, or a strategy with a model."""

    model: str
    strategy: str | None = None

    @property
    def label(self) -> str:
        return f"{self.strategy} + {self.model}" if self.strategy else self.model

    def job(self, name: str, seed: int, batch: int) -> Job:
        if self.strategy is None:
            return Job(score_fit, (name, self.model, seed))
        return Job(score_campaign, (name, self.strategy, self.model, seed, batch))


AUTO, KRIGING = Entry("auto"), Entry("kriging")
IMSE, DEFAULT, PAPER = Entry("auto", "imse"), Entry("auto", "hkm-hs"), Entry("kriging", "hkm-hs")
FITS = (AUTO, KRIGING)
CAMPAIGNS = (IMSE, DEFAULT, PAPER)

Results = dict[Entry, dict[str, Medians]]


def measure(
    entries: Sequence[Entry], names: Iterable[str], seeds: int, batch: int, runner: Runner
) -> Results:
    """Seed by seed, so that an interrupted benchmark has something for every problem."""
    names = list(names)
    owners = {
        entry.job(name, seed, batch): (entry, name)
        for seed in range(seeds)
        for entry in entries
        for name in names
    }
    histories: dict[Entry, dict[str, list[list[Score]]]] = {entry: {} for entry in entries}
    for job, result in runner.run(owners).items():
        entry, name = owners[job]
        histories[entry].setdefault(name, []).append(result if entry.strategy else [result])
    return {entry: {name: Medians(each) for name, each in histories[entry].items()} for entry in entries}
