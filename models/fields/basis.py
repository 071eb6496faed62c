"""The basis of a curve, which turns its components into its values, as arrays or as formulas.

curve(t) = offset + exp(amplitude) * shape(warp(t; shift, stretch)), and shape = mean + weights @ modes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...arrays import Array
from ..base import normal_interval
from ..predictor import Predictor, as_expression, joined
from ..transforms import LARGEST_LOGARITHM, Z_95, DeclaredScale


def warp(t: Any, shift: Any, stretch: Any, pinned: bool) -> Any:
    """Positions on the aligned axis. A pinned warp acts on the logit of t, so 0 and 1 stay in place."""
    if not pinned:
        return (t - shift) * np.exp(-stretch)
    inside = np.clip(t, 1e-12, 1 - 1e-12)
    return 0.5 + 0.5 * np.tanh((np.log(inside / (1 - inside)) - shift) * np.exp(-stretch) / 2)


def interpolate(rows: Array, places: Array) -> Array:
    """The values of each row at its own places, which count entries from 0. Beyond its ends it is level."""
    places = np.clip(places, 0, rows.shape[1] - 1)
    left = np.minimum(places.astype(int), rows.shape[1] - 2)
    below, above = (np.take_along_axis(rows, each, axis=1) for each in (left, left + 1))
    return below + (places - left) * (above - below)


@dataclass
class Basis:
    """The mean shape and the modes of a set of curves, and how each curve is moved and scaled.

    Components come as arrays of shape (n, components): those of the `frame`, then the weights.
    """

    frame: list[str]  # which of shift, stretch, offset and amplitude are modelled
    mean: Array
    modes: Array
    residual: Array  # the variance that the modes leave out
    axis: Array | None = None  # the grid from 0 to 1, if the curves are warped
    span: tuple[float, float] = (0.0, 1.0)  # of the aligned axis, whose points are evenly spaced
    pinned: bool = False
    logarithmic: bool = False
    low: float | None = None
    high: float | None = None
    inflation: Array | float = 1.0  # multiplies the variance at each position of the grid, or at all alike

    @property
    def transform(self) -> DeclaredScale:
        """The map between the output's units and the scale that is fitted."""
        low, high = -np.inf if self.low is None else self.low, np.inf if self.high is None else self.high
        return DeclaredScale(self.logarithmic, low, high)

    def part(self, components: Array, name: str) -> Any:
        """The column of one component of the frame, or zero if it is not modelled."""
        return components[:, [self.frame.index(name)]] if name in self.frame else 0.0

    def modelled(self, means: Array, variances: Array | None = None) -> tuple[Array, Any]:
        """The mean curves and, given the components' variances, theirs, on the scale that is fitted."""
        first = len(self.frame)
        aligned = self.mean + means[:, first:] @ self.modes
        size = np.exp(np.minimum(self.part(means, "amplitude"), LARGEST_LOGARITHM))
        shape = self._unwarped(aligned, means)
        mean = self.part(means, "offset") + size * shape
        if variances is None:
            return mean, None
        variance = self._unwarped(variances[:, first:] @ self.modes**2 + self.residual, means)
        variance += shape**2 * self.part(variances, "amplitude")
        if self.axis is not None:
            # Across a front the slope misleads, so the curve is moved to both ends of the warp's interval.
            for name in (name for name in ("shift", "stretch") if name in self.frame):
                step = Z_95 * np.sqrt(self.part(variances, name)) * (np.array(self.frame) == name)
                moved = (means[:, :first] + side * step for side in (-1, 1))
                gaps = [self._unwarped(aligned, each) - shape for each in moved]
                variance += np.maximum(gaps[0] ** 2, gaps[1] ** 2) / Z_95**2
        return mean, self.inflation * (size**2 * variance + self.part(variances, "offset"))

    def _unwarped(self, aligned: Array, means: Array) -> Array:
        if self.axis is None:
            return aligned
        places = warp(
            self.axis, self.part(means, "shift"), np.clip(self.part(means, "stretch"), -30, 30), self.pinned
        )
        start, end = self.span
        return interpolate(aligned, (places - start) / (end - start) * (aligned.shape[1] - 1))

    def declared(self, values: Array) -> Array:
        """Modelled values in the output's units, within its bounds."""
        return self.transform.inverse(values)

    def curves(self, means: Array) -> Array:
        """The curves that these components make, in the output's units."""
        return self.declared(self.modelled(means)[0])

    def moments(self, means: Array, variances: Array) -> tuple[Array, Array]:
        """The mean and the variance in the output's units. A lopsided interval counts by its longer side."""
        return self.transform.moments(*self.modelled(means, variances))

    def interval(self, means: Array, variances: Array, deviations: Any) -> tuple[Array, Array]:
        """The ends of the band that spans so many standard deviations on each side."""
        low, high = normal_interval(*self.modelled(means, variances), deviations)
        return self.declared(low), self.declared(high)

    def predictor(self, components: Sequence[Predictor]) -> Predictor:
        """The curve as formulas, given those of its components."""
        means, variances = (
            joined(each.mean for each in components),
            joined(each.variance for each in components),
        )
        modes: Any = as_expression(self.modes)  # so that an export need not store their squares too
        basis = replace(self, modes=modes)
        return Predictor(*basis.moments(means, variances), partial(basis.interval, means, variances))
