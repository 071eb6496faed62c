"""How often a planted mistake in a curve is named, and how often a true curve is accused."""

from collections.abc import Callable
from functools import cache

import numpy as np

from krigflow.arrays import Array
from krigflow.data.curves import Curve
from krigflow.models.fields.outliers import find_outlying_curves

from ..shared.output import table
from .families import FAMILIES
from .measure import REAL_SETS, split

SIZES = (12, 30, 100)
CLEAN_SETS, SPOILT_SETS = 10, 2  # of each case and size


def _from(start: float, length: float, value: Callable[[Array], Array | float]) -> Callable[[Array], Array]:
    """The mistake that replaces a stretch of a curve, given in shares of its length; one value at least."""

    def spoil(y: Array) -> Array:
        first, y = int(start * len(y)), y.copy()
        y[first : first + max(1, round(length * len(y)))] = value(y)
        return y

    return spoil


MISTAKES: dict[str, Callable[[Array], Array]] = {
    "one value of -9999": _from(0.6, 0, lambda y: -9999.0),
    "a spike of 20 times its size": _from(0.6, 0, lambda y: 20 * np.abs(y).max()),
    "a diverged end": lambda y: y + np.abs(y).max() * (-10.0) ** (6 - np.arange(len(y))[::-1]),
    "zeros from halfway": _from(0.5, 0.6, lambda y: 0.0),
    "all zeros": np.zeros_like,
    "times 1000": lambda y: 1000 * y,
    "times 10": lambda y: 10 * y,
    "over 1000": lambda y: y / 1000,
}


@cache
def _real_set(case: str) -> tuple[Array, Array, Array]:
    grid, X, Y, T, truth = split(case, 0)
    return grid, np.vstack([X, T]), np.vstack([Y, truth])


def _sample(case: str, runs: int, seed: int) -> tuple[Array, Array, Array]:
    """The grid, and so many runs at random points."""
    rng = np.random.default_rng([runs, seed])
    if case in REAL_SETS:
        grid, X, Y = _real_set(case)
        rows = rng.permutation(len(X))[:runs]
        return grid, X[rows], Y[rows]
    X = rng.random((runs, FAMILIES[case].inputs))
    return FAMILIES[case].grid, X, FAMILIES[case](X)


def _named(case: str, runs: int, seed: int, mistake: str | None = None) -> list[int]:
    """The rows that are named, once the first has been spoilt by the mistake."""
    grid, X, Y = _sample(case, runs, seed)
    if mistake:
        Y[0] = MISTAKES[mistake](Y[0])
    return list(find_outlying_curves(X, [Curve(grid, y) for y in Y]))


def outliers_table(groups: dict[str, list[str]]) -> str:
    """The share of sets in which just the spoilt run is named; and by group, of clean sets with an alarm."""
    cases, rows = [case for own in groups.values() for case in own], []
    for mistake in MISTAKES:
        hits = [
            [_named(case, runs, seed, mistake) == [0] for case in cases for seed in range(SPOILT_SETS)]
            for runs in SIZES
        ]
        rows.append([f"Found: {mistake}", *(f"{np.mean(each):.0%}" for each in hits)])
    for name, own in groups.items():
        alarms = [
            [bool(_named(case, runs, seed)) for case in own for seed in range(CLEAN_SETS)] for runs in SIZES
        ]
        rows.append([f"False alarm: {name}", *(f"{sum(each)} of {len(each)}" for each in alarms)])
    return table(["Sets", *(f"{runs} runs" for runs in SIZES)], rows)
