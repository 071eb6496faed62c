"""Reversible transforms between an output's own units, y, and the scale that a model is fitted on, g.

`inverse`, `quantiles` and `moments` take arrays or `Expression`s, so an export uses the same formulas.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array

Z_95 = 1.959964  # standard deviations on each side of a 95% interval
OUTER_NODE = np.sqrt(3.0)  # of the three-point Gauss-Hermite rule, in standard deviations
LARGEST_LOGARITHM = 345.0  # so that a variance, the square of a prediction, stays finite
LEAST_LOGARITHM = -300.0  # so that the inverse and its square do not underflow
FOOTROOM = 0.01  # the inverse of a Box-Cox transform is exact down to this share of the smallest w


class Transform(ABC):
    """A monotonic map of an output onto a scale where its predictions are normally distributed."""

    @abstractmethod
    def forward(self, y: Array) -> Array:
        """The results on the modelled scale."""

    @abstractmethod
    def inverse(self, g: Any) -> Any:
        """The modelled values in the output's own units."""

    def quantiles(self, mean: Any, variance: Any, deviations: float) -> tuple[Any, Any, Any]:
        """The inverse so many standard deviations below the mean, at the mean, and as far above it."""
        reach = deviations * np.sqrt(variance)
        return self.inverse(mean - reach), self.inverse(mean), self.inverse(mean + reach)

    @abstractmethod
    def moments(self, mean: Any, variance: Any) -> tuple[Any, Any]:
        """The median and a variance in the output's own units, from a prediction on the modelled scale."""


@dataclass(frozen=True)
class Onset:
    """How an output leaves its bound at `origin`: as a `power` of a smooth response, as a contact force does.

    Both scales agree at the origin and at `span` from it. `inverse` takes arrays or `Expression`s.
    """

    origin: float
    span: float
    power: float

    def _raised(self, values: Any, power: float) -> Any:
        shares = (values - self.origin) / self.span
        return self.origin + self.span * np.sign(shares) * np.abs(shares) ** power

    def forward(self, y: Array) -> Array:
        return self._raised(y, 1 / self.power)

    def inverse(self, g: Any) -> Any:
        return self._raised(g, self.power)

    def inverse_slope(self, g: Array) -> Array:
        """The derivative dy / dg of `inverse`."""
        return self.power * np.maximum(np.abs(g - self.origin) / self.span, 1e-100) ** (self.power - 1)


@dataclass(frozen=True)
class DeclaredScale(Transform):
    """The log scale and the bounds that a user declares for an output. By default it changes nothing.

    An `onset` acts on the logarithm, if that is taken.
    """

    logarithmic: bool = False
    low: float = -np.inf
    high: float = np.inf
    onset: Onset | None = None

    @property
    def _has_bounds(self) -> bool:
        return self.low > -np.inf or self.high < np.inf

    def forward(self, y: Array) -> Array:
        g = np.log(y) if self.logarithmic else y
        return self.onset.forward(g) if self.onset else g

    def inverse(self, g: Any) -> Any:
        g = self.onset.inverse(g) if self.onset else g
        y = np.exp(np.minimum(g, LARGEST_LOGARITHM)) if self.logarithmic else g
        return np.clip(y, self.low, self.high) if self._has_bounds else y

    def inverse_slope(self, g: Array) -> Array:
        """The derivative dy / dg of `inverse`, which is zero at a bound."""
        y, slope = self.inverse(g), self.onset.inverse_slope(g) if self.onset else 1.0
        return np.where((self.low < y) & (y < self.high), y * slope if self.logarithmic else slope, 0.0)

    def moments(self, mean: Any, variance: Any) -> tuple[Any, Any]:
        """The median, and the variance whose 95% interval spans the longer side of the lopsided one."""
        if not (self.logarithmic or self._has_bounds or self.onset):
            return mean, variance
        below, median, above = self.quantiles(mean, variance, Z_95)
        return median, (np.maximum(above - median, median - below) / Z_95) ** 2


