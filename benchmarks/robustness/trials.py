"""One library on one seeded problem. Errors are over the standard deviation of the truth."""

import os
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.stats import qmc

import krigflow
from krigflow.arrays import Array

from ..accuracy.libraries import NUGGET_PEERS, PEERS
from .datasets import DATASETS
from .functions import FUNCTIONS

DATA_FOLDER = "KRIGFLOW_BENCHMARK_DATA"
RUNS_PER_INPUT = 20
TEST_POINTS = 2048
Z_95 = 1.959964

Score = dict[str, float | None]
Problem = tuple[Array, Array, Array, Array]  # runs and their results; test points and the truth there


def sampled(name: str, runs: int, noise: float, seed: int) -> Problem:
    """A Latin hypercube, by default of 20 runs per input, with noise as a share of the truth's deviation."""
    function, rng = FUNCTIONS[name], np.random.default_rng(seed)
    U = qmc.LatinHypercube(function.inputs, rng=rng).random(runs or RUNS_PER_INPUT * function.inputs)
    T = qmc.Sobol(function.inputs, rng=0).random(TEST_POINTS)
    truth = function(T)
    return U, function(U) + noise * truth.std() * rng.normal(size=len(U)), T, truth


def on_function(name: str, library: str, runs: int, noise: float, seed: int) -> Score:
    return _score(library, sampled(name, runs, noise, seed), seed, of_the_response=noise > 0)


def on_dataset(name: str, library: str, runs: int, seed: int) -> Score:
    """The files are in the folder that `DATA_FOLDER` names, which worker processes inherit."""
    return _score(library, DATASETS[name].split(Path(os.environ[DATA_FOLDER]), runs, seed), seed)


def after_imse(name: str, seed: int) -> Score:
    """A campaign of the same budget as the hypercube, in batches of one run per input."""
    function, (U, _, T, truth) = FUNCTIONS[name], sampled(name, 0, 0.0, seed)
    learner = krigflow.Learner([(0, 1)] * function.inputs, strategy="imse", seed=seed, budget=len(U))
    done, started = 0, time.process_time()
    while done < len(U):
        X = learner.ask(min(function.inputs, len(U) - done)) if done else learner.ask()
        learner.tell(X, function(X))
        done += len(X)
    return {"seconds": time.process_time() - started, **_claims(learner.surrogate(), T, truth)}


def _score(library: str, problem: Problem, seed: int, *, of_the_response: bool = False) -> Score:
    (U, y, T, truth), started = problem, time.process_time()
    with warnings.catch_warnings(action="ignore"):
        if library == "auto":
            surrogate = krigflow.fit(U, y, seed=seed, inputs={f"x{i}": (0, 1) for i in range(U.shape[1])})
            return {"seconds": time.process_time() - started, **_claims(surrogate, T, truth, of_the_response)}
        try:
            predict = (PEERS | NUGGET_PEERS)[library](U, (y - y.mean()) / y.std(), seed)
        except (RuntimeError, np.linalg.LinAlgError):
            return {"rmse": None, "mae": None}
        return _errors(y.mean() + y.std() * np.ravel(predict(T)), truth)


def _errors(mean: Array, truth: Array) -> Score:
    errors = (mean - truth) / truth.std()
    return {"rmse": float(np.sqrt(np.mean(errors**2))), "mae": float(np.mean(np.abs(errors)))}


def _claims(surrogate: krigflow.Surrogate, T: Array, truth: Array, of_the_response: bool = False) -> Score:
    (model,), (estimate,) = surrogate.models, surrogate.errors.values()
    mean, variance = (model.without_noise() if of_the_response else model).predict(T)
    return {
        **_errors(mean, truth),
        "coverage": float(np.mean(np.abs(mean - truth) <= Z_95 * np.sqrt(variance) + 1e-12 * truth.std())),
        "estimate": None if estimate.rmse is None else estimate.rmse / float(truth.std()),
        "pieces": len(getattr(model, "joins", ())) + 1,
    }
