"""Stochastic kriging, in the form that Ji and Kim compare with their radial basis functions."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from ..base import State
from ..gp.noise import Prior, moderated, variance_prior
from ..training import Training
from .kriging import Kriging, KrigingOptions


class StochasticOptions(KrigingOptions):
    # None: estimated, unless the noise is known or replicates show it.
    nugget: Annotated[float, Field(ge=0, le=1e6)] | Literal["estimate"] | None = None  # type: ignore[assignment]
    variances: Literal["moderated", "sample"] = "moderated"


class Stochastic(Kriging):
    """Kriging of each point's mean, with the variance of that mean added to the diagonal."""

    name = "stochastic"
    options_type = StochasticOptions

    @classmethod
    def fit(cls, data: Training, options: Any, rng: np.random.Generator, warm: State | None = None) -> Self:
        if options.nugget is None:
            unknown = data.counts is None and data.noise is None
            options = options.model_copy(update={"nugget": "estimate" if unknown else 0.0})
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
        if self.data.counts is None:
            return f"{super().describe()} The given noise has a standard deviation of {noise:.3g}."
        return f"{super().describe()} By the replicates, a point's mean has a standard error of {noise:.3g}."


def _moderated(data: Training, prior: Prior | None) -> Training:
    if data.counts is None or data.noise is None:
        return data
    return replace(data, noise=moderated(data.counts, data.noise, prior))
