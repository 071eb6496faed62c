"""The problems compared, and the design that every library is given."""

import numpy as np
from scipy.stats import qmc

from krigflow.arrays import Array

from ..shared.runner import Job
from ..shared.truth import get_case

RUNS_PER_INPUT = 20
SEEDS = 3

SUITE = (
    "six-hump",
    "goldstein-price",
    "mccormick",
    "bukin",
    "spring",
    "hartman-3",
    "ishigami",
    "hartman-6",
    "otl-circuit",
    "piston",
    "borehole",
    "robot-arm",
    "dixon-price",
    "rosenbrock",
    "truss.deflection",
    "wing-weight",
)
OTHERS = (
    "alpine",
    "schwefel",
    "shekel",
    "michalewicz-5",
    "house",
    "levy",
    "michalewicz-10",
    "rastrigin",
    "f16",
)


def optimised_lhd(dimension: int, runs: int, seed: int) -> list[list[float]]:
    """A Latin hypercube of low centred discrepancy, by SciPy, so that it favours no library compared."""
    return qmc.LatinHypercube(dimension, optimization="random-cd", rng=seed).random(runs).tolist()


def shared_points(name: str, seed: int, runs: int | None = None) -> tuple[Array, Array]:
    """Inputs, in the problem's units, and results; 20 runs for each input unless `runs` is given."""
    case = get_case(name)
    design = Job(optimised_lhd, (case.dimension, runs or RUNS_PER_INPUT * case.dimension, seed))
    X = case.from_unit(np.array(design.result()))
    return X, case(X)
