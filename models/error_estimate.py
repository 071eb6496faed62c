"""How wrong a fitted model is expected to be."""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr

from ..arrays import Array, Mask
from .base import Model
from .training import is_flat

MIN_POINTS_FOR_AN_ESTIMATE = 4
Z_95 = 1.959964  # standard deviations on each side of a 95% interval
LEAST_COVERAGE = 0.85  # of the 95% intervals, below which they are called too narrow
SIGNIFICANCE = 0.01


@dataclass(frozen=True)
class ErrorEstimate:
    """How wrong one output is expected to be. Each field is None where nothing can be claimed.

    Attributes
    ----------
    rmse : float or None
        The root mean square error over the domain, in the output's units.
    relative : float or None
        `rmse` over the output's standard deviation.
    leave_one_out : float or None
        The root mean square of the leave-one-out errors.
    domain_share : float
        The share of the feasible domain that `rmse` covers; below 1 where runs fail in the rest.
    """

    rmse: float | None
    relative: float | None
    leave_one_out: float | None
    domain_share: float = 1.0


def estimate_error(model: Model, domain: Array | None) -> ErrorEstimate:
    y = model.data.y
    if len(y) < MIN_POINTS_FOR_AN_ESTIMATE or is_flat(y):
        return ErrorEstimate(None, None, None)
    left_out = float(np.sqrt(np.mean((model.leave_one_out()[0] - y) ** 2)))
    if domain is None:
        rmse, spread = left_out, float(np.std(y))
    else:
        # The output varies by what the model explains and by what it misses.
        rmse = float(model.estimate_rmse(domain))
        spread = float(np.hypot(np.std(model.mean(domain)), rmse))
    if not (np.isfinite([left_out, rmse, spread]).all() and spread > 0):
        return ErrorEstimate(None, None, None)
    return ErrorEstimate(rmse, rmse / spread, left_out)


def covered(results: Array, mean: Array, std: Array) -> Mask:
    """Which results lie within their 95% interval, but for rounding."""
    return np.abs(mean - results) <= Z_95 * std + 1e-12 * np.abs(results)


def too_narrow(within: Mask) -> bool:
    """Whether so few of the 95% intervals hold their result that chance is no explanation."""
    held, points = int(within.sum()), len(within)
    return bool(held < LEAST_COVERAGE * points and bdtr(held, points, 0.95) < SIGNIFICANCE)


def error_notices(model: Model, estimate: ErrorEstimate) -> list[str]:
    """What a user must know before trusting this model's intervals and its `estimate`."""
    if estimate.rmse is None:
        return []
    mean, variance = model.leave_one_out()
    within = covered(model.data.y, mean, np.sqrt(variance))
    if not too_narrow(within):
        return []
    return [f"The 95% intervals are too narrow: they hold {within.mean():.0%} of the results left out."]
