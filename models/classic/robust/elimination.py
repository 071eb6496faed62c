"""Martin's backward elimination of trend terms and of inputs, judged by the corrected AIC.

An input that is left out loses its range and its trend terms, and counts as noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Array
from ....errors import InputError, suggest
from ...gp.kernels import KernelName
from ...gp.linalg import solve
from ...gp.posterior import GaussianProcess, Hyperparameters
from ...gp.trends import Terms
from ...training import Training
from ..kriging import KrigingOptions, estimate

LARGEST_RATIO = 1e6  # stands for k = 1, plain regression
ONE_BY_ONE_TERMS = 12  # above this, the ranges are refitted after each quarter of the terms is dropped


@dataclass(frozen=True)
class TrendFit:
    """The likeliest process for one trend and one nugget k, the noise's share of the whole variance."""

    k: float
    process: GaussianProcess

    @property
    def hyper(self) -> Hyperparameters:
        return self.process.hyper

    @property
    def corrected_aic(self) -> float:
        """Akaike's corrected criterion, counting the trend's coefficients, the ranges and the variance."""
        points, parameters = len(self.process.y), len(self.hyper.terms) + len(self.hyper.kernel.theta) + 1
        if points <= parameters + 1:
            return np.inf
        return -2 * self.process.log_likelihood + 2 * parameters * points / (points - parameters - 1)

    @property
    def log_area(self) -> float:
        """The logarithm of the ranges' product. Martin's theta divides a distance; ours multiplies it."""
        return float(-np.log(self.hyper.kernel.theta).sum() / self.hyper.kernel.exponent)

    @property
    def predicted_r2(self) -> float:
        return predicted_r2(self.process.y, self.process.leave_one_out()[0])


def predicted_r2(y: Array, left_out: Array) -> float:
    """The predicted R2, 1 - PRESS / the total sum of squares; NaN for a flat output."""
    total = np.sum((y - y.mean()) ** 2)
    return float(1 - np.sum((y - left_out) ** 2) / total) if np.ptp(y) and total else np.nan


@dataclass(frozen=True)
class TrendFitter:
    """The fits of one set of data with any trend and nugget."""

    data: Training
    kernel: KernelName
    rng: np.random.Generator

    def estimate(self, k: float, terms: Terms, warm: Hyperparameters | None) -> Hyperparameters:
        options = KrigingOptions(kernel=self.kernel, nugget=k / max(1 - k, 1 / LARGEST_RATIO))
        return estimate(self.data, terms, options, self.rng, warm)

    def fit(self, k: float, terms: Terms, warm: Hyperparameters | None) -> TrendFit:
        return TrendFit(
            k, GaussianProcess(self.data.Z, self.data.y, self.estimate(k, terms, warm), self.data.noise)
        )

    def eliminate(self, full: TrendFit) -> TrendFit:
        """The fit with the best corrected AIC between this trend and a constant; the simpler of equals."""
        best = current = full
        while (count := len(current.hyper.terms)) > 1:
            terms = _without_weakest(current.process, 1 if count <= ONE_BY_ONE_TERMS else count // 4)
            current = self.fit(full.k, terms, current.hyper)
            best = min(current, best, key=lambda each: each.corrected_aic)
        return best


def _without_weakest(process: GaussianProcess, count: int) -> Terms:
    """Drop, one at a time, the term whose estimate is fewest deviations from zero. The constant stays."""
    terms = list(process.hyper.terms)
    # The triangle of the whitened basis stands for the whole regression.
    triangle, target = process.trend_factor, process.trend_factor @ process.coefficients
    for _ in range(count):
        inverse = solve(triangle, np.eye(len(terms)), lower=False)
        weakest = 1 + int(np.argmin((np.abs(inverse @ target) / np.linalg.norm(inverse, axis=1))[1:]))
        del terms[weakest]
        rotation, triangle = np.linalg.qr(np.delete(triangle, weakest, axis=1))
        target = rotation.T @ target
    return tuple(terms)


def input_of(feature: str) -> str:
    """The input behind a feature: "material" for "material=steel"."""
    return feature.partition("=")[0]


@dataclass(frozen=True)
class KeptFeatures:
    """The features of the inputs that are kept, and the translation between them and all features."""

    names: tuple[str, ...]
    excluded: tuple[str, ...]

    @classmethod
    def without(cls, excluded: Sequence[str], names: tuple[str, ...]) -> "KeptFeatures":
        known = dict.fromkeys(map(input_of, names))
        for name in excluded:
            if name not in known and name not in names:
                raise InputError(f"Cannot exclude '{name}': there is no such input. {suggest(name, known)}")
        kept = cls(names, tuple(excluded))
        if not kept.columns:
            raise InputError("Every input is excluded. Keep at least one.")
        return kept

    @property
    def columns(self) -> list[int]:
        excluded = set(self.excluded)
        return [index for index, name in enumerate(self.names) if not {name, input_of(name)} & excluded]

    def narrow_data(self, data: Training) -> Training:
        return replace(data, Z=data.Z[:, self.columns], names=tuple(self.names[i] for i in self.columns))

    def narrow(self, hyper: Hyperparameters) -> Hyperparameters:
        place = {column: index for index, column in enumerate(self.columns)}
        terms = tuple(tuple(place[i] for i in term) for term in hyper.terms if set(term) <= set(place))
        return _with(hyper, hyper.kernel.theta[self.columns], terms)

    def widen(self, hyper: Hyperparameters) -> Hyperparameters:
        columns, theta = self.columns, np.zeros(len(self.names))
        theta[columns] = hyper.kernel.theta
        return _with(hyper, theta, tuple(tuple(columns[i] for i in term) for term in hyper.terms))


def _with(hyper: Hyperparameters, theta: Array, terms: Terms) -> Hyperparameters:
    return replace(hyper, kernel=replace(hyper.kernel, theta=theta), terms=terms)
