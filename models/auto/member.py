"""One Gaussian process of the blend, seen in the output's own units."""

import copy
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, Self

import numpy as np

from ...arrays import Array, Indices
from ..base import State
from ..gp.noise import moderated, variance_prior
from ..gp.posterior import GaussianProcess, Hyperparameters
from ..neighbours import Fold
from ..predictor import Expression
from ..training import Training
from ..transforms import BoxCox
from .front import Front
from .recipes import Recipe, recipe_named
from .settings import POLYNOMIALS

FIXED_POOLING = 4  # in runs; the weight of the pooled variance in models stored without a `pooling`


def modelled(
    data: Training, transform: BoxCox | None, pooling: float | None = None
) -> tuple[Array, Array | None]:
    """The results and their known noise, on the scale that the process models.

    `pooling` weighs the pooled variance, in runs, beside a point's own; by default the data decide.
    """
    y, noise = data.y, data.noise
    if transform is not None:
        y = transform.forward(data.y)
        if noise is not None:
            noise = noise * np.exp(np.minimum(2 * transform.log_slope(data.y), 600))
    if noise is None or data.counts is None or data.counts.max() < 2:
        return y, noise
    if pooling is None:
        return y, moderated(data.counts, noise, variance_prior(data.counts, noise))
    freedom, of_a_run = data.counts - 1, noise * data.counts
    pooled = freedom @ of_a_run / freedom.sum()
    return y, (freedom * of_a_run + pooling * pooled) / (freedom + pooling) / data.counts


class Member:
    """A recipe fitted to the data. `tuned` counts its effective parameters, which flatter its errors.

    `occam` is what those cost in log likelihood. A fresh fit has a `log_evidence`, if that is comparable.
    """

    log_evidence: float | None = None

    def __init__(
        self,
        data: Training,
        recipe: Recipe,
        hyper: Hyperparameters,
        transform: BoxCox | None,
        tuned: float,
        pooling: float | None = None,
        occam: float | None = None,
        front: Front | None = None,
    ) -> None:
        self.occam, self.front = occam, front
        self.recipe, self.transform, self.tuned, self.pooling = recipe, transform, tuned, pooling
        y, noise = modelled(data, transform, pooling)
        self.process = GaussianProcess(self.features(data.Z), y, hyper, noise)
        if front is not None:
            self._spread, self._optimism = front.uncertainty(self.process)
        self.scatter = hyper.nugget * self.process.output_variance
        self._held_out: dict[bool, tuple[Array, Array]] = {}

    def features(self, Z: Any) -> Any:
        """The features that the process is given: with a front, one more than Z has."""
        return Z if self.front is None else self.front.extended(Z)

    def _shifts(self, Z: Any) -> Any:
        """Independent errors of the mean that come of not knowing just where the front is."""
        assert self.front is not None
        return self.front.moves(Z) @ self._spread

    def _widened(self, Z: Any, mean: Any, variance: Any) -> tuple[Array, Array]:
        if self.front is not None:
            variance = variance + np.sum(self._shifts(Z) ** 2, axis=-1)
        return self._in_own_units(mean, variance + self.scatter)

    def state(self) -> State:
        return {
            "recipe": self.recipe.name,
            **self.process.hyper.state(),
            "jitter": self.process.jitter,
            "transform": None if self.transform is None else asdict(self.transform),
            "tuned": self.tuned,
            "pooling": self.pooling,
            "occam": self.occam,
            "front": self.front and self.front.state(),
        }

    @classmethod
    def restore(cls, data: Training, state: State) -> Self:
        transform = state["transform"] and BoxCox(**state["transform"])
        hyper, pooling = Hyperparameters.restore(state), state.get("pooling", FIXED_POOLING)
        front = Front.restore(state["front"]) if state.get("front") else None
        recipe = recipe_named(state["recipe"])
        return cls(data, recipe, hyper, transform, state["tuned"], pooling, state.get("occam"), front)

    def _in_own_units(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        return (mean, variance) if self.transform is None else self.transform.moments(mean, variance)

    def mean(self, Z: Array) -> Array:
        mean = self.process.mean(self.features(Z))
        return mean if self.transform is None else self.transform.inverse(mean)

    def gradient(self, Z: Array) -> Array:
        slopes = self.process.gradient(self.features(Z))
        if self.front is not None:
            return self.front.chained(Z, slopes)
        if self.transform is None:
            return slopes
        return self.transform.inverse_slope(self.process.mean(Z))[:, None] * slopes

    def without_noise(self) -> Self:
        member = copy.copy(self)
        unseen = POLYNOMIALS.unseen_terms / len(self.process.y) if self.recipe.trend == "sparse" else 0.0
        member.scatter = self.scatter * min(unseen, 0.5)
        return member

    def predict(self, Z: Array) -> tuple[Array, Array]:
        """The mean, and a variance that includes the nugget: unexplained scatter is still error."""
        return self._widened(Z, *self.process.predict(self.features(Z)))

    def formulas(self, z: Expression) -> tuple[Array, Array]:
        """The mean and variance of `predict`, as formulas for a `Predictor`."""
        return self._widened(z, *self.process.formula().at(self.features(z)))

    def _stretch(self, mean: Array, variance: Array) -> Array:
        """The ratio of the output's standard deviation to the process's."""
        variance = variance + self.scatter
        return np.sqrt(self._in_own_units(mean, variance)[1] / variance)

    def covariance(self, A: Array, B: Array, same: tuple[Indices, Indices]) -> Array:
        """The posterior covariance. `same` indexes the pairs of equal rows, which share their scatter."""
        rows = self.features(A)
        covariance, left, right = self.process.joint(rows, rows if B is A else self.features(B))
        if self.front is not None:
            covariance += self._shifts(A) @ self._shifts(B).T
        covariance[same] += self.scatter
        if self.transform is None:
            return covariance
        return self._stretch(*left)[:, None] * covariance * self._stretch(*right)

    def run_noise(self, Z: Array) -> Array:
        noise = np.full(len(Z), max(self.process.run_noise - self.scatter, 0.0))
        return noise if self.transform is None else noise * self._stretch(*self.process.predict(Z)) ** 2

    def left_out(self, folds: Sequence[Fold] = ()) -> tuple[Array, Array]:
        """Each result predicted without it, or without its near neighbours too if given their `folds`."""
        if bool(folds) not in self._held_out:
            mean, variance = self.process.leave_one_out(folds)
            if self.front is not None:
                mean, variance = (
                    self.process.y + self._optimism * (mean - self.process.y),
                    self._optimism * variance,
                )
            self._held_out[bool(folds)] = self._in_own_units(mean, variance)
        return self._held_out[bool(folds)]

    def condition(self, Z: Array) -> Self:
        member = copy.copy(self)
        member.process = self.process.condition(self.features(Z))
        if self.front is not None:
            member._spread, member._optimism = self.front.uncertainty(member.process)
        member._held_out = {}
        return member
