"""One seeded case: a function, a kind of output and a kind of design, and what krigflow claims about it."""

import warnings
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.stats import qmc

import krigflow
from krigflow.analysis.context import AnalysisContext
from krigflow.analysis.diagnostics import diagnose
from krigflow.analysis.verdict import judge
from krigflow.arrays import Array
from krigflow.models.error_estimate import Z_95

from .designs import DESIGNS
from .functions import SETS, Output, make_output

CAMPAIGNS = ("hkm-hs", "goal")
KINDS = (*DESIGNS, *CAMPAIGNS)
SEEDS = 30  # every function of a set meets every number of inputs
INPUTS = (2, 3, 2, 4, 6)  # taken in turn
RUNS_PER_INPUT = (8, 21)
TEST_POINTS = 1024
GOAL_ROUNDS = 6  # after the first design


@dataclass(frozen=True)
class Trial:
    """The runs, and test points with what a new run would give there, noise included."""

    X: Array
    y: Array
    test_points: Array
    truth: Array
    fit: Callable[[], krigflow.Surrogate]


def seeds_of(design: str, output: str, count: int) -> list[int]:
    """Seeds in a row, so that six meet every function and number of inputs. Each kind starts elsewhere."""
    first = zlib.crc32(f"{design} {output}".encode())
    return [(first + place) % SEEDS for place in range(min(count, SEEDS))]


def trial(functions: str, design: str, output: str, seed: int, model: str = "auto") -> Trial:
    rng = np.random.default_rng([seed, zlib.crc32(f"{functions} {design} {output}".encode())])
    families, varied = SETS[functions], INPUTS[seed % len(INPUTS)]
    inputs = varied + (design == "changed-constant")
    simulator = make_output(output, families[seed % len(families)], inputs, rng)
    runs = varied * int(rng.integers(*RUNS_PER_INPUT))
    T = qmc.Sobol(inputs, rng=rng).random(TEST_POINTS)
    settings: dict[str, Any] = {"model": model, "seed": seed, "outputs": {"y": {"low": simulator.low}}}
    if design in CAMPAIGNS:
        learner = _campaign(design, simulator, T, runs, settings, rng)
        return Trial(learner.X, learner.y, T, simulator.run(T, rng), learner.surrogate)
    X = DESIGNS[design](runs, inputs, simulator.response, rng)
    y = simulator.run(X, rng)
    y[rng.integers(len(y))] += simulator.outlier
    # `fit` takes the ranges from the table, so those are the domain.
    T = X.min(axis=0) + T * np.ptp(X, axis=0)
    if design == "changed-constant":  # as a campaign keeps it: an input that is fixed at its new value
        constant = {"low": X[0, -1], "high": 1.0, "fixed": 1.0}
        settings["inputs"] = {f"x{index}": (0, 1) for index in range(varied)} | {"constant": constant}
        T[:, -1] = 1.0
    return Trial(X, y, T, simulator.run(T, rng), partial(krigflow.fit, X, y, **settings))


def _campaign(
    design: str, simulator: Output, T: Array, runs: int, settings: dict[str, Any], rng: Generator
) -> krigflow.Learner:
    inputs = batch = T.shape[1]
    aim: dict[str, Any] = {"strategy": design}
    if design == "goal":
        limit = np.quantile(np.unique(simulator.response(T)), 0.95)
        aim = {"goal": {"minimize": "y"} if rng.random() < 0.5 else {"failure": f"y > {limit:.6f}"}}
        batch = -(-(runs - 2 * inputs) // GOAL_ROUNDS)
    learner = krigflow.Learner([(0, 1)] * inputs, budget=runs, **aim, **settings)
    spoilt, done = rng.integers(runs), 0
    while done < runs:
        X = learner.ask(min(batch, runs - done)) if done else learner.ask()
        learner.tell(X, simulator.run(X, rng) + simulator.outlier * (done + np.arange(len(X)) == spoilt))
        done += len(X)
    return learner


def score(functions: str, design: str, output: str, seed: int, model: str) -> dict[str, Any]:
    """The coverage and the grade; the errors and the intervals' median half width, over the spread."""
    with warnings.catch_warnings(action="ignore"):
        case = trial(functions, design, output, seed, model)
        surrogate = case.fit()
    mean, std = (each.ravel() for each in surrogate.predict_coded(case.test_points, return_std=True))
    (diagnostics,), spread = diagnose(AnalysisContext.open(surrogate)), float(case.truth.std()) or 1.0
    return {
        "error": float(np.sqrt(np.mean((mean - case.truth) ** 2))) / spread,
        "estimate": None if diagnostics.estimate.rmse is None else diagnostics.estimate.rmse / spread,
        "coverage": float(np.mean(np.abs(mean - case.truth) <= Z_95 * std)),
        "width": Z_95 * float(np.median(std)) / spread,
        "grade": judge(diagnostics).grade,
    }
