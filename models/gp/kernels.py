"""Correlation functions: the eight of Shi, Shen and Li (2021, Table 1) and the Matern 5/2.

Each is a product over the features of a `Profile` f(s), where s = theta |a - b|^q. Three extensions apply
to any of them:

    shares  the product is of 1 - w + w f(s); as the w fall to zero the model becomes additive
    warps   each feature first passes through `warp`, so that its range may vary along it
    axes    the product runs over these oblique directions, the columns of a matrix, instead of the features
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, Literal, Self, get_args

import numpy as np

from ...arrays import Array

KernelName = Literal[
    "gaussian",
    "exponential",
    "power-exponential",
    "linear",
    "spherical",
    "cubic",
    "spline",
    "matern32",
    "matern52",
]
KERNEL_NAMES: tuple[KernelName, ...] = get_args(KernelName)
BLOCK_ENTRIES = 24_000  # of a (features, rows, columns) array, so that it stays in the cache
FARTHEST = 100.0  # past this s a correlation is nothing, and subnormal numbers would slow the arithmetic


class Profile(ABC):
    """The correlation f along one feature, as a function of the scaled distance s."""

    exponent: float | None = 1.0  # q; None leaves it to the kernel's `power`

    @abstractmethod
    def __call__(self, s: Array) -> Array:
        """The correlation at s, which may be an `Expression`."""

    @abstractmethod
    def decay(self, s: Array) -> Array:
        """The logarithmic derivative -d log f / d log s, and zero where f is."""


@dataclass
class Exponential(Profile):
    """The profile exp(-s), whose product over the features takes only one exponential."""

    exponent: float | None

    def __call__(self, s: Array) -> Array:
        return np.exp(-np.minimum(s, FARTHEST))

    def decay(self, s: Array) -> Array:
        return s


class Matern32(Profile):
    """The Matern 3/2 profile, of a process that can be differentiated once."""

    rate = np.sqrt(3.0)

    def __call__(self, s: Array) -> Array:
        t = np.minimum(self.rate * s, FARTHEST)
        return (1 + t) * np.exp(-t)

    def decay(self, s: Array) -> Array:
        t = self.rate * s
        return t * t / (1 + t)


class Matern52(Profile):
    """The Matern 5/2 profile, of a process that can be differentiated twice."""

    rate = np.sqrt(5.0)

    def __call__(self, s: Array) -> Array:
        t = np.minimum(self.rate * s, FARTHEST)
        return (1 + t * (1 + t * (1 / 3))) * np.exp(-t)

    def decay(self, s: Array) -> Array:
        t = self.rate * s
        return t * t * (1 + t) / (3 + t * (3 + t))


@dataclass
class Compact(Profile):
    """A profile that is zero from s = 1 on, given by its value and its decay up to there."""

    value_within: Callable[[Array], Array]
    decay_within: Callable[[Array], Array]

    def __call__(self, s: Array) -> Array:
        return self.value_within(np.minimum(s, 1.0))

    def decay(self, s: Array) -> Array:
        return self.decay_within(np.where(s < 1, s, 0.0))


def _spline(s: Array) -> Array:
    return np.where(s <= 0.2, 1 - 15 * s**2 + 30 * s**3, 1.25 * (1 - s) ** 3)


GAUSSIAN, MATERN52 = Exponential(2.0), Matern52()
PROFILES: dict[KernelName, Profile] = {
    "gaussian": GAUSSIAN,
    "exponential": Exponential(1.0),
    "power-exponential": Exponential(None),
    "linear": Compact(lambda s: 1 - s, lambda s: s / (1 - s)),
    "spherical": Compact(
        lambda s: (1 - s) ** 2 * (1 + s / 2), lambda s: 3 * s * (1 + s) / ((1 - s) * (2 + s))
    ),
    "cubic": Compact(lambda s: (1 - s) ** 2 * (1 + 2 * s), lambda s: 6 * s**2 / ((1 - s) * (1 + 2 * s))),
    "spline": Compact(
        _spline, lambda s: np.where(s <= 0.2, 30 * s**2 * (1 - 3 * s) / _spline(s), 3 * s / (1 - s))
    ),
    "matern32": Matern32(),
    "matern52": MATERN52,
}


def warp(Z: Array, bends: Array) -> Array:
    """The features bent by log(1 + (e^a - 1) z) / a on [0, 1], and straight beyond; concave for a > 0."""
    a = np.where(np.abs(bends) < 1e-9, 1e-9, bends)
    growth, inside = np.expm1(a), np.clip(Z, 0.0, 1.0)
    return (np.log1p(growth * inside) + (Z - inside) * growth / (1 + growth * inside)) / a


def warp_slope(Z: Array, bends: Array) -> Array:
    a = np.where(np.abs(bends) < 1e-9, 1e-9, bends)
    return np.expm1(a) / a / (1 + np.expm1(a) * np.clip(Z, 0.0, 1.0))


def squared_distances(a: Array, b: Array) -> Array:
    """The squared distances between the columns of a and of b, summed by feature to save memory."""
    squares = np.zeros((a.shape[1], b.shape[1]))
    for left, right in zip(a, b, strict=True):
        gaps = left[:, None] - right
        gaps *= gaps
        squares += gaps
    return squares


@dataclass(frozen=True)
class Kernel:
    """A correlation function with its parameters, one of each array for each feature."""

    name: KernelName
    theta: Array
    power: float = 2.0
    shares: Array | None = None
    warps: Array | None = None
    axes: Array | None = None

    @property
    def profile(self) -> Profile:
        return PROFILES[self.name]

    @property
    def exponent(self) -> float:
        return self.profile.exponent or self.power

    def __call__(self, A: Array, B: Array) -> Array:
        """Correlation between the rows of A and of B."""
        return self.between(self.coordinates(A), self.coordinates(B))

    def coordinates(self, Z: Array) -> Array:
        """The warped or rotated features, one in each row."""
        if self.axes is not None:
            return np.einsum("ij,jk->ki", Z, self.axes, order="C")  # unlike BLAS, the same bits in any batch
        return np.ascontiguousarray((Z if self.warps is None else warp(Z, self.warps)).T)

    def between(self, a: Array, b: Array) -> Array:
        """Correlation between the columns of two arrays of `coordinates`."""
        result = np.empty((a.shape[1], b.shape[1]))
        rows = max(1, BLOCK_ENTRIES // max(1, b.size))
        for start in range(0, len(result), rows):
            gaps = a[:, start : start + rows, None] - b[:, None, :]
            result[start : start + rows] = self.of_gaps(gaps)
        return result

    def gradient(self, Z: Array, runs: Array, weights: Array) -> Array:
        """The gradient of between(coordinates(Z), runs) @ weights by each feature; zero on a cusp."""
        u, slopes = self.coordinates(Z), np.empty(Z.shape)
        rows = max(1, BLOCK_ENTRIES // runs.size)
        for start in range(0, len(Z), rows):
            gaps = u[:, start : start + rows, None] - runs[:, None, :]
            s = np.minimum(self.scaled(gaps), FARTHEST)
            factors = self.factors(s)
            change = -self.exponent * self.profile.decay(s) / np.where(gaps == 0, np.inf, gaps)
            if self.shares is not None:
                change *= self.shares[:, None, None] * self.profile(s) / factors
            slopes[start : start + rows] = ((change * factors.prod(axis=0)) @ weights).T
        if self.axes is not None:
            return slopes @ self.axes.T
        return slopes if self.warps is None else slopes * warp_slope(Z, self.warps)

    def of_gaps(self, gaps: Array) -> Array:
        """Correlation at differences of coordinates, the features along the first of three axes."""
        if self.shares is None and isinstance(self.profile, Exponential):
            return self.profile(np.einsum("j,jab->ab", self.theta, self._powers(gaps)))
        return self.factors(self.scaled(gaps)).prod(axis=0)

    def scaled(self, gaps: Array) -> Array:
        s = self._powers(gaps)
        s *= self.theta[:, None, None]
        return s

    def factors(self, s: Array) -> Array:
        values = self.profile(s)
        if self.shares is not None:
            values *= self.shares[:, None, None]
            values += 1 - self.shares[:, None, None]
        return values

    def coordinates_formula(self, z: Any) -> Any:
        """The `coordinates` of one point, as a formula."""
        if self.axes is not None:
            return z @ self.axes
        return z if self.warps is None else warp(z, self.warps)

    def correlation_formula(self, a: Any, b: Any) -> Any:
        """The correlation between two points, as a formula in their coordinates."""
        s = self._powers(a - b) * self.theta
        if self.shares is None and isinstance(self.profile, Exponential):
            return self.profile(np.sum(s, axis=-1))
        factors = self.profile(s)
        return np.prod(factors if self.shares is None else factors * self.shares + (1 - self.shares), axis=-1)

    def _powers(self, gaps: Array) -> Array:
        if self.exponent == 2:
            return gaps * gaps
        return np.abs(gaps) if self.exponent == 1 else np.abs(gaps) ** self.exponent

    def state(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {
            key: value.tolist() if isinstance(value, np.ndarray) else value for key, value in values.items()
        }

    @classmethod
    def restore(cls, state: dict[str, Any]) -> Self:
        values: dict[str, Any] = {
            key: np.array(value, dtype=float) if isinstance(value, list) else value
            for key, value in state.items()
        }
        return cls(**values)
