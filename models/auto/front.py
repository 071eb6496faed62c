"""A front: a steep but continuous rise across a curved surface, which a process is given as one more feature.

The feature is (1 + tanh h) / 2 for a polynomial h, whose coefficients are fitted with the hyperparameters.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...arrays import Array
from ..base import State
from ..gp.likelihood import Free, MarginalLikelihood
from ..gp.linalg import invert
from ..gp.posterior import GaussianProcess, Hyperparameters
from ..gp.trends import Terms, polynomial_terms, products, trend_gradient
from .settings import FRONTS


@dataclass(frozen=True)
class Front:
    """A steep rise across the zero set of a polynomial."""

    terms: Terms
    coefficients: Array

    def height(self, Z: Any) -> Any:
        return products(2 * Z - 1, self.terms) @ self.coefficients

    def extended(self, Z: Any) -> Any:
        """The features, with the front's as one more. Z may be an `Expression`."""
        size = sum(len(term) == 1 for term in self.terms)
        across = (1 + np.tanh(products(2 * Z - 1, self.terms) @ self.coefficients[:, None])) / 2
        return Z @ np.eye(size, size + 1) + across * np.eye(size + 1)[-1]

    def moves(self, Z: Any) -> Any:
        """The derivatives of the front's feature by the coefficients."""
        F = products(2 * Z - 1, self.terms)
        return F * (1 - np.tanh(F @ self.coefficients[:, None]) ** 2) / 2

    def chained(self, Z: Array, slopes: Array) -> Array:
        """The slopes along the plain features, by the chain rule from those along the extended ones."""
        along = slopes[:, -1] * (1 - np.tanh(self.height(Z)) ** 2) / 2
        return slopes[:, :-1] + along[:, None] * trend_gradient(Z, self.terms, self.coefficients)

    @property
    def sizes(self) -> Array:
        return np.array([FRONTS.sizes[len(term)] for term in self.terms])

    def is_resolved(self, process: GaussianProcess) -> bool:
        """Whether some results lie on each side and some part of the way up. If not, it may be a jump."""
        below, above = (
            process.mean(np.column_stack([process.Z[:, :-1], 0 * process.y + end])) for end in (0, 1)
        )
        way_up = (process.y - below) / np.where(above == below, np.inf, above - below)
        noise = np.sqrt(process.run_noise) / np.maximum(np.abs(above - below), 1e-100 * process.scale)
        between = np.abs(way_up - 0.5) < 0.5 - np.maximum(FRONTS.on_the_slope, 3 * noise)
        between &= np.abs(process.Z[:, -1] - 0.5) < 0.49
        return bool(min(between.sum(), np.sum(way_up < 0.2), np.sum(way_up > 0.8)) >= FRONTS.least_runs)

    def uncertainty(self, process: GaussianProcess) -> tuple[Array, Array]:
        """The error that fitting the coefficients adds to a process on the extended features.

        With the mean linear in them, they act as a trend. Returns a matrix that turns `moves` into
        independent errors of the mean, and the factor on each run's leave-one-out error and variance.
        """
        Z, rise = process.Z[:, :-1], process.gradient(process.Z)[:, -1]
        moves, root = self.moves(Z) * self.sizes, invert(process.factor)
        root -= process.directions @ (process.directions.T @ root)
        whitened = root @ (moves * rise[:, None]) / np.sqrt(process.output_variance)
        directions, triangle = np.linalg.qr(np.vstack([whitened, np.eye(len(self.terms))]))
        precision = np.sum(root**2, axis=0)
        left = precision - np.sum((directions[: len(Z)].T @ root) ** 2, axis=0)
        typical = np.sqrt(np.average(rise**2, weights=moves[:, 0] + 1e-12))
        spread = typical * self.sizes[:, None] * np.linalg.inv(triangle)
        return spread, precision / np.maximum(left, 1e-6 * precision)

    def state(self) -> State:
        return {"terms": [list(term) for term in self.terms], "coefficients": self.coefficients.tolist()}

    @classmethod
    def restore(cls, state: State) -> Self:
        return cls(
            tuple(tuple(term) for term in state["terms"]), np.array(state["coefficients"], dtype=float)
        )


def first_fronts(pilot: GaussianProcess) -> list[Front]:
    """Planes across the steepest slopes of an earlier fit."""
    Z, features = pilot.Z, pilot.Z.shape[1]
    terms = polynomial_terms(features, 3 if features <= 3 else 2)
    terms = tuple(term for term in terms if features <= 6 or len(set(term)) < 2)
    slopes = pilot.gradient(Z) / pilot.scale
    slopes -= np.median(slopes, axis=0)
    lengths = np.linalg.norm(slopes, axis=1)
    steepest = np.argsort(-lengths)[: max(FRONTS.guesses, len(Z) // 6)]
    normals = [slopes[steepest].mean(axis=0), *slopes[steepest[: FRONTS.guesses]]]
    points = [Z[steepest].mean(axis=0), *Z[steepest[: FRONTS.guesses]]]
    fronts = []
    for normal, point in zip(normals, points, strict=True):
        plane = np.append(-normal @ (2 * point - 1), normal) / (np.linalg.norm(normal) or 1.0)
        fronts += [
            Front(terms, np.pad(each * plane, (0, len(terms) - len(plane)))) for each in FRONTS.steepnesses
        ]
    return fronts


class FrontLikelihood(MarginalLikelihood):
    """The marginal likelihood of a Gaussian kernel on the extended features, with the front free too."""

    def __init__(
        self,
        Z: Array,
        y: Array,
        base: Hyperparameters,
        free: Mapping[str, Free],
        noise: Array | None,
        front: Front,
    ) -> None:
        self.plain, self.front = Z, front
        coefficients = Free(-10 * front.sizes, 10 * front.sizes)
        super().__init__(front.extended(Z), y, base, {**free, "front": coefficients}, noise)
        place = self.places["front"]
        self.precision[place, place] = np.diag(front.sizes**-2.0)

    def front_at(self, x: Array) -> Front:
        return replace(self.front, coefficients=x[self.places["front"]].copy())

    def process(self, x: Array) -> GaussianProcess:
        Z = self.front_at(x).extended(self.plain)
        return GaussianProcess(Z, self.y, self.hyperparameters(x), self.noise, searching=True)

    def _add_kernel_terms(
        self, x: Array, process: GaussianProcess, sensitivity: Array, gradient: Array, pulls: Array
    ) -> None:
        super()._add_kernel_terms(x, process, sensitivity, gradient, pulls)
        across, weights, place = process.Z[:, -1], process.weights, self.places["front"]
        lower = (
            np.tril(process.correlations, -1)
            * (across - across[:, None])
            * (2 * process.hyper.kernel.theta[-1])
        )
        by_row, weighed = (
            lower - lower.T,
            lower * sensitivity,
        )  # dR = by_row * (move of the row - of the column)
        moves = self.front_at(x).moves(self.plain).T
        gradient[place] = moves @ (weighed.sum(axis=1) - weighed.sum(axis=0))
        pulls[place] = moves * (by_row @ weights) - (moves * weights) @ by_row.T
