"""One comparison: krigflow and its peer on the same runs, scored on the same held-out curves."""

import csv
import os
import resource
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.stats import qmc
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern, WhiteKernel

import krigflow
from krigflow.arrays import Array

from ..shared.output import Cell
from .families import FAMILIES, PUBLISHED

TEST_POINTS = 512
POOR_POSITIONS = 0.05  # the share of the positions that do worse than the one reported
LONG_RUNS, LONG_VALUES = 200, 100_000
DATA = "KRIGFLOW_BENCHMARK_DATA"  # the folder of the real sets, as worker processes learn it
PEER_MODES, PEER_SHARE = 12, 1 - 1e-8
REAL_SETS = {"cu_flyer": 120, "uvic": 60, "sicopolis": 70}  # the runs to train on

Split = tuple[Array, Array, Array, Array, Array]  # the grid, X and Y to train on, X and Y to test on


def split(case: str, seed: int) -> Split:
    if case in REAL_SETS:
        with (Path(os.environ[DATA]) / f"{case}_curves.csv").open() as file:
            names, *rows = csv.reader(file)
        table = np.random.default_rng(seed).permutation(np.array(rows, dtype=float))
        inputs, size = sum(not name.startswith("y_") for name in names), REAL_SETS[case]
        X, Y = table[:, :inputs], table[:, inputs:]
        X = (X - X.min(axis=0)) / np.ptp(X, axis=0)
        return np.array([float(name[2:]) for name in names[inputs:]]), X[:size], Y[:size], X[size:], Y[size:]
    family = FAMILIES[case]
    X = qmc.LatinHypercube(family.inputs, optimization="random-cd", rng=seed).random(
        family.runs_per_input * family.inputs
    )
    T = qmc.Sobol(family.inputs, rng=1000 + seed).random(TEST_POINTS)
    return family.grid, X, family(X), T, family(T)


def _relative(mean: Array, truth: Array) -> float:
    return float(np.sqrt(np.mean((mean - truth) ** 2) / np.mean(truth.var(axis=0))))


def ours(case: str, seed: int) -> dict[str, float | str]:
    grid, X, Y, T, truth = split(case, seed)
    inputs, started = {f"x{index}": (0, 1) for index in range(X.shape[1])}, time.process_time()
    with warnings.catch_warnings(action="ignore"):
        model = krigflow.fit(X, Y, inputs=inputs, outputs={"y": {"grid": grid}})
    seconds, (low, high) = time.process_time() - started, model.interval(T)
    slack, curve = 1e-12 * np.abs(truth).max(), model.curves["y"]
    (mean, std), held = model.predict(T, return_std=True), (low - slack <= truth) & (truth <= high + slack)
    return {
        "error": _relative(mean, truth),
        "estimate": model.errors["y"].relative or np.nan,
        "coverage": float(held.mean()),
        "poor coverage": float(np.quantile(held.mean(axis=0), POOR_POSITIONS)),
        "width": float(np.mean(high - low)),
        "deviation": float(np.sqrt(np.mean(std**2) / np.mean((mean - truth) ** 2))),
        "modes": len(curve.basis.modes),
        "taken out": ", ".join(curve.form.frame) or "nothing",
        "seconds": seconds,
    }


def peer(case: str, seed: int) -> float:
    """Up to 12 components. Each gets a length for each input, a nugget, and the likelier of two kernels."""
    _, X, Y, T, truth = split(case, seed)
    left, sizes, modes = np.linalg.svd(Y - Y.mean(axis=0), full_matrices=False)
    count = min(PEER_MODES, 1 + int(np.searchsorted(np.cumsum(sizes**2) / np.sum(sizes**2), PEER_SHARE)))
    lengths, bounds, weights = np.ones(X.shape[1]), (0.03, 1e3), []
    for y in (left * sizes).T[:count]:
        with warnings.catch_warnings(action="ignore"):
            fits = [
                GaussianProcessRegressor(
                    ConstantKernel(1.0, (1e-3, 1e5)) * kernel + WhiteKernel(1e-3, (1e-10, 1)),
                    normalize_y=True,
                ).fit(X, y)
                for kernel in (RBF(lengths / 2, bounds), Matern(lengths, bounds, nu=2.5))
            ]
        weights.append(max(fits, key=lambda each: each.log_marginal_likelihood_value_).predict(T))
    return _relative(Y.mean(axis=0) + np.column_stack(weights) @ modes[:count], truth)


def long_fit(name: str) -> list[Cell]:
    """In a fresh process, whose peak memory includes the curves themselves."""
    family = PUBLISHED[name]
    X, grid = (
        qmc.LatinHypercube(family.inputs, rng=0).random(LONG_RUNS),
        np.linspace(*family.grid[[0, -1]], LONG_VALUES),
    )
    Y = np.array([family.formula(grid, *x) for x in X])
    krigflow.fit(X[:20], Y[:20, 0] + X[:20, 0])  # imports
    times = []
    for y, outputs in ((Y.mean(axis=1), None), (Y, {"y": {"grid": grid}})):
        started = time.process_time()
        krigflow.fit(X, y, outputs=outputs)
        times.append(time.process_time() - started)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    return [name, times[1], times[0], times[1] / times[0], peak]
