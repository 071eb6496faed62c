"""How wrong a fitted model is expected to be."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .base import Model
from .training import is_flat

MIN_POINTS_FOR_AN_ESTIMATE = 4
Z_95 = 1.959964  # standard deviations on each side of a 95% interval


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
    """

    rmse: float | None
    relative: float | None
    leave_one_out: float | None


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
