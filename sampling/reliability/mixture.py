"""The density of importance sampling: Gaussians on the regions that matter, and wide ones for the rest."""

import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.special import logsumexp, ndtri
from scipy.stats import qmc

from ...arrays import Array

_CLUSTERS = 16
_POINTS_PER_CLUSTER = 12
_WIDE_SHARE = 0.1
_WIDE_SCALES = (1.0, 1.6, 2.4, 3.5)
# Beyond a far border the density falls quickly, so most draws keep close to it. The rest bound the weights.
_THIN_SHARE = 0.7
_DEPTHS = (0.25, 1.0)
_DEPTH_MARGIN = 1.3


@dataclass(frozen=True)
class Mixture:
    """Each component has the deviation `depths` along the line to its centre, and `widths` across it."""

    shares: Array
    centres: Array
    depths: Array
    widths: Array

    @classmethod
    def wide(cls, dimension: int, scales: tuple[float, ...] = _WIDE_SCALES) -> Self:
        """Centred on the inputs' medians; with the single scale 1 it is their own distribution."""
        count = len(scales)
        return cls(np.full(count, 1 / count), np.zeros((count, dimension)), np.array(scales), np.array(scales))

    @classmethod
    def around(cls, S: Array, rng: np.random.Generator) -> Self:
        """For the regions that S are drawn from. Rows may repeat, which gives them weight."""
        wide = cls.wide(S.shape[1])
        if not len(S):
            return wide
        count = int(np.clip(len(np.unique(S, axis=0)) // _POINTS_PER_CLUSTER, 1, _CLUSTERS))
        with warnings.catch_warnings(action="ignore"):  # a cluster may end up empty
            centres, labels = kmeans2(S, count, iter=8, minit="++", rng=rng)
        used, sizes = np.unique(labels, return_counts=True)
        centres = centres[used]
        along = S @ _directions(centres).T
        depths = [along[labels == label, index].std() for index, label in enumerate(used)]
        shares = (1 - _WIDE_SHARE) * sizes / len(S)
        return cls(
            np.r_[_THIN_SHARE * shares, (1 - _THIN_SHARE) * shares, _WIDE_SHARE * wide.shares],
            np.vstack([centres, centres, wide.centres]),
            np.r_[np.clip(_DEPTH_MARGIN * np.array(depths), *_DEPTHS), np.ones(len(used)), wide.depths],
            np.r_[np.ones(2 * len(used)), wide.widths],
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


def _directions(centres: Array) -> Array:
    lengths = np.linalg.norm(centres, axis=1, keepdims=True)
    return np.where(lengths > 0, centres / np.maximum(lengths, 1e-300), np.eye(1, centres.shape[1]))


def resampled(weights: Array, count: int, rng: np.random.Generator) -> np.ndarray:
    """Indices drawn in proportion to the weights, systematically; none if those are all zero."""
    total = np.cumsum(weights)
    if not len(total) or not total[-1] > 0:
        return np.zeros(0, dtype=int)
    return np.searchsorted(total / total[-1], (np.arange(count) + rng.uniform(1e-9, 1)) / count)
