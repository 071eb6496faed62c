"""The inflation of the blend's variance, so that its intervals and estimates hold what they promise.

The constants were chosen on the tuning set of `benchmarks.honesty`.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ..training import Training
from .blend import OPTIMISM

LEAST_MISJUDGED = 0.1  # cross-validated errors far below the predicted ones are partly luck
# Fitting biases them low. Below about ten points to a parameter Akaike's allowance is too small, and this
# takes over: LEVEL * exp(PER_POINT * parameters / points + per_group * parameters / groups).
LEVEL, PER_POINT = 0.6, 4.0
SCARCE = 0.25  # inputs for each point, at which the fit says little about its own error
MOST_INPUTS = 6  # that count there; of more, most have little effect
OVERFITTED = 5  # the power of the parameters for each point, which does the same as it nears one
MOST_DISTRUST = 0.6  # of the way, on a log scale
MOST_FOR_DISTRUST = 1e3
BEYOND_LUCK = 1e-5  # a relative error that overfitting does not reach
MOST_FOR_UNEVENNESS = 2.0


@dataclass(frozen=True)
class Allowances:
    """How much the inflation allows for each reason that cross-validation understates the error."""

    per_group: float
    disagreement: float  # the weight of the members' squared disagreement
    unevenness: float  # the power of the variance's mean over its geometric mean


FOR_INTERVALS = Allowances(2.0, 0.6, 0.0)
FOR_THE_ESTIMATE = Allowances(3.0, 1.0, 0.12)  # a mean square is decided by the worst places


@dataclass(frozen=True)
class HeldOutErrors:
    """The blend's errors in cross-validation, from which its variance is inflated."""

    data: Training
    groups: int
    misjudged: float  # the mean squared standardised error in cross-validation
    tuned: float  # parameters, in effect
    error: float  # in cross-validation

    def inflation(self, variance: Array, disagreement: Array, allowances: Allowances) -> float:
        """The factor on the blend's variance, given that and the members' disagreement over the domain."""
        points, features = self.data.Z.shape
        variance = np.maximum(variance, np.finfo(float).tiny)
        mean = float(np.mean(variance))
        unevenness = np.exp(allowances.unevenness * (np.log(mean) - np.mean(np.log(variance))))
        shown = max(self.misjudged, LEAST_MISJUDGED) * min(unevenness, MOST_FOR_UNEVENNESS)
        apart = allowances.disagreement * float(np.mean(disagreement)) / mean
        per_point, per_group = min(self.tuned / points, 1), min(self.tuned / self.groups, 1)
        fitting = PER_POINT * per_point + allowances.per_group * per_group
        factor = shown * max(LEVEL * np.exp(fitting), np.exp(OPTIMISM * per_point)) + apart
        # With very few points the error is drawn towards that of knowing nothing; no allowance goes past it.
        ignorance = min(float(np.var(self.data.y)), mean * 1e100) / mean
        if self.error > BEYOND_LUCK * np.std(self.data.y):
            scarce = (min(features, MOST_INPUTS) / points / SCARCE) ** 3
            distrust = MOST_DISTRUST * min(max(scarce, per_point**OVERFITTED), 1.0)
            factor *= min(max(ignorance / factor, 1.0) ** distrust, MOST_FOR_DISTRUST)
        return float(min(factor, max(ignorance, shown + apart)))
