"""The time to choose a batch of 8 among 5,000 runs. It uses only released names, so old versions run it."""

import argparse
import time
import warnings

import numpy as np
from scipy.linalg import cholesky
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

import krigflow
from krigflow.arrays import Array

from .shared.output import Cell, report, table

POINTS, BATCH, INPUTS = 5000, 8, 6
HEADER = ["Model", "Seconds", "Over one Cholesky factorisation", "Predicted deviation of the batch"]


def circuit(U: Array) -> Array:
    """The mid-point voltage of a push-pull circuit (Ben-Ari and Steinberg 2007), over the unit cube."""
    b1, b2, f, c1, c2, gain = qmc.scale(U, [50, 25, 0.5, 1.2, 0.25, 50], [150, 70, 3, 2.5, 1.2, 300]).T
    load = gain * (c2 + 9)
    return ((12 * b2 / (b1 + b2) + 0.74) * load + 11.35 * f + 0.74 * f * load / c1) / (load + f)


def _factorisation_seconds() -> float:
    matrix, started = np.eye(POINTS) + 0.5, time.process_time()
    cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)
    return time.process_time() - started


def measure(model: str) -> list[Cell]:
    """The deviation is a geometric mean, each point's given those before it: more is a better search."""
    X = qmc.LatinHypercube(INPUTS, rng=0).random(POINTS)
    learner = krigflow.Learner([(0, 1)] * INPUTS, model=model)
    learner.tell(X, circuit(X))
    with warnings.catch_warnings(action="ignore"):
        fitted = learner.surrogate().models[0]
    started = time.process_time()
    batch = learner.ask(BATCH)
    seconds = time.process_time() - started
    deviation = float(np.exp(np.linalg.slogdet(fitted.covariance(batch, batch))[1] / BATCH / 2))
    return [model, seconds, seconds / _factorisation_seconds(), deviation]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.batch", description=__doc__)
    parser.add_argument("--publish", action="store_true", help="write the table into docs/speed.md")
    options = parser.parse_args()
    with threadpool_limits(1):
        rows = [measure(model) for model in ("auto", "kriging")]
    report("speed.md", {"batch": table(HEADER, rows)}, {}, publish=options.publish)


if __name__ == "__main__":
    main()