@dataclass(frozen=True)
class ShiftedLog(Transform):
    """The logarithm of the distance from an origin, which is `offset` beyond the result `edge`."""

    sign: float
    edge: float
    offset: float

    def forward(self, y: Array) -> Array:
        return self.sign * np.log1p(self.sign * (y - self.edge) / self.offset)

    def inverse(self, g: Any) -> Any:
        return self.edge + self.sign * self.offset * np.expm1(np.minimum(self.sign * g, 50))

    def stretch(self, y: Any) -> Any:
        """The derivative dy / dg at y, which is its distance from the origin."""
        return self.offset + self.sign * (y - self.edge)

    def moments(self, mean: Any, variance: Any) -> tuple[Any, Any]:
        """The median, and the variance to first order."""
        median = self.inverse(mean)
        return median, variance * self.stretch(median) ** 2


@dataclass(frozen=True)
class BoxCox(Transform):
    """The power transform g = (w^power - 1) / power, with w = (sign * (y - edge) + offset) / (span + offset).

    `edge` is the result nearest the origin, `offset` its distance from it and `span` the results' range,
    so that w lies in (0, 1] on the data. Beyond w = `headroom` the inverse grows linearly. A `logarithm`
    has power 0 and its origin at zero, which its inverse never reaches.
    """

    sign: float
    edge: float
    span: float
    offset: float
    power: float
    headroom: float = 3.0
    logarithm: bool = False

    def _ratio(self, y: Array) -> Array:
        return (self.sign * (y - self.edge) + self.offset) / (self.span + self.offset)

    def forward(self, y: Array) -> Array:
        return np.log(self._ratio(y)) if self.logarithm else self._box_cox(self._ratio(y))

    def log_slope(self, y: Array) -> Array:
        """The logarithm of the size of dg / dy."""
        return (self.power - 1) * np.log(self._ratio(y)) - np.log(self.span + self.offset)

    def inverse(self, g: Any) -> Any:
        """The exact inverse near the data; beyond, a line no steeper than the one through their ends."""
        low, high, slope_below, slope_above = self._ends
        if self.logarithm:
            inside = np.minimum(np.maximum(g, LEAST_LOGARITHM), high)
            ratio = np.exp(inside) + np.maximum(g - high, 0.0) * slope_above
            return self.sign * (self.span + self.offset) * ratio
        inside = np.minimum(np.maximum(g, low), high)
        log_ratio = np.log1p(self._power * inside) / self._power
        ratio = np.exp(log_ratio) + (g - inside) * np.where(g < low, slope_below, slope_above)
        return self.edge + self.sign * (ratio * (self.span + self.offset) - self.offset)

    def inverse_slope(self, g: Array) -> Array:
        """The derivative dy / dg of `inverse`."""
        low, high, slope_below, slope_above = self._ends
        if self.logarithm:
            slope = np.exp(np.clip(g, LEAST_LOGARITHM, high))
        else:
            inside = np.exp(np.log1p(self._power * np.clip(g, low, high)) * (1 / self._power - 1))
            slope = np.where(g < low, slope_below, inside)
        return self.sign * (self.span + self.offset) * np.where(g > high, slope_above, slope)

    def moments(self, mean: Any, variance: Any) -> tuple[Any, Any]:
        """The median and the mean square about it. A log-normal's mean would explode with its variance."""
        below, median, above = self.quantiles(mean, variance, OUTER_NODE)
        return median, ((above - median) ** 2 + (median - below) ** 2) / 6

    @property
    def _power(self) -> float:
        return self.power or 1e-12

    def _box_cox(self, ratio: Array) -> Array:
        return np.expm1(self._power * np.log(ratio)) / self._power

    @cached_property
    def _ends(self) -> tuple[float, float, float, float]:
        """The values of g between which the inverse is exact, and the slopes of w below and above them."""
        least = self.offset / (self.span + self.offset)
        resolved = 1e-15 ** (1 / self.power) if self.power > 0 else 0.0  # below it, g rounds to its limit
        ends = np.array([max(FOOTROOM * least, resolved), self.headroom])
        low, high = self._box_cox(ends)
        chord = (least - 1) / self._box_cox(np.array(least))
        below, above = np.minimum(ends ** (1 - self.power), chord)
        return float(low), float(high), float(below), float(above)


def logarithm_of(y: Array) -> BoxCox | None:
    """The logarithm of the results' size; None unless they vary and keep to one side of zero."""
    sign = 1.0 if y[0] > 0 else -1.0
    least, most = float((sign * y).min()), float((sign * y).max())
    if not 1e-100 * most < least < most:
        return None
    return BoxCox(sign, sign * least, most - least, least, 0.0, logarithm=True)
