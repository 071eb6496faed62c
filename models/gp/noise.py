"""Variances from a few replicates, drawn towards one another as far as they differ only by chance."""

from functools import cache

import numpy as np

from ...arrays import Array

PRIOR_FREEDOMS = np.geomspace(1e4, 0.1, 200)
LEAST_VARIANCE_SHARE = 1e-8  # of the mean, for a point whose replicates happen to agree

Prior = dict[str, float]


def variance_prior(counts: Array, noise: Array) -> Prior | None:
    """A scaled inverse chi-square prior on the variance of a run, from the moments of the logarithms.

    Sample variances that differ no more than chance allows give it many degrees of freedom, and are pooled;
    ones that differ widely give it few, and are kept.
    """
    from scipy.special import digamma, polygamma

    repeated = counts > 1
    halves, variances = (counts[repeated] - 1) / 2, (noise * counts)[repeated]
    if len(variances) < 2 or not variances.any():
        return None
    logs = np.log(np.maximum(variances, LEAST_VARIANCE_SHARE * variances.mean()) * halves) - digamma(halves)
    excess = logs.var(ddof=1) - polygamma(1, halves).mean()
    freedom = np.interp(excess, _variances_of_logarithms(), PRIOR_FREEDOMS)
    variance = np.exp(logs.mean() + digamma(freedom / 2)) / (freedom / 2)
    return {"freedom": float(freedom), "variance": float(variance)}


@cache
def _variances_of_logarithms() -> Array:
    from scipy.special import polygamma

    return polygamma(1, PRIOR_FREEDOMS / 2)


def moderated(counts: Array, noise: Array, prior: Prior | None) -> Array:
    """The noise drawn towards the prior: that of a few runs is often too small, and a fit would chase it."""
    if prior is None:
        return noise
    # A point that ran once holds the pooled variance, which counts as one degree of freedom.
    own = np.maximum(counts - 1, 1)
    squares, freedom = own * noise * counts + prior["freedom"] * prior["variance"], own + prior["freedom"]
    # The posterior mean, which is infinite below two degrees of freedom.
    return squares / np.maximum(freedom - 2, freedom / 3) / counts
