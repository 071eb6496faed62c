"""Uniform points in a region of the unit cube too small to hit by chance (subset simulation).

`violations` maps points (n, d) to one column per condition, zero where that condition holds.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Array

_POPULATION = 1024
_SURVIVING_SHARE = 0.2
_MAX_LEVELS = 250  # each level shrinks the volume about five times
_MAX_WORK = 12_000  # levels times (conditions + inputs), so that a refusal comes quickly
_STALLED_LEVELS = 6
_STEPS = 8


def find_feasible(violations: Callable[[Array], Array], dimension: int, rng: np.random.Generator) -> Array:
    """Points that satisfy everything, found by tightening a tolerance on the violation; maybe none."""
    U = rng.random((_POPULATION, dimension))
    typical = np.array([_typical(column) for column in violations(U).T])

    def total(points: Array) -> Array:
        with np.errstate(over="ignore"):
            each = violations(points)
            return np.where(each > 0, np.maximum(each / typical, 1e-300), 0.0).sum(axis=1)

    def tolerated(points: Array) -> np.ndarray:
        return total(points) <= tolerance

    tolerance, stalled = np.inf, 0
    for _ in range(min(_MAX_LEVELS, 1 + _MAX_WORK // (len(typical) + dimension))):
        values = total(U)
        level = np.sort(values)[int(_SURVIVING_SHARE * _POPULATION)]
        if level >= tolerance and values.min() < level:  # ties, as integers give, must not hold it up
            level = values[values < level].max()
        stalled = stalled + 1 if level >= 0.995 * tolerance else 0
        if level == 0 or stalled == _STALLED_LEVELS:
            break
        tolerance = level
        U = random_walk(U[values <= tolerance], _POPULATION, tolerated, rng)
    return U[total(U) == 0]


def _typical(violation: Array) -> float:
    """A size to divide by, so that conditions in different units weigh alike."""
    violated = violation[(violation > 0) & np.isfinite(violation)]
    return float(np.median(violated)) if len(violated) else 1.0


def random_walk(
    starts: Array, count: int, inside: Callable[[Array], np.ndarray], rng: np.random.Generator
) -> Array:
    """Random walks from `starts` that stay inside. Symmetric steps keep uniform points uniform."""
    U = starts[rng.integers(len(starts), size=count)]
    rows = np.arange(count)
    for _ in range(_STEPS):
        # Differences between members have the region's own shape, however thin or slanted it is.
        first, second = starts[rng.integers(len(starts), size=(2, count))]
        along = (first - second) * 10 ** rng.uniform(-1.5, 0, (count, 1))
        across = np.zeros_like(U)
        across[rows, rng.integers(U.shape[1], size=count)] = rng.normal(size=count) * 10 ** rng.uniform(
            -2.5, 0, count
        )
        for step in (along, across):
            moved = U + step
            accepted = np.all((moved >= 0) & (moved <= 1), axis=1)
            accepted[accepted] = inside(moved[accepted])
            U[accepted] = moved[accepted]
    return U
