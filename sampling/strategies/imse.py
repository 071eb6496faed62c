"""IMSE: take the points that most lower the variance averaged over the domain, in the outputs' own units.

A run at c lowers the variance at r by cov(r, c)^2 / (var(c) + noise(c)). The candidates are a fresh Sobol
sample, and the best is not polished: polishing ends on faces and in corners, where outputs are often extreme,
and models fitted to such runs were worse inside the domain.
"""

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import Array
from ...models.base import Model
from ..batch import Proposal
from ..context import OutputModel, SamplingContext
from .base import Strategy

_REFERENCE_POINTS = 512
_CANDIDATES = 384
_MAX_ROUND = 32  # points taken from one sample of candidates
_MAX_OUTPUTS = 16  # each holds a few megabytes
_NEIGHBOURS = 4
_LOCAL_SHARE = 0.5
_TINY = float(np.finfo(float).tiny)


class Imse(Strategy):
    name = "imse"
    needs = ("covariance",)

    def propose(self, context: SamplingContext, count: int) -> tuple[Proposal, ...]:
        """Up to `count` points, each the best given those before it; none if no candidate would help."""
        space, rng = context.space, context.rng("imse")
        count = min(count, _MAX_ROUND)
        reference = space.features(space.even_sample(_REFERENCE_POINTS, rng))
        reference = reference[context.safe.contains(reference)]
        X = np.unique(space.even_sample(_CANDIDATES, rng), axis=0)
        X = X[context.allows(X, space.features(X))]
        if not len(X) or not len(reference):
            return ()
        Z = space.features(X)
        forecasts = [Forecast(output, reference, Z) for output in context.outputs[:_MAX_OUTPUTS]]
        available = np.ones(len(X), dtype=bool)
        proposals: list[Proposal] = []
        while len(proposals) < count:
            gains = np.where(available, np.sum([forecast.gains() for forecast in forecasts], axis=0), 0.0)
            best = int(gains.argmax())
            if not gains[best] > 0:
                break
            proposals.append(Proposal(X[best], "imse", float(gains[best])))
            available &= cdist(Z[[best]], Z)[0] > context.separation
            for forecast in forecasts:
                forecast.assume_run(best)
        return tuple(proposals)


class Forecast:
    """What a run at each candidate would do to one output's mean variance over the reference points."""

    def __init__(self, output: OutputModel, reference: Array, candidates: Array) -> None:
        among = output.model.covariance(candidates, candidates) + np.diag(output.model.run_noise(candidates))
        # Covariances get squared, so they are kept near one whatever the output's units.
        size = max(float(np.abs(among).max()), _TINY)
        shares = local_surprise(output.fitted, reference) / len(reference)
        self._weight = output.weight * size
        self._among = among / size
        self._across = np.sqrt(shares)[:, None] * (output.model.covariance(reference, candidates) / size)

    def gains(self) -> Array:
        variance = np.diag(self._among)
        explained = np.einsum("ij,ij->j", self._across, self._across)
        return self._weight * np.divide(
            explained, variance, out=np.zeros_like(variance), where=variance > 1e-12
        )

    def assume_run(self, candidate: int) -> None:
        """The rank-one update of both covariances."""
        variance = self._among[candidate, candidate]
        if variance > 1e-12:
            slopes = self._among[candidate] / variance
            self._across -= np.outer(self._across[:, candidate], slopes)
            self._among -= np.outer(self._among[:, candidate], slopes)


def local_surprise(model: Model, reference: Array) -> Array:
    """A factor for the variance at each reference point, above one where nearby results surprised the model.

    A stationary model cannot know that the output is rougher in one place; its leave-one-out errors show it.
    """
    mean, variance = model.leave_one_out()
    surprise = np.square((mean - model.data.y) / np.sqrt(np.maximum(variance, _TINY)))
    surprise /= max(surprise.mean(), _TINY)
    remoteness = np.maximum(1 - model.correlation(reference, model.data.Z), 1e-12)
    nearest = np.argpartition(remoteness, min(_NEIGHBOURS, len(mean)) - 1, axis=1)[:, :_NEIGHBOURS]
    nearby = np.average(
        surprise[nearest], axis=1, weights=1 / np.take_along_axis(remoteness, nearest, axis=1)
    )
    return 1 - _LOCAL_SHARE + _LOCAL_SHARE * nearby
