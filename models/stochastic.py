"""Stochastic kriging, in the form that Ji and Kim compare with their radial basis functions."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from ..arrays import Array
from .base import State
from .kriging import Kriging, KrigingOptions
from .training import Training

PRIOR_FREEDOMS = np.geomspace(1e4, 0.1, 200)
LEAST_VARIANCE_SHARE = 1e-8  # of the mean, for a point whose replicates happen to agree


class StochasticOptions(KrigingOptions):
    # None: estimated, unless replicates show how large the noise is.
    nugget: Annotated[float, Field(ge=0, le=1e6)] | Literal["estimate"] | None = None  # type: ignore[assignment]
    variances: Literal["moderated", "sample"] = "moderated"


class Stochastic(Kriging):
    """Kriging of each point's mean, with the variance of that mean added to the diagonal."""

    name = "stochastic"
    options_type = StochasticOptions

    @classmethod
    def fit(cls, data: Training, options: Any, rng: np.random.Generator, warm: State | None = None) -> Self:
        if options.nugget is None:
            options = options.model_copy(update={"nugget": "estimate" if data.counts is None else 0.0})
        prior = None
        if options.variances == "moderated" and data.counts is not None and data.noise is not None:
            prior = variance_prior(data.counts, data.noise)
        model = super().fit(_moderated(data, prior), options, rng, warm)
        model.details = {"variance_prior": prior}
        return model

    @classmethod
    def restore(cls, data: Training, state: State) -> Self:
        return super().restore(_moderated(data, state["details"]["variance_prior"]), state)

    def describe(self) -> str:
        if self.data.noise is None:
            noise = np.sqrt(self.process.hyper.nugget * self.process.output_variance)
            return f"{super().describe()} The noise has a standard deviation of {noise:.3g}."
        noise = np.sqrt(self.data.noise.mean())
        return f"{super().describe()} By the replicates, a point's mean has a standard error of {noise:.3g}."


def variance_prior(counts: Array, noise: Array) -> dict[str, float] | None:
    """A scaled inverse chi-square prior on the variance of a run, from the moments of the logarithms.

    Sample variances that differ no more than chance allows give it many degrees of freedom, and are pooled;
    ones that differ widely give it few, and are kept.
    """
    from scipy.special import digamma, polygamma

    repeated = counts > 1
    if repeated.sum() < 2:
        return None
    halves, variances = (counts[repeated] - 1) / 2, (noise * counts)[repeated]
    logs = np.log(np.maximum(variances, LEAST_VARIANCE_SHARE * variances.mean()) * halves) - digamma(halves)
    excess = logs.var(ddof=1) - polygamma(1, halves).mean()
    freedom = np.interp(excess, polygamma(1, PRIOR_FREEDOMS / 2), PRIOR_FREEDOMS)
    variance = np.exp(logs.mean() + digamma(freedom / 2)) / (freedom / 2)
    return {"freedom": float(freedom), "variance": float(variance)}


def _moderated(data: Training, prior: dict[str, float] | None) -> Training:
    """The variance of two or three runs is often far too small, and the fit would chase those points."""
    if prior is None or data.counts is None or data.noise is None:
        return data
    # A point that ran once holds the pooled variance, which counts as one degree of freedom.
    own = np.maximum(data.counts - 1, 1)
    squares, freedom = (
        own * data.noise * data.counts + prior["freedom"] * prior["variance"],
        own + prior["freedom"],
    )
    # The posterior mean, which is infinite below two degrees of freedom.
    return replace(data, noise=squares / np.maximum(freedom - 2, freedom / 3) / data.counts)
