"""The one rule for where a point may go: feasible, apart from other runs, and unlikely to crash."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arrays import Array, Mask
from ..data.dataset import Dataset
from ..inputs.space import Space
from ..models.base import Model
from ..models.crashes import SafeRegion
from .batch import stream
from .crashes.risk import FailureRisk, failure_risk
from .designs import gaps

_PROBES = 128
_FROM_A_CRASH = 0.6  # the distance to keep, in typical gaps
_NEARER_TO_SUCCESS = 3  # times, for a point that approaches the crashes from the good side


@dataclass(frozen=True)
class Region:
    """The points that a search may choose. All distances are between features.

    Attributes
    ----------
    space : Space
    safe, risk
        The two models of where runs crash: a border, once there are crashes enough to draw one, and the
        chance of a crash from the first one on.
    typical_gap : float
        The median distance from a random feasible point to the nearest taken one.
    crashed : ndarray
        The runs without a result, which points keep away from.
    taken : ndarray
        The runs that points must be more than `separation` from.
    good : ndarray
        Runs beside which a point is allowed whatever the crashes say, as an optimum may lie at their border.
    """

    space: Space
    safe: SafeRegion
    risk: FailureRisk | None
    typical_gap: float
    crashed: Array
    taken: Array
    separation: float
    good: Array

    def allows(self, X: Array, Z: Array) -> Mask:
        """Which of the coded points X, with the features Z, lie in the region."""
        allowed = self.space.feasible(X) & (gaps(Z, self.taken) > self.separation)
        if not len(self.crashed):
            return allowed
        to_crash = gaps(Z, self.crashed)
        is_safe = (to_crash > _FROM_A_CRASH * self.typical_gap) & self.safe.contains(Z)
        if self.risk is not None:
            is_safe &= ~self.risk.too_high(Z)
        return allowed & (is_safe | (gaps(Z, self.good) < to_crash / _NEARER_TO_SUCCESS))

    def up_to_the_border(self, good: Array, lacking: Array) -> Self:
        """The region that reaches from the `good` runs towards the crashes, which `lacking` adds to."""
        return replace(self, good=good, crashed=np.vstack([self.crashed, lacking]))


def survey(data: Dataset, models: Sequence[Model], seed: int, iteration: int) -> tuple[Region, Array]:
    """The region that only crashes restrict, and the features of random points where runs succeed."""
    space, safe = data.space, SafeRegion(data.space, data)
    probes = space.features(space.sample(_PROBES, np.random.default_rng(stream(seed, iteration, "probes"))))
    rng = np.random.default_rng(stream(seed, iteration, "risk"))
    risk = failure_risk(safe.good, safe.failed, probes, models, rng)
    if (inside := safe.contains(probes)).any():
        probes = probes[inside]
    taken = space.features(data.taken)
    typical_gap = float(np.median(gaps(probes, taken))) if len(taken) else 0.0
    return Region(space, safe, risk, typical_gap, safe.failed, taken[:0], 0.0, taken[:0]), probes
