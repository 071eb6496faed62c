"""Fit times beside the fastest peers, and the cost of predicting many points."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from krigflow.arrays import Array
from krigflow.models.fitting import fit
from krigflow.models.surrogate import load

from ..shared.truth import get_case
from .libraries import Predict, fit_egobox, fit_libkriging
from .peers import fit_scaled
from .suite import shared_points

PROBLEM = "borehole"
SMALL, LARGE = 160, 1600
PREDICTED = (250_000, 500_000, 1_000_000)


def time_fits(runs: int, seed: int) -> dict[str, dict[str, float]]:
    """CPU seconds and true error of each library's default fit, one after another in this process."""
    case = get_case(PROBLEM)
    fits: dict[str, Callable[[Array, Array], Predict]] = {
        "kriging": lambda X, y: fit(X, y, model="kriging", seed=seed).predict_coded,
        "auto": lambda X, y: fit(X, y, model="auto", seed=seed).predict_coded,
        "libkriging": lambda X, y: fit_scaled(fit_libkriging, case, X, y, seed),
    }
    if runs <= SMALL:
        fits["egobox"] = lambda X, y: fit_scaled(fit_egobox, case, X, y, seed)
    X, y = shared_points(PROBLEM, seed, runs)
    results = {}
    for library, fit_library in fits.items():
        fit_library(X[:40], y[:40])  # so that no library's imports are timed
        started = time.process_time()
        predict = fit_library(X, y)
        results[library] = {"seconds": time.process_time() - started, "error": case.error(predict)}
    return results


def time_predictions(model: str) -> list[dict[str, float]]:
    """Each size in a process of its own, so that its peak memory is its own."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.json")
        fit(*shared_points(PROBLEM, 0), model=model, seed=0).save(path)
        command = [sys.executable, "-m", __name__, str(path)]
        return [json.loads(subprocess.check_output([*command, str(points)])) for points in PREDICTED]


def _predict(path: str, points: int) -> dict[str, float]:
    surrogate = load(path)
    low, high = surrogate.X.min(axis=0), surrogate.X.max(axis=0)
    T = np.random.default_rng(0).uniform(low, high, (points, len(low)))
    surrogate.predict(T[:10], return_std=True)
    started = time.process_time()
    surrogate.predict(T, return_std=True)
    return {"points": points, "seconds": time.process_time() - started, "megabytes": _peak_megabytes()}


def _peak_megabytes() -> float:
    # Not getrusage: on Linux a child starts from its parent's peak.
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) * 1024 / 1e6


if __name__ == "__main__":
    print(json.dumps(_predict(sys.argv[1], int(sys.argv[2]))))
