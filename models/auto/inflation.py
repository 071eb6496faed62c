"""The inflation of the blend's variance, so that its intervals and estimates hold what they promise.

The constants were chosen on the tuning set of `benchmarks.honesty`.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ..base import Model
from ..neighbours import Groups
from ..training import Training
from .settings import BLEND, INFLATION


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
    groups: Groups
    misjudged: float  # the mean squared standardised error in cross-validation
    tuned: float  # parameters, in effect
    error: float  # in cross-validation

    def inflation(self, variance: Array, disagreement: Array, allowances: Allowances) -> float:
        """The factor on the blend's variance, given that and the members' disagreement over the domain."""
        points, features = self.data.Z.shape
        variance = np.maximum(variance, np.finfo(float).tiny)
        mean = float(np.mean(variance))
        unevenness = np.exp(allowances.unevenness * (np.log(mean) - np.mean(np.log(variance))))
        shown = max(self.misjudged, INFLATION.least_misjudged) * min(
            unevenness, INFLATION.most_for_unevenness
        )
        apart = allowances.disagreement * float(np.mean(disagreement)) / mean
        per_point, per_group = min(self.tuned / points, 1), min(self.tuned / len(self.groups), 1)
        fitting = INFLATION.per_point * per_point + allowances.per_group * per_group
        factor = shown * max(INFLATION.level * np.exp(fitting), np.exp(BLEND.optimism * per_point)) + apart
        # With very few points the error is drawn towards that of knowing nothing; no allowance goes past it.
        ignorance = min(float(np.var(self.data.y)), mean * 1e100) / mean
        if self.error > INFLATION.beyond_luck * np.std(self.data.y):
            places = len(self.groups) if self.groups.crowded else points
            scarce = (min(features, INFLATION.most_inputs) / places / INFLATION.scarce) ** 3
            distrust = INFLATION.most_distrust * min(max(scarce, per_point**INFLATION.overfitted), 1.0)
            factor *= min(max(ignorance / factor, 1.0) ** distrust, INFLATION.most_for_distrust)
        return float(min(factor, max(ignorance, shown + apart)))


def independent_errors(covariance: Array) -> float:
    """The effective number of independent errors among some points: the correlations' participation ratio."""
    deviations = np.sqrt(np.maximum(covariance.diagonal(), np.finfo(float).tiny))
    correlations = np.clip(covariance / deviations / deviations[:, None], -1, 1)
    np.fill_diagonal(correlations, 1)
    return len(covariance) ** 2 / float(np.sum(correlations**2))


def margin_for(model: Model, Z: Array) -> float:
    """The further factor on a model's variance, if its errors over the domain that Z fills are nearly one.

    That is so where a smooth fit reaches far from its runs. Its intervals then hold everywhere or nowhere,
    and cross-validation among the runs has had no sample of that error.
    """
    covariance = model.covariance(Z, Z) + np.diag(model.run_noise(Z))
    typical = float(np.exp(np.log(np.maximum(covariance.diagonal(), np.finfo(float).tiny)).mean()))
    margin = min(
        1 + (INFLATION.few_errors / independent_errors(covariance)) ** INFLATION.margin_power,
        INFLATION.most_margin,
    )
    ignorance = float(np.var(model.data.y))
    return margin if margin * typical <= ignorance else max(ignorance / typical, 1.0)
