"""Each output's `Training` data, in which repeated rows become a mean and its variance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arrays import Array, Indices
from ..inputs.variables import Variable, feature_names, features
from .gp.kernels import squared_distances

_POINTS_FOR_THE_GAP = 256


@dataclass(frozen=True)
class Training:
    """What a `Model` is fitted to: distinct points, each with the mean of its results.

    Attributes
    ----------
    Z : ndarray of shape (n, features)
        Numeric inputs scaled so that their bounds become 0 and 1, and an indicator for each choice.
    y : ndarray of shape (n,)
        The results, in the output's units.
    names : tuple of str
        One for each feature, such as "length" or "material=steel".
    counts : ndarray of shape (n,) or None
        The runs averaged at each point; None when every point ran once, or when the user gave the noise.
    noise : ndarray of shape (n,) or None
        The variance of each mean, from repeated runs or as the user gave it; None when there is none.
    """

    Z: Array
    y: Array
    names: tuple[str, ...]
    counts: Array | None = None
    noise: Array | None = None

    @property
    def mean_count(self) -> float:
        """Runs per point, on average."""
        return 1.0 if self.counts is None else float(self.counts.mean())

    def subset(self, rows: Indices | slice) -> Self:
        """The data at some of the points."""
        counts, noise = (None if each is None else each[rows] for each in (self.counts, self.noise))
        return replace(self, Z=self.Z[rows], y=self.y[rows], counts=counts, noise=noise)

    def extended(self, Z: Array, y: Array) -> Self:
        """The data and further points, each run once and as noisy as the average."""
        counts = None if self.counts is None else np.append(self.counts, np.ones(len(y)))
        noise = None if self.noise is None else np.append(self.noise, np.full(len(y), self.noise.mean()))
        return replace(self, Z=np.vstack([self.Z, Z]), y=np.append(self.y, y), counts=counts, noise=noise)

    def squared_gap(self) -> float:
        """The mean squared distance from a point to its nearest neighbour."""
        squares = squared_distances(self.Z[:_POINTS_FOR_THE_GAP].T, self.Z.T)
        return float(np.mean(np.where(squares > 0, squares, self.Z.shape[1]).min(axis=1)))


def is_flat(y: Array) -> bool:
    """Whether the results are all the same, but for rounding."""
    return bool(np.ptp(y) <= 4 * np.spacing(np.abs(y).max()))


def group_rows(X: Array) -> tuple[Indices, Indices]:
    """The first row of each distinct point, in order of appearance, and the point that each row repeats."""
    _, first, point = np.unique(X, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[point.ravel()]


def training_sets(
    variables: Sequence[Variable], X: Array, Y: Array, noise: Array | None = None
) -> list[Training]:
    """Each output's data, from the rows that have it. `noise`, shaped as Y, holds deviations or NaN."""
    Z, names = features(variables, X), feature_names(variables)
    grouped: dict[bytes, tuple[Indices, Indices, Array]] = {}  # outputs with the same rows share their Z
    sets = []
    for column, results in enumerate(Y.T):
        rows = ~np.isnan(results)
        if (key := rows.tobytes()) not in grouped:
            first, point = group_rows(X[rows])
            grouped[key] = first, point, Z[rows][first]
        (first, point, points), y = grouped[key], results[rows]
        if noise is not None and np.nansum(known := noise[rows, column]) > 0:
            means, variances = _weighted_means(y, known, first, point)
            sets.append(Training(points, means, names, None, variances))
        elif len(first) == len(y):
            sets.append(Training(points, y, names))
        else:
            counts = np.bincount(point).astype(float)
            # Averaging differences keeps the mean of equal results exact.
            means = y[first] + np.bincount(point, y - y[first][point]) / counts
            squares = np.bincount(point, (y - means[point]) ** 2).astype(float)
            sets.append(Training(points, means, names, counts, _variance_of_means(squares, counts)))
    return sets


def _weighted_means(y: Array, deviations: Array, first: Indices, point: Indices) -> tuple[Array, Array]:
    """Each point's mean by inverse variance, and its variance. An unknown noise counts as the worst."""
    largest = np.nanmax(deviations)
    weights = 1 / np.maximum(np.nan_to_num(deviations / largest, nan=1.0), 1e-12) ** 2
    total = np.bincount(point, weights)
    return y[first] + np.bincount(point, weights * (y - y[first][point])) / total, largest**2 / total


def _variance_of_means(squares: Array, counts: Array) -> Array | None:
    """The variance of each point's mean. A point that ran once takes that pooled over the others."""
    if not squares.any():
        return None
    pooled = squares.sum() / (counts - 1).sum()
    return np.where(counts > 1, squares / np.maximum(counts - 1, 1), pooled) / counts
