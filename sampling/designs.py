"""Points chosen by geometry alone: optimised Latin hypercubes, and filling the largest gaps."""

import sys
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Array, Mask
from ..inputs.space import Space
from .batch import stream

_PARTNERS = 24
_MAX_SWAPS = 2_000
_MAX_WORK = 2e8  # coordinates compared in all, which keeps the largest design to a few seconds
_WRAP_ABOVE = 4  # points for each input

_POOL = 1024
_SAME_POINT = 1e-9  # a distance between features
_BLOCK = 1024


@lru_cache(maxsize=8)
def latin_hypercube(count: int, dimension: int, seed: tuple[int, ...]) -> Array:
    """`count` points of the unit cube, one in each of `count` equal slices of every axis. Read-only."""
    U = _random_hypercube(count, dimension, np.random.MT19937(seed))
    if count > 2 and dimension > 1:
        _spread(U, np.random.default_rng(seed))
    U.flags.writeable = False
    return U


def _random_hypercube(count: int, dimension: int, bits: np.random.BitGenerator) -> Array:
    # pyDOE2 cannot be imported from Python 3.12 on. Fed the same bits, both give the same points.
    if sys.version_info >= (3, 12):
        from pydoe import lhs

        return np.array(lhs(dimension, samples=count, seed=np.random.Generator(bits)))
    else:  # noqa: RET505 (type checkers follow a version test only into an else)
        from pyDOE2 import lhs

        return np.array(lhs(dimension, samples=count, random_state=np.random.RandomState(bits)))


def _spread(U: Array, rng: np.random.Generator) -> None:
    """Swap within columns to lower the sum of distance^-8 over all pairs, a smooth maximin criterion.

    In a large design each axis wraps round. Otherwise the points end on a shell about the centre, where
    the curvature of a bowl cannot be seen.
    """
    count, dimension = U.shape

    def squares(a: Array, b: Array) -> Array:
        gap = np.abs(a - b)
        return np.square(np.minimum(gap, 1 - gap) if count > _WRAP_ABOVE * dimension else gap)

    partners = min(_PARTNERS, count - 1)
    rows = np.arange(partners)
    for _ in range(min(10 * count * dimension, _MAX_SWAPS, int(_MAX_WORK / (U.size * partners)))):
        drawn = rng.choice(count, partners + 1, replace=False)
        squared = squares(U[drawn, None], U).sum(axis=2)
        squared[np.arange(partners + 1), drawn] = np.inf
        # Half the time move the most crowded of the drawn points; always doing so would get stuck on it.
        pivot = int(squared.min(axis=1).argmin()) if rng.random() < 0.5 else 0
        point, others = drawn[pivot], np.delete(drawn, pivot)
        own, theirs = squared[pivot], np.delete(squared, pivot, axis=0)

        column = U[:, rng.integers(dimension)]
        change = squares(column[others, None], column) - squares(column[point], column)
        change[rows, others] = change[:, point] = 0  # the swapped pair keeps its distance
        gain = _energy(own) + _energy(theirs) - _energy(own + change) - _energy(theirs - change)
        if gain.max() > 0:
            other = others[gain.argmax()]
            column[[point, other]] = column[[other, point]]


def _energy(squared_distances: Array) -> Array:
    return np.square(np.square(1 / squared_distances)).sum(axis=-1)


def gaps(Z: Array, others: Array) -> Array:
    """The distance from each row of Z to the nearest of `others`; infinite if there are none."""
    nearest = np.full(len(Z), np.inf)
    for start in range(0, len(others), _BLOCK):
        nearest = np.minimum(nearest, cdist(others[start : start + _BLOCK], Z).min(axis=0))
    return nearest


def farthest(space: Space, pool: Array, taken: Array, count: int) -> Array:
    """Up to `count` rows of `pool`, each the farthest from `taken` and from those before it."""
    Z = space.features(pool)
    gap = gaps(Z, space.features(taken))
    chosen: list[int] = []
    while len(chosen) < count and gap.max(initial=0) > _SAME_POINT:
        chosen.append(int(gap.argmax()))
        gap = np.minimum(gap, cdist(Z[chosen[-1:]], Z)[0])
    return pool[chosen]


def fill(
    space: Space,
    taken: Array,
    count: int,
    rng: np.random.Generator,
    preferred: Callable[[Array], Mask] | None = None,
) -> Array:
    """New points in the largest gaps, `preferred` ones first; fewer only when the space is used up."""
    size = _POOL + 4 * count
    chosen = np.empty((0, space.dimension))
    # A random pool may miss the last few points of a finite space, so look harder before giving up.
    for thorough in (False, True):
        if thorough and space.all_points is not None:
            pool = space.all_points
        else:
            pool = space.sample(size + thorough * 20 * (_POOL + len(taken)), rng)
        for part in [pool] if preferred is None else [pool[preferred(pool)], pool]:
            more = farthest(space, part, np.vstack([taken, chosen]), count - len(chosen))
            chosen = np.vstack([chosen, more])
            if len(chosen) == count:
                return chosen
    return chosen


@lru_cache(maxsize=8)
def planned_design(space: Space, count: int, seed: tuple[int, ...]) -> Array:
    """A Latin hypercube whose infeasible and repeated points are replaced by gap-filling ones. Read-only."""
    X = space.from_probabilities(latin_hypercube(count, space.dimension, seed))
    X = X[np.sort(np.unique(X, axis=0, return_index=True)[1])]
    X = X[space.feasible(X)]
    if len(X) < count:
        X = np.vstack([X, fill(space, X, count - len(X), np.random.default_rng(seed))])
    X.flags.writeable = False
    return X


def from_hypercube(space: Space, size: int, seed: int, taken: Array, count: int) -> Array:
    """Up to `count` points of the seed's hypercube of this size: those farthest from the taken ones."""
    if count <= 0:
        return taken[:0]
    return farthest(space, planned_design(space, size, stream(seed, 0, "design")), taken, count)
