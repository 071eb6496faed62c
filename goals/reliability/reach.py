"""How far out the runs go in each direction.

A way to fail that no run has come near leaves no trace in the results, so no model's variance allows for it.
Only runs that go out in every direction, about as far as the known failures lie, can show it.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from ...arrays import Array, Mask
from ...inputs.space import Space

_DIRECTIONS = 512
_PROBES = 512
_INDICES = (1.5, 6.0)
_FAR_ENOUGH = 0.8  # of the reliability index
_PAST = 0.25  # beyond it, in standard deviations, for blind runs
_OVERSHOOT = 1.0  # of a probe, in standard deviations
_FREE_INPUTS = 3  # with more, a probe goes out along several inputs at once
_TOLERATED = 0.1  # a share of the directions


def reliability_index(probability: float) -> float:
    """The distance in standard deviations to a flat border with this probability beyond it."""
    return float(-ndtri(probability))


class Reach:
    """How far the runs X go beside failures of this probability. Discrete inputs have no direction.

    A run `is_blind` where it shows nothing of a border short of crossing it, as with a bound or a collapse.
    """

    def __init__(self, space: Space, X: Array, probability: float, *, is_blind: bool = False) -> None:
        index = float(np.clip(reliability_index(probability), *_INDICES))
        self.space, self._farthest = space, index + _OVERSHOOT
        self.needed = index + _PAST if is_blind else _FAR_ENOUGH * index
        self._real = ~space.discrete
        rng = np.random.default_rng(0)
        self._directions = _directions(int(self._real.sum()), rng)
        if space.constraints:  # which may close a direction off
            probes = self.probes(rng)
            open_to = self._along(probes[space.feasible(probes)]) >= self.needed
            self._directions = self._directions[open_to.sum(axis=0) > 1]
        self._reached = self._along(X).max(axis=0, initial=0.0)

    def _along(self, X: Array) -> Array:
        # A run on the bound of an input has an infinite score, but shows no more than one close to it.
        S = np.clip(self.space.to_scores(X)[:, self._real], -self._farthest, self._farthest)
        return S @ self._directions.T

    @property
    def _short(self) -> Mask:
        return self._reached < self.needed

    @property
    def unexplored(self) -> float:
        """The share of directions in which the runs fall short, but for a few: from 0 to 1."""
        share = float(self._short.mean()) if len(self._directions) else 0.0
        return max(share - _TOLERATED, 0.0) / (1 - _TOLERATED)

    @property
    def beyond(self) -> float:
        """The probability of passing every run, in a typical direction."""
        return float(ndtr(-np.median(self._reached))) if len(self._directions) else 0.0

    def probes(self, rng: np.random.Generator) -> Array:
        """Coded points past the failures' distance, in random directions."""
        return self._on_sphere(self._farthest * np.sqrt(max(self._real.sum() / _FREE_INPUTS, 1.0)), rng)

    def shell(self, rng: np.random.Generator) -> Array:
        """Coded points as far out as likely failures lie: each further input adds one to the square."""
        return self._on_sphere(np.sqrt((self._farthest - _OVERSHOOT / 2) ** 2 + self._real.sum() - 1), rng)

    def _on_sphere(self, radius: float, rng: np.random.Generator) -> Array:
        S = rng.standard_normal((_PROBES, self.space.dimension))
        lengths = np.linalg.norm(S[:, self._real], axis=1, keepdims=True)
        S[:, self._real] = np.clip(S[:, self._real] * radius / lengths, -self._farthest, self._farthest)
        return self.space.from_scores(S)

    def gains(self, X: Array) -> Array:
        """The share of directions that a run at each point would settle; then, the ground it would gain."""
        along = self._along(X)
        gained = np.maximum(ndtr(-self._reached) - ndtr(-along), 0.0)
        return (((along >= self.needed) & self._short) + gained).sum(axis=1) / max(len(self._directions), 1)


def _directions(dimension: int, rng: np.random.Generator) -> Array:
    """Unit vectors in one, two, three or all of the inputs, since a way to fail often involves few."""
    if not dimension:
        return np.zeros((0, 0))
    counts = rng.choice([1, 2, 3, dimension], (_DIRECTIONS, 1))
    involved = rng.random((_DIRECTIONS, dimension)).argsort(axis=1) < counts
    vectors = involved * rng.standard_normal(involved.shape)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
