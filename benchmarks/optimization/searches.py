"""One search by each library, with its own first design. It ends once it is within the tolerance."""

import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

import krigflow
from krigflow.arrays import Array

from .problems import PUBLISHED, TOLERANCE, TUNING, Design

EGOR_TOLERANCE = 1e-4  # by which it lets a constraint be broken


class SearchEndedError(Exception):
    pass


class Simulator:
    """Records each run, and ends the search at the target or the budget."""

    def __init__(self, design: Design) -> None:
        self.design, self.gaps = design, []

    @property
    def has_ended(self) -> bool:
        return len(self.gaps) >= self.design.budget or min(self.gaps, default=1) <= TOLERANCE

    def __call__(self, X: Array) -> Array:
        Y = self.design.function(np.atleast_2d(X))
        for gap in self.design.gaps(Y):
            self.gaps.append(float(gap))
            if self.has_ended:
                raise SearchEndedError
        return Y


def _search(name: str, drive: Callable[[Design, Simulator], None]) -> dict[str, Any]:
    design = (PUBLISHED | TUNING)[name]
    simulator, start = Simulator(design), time.process_time()
    with warnings.catch_warnings(action="ignore"), suppress(SearchEndedError):
        drive(design, simulator)
    best = min(simulator.gaps)
    return {
        "runs": len(simulator.gaps),
        "solved": best <= TOLERANCE,
        "gap": best if np.isfinite(best) else None,
        "seconds": time.process_time() - start,
    }


def ours(name: str, seed: int) -> dict[str, Any]:
    def drive(design: Design, simulator: Simulator) -> None:
        limits = [f"g{number}" for number in range(design.constraints)]
        goal = {"minimize": "f", "subject_to": [f"{limit} <= 0" for limit in limits]}
        learner = krigflow.Learner(
            design.box, outputs=["f", *limits], goal=goal, seed=seed, budget=design.budget
        )
        while len(X := learner.ask()):
            learner.tell(X, simulator(X))

    return _search(name, drive)


def egor(name: str, seed: int) -> dict[str, Any]:
    """Its constraints are tightened by its tolerance, so that what it takes for feasible is feasible."""
    import egobox

    def drive(design: Design, simulator: Simulator) -> None:
        shift = np.array([0.0] + [EGOR_TOLERANCE] * design.constraints)
        optimizer = egobox.Egor([list(ends) for ends in design.box], n_cstr=design.constraints)
        try:
            optimizer.minimize(
                lambda X: simulator(X) + shift, max_iters=design.budget, seed=seed, stop_on_error=True
            )
        except Exception:  # it wraps what the simulator raises
            if not simulator.has_ended:
                raise

    return _search(name, drive)


def gp_sampler(name: str, seed: int) -> dict[str, Any]:
    import optuna
    import torch  # noqa: F401  (before the clock starts)

    def drive(design: Design, simulator: Simulator) -> None:
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        study = optuna.create_study(
            sampler=optuna.samplers.GPSampler(seed=seed, deterministic_objective=True)
        )
        while True:
            trial = study.ask()
            x = [trial.suggest_float(f"x{number}", *ends) for number, ends in enumerate(design.box)]
            objective, *limits = simulator(np.array(x))[0].tolist()
            for number, limit in enumerate(limits):
                trial.set_constraint(f"g{number}", limit)
            study.tell(trial, objective)

    return _search(name, drive)
