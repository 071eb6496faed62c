"""One seeded case: a function, a kind of output and a kind of design, and what krigflow claims about it."""

import warnings
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import qmc

import krigflow
from krigflow.analysis.context import AnalysisContext
from krigflow.analysis.diagnostics import diagnose
from krigflow.analysis.verdict import judge
from krigflow.arrays import Array
from krigflow.models.error_estimate import Z_95

from .designs import DESIGNS
from .functions import SETS, make_output

CAMPAIGN = "hkm-hs"
KINDS = (*DESIGNS, CAMPAIGN)
INPUTS = (2, 3, 2, 4, 6)  # taken in turn
RUNS_PER_INPUT = (8, 21)
TEST_POINTS = 1024


@dataclass(frozen=True)
class Trial:
    """The runs, and test points with what a new run would give there, noise included."""

    X: Array
    y: Array
    test_points: Array
    truth: Array
    surrogate: krigflow.Surrogate | None  # of a campaign


def trial(functions: str, design: str, output: str, seed: int, model: str = "auto") -> Trial:
    rng = np.random.default_rng([seed, zlib.crc32(f"{functions} {design} {output}".encode())])
    families, inputs = SETS[functions], INPUTS[seed % len(INPUTS)]
    simulator = make_output(output, families[seed % len(families)], inputs, rng)
    runs = inputs * int(rng.integers(*RUNS_PER_INPUT))
    T = qmc.Sobol(inputs, rng=rng).random(TEST_POINTS)
    if design != CAMPAIGN:
        X = DESIGNS[design](runs, inputs, simulator.response, rng)
        y = simulator.run(X, rng)
        y[rng.integers(len(y))] += simulator.outlier
        # `fit` takes the ranges from the table, so those are the domain.
        T = X.min(axis=0) + T * np.ptp(X, axis=0)
        return Trial(X, y, T, simulator.run(T, rng), None)
    learner = krigflow.Learner([(0, 1)] * inputs, strategy=CAMPAIGN, model=model, seed=seed, budget=runs)
    spoilt, done = rng.integers(runs), 0
    while done < runs:
        X = learner.ask(min(inputs, runs - done)) if done else learner.ask()
        learner.tell(X, simulator.run(X, rng) + simulator.outlier * (done + np.arange(len(X)) == spoilt))
        done += len(X)
    surrogate = learner.surrogate()
    return Trial(surrogate.X, surrogate.Y[:, 0], T, simulator.run(T, rng), surrogate)


def score(functions: str, design: str, output: str, seed: int, model: str) -> dict[str, Any]:
    """The true and the reported error over the truth's standard deviation, the coverage and the grade."""
    case = trial(functions, design, output, seed, model)
    with warnings.catch_warnings(action="ignore"):
        surrogate = case.surrogate or krigflow.fit(case.X, case.y, model=model, seed=seed)
    mean, std = (each.ravel() for each in surrogate.predict_coded(case.test_points, return_std=True))
    (diagnostics,), spread = diagnose(AnalysisContext.open(surrogate)), float(case.truth.std())
    return {
        "error": float(np.sqrt(np.mean((mean - case.truth) ** 2))) / spread,
        "estimate": None if diagnostics.estimate.rmse is None else diagnostics.estimate.rmse / spread,
        "coverage": float(np.mean(np.abs(mean - case.truth) <= Z_95 * std)),
        "grade": judge(diagnostics).grade,
    }
