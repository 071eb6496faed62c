"""Runs so near one another that each gives the others away, and that cross-validation leaves out together."""

from dataclasses import dataclass
from math import exp, lgamma, log, pi, sqrt

import numpy as np

from ..arrays import Array, Indices, Mask, blocks

NEAR = 0.5  # of the distance between neighbours in a random design of the same size
CROWDED = 0.7  # groups, as a share of the points
ROWS_AT_ONCE = 512


@dataclass(frozen=True)
class Fold:
    """The points `tested` together, and those `left_out` to predict them, which begin with them."""

    tested: Indices
    left_out: Indices


@dataclass(frozen=True)
class Groups:
    """A design as groups of near neighbours. Most points of most designs are a group of their own."""

    folds: tuple[Fold, ...]  # of the points that have a near neighbour
    leaders: Indices  # one point of each group
    weights: Array  # of each point, so that every group counts once; they sum to one

    def __len__(self) -> int:
        return len(self.leaders)

    @property
    def crowded(self) -> bool:
        """Whether the points have more near neighbours than chance would give them."""
        return len(self) < CROWDED * len(self.weights)

    def all_folds(self) -> list[Fold]:
        """The folds, and one more for each point that has no near neighbour."""
        alone = np.setdiff1d(self.leaders, [fold.tested[0] for fold in self.folds])
        return [*self.folds, *(Fold(point, point) for point in alone[:, None])]


def near_groups(Z: Array, within: float = NEAR) -> Groups:
    """Group the points, so that none is predicted from a neighbour `within` this share of the usual gap."""
    near = _near(Z, within)
    waiting = np.count_nonzero(near, axis=1) > 1
    leads, sizes = np.ones(len(Z), dtype=bool), np.ones(len(Z))
    folds = []
    for leader in np.flatnonzero(waiting):
        if waiting[leader]:
            tested = np.flatnonzero(near[leader] & waiting)
            beside = np.count_nonzero(near[tested], axis=0) > 0
            beside[tested] = waiting[tested] = leads[tested[1:]] = False
            sizes[tested] = len(tested)
            folds.append(Fold(tested, np.concatenate([tested, np.flatnonzero(beside)])))
    return Groups(tuple(folds), np.flatnonzero(leads), 1 / sizes / leads.sum())


def _near(Z: Array, within: float) -> Mask:
    # A feature of two values, such as the indicator of a choice, parts the points but gives them no room.
    roomy = ((Z.min(axis=0) < Z) & (Z.max(axis=0) > Z)).any(axis=0)
    if not roomy.any():
        return np.eye(len(Z), dtype=bool)
    radius = within * _spacing(len(Z), int(roomy.sum()))
    U = (Z - Z.mean(axis=0)) / (radius * np.ptp(Z[:, roomy], axis=0).max())
    squares = np.einsum("ij,ij->i", U, U)
    parts = blocks(len(Z), entries=ROWS_AT_ONCE)
    near = np.vstack([squares[rows, None] + squares - 2 * U[rows] @ U.T < 1 for rows in parts])
    np.fill_diagonal(near, True)
    return near


def _spacing(points: int, dimension: int) -> float:
    """The radius of a ball that holds one point's share of the unit cube."""
    return exp((lgamma(dimension / 2 + 1) - log(points)) / dimension) / sqrt(pi)
