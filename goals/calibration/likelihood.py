"""How well a value of the unknown inputs explains the measurements, allowing for the surrogate's error.

measurement = prediction + the surrogate's error + noise. Repeats share that error, and it is correlated
between settings and along a curve, so more measurements do not average it away.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...arrays import Array, Mask, blocks
from ...errors import UnsupportedError
from ...inputs.space import Space
from ...models.base import Model
from ...models.surrogate import Surrogate
from .measurements import Measured

LOG_NOISE_SD = 3.0  # the prior's standard deviation of the logarithm of a noise that is not given
_FIRST_NOISE = 0.03  # of the runs' spread: its median, without repeats
_MOST_FACTORS = 48  # of an output's error; the rest counts as independent
_CORRELATION_POINTS = 6
_ENTRIES_AT_ONCE = 2**20


@dataclass(frozen=True)
class Prediction:
    """An output as predicted where it was measured, in arrays of shape (n, settings, positions).

    Its error is `factors` times standard normals, plus an independent part of variance `rest`.
    """

    mean: Array
    factors: Array  # with a last axis of components
    rest: Array  # a variance

    @property
    def variance(self) -> Array:
        return np.square(self.factors).sum(axis=-1) + self.rest


class OutputLikelihood:
    """One output's part of the likelihood. X are coded points, of which only the unknown inputs count."""

    def __init__(self, surrogate: Surrogate, measured: Measured, known: Mask) -> None:
        self.measured, self._known, self._space = measured, known, surrogate.space
        self._fitted = surrogate.fitted[measured.name]
        self._models, self.spread = self._fitted.components, self._fitted.spread
        width = max(len(measured.positions), self._fitted.type.width)
        self.size = len(measured.settings) * len(self._models) * max(width, len(self._models[0].data.y))

    @property
    def first_noise(self) -> float:
        """The median of the prior on a noise that is not given."""
        measured = self.measured
        scatter = np.sqrt(measured.scatter / measured.repeats) if measured.repeats else 0.0
        return float(scatter if scatter > 1e-9 * self.spread else _FIRST_NOISE * self.spread) or 1.0

    def points(self, X: Array) -> Array:
        """Each row of X at every setting."""
        return np.where(self._known, self.measured.settings, X[:, None]).reshape(-1, X.shape[1])

    def predict(self, X: Array) -> Prediction:
        """The output at every measured setting and position, for each row of X."""
        Z, shape = self._space.features(self.points(X)), (len(X), *self.measured.counts.shape)
        mean, factors, rest = self._fitted.at_positions(Z, self.measured.positions)
        return Prediction(mean.reshape(shape), factors.reshape(*shape, -1), rest.reshape(shape))

    def mixing(self, X: Array) -> Array:
        """A factor L, of shape (settings, rank), of the errors' correlation between settings near X."""
        if len(self.measured.settings) == 1:
            return np.ones((1, 1))
        model = self._models[0]
        matrices = [_correlation(model, self._space.features(self.points(x[None]))) for x in X]
        sizes, axes = np.linalg.eigh(np.mean(matrices, axis=0))
        rank = max(_MOST_FACTORS // len(self._models), 2)
        return axes[:, -rank:] * np.sqrt(np.maximum(sizes[-rank:], 0))

    def whiten(
        self, misfit: Array, at: Prediction, noise: Array, mixing: Array
    ) -> tuple[Array, Array, Array]:
        """The misfit that is left to the noise, the error that explains the rest, and log det(covariance).

        Both are in standard deviations, and their squares sum to the misfit's Mahalanobis distance. This is
        Woodbury's identity as a least-squares problem, which keeps its precision when the noise is small.
        """
        counts, (n, settings, _, components), rank = self.measured.counts, at.factors.shape, mixing.shape[1]
        unshared = np.maximum(1 - np.square(mixing).sum(axis=1), 0)[:, None]
        variance = noise[:, None, None] ** 2 / np.maximum(counts, 1) + at.rest
        variance = variance + unshared * np.square(at.factors).sum(axis=-1) + 1e-12 * at.variance
        scale = (counts > 0) / np.sqrt(variance)
        F, r = at.factors * scale[..., None], misfit * scale
        products = (F.swapaxes(2, 3) @ F)[:, :, :, None, :] * mixing[None, :, None, :, None]
        normal = (mixing.T @ products.reshape(n, settings, -1)).reshape(n, rank * components, -1)
        normal += np.eye(rank * components) * (1 + 1e-14 * np.abs(normal).max(axis=(1, 2), keepdims=True))
        pull = mixing.T @ (r[:, :, None, :] @ F)[:, :, 0]
        error = np.linalg.solve(normal, pull.reshape(n, -1, 1)).reshape(n, rank, components)
        left = r - (F @ (mixing @ error)[..., None])[..., 0]
        volume = np.linalg.slogdet(normal)[1] + (np.log(variance) * (counts > 0)).sum(axis=(1, 2))
        return left, error.reshape(n, -1), volume

    def distances(self, X: Array, noise: Array, mixing: Array) -> tuple[Array, Array]:
        """The squared Mahalanobis distance of the measured means, and log det(covariance)."""
        found = []
        for rows in blocks(len(X), self.size, _ENTRIES_AT_ONCE):
            at = self.predict(X[rows])
            left, error, volume = self.whiten(self.measured.means - at.mean, at, noise[rows], mixing)
            found.append([np.square(left).sum(axis=(1, 2)) + np.square(error).sum(axis=1), volume])
        squares, volumes = np.hstack(found)
        return squares, volumes


@dataclass(frozen=True)
class JointLikelihood:
    """The log likelihood of all the measurements.

    Its argument S holds normal scores: those of the unknown inputs, then of each noise that is not given.
    """

    prior: Space
    unknown: Mask
    terms: tuple[OutputLikelihood, ...]
    given_noise: Mapping[str, float]
    mixings: tuple[Array, ...] = ()

    @property
    def dimension(self) -> int:
        """The number of scores: the unknown inputs and the noises to be estimated."""
        return int(self.unknown.sum()) + len(self.terms) - len(self.given_noise)

    @property
    def cost(self) -> int:
        """Roughly the operations in the likelihood of one row."""
        return sum(term.size for term in self.terms)

    def points(self, S: Array) -> Array:
        """The coded points that the scores stand for."""
        scores = np.zeros((len(S), self.prior.dimension))
        scores[:, self.unknown] = S[:, : self.unknown.sum()]
        return self.prior.from_scores(scores)

    def noises(self, S: Array) -> list[Array]:
        """Each output's standard deviation of measurement, for every row."""
        free = iter(np.clip(S[:, self.unknown.sum() :], -8, 8).T)
        return [
            np.full(len(S), self.given_noise[term.measured.name])
            if term.measured.name in self.given_noise
            else term.first_noise * np.exp(LOG_NOISE_SD * next(free))
            for term in self.terms
        ]

    def allows(self, S: Array) -> Mask:
        """Which rows meet the constraints at every setting."""
        allowed, X = np.ones(len(S), dtype=bool), self.points(S)
        for term in self.terms if self.prior.constraints else ():
            allowed &= self.prior.meets_constraints(term.points(X)).reshape(len(S), -1).all(axis=1)
        return allowed

    def near(self, S: Array) -> Self:
        """A copy with the errors' correlation between settings, which changes slowly, taken near S."""
        X = self.points(S[np.linspace(0, len(S) - 1, _CORRELATION_POINTS).astype(int)])
        return replace(self, mixings=tuple(term.mixing(X) for term in self.terms))

    def __call__(self, S: Array) -> Array:
        """The log likelihood of each row, but for a constant."""
        X, total = self.points(S), np.zeros(len(S))
        for term, noise, mixing in zip(self.terms, self.noises(S), self.mixings, strict=True):
            total -= np.sum(term.distances(X, noise, mixing), axis=0) / 2
            if term.measured.name not in self.given_noise:
                total -= term.measured.repeats * np.log(noise) + term.measured.scatter / noise**2 / 2
        return np.where(np.isfinite(total) & self.allows(S), total, -np.inf)


def _correlation(model: Model, Z: Array) -> Array:
    try:
        covariance = model.covariance(Z, Z)
    except UnsupportedError:
        return model.correlation(Z, Z)
    deviations = np.sqrt(np.maximum(np.diag(covariance), np.finfo(float).tiny))
    correlation = np.clip(covariance / deviations[:, None] / deviations, -1, 1)
    np.fill_diagonal(correlation, 1.0)
    return correlation
