"""Martin's two loops at one nugget: drop trend terms one by one, refit, and keep the best corrected AIC."""

from dataclasses import dataclass

import numpy as np

from ....arrays import Array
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
