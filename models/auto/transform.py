"""A shifted Box-Cox transform of the output whose inverse grows at most linearly far from the data."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array

FOOTROOM = 0.01  # the inverse is exact down to this share of the smallest w, and up to w = headroom
LEAST_LOGARITHM = -300.0  # of w, so that the inverse and its square do not underflow


@dataclass(frozen=True)
class Transform:
    """g = (w^power - 1) / power, where w = (sign * (y - edge) + offset) / (span + offset).

    `edge` is the result nearest the origin, `offset` its distance from it and `span` the results' range,
    so that w lies in (0, 1] on the data. A `logarithm` has power 0 and its origin at zero, which its inverse
    never reaches.
    """

    sign: float
    edge: float
    span: float
    offset: float
    power: float
    headroom: float = 3.0
    logarithm: bool = False

    def ratio(self, y: Array) -> Array:
        return (self.sign * (y - self.edge) + self.offset) / (self.span + self.offset)

    def forward(self, y: Array) -> Array:
        return np.log(self.ratio(y)) if self.logarithm else self._box_cox(self.ratio(y))

    def log_slope(self, y: Array) -> Array:
        """log |dg / dy|."""
        return (self.power - 1) * np.log(self.ratio(y)) - np.log(self.span + self.offset)

    def inverse(self, g: Array) -> Array:
        """Exact near the data; beyond, a straight line no steeper than the one through the data's ends."""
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
        low, high, slope_below, slope_above = self._ends
        if self.logarithm:
            slope = np.exp(np.clip(g, LEAST_LOGARITHM, high))
        else:
            inside = np.exp(np.log1p(self._power * np.clip(g, low, high)) * (1 / self._power - 1))
            slope = np.where(g < low, slope_below, inside)
        return self.sign * (self.span + self.offset) * np.where(g > high, slope_above, slope)

    @property
    def _power(self) -> float:
        return self.power or 1e-12

    def _box_cox(self, ratio: Array) -> Array:
        return np.expm1(self._power * np.log(ratio)) / self._power

    @cached_property
    def _ends(self) -> tuple[float, float, float, float]:
        least = self.offset / (self.span + self.offset)
        resolved = 1e-15 ** (1 / self.power) if self.power > 0 else 0.0  # below it, g rounds to its limit
        ends = np.array([max(FOOTROOM * least, resolved), self.headroom])
        low, high = self._box_cox(ends)
        chord = (least - 1) / self._box_cox(np.array(least))
        below, above = np.minimum(ends ** (1 - self.power), chord)
        return float(low), float(high), float(below), float(above)


def logarithm_of(y: Array) -> Transform | None:
    """The logarithm of the results' size; None unless they vary and keep to one side of zero."""
    sign = 1.0 if y[0] > 0 else -1.0
    least, most = float((sign * y).min()), float((sign * y).max())
    if not 1e-100 * most < least < most:
        return None
    return Transform(sign, sign * least, most - least, least, 0.0, logarithm=True)
