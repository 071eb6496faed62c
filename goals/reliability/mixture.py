"""The density of importance sampling: Gaussians on the regions that matter, and wide ones for the rest."""

import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.special import logsumexp, ndtri
from scipy.stats import qmc

from ...arrays import Array

_CLUSTERS = (1, 2, 4, 8, 14, 24)
_POINTS_PER_CLUSTER = 10
_WIDE_SHARE = 0.1
_WIDE_SCALES = (1.0, 1.6, 2.4, 3.5)
# Beyond a far border the density falls quickly, so most draws keep close to it. The rest bound the weights.
_THIN_SHARE = 0.7
_LEAST_DEPTH = 0.25
_DEPTH_MARGIN = 1.3


@dataclass(frozen=True)
class ImportanceDensity:
    """A Gaussian mixture, each part with the deviation `depths` towards its centre, and `widths` across."""

    shares: Array
    centres: Array
    depths: Array
    widths: Array

    @classmethod
    def wide(cls, dimension: int, scales: tuple[float, ...] = _WIDE_SCALES) -> Self:
        """A density centred on the inputs' medians; with the single scale 1 it is their own distribution."""
        count = len(scales)
        return cls(
            np.full(count, 1 / count), np.zeros((count, dimension)), np.array(scales), np.array(scales)
        )

    @classmethod
    def around(cls, S: Array, rng: np.random.Generator) -> Self:
        """A density over the regions that S are drawn from. Rows may repeat, which gives them weight.

        With many inputs, clusters of few points have noisy centres, so held-out points choose their number.
        """
        point = np.unique(S, axis=0, return_inverse=True)[1].ravel()
        distinct = int(point.max(initial=-1)) + 1
        counts = [count for count in _CLUSTERS if count * _POINTS_PER_CLUSTER <= distinct]
        if len(counts) < 2:
            return cls._clustered(S, 1, rng) if distinct else cls.wide(S.shape[1])
        held = (rng.permutation(distinct) % 3 == 0)[point]
        costs = [np.sqrt(cls._clustered(S[~held], count, rng)._weights(S[held])).mean() for count in counts]
        return cls._clustered(S, counts[int(np.argmin(costs))], rng)

    @classmethod
    def _clustered(cls, S: Array, count: int, rng: np.random.Generator) -> Self:
        with warnings.catch_warnings(action="ignore"):  # a cluster may end up empty
            centres, labels = kmeans2(S, _spread_out(S, count, rng), iter=8, minit="matrix")
        used, sizes = np.unique(labels, return_counts=True)
        centres, wide = centres[used], cls.wide(S.shape[1])
        along, across = np.zeros((2, len(used)))
        for index, line in enumerate(_directions(centres)):
            offsets = S[labels == used[index]] - centres[index]
            along[index] = np.mean(np.square(offsets @ line))
            across[index] = (np.square(offsets).sum(axis=1).mean() - along[index]) / max(S.shape[1] - 1, 1)
        depths, widths = np.sqrt(np.maximum([along, across], 1.0))
        thin = np.clip(_DEPTH_MARGIN * np.sqrt(along), _LEAST_DEPTH, depths)
        shares = (1 - _WIDE_SHARE) * sizes / len(S)
        return cls(
            np.r_[_THIN_SHARE * shares, (1 - _THIN_SHARE) * shares, _WIDE_SHARE * wide.shares],
            np.vstack([centres, centres, wide.centres]),
            np.r_[thin, depths, wide.depths],
            np.r_[widths, widths, wide.widths],
        )

    def blended(self, other: Self, share: float) -> Self:
        """A blend of two densities, with `share` of its draws taken from the other."""
        return type(self)(
            np.r_[(1 - share) * self.shares, share * other.shares],
            np.vstack([self.centres, other.centres]),
            np.r_[self.depths, other.depths],
            np.r_[self.widths, other.widths],
        )

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Scrambled Sobol points, and weights whose sum over any region estimates its probability."""
        U = qmc.Sobol(self.centres.shape[1] + 1, rng=rng).random(count)
        chosen = np.searchsorted(np.cumsum(self.shares)[:-1], U[:, 0])
        steps, lines = ndtri(np.clip(U[:, 1:], 1e-12, 1 - 1e-12)), _directions(self.centres)[chosen]
        along = (steps * lines).sum(axis=1) * (self.depths - self.widths)[chosen]
        S = self.centres[chosen] + self.widths[chosen, None] * steps + along[:, None] * lines
        return S, self._weights(S) / count

    def _weights(self, S: Array) -> Array:
        """The standard normal density over the mixture's."""
        radii, lengths = np.square(S).sum(axis=1, keepdims=True), np.linalg.norm(self.centres, axis=1)
        along = S @ _directions(self.centres).T
        squares = (radii - along**2) / self.widths**2 + ((along - lengths) / self.depths) ** 2
        volumes = np.log(self.depths) + (S.shape[1] - 1) * np.log(self.widths)
        return np.exp(-logsumexp(np.log(self.shares) - volumes + (radii - squares) / 2, axis=1))


def _spread_out(S: Array, count: int, rng: np.random.Generator) -> Array:
    """Starting centres: each is the row that least points the way of any before it."""
    lines, chosen = _directions(S), [int(rng.integers(len(S)))]
    alike = lines @ lines[chosen[0]]
    while len(chosen) < count:
        chosen.append(int(alike.argmin()))
        alike = np.maximum(alike, lines @ lines[chosen[-1]])
    return S[chosen]


def _directions(centres: Array) -> Array:
    lengths = np.linalg.norm(centres, axis=1, keepdims=True)
    return np.where(lengths > 0, centres / np.maximum(lengths, 1e-300), np.eye(1, centres.shape[1]))


def resampled(weights: Array, count: int, rng: np.random.Generator) -> np.ndarray:
    """Indices drawn in proportion to the weights, systematically; none if those are all zero."""
    total = np.cumsum(weights)
    if not len(total) or not total[-1] > 0:
        return np.zeros(0, dtype=int)
    return np.searchsorted(total / total[-1], (np.arange(count) + rng.uniform(1e-9, 1)) / count)
