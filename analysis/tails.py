"""Heavy tails: results so rare and so large that a sample cannot show their part in the variance."""

import numpy as np

from ..arrays import Array

RAREST = 1e-3  # of the draws
HEAVY = 0.15  # their share of the variance, past which still rarer ones may hold much more


def rarest(values: Array) -> Array:
    """How far the thousandth of the values that lies farthest from the mean is from it, with its sign."""
    distances = values - values.mean()
    return distances[np.argsort(-np.abs(distances))[: max(round(RAREST * len(values)), 1)]]


def tail_share(values: Array) -> float:
    """The share of the variance that is due to the `rarest` values."""
    if not (scale := np.abs(values - values.mean()).max()) > 1e-12 * np.abs(values).max():
        return 0.0
    return float(
        np.sum(np.square(rarest(values) / scale)) / np.sum(np.square((values - values.mean()) / scale))
    )
