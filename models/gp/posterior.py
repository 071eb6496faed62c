"""A Gaussian process given its hyperparameters: the one owner of the Cholesky factor.

The output is standardised inside. With R the correlation matrix and F the trend's basis:

    K = R + diag(nugget + jitter + noise / variance) = L L'      L^-1 F = Q T  (thin QR)

Everything comes from triangular solves: an explicit inverse of K loses the digits that smooth outputs need.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np
from scipy.linalg import blas

from ...arrays import Array, Indices, Mask
from ..base import State
from ..neighbours import Fold
from ..predictor import Posterior, argument
from . import extended
from .kernels import BLOCK_ENTRIES, Kernel
from .linalg import factorise, invert, solve
from .trends import CONSTANT, Terms, basis, trend_gradient

EPSILON = float(np.finfo(float).eps)
LEAST_VARIANCE = EPSILON**2  # of an output that the trend explains exactly
NOTABLE_JITTER = 1e-9
NOTABLE_CANCELLATION = 100.0  # the length of the weights, past which rounding shows in finite differences
LARGEST_EXPANDED_SQUARE = 10.0
UNDETERMINED = 1e-18  # the share of a point's precision that is left once the trend is refitted


@dataclass(frozen=True)
class Hyperparameters:
    """The kernel, trend and variances that, with the data, define a Gaussian process."""

    kernel: Kernel
    terms: Terms = CONSTANT  # with none, the mean is fixed at the average of y
    nugget: float = 0.0  # as a share of the process variance
    variance: float | None = None  # over the sample variance of y; None takes the likeliest
    restricted: bool = False  # restricted likelihood, which allows for the trend being estimated

    def state(self) -> State:
        return {
            "kernel": self.kernel.state(),
            "terms": [list(term) for term in self.terms],
            "nugget": self.nugget,
            "variance": self.variance,
            "restricted": self.restricted,
        }

    @classmethod
    def restore(cls, state: State) -> Self:
        terms = tuple(tuple(term) for term in state["terms"])
        return cls(
            Kernel.restore(state["kernel"]), terms, state["nugget"], state["variance"], state["restricted"]
        )


def standardise(y: Array) -> tuple[float, float]:
    """The centre and scale of the results. A flat output takes its own size as the scale."""
    centre = float(y[0] + (y - y[0]).sum() / len(y))
    largest = float(np.abs(y - centre).max())
    if largest == 0:
        return centre, abs(centre) or 1.0
    return centre, largest * float(np.linalg.norm((y - centre) / largest)) / (len(y) - 1) ** 0.5


def least_jitter(points: int) -> float:
    """The smallest jitter: about the rounding error in the eigenvalues of a correlation matrix."""
    return (10 + points) * EPSILON


def row_blocks(features: int, points: int) -> list[slice]:
    """Blocks of rows whose parts of the lower triangle are each small enough for the cache."""
    blocks, start = [], 0
    while start < points:
        stop = int((start + np.sqrt(start**2 + 4 * BLOCK_ENTRIES / features)) / 2)
        blocks.append(slice(start, min(points, max(stop, start + 1))))
        start = blocks[-1].stop
    return blocks


def expandable(kernel: Kernel, coordinates: Array) -> Array | None:
    """Coordinates v with R = exp(-|v_a - v_b|^2), if that square may be expanded into matrix products.

    That is several times faster, but cancels digits unless the ranges are long.
    """
    if kernel.name != "gaussian" or kernel.shares is not None or kernel.warps is not None:
        return None
    v = np.sqrt(kernel.theta)[:, None] * (
        coordinates - coordinates.sum(axis=1, keepdims=True) / coordinates.shape[1]
    )
    return v if np.einsum("ji,ji->i", v, v).max() < LARGEST_EXPANDED_SQUARE else None


class GaussianProcess:
    """The posterior given y at Z. `noise` holds each result's known variance, in the output's units.

    mean(z) = centre + scale * (basis(z, terms) @ coefficients + kernel(z, Z) @ weights)
    """

    def __init__(
        self,
        Z: Array,
        y: Array,
        hyper: Hyperparameters,
        noise: Array | None = None,
        *,
        searching: bool = False,
    ) -> None:
        self.Z, self.y, self.hyper = Z, y, hyper
        self.centre, self.scale = standardise(y)
        self.coordinates = hyper.kernel.coordinates(Z)
        self.known_noise = np.zeros(len(y))  # as a share of the process variance, like the nugget
        if noise is not None:
            self.known_noise = noise / self.scale / self.scale / (hyper.variance or 1.0)
        if searching:  # only the likelihood's gradient needs this matrix again
            self.correlations = self._lower_correlations()
        self.factor, self.jitter = factorise(
            self.correlations if searching else lambda: self._lower_correlations("F"),
            hyper.nugget + self.known_noise,
            least_jitter(len(y)),
        )
        self._set_trend(solve(self.factor, basis(Z, hyper.terms)))
        whitened = solve(self.factor, (y - self.centre) / self.scale)
        along_trend = self.directions.T @ whitened
        self.coefficients = solve(self.trend_factor, along_trend, lower=False)
        self.residuals = whitened - self.directions @ along_trend
        self.weights = solve(self.factor, self.residuals, transposed=True)
        self.freedom = max(1, len(y) - hyper.restricted * len(hyper.terms))
        self.misfit = float(self.residuals @ self.residuals)
        self.variance = hyper.variance or max(self.misfit / self.freedom, LEAST_VARIANCE)

    def _lower_correlations(self, order: Literal["C", "F"] = "C") -> Array:
        """The correlation matrix R, of which only the lower triangle may be read."""
        kernel, u = self.hyper.kernel, self.coordinates
        if (v := expandable(kernel, u)) is not None:
            squares, ones = np.einsum("ji,ji->i", v, v), np.ones(v.shape[1])
            R = np.vstack([2 * v, -squares, ones]).T @ np.vstack([v, ones, -squares])
            return np.exp(R, out=R).T
        R = np.zeros((u.shape[1], u.shape[1]), order=order)
        for rows in row_blocks(*u.shape):
            R[rows, : rows.stop] = kernel.of_gaps(u[:, rows, None] - u[:, None, : rows.stop])
        return R

    def _set_trend(self, whitened_basis: Array) -> None:
        if whitened_basis.shape[1] == 1:  # the usual case, where the call would cost more than the work
            self.trend_factor = np.sqrt(whitened_basis.T @ whitened_basis)
            self.directions = whitened_basis / self.trend_factor
        else:
            self.directions, self.trend_factor = np.linalg.qr(whitened_basis)

    @property
    def output_variance(self) -> float:
        """The process variance in the output's units."""
        return self.variance * self.scale * self.scale

    @property
    def run_noise(self) -> float:
        """The variance of a new result about the smooth response."""
        return self.output_variance * (self.hyper.nugget + self.jitter + float(self.known_noise.mean()))

    @property
    def notices(self) -> tuple[str, ...]:
        if self.jitter < NOTABLE_JITTER:
            return ()
        return (f"A jitter of {self.jitter:.1e} was added to make the correlation matrix positive definite.",)

    @cached_property
    def log_likelihood(self) -> float:
        """The log marginal likelihood of y in its own units; concentrated if no variance was given."""
        determinant = np.log(self.factor.diagonal()).sum()
        if self.hyper.restricted:
            determinant += np.log(np.abs(np.diag(self.trend_factor))).sum()
        spread = self.freedom * (np.log(2 * np.pi * self.variance) + 2 * np.log(self.scale))
        return float(-determinant - (spread + self.misfit / self.variance) / 2)

    def _correlate(self, Z: Array) -> Array:
        return self.hyper.kernel.between(self.hyper.kernel.coordinates(Z), self.coordinates)

    def _mean(self, Z: Array, r: Array, F: Array) -> Array:
        kernel = self.hyper.kernel
        if len(Z) == 1 and kernel.name in extended.KERNELS and self._cancels(r):
            parts = F[0] * self.coefficients  # the first, a constant, may be as large as the weights
            point = kernel.coordinates(Z)
            total = extended.weighted_sum(kernel, point, self.coordinates, self.weights, parts[:1].sum())
            return np.array([self.centre + self.scale * (total + parts[1:].sum())])
        return self.centre + self.scale * (F @ self.coefficients + r @ self.weights)

    def _cancels(self, r: Array) -> bool:
        return bool(np.linalg.norm(r[0] * self.weights) > NOTABLE_CANCELLATION)

    def _whiten(self, r: Array, F: Array) -> tuple[Array, Array]:
        """Columns whose products are the variance that the data explain, and that the trend adds."""
        explained = solve(self.factor, r.T)
        trend = solve(self.trend_factor, F.T, lower=False, transposed=True)
        return explained, trend - self.directions.T @ explained

    def mean(self, Z: Array) -> Array:
        return self._mean(Z, self._correlate(Z), basis(Z, self.hyper.terms))

    def gradient(self, Z: Array) -> Array:
        """The gradient of the mean by each feature."""
        slopes = self.hyper.kernel.gradient(Z, self.coordinates, self.weights)
        return self.scale * (slopes + trend_gradient(Z, self.hyper.terms, self.coefficients))

    def predict(self, Z: Array) -> tuple[Array, Array]:
        """Mean and mean squared error of the smooth response, without nugget or noise."""
        return self._posterior(Z)[0]

    def _posterior(self, Z: Array) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        r, F = self._correlate(Z), basis(Z, self.hyper.terms)
        explained, added = self._whiten(r, F)
        share = 1 - np.einsum("ij,ij->j", explained, explained) + np.einsum("ij,ij->j", added, added)
        return (self._mean(Z, r, F), self.output_variance * np.maximum(share, EPSILON)), (explained, added)

    def reliance(self, Z: Array, runs: Indices) -> Array:
        """The weight of one run's result in the mean at each row of Z."""
        explained, added = self._whiten(self._correlate(Z), basis(Z, self.hyper.terms))
        return solve(self.factor, explained + self.directions @ added, transposed=True)[
            runs, np.arange(len(Z))
        ]

    def formula(self) -> Posterior:
        """The process as a part of a model's `Predictor`."""
        kernel, size = self.hyper.kernel, self.Z.shape[1]
        return Posterior(
            points=self.Z,
            coordinates=kernel.coordinates_formula(argument("z", size)),
            correlation=kernel.correlation_formula(argument("a", size), argument("b", size)),
            terms=tuple(tuple(map(int, term)) for term in self.hyper.terms),
            coefficients=self.coefficients,
            weights=self.weights,
            centre=self.centre,
            scale=self.scale,
            variance=self.output_variance,
            noise=self.hyper.nugget + self.known_noise,
            jitter=self.jitter,
        )

    def covariance(self, A: Array, B: Array) -> Array:
        return self.joint(A, B)[0]

    def joint(self, A: Array, B: Array) -> tuple[Array, tuple[Array, Array], tuple[Array, Array]]:
        """The covariance, and what `predict` gives at A and at B, for the price of the first."""
        at_left, left = self._posterior(A)
        at_right, right = (at_left, left) if B is A else self._posterior(B)
        shares = self.hyper.kernel(A, B) - left[0].T @ right[0] + left[1].T @ right[1]
        return self.output_variance * shares, at_left, at_right

    def leave_one_out(self, folds: Sequence[Fold] = ()) -> tuple[Array, Array]:
        """Mean and variance of each result given the others, the trend refitted (Dubrule, 1983).

        A point in one of the `folds` is predicted without all that the fold leaves out. The variance includes
        the nugget and noise. A point without which the trend is undetermined gets the average of y and the
        prior variance.
        """
        known = vars(self).setdefault("_cross_validations", {})
        key = b"|".join(np.append(len(fold.tested), fold.left_out).tobytes() for fold in folds)
        if key not in known:
            known[b""], known[key] = self._cross_validated(folds)
        mean, variance = known[key]
        return mean.copy(), variance.copy()

    def _cross_validated(self, folds: Sequence[Fold]) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        """The held-out predictions without the folds and with them, which share one costly inverse."""
        root = invert(self.factor)
        whole = np.einsum("ij,ij->j", root, root)
        if self.directions.size:
            root = blas.dgemm(-1.0, self.directions, self.directions.T @ root, 1.0, root, overwrite_c=True)
        precision = np.einsum("ij,ij->j", root, root)
        determined = precision > UNDETERMINED * whole
        errors = self.weights / np.where(determined, precision, 1.0)
        singly = self._left_out(errors, precision, determined)
        for fold in folds:
            tested, count = fold.tested, len(fold.tested)
            # The errors solve P e = weights on the fold, for P = root' root; forming P would lose digits.
            left, sizes, right = np.linalg.svd(root[:, fold.left_out], full_matrices=False)
            determined[tested] = sizes[-1] ** 2 > UNDETERMINED * whole[fold.left_out].max()
            if determined[tested[0]]:
                spread = right[:, :count].T / sizes
                errors[tested] = spread @ (left.T @ self.residuals)
                precision[tested] = 1 / np.einsum("ij,ij->i", spread, spread)
        return singly, self._left_out(errors, precision, determined)

    def _left_out(self, errors: Array, precision: Array, determined: Mask) -> tuple[Array, Array]:
        precision = np.where(determined, precision, 1 / max(1.0, 1 / self.variance))
        return np.where(
            determined, self.y - self.scale * errors, self.centre
        ), self.output_variance / precision

    def condition(self, Z: Array) -> Self:
        """The posterior after runs at Z that return the mean. The factor only grows by a block."""
        if not len(Z):
            return self
        r, F = self._correlate(Z), basis(Z, self.hyper.terms)
        explained = solve(self.factor, r.T)
        noise = np.full(len(Z), self.known_noise.mean())
        remaining = self.hyper.kernel(Z, Z) - explained.T @ explained
        corner, _ = factorise(remaining, self.hyper.nugget + noise, self.jitter)
        known, zeros = len(self.y), np.zeros(len(Z))

        grown = copy.copy(self)
        vars(grown).pop("_cross_validations", None)
        grown.Z, grown.y = np.vstack([self.Z, Z]), np.concatenate([self.y, self._mean(Z, r, F)])
        grown.coordinates = np.hstack([self.coordinates, self.hyper.kernel.coordinates(Z)])
        grown.known_noise = np.concatenate([self.known_noise, noise])
        grown.factor = np.zeros((len(grown.y), len(grown.y)), order="F")
        grown.factor[:known, :known] = self.factor
        grown.factor[known:] = np.hstack([explained.T, corner])
        whitened_basis = self.directions @ self.trend_factor
        grown._set_trend(np.vstack([whitened_basis, solve(corner, F - explained.T @ whitened_basis)]))
        grown.residuals, grown.weights = np.append(self.residuals, zeros), np.append(self.weights, zeros)
        return grown
