"""From the components of a curve to its values. Copied into exported models, so it may import only numpy.

curve(t) = offset + exp(amplitude) * shape(warp(t; shift, stretch)), and shape = mean + weights @ modes.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

Z_95 = 1.959964
LARGEST_EXPONENT = 345.0  # so that a variance stays finite


def warp(t: Any, shift: Any, stretch: Any, pinned: bool) -> Any:
    """Positions on the aligned axis. A pinned warp acts on the logit of t, so 0 and 1 stay in place."""
    if not pinned:
        return (t - shift) * np.exp(-stretch)
    inside = np.clip(t, 1e-12, 1 - 1e-12)
    return 0.5 + 0.5 * np.tanh((np.log(inside / (1 - inside)) - shift) * np.exp(-stretch) / 2)


def interpolate(rows: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Each row at its own places, which count its entries from 0. Beyond its ends it stays level."""
    places = np.clip(places, 0, rows.shape[1] - 1)
    left = np.minimum(places.astype(int), rows.shape[1] - 2)
    below, above = (np.take_along_axis(rows, left + step, axis=1) for step in (0, 1))
    return below + (places - left) * (above - below)


@dataclass
class Basis:
    """Components come as arrays of shape (n, components): those of the `frame`, then the weights."""

    frame: list[str]  # which of shift, stretch, offset and amplitude are modelled
    mean: np.ndarray
    modes: np.ndarray
    residual: np.ndarray  # the variance that the modes leave out
    axis: np.ndarray | None = None  # the grid from 0 to 1, if the curves are warped
    span: tuple[float, float] = (0.0, 1.0)  # of the aligned axis, whose points are evenly spaced
    pinned: bool = False
    logarithmic: bool = False
    low: float | None = None
    high: float | None = None
    calibration: float = 1.0  # of the variance

    def part(self, components: np.ndarray, name: str) -> Any:
        return components[:, [self.frame.index(name)]] if name in self.frame else 0.0

    def modelled(self, means: np.ndarray, variances: np.ndarray | None = None) -> tuple[np.ndarray, Any]:
        """The mean curves and, given the components' variances, theirs, on the scale that is fitted."""
        first = len(self.frame)
        aligned = self.mean + means[:, first:] @ self.modes
        size = np.exp(np.minimum(self.part(means, "amplitude"), LARGEST_EXPONENT))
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
        return mean, self.calibration * (size**2 * variance + self.part(variances, "offset"))

    def _unwarped(self, aligned: np.ndarray, means: np.ndarray) -> np.ndarray:
        if self.axis is None:
            return aligned
        places = warp(
            self.axis, self.part(means, "shift"), np.clip(self.part(means, "stretch"), -30, 30), self.pinned
        )
        start, end = self.span
        return interpolate(aligned, (places - start) / (end - start) * (aligned.shape[1] - 1))

    def declared(self, values: np.ndarray) -> np.ndarray:
        """Modelled values in the output's units, within its bounds."""
        values = np.exp(np.minimum(values, LARGEST_EXPONENT)) if self.logarithmic else values
        return values if self.low is None and self.high is None else np.clip(values, self.low, self.high)

    def moments(self, means: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mean and variance in the output's units. A lopsided interval counts by its longer side."""
        mean, variance = self.modelled(means, variances)
        if not self.logarithmic and self.low is None and self.high is None:
            return mean, variance
        below, median, above = (self.declared(mean + side * Z_95 * np.sqrt(variance)) for side in (-1, 0, 1))
        return median, (np.maximum(above - median, median - below) / Z_95) ** 2
