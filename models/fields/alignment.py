"""Take out of each curve what a few numbers describe: where its front lies, its width, level and size.

A front that moves needs many modes, each rough in the inputs. Aligned, it needs few, and smooth ones.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import expit, logit

from ...arrays import Array, blocks
from .basis import interpolate, warp

Motion = Literal["none", "shift", "shift and stretch", "stretch", "pinned shift", "pinned shift and stretch"]
Size = Literal["none", "amplitude", "offset and amplitude"]
MOTIONS: tuple[Motion, ...] = (
    "shift",
    "stretch",
    "pinned shift",
    "shift and stretch",
    "pinned shift and stretch",
)
SIZES: tuple[Size, ...] = ("none", "amplitude", "offset and amplitude")

REGISTERED_POINTS = 1024
REFINEMENT = 6  # aligned points for each of the grid's, so that linear interpolation costs no accuracy
REFINED_UP_TO = 2000
TEMPLATES, NEWTON_STEPS = 3, 4
_TINY = 1e-300


@dataclass(frozen=True)
class Form:
    """The motion and size taken out of curves. A `registered` motion is fitted to a template."""

    motion: Motion = "none"
    registered: bool = False
    size: Size = "none"
    logarithmic: bool = False

    @property
    def pinned(self) -> bool:
        return "pinned" in self.motion

    @property
    def frame(self) -> list[str]:
        return [
            name for name in ("shift", "stretch", "offset", "amplitude") if name in self.motion + self.size
        ]


def is_logarithmic(grid: Array) -> bool:
    """Whether the grid is more even on a log scale, as a frequency sweep is."""

    def unevenness(axis: Array) -> float:
        return float(np.sum((np.diff(axis) / np.ptp(axis)) ** 2))

    return bool(grid[0] > 0 and unevenness(np.log(grid)) < unevenness(grid))


def unit_axis(grid: Array) -> Array:
    axis = np.log(grid) if is_logarithmic(grid) else grid
    return (axis - axis[0]) / (axis[-1] - axis[0])


def find_motion(axis: Array, Y: Array, form: Form) -> Array:
    """Each curve's shift and the logarithm of its stretch, as two columns."""
    t = np.linspace(0, 1, min(2 * len(axis), REGISTERED_POINTS))
    Y = _resample(axis, Y, np.broadcast_to(t, (len(Y), len(t))))
    Y = Y - Y.mean(axis=1, keepdims=True)
    Y /= np.maximum(np.abs(Y).max(axis=1, keepdims=True), _TINY)
    motion = _follow_steepest(t, Y, form)
    return _register(t, Y, motion, form) if form.registered else motion


def _follow_steepest(t: Array, Y: Array, form: Form) -> Array:
    """Each curve's shift and stretch, from the centroid and the spread of its squared slope."""
    middles, weights = (t[1:] + t[:-1]) / 2, np.diff(Y, axis=1) ** 2 + 1e-30
    weights /= weights.sum(axis=1, keepdims=True)
    centre = weights @ middles
    log_width = np.log(np.sum(weights * (middles - centre[:, None]) ** 2, axis=1) + t[1] ** 2 / 12) / 2
    if form.motion == "stretch":
        return np.column_stack([0 * centre, np.log(centre) - np.log(centre).mean()])
    if form.pinned:
        centre, log_width = logit(centre), log_width - np.log(centre * (1 - centre))
    stretch = (log_width - log_width.mean()) * ("stretch" in form.motion)
    return np.column_stack([centre - centre.mean() * (form.pinned and not stretch.any()), stretch])


def _register(t: Array, Y: Array, motion: Array, form: Form) -> Array:
    """The motions refined by Gauss-Newton, so that each curve is offset + size * template(warp)."""
    free = [index for index, name in enumerate(("shift", "stretch")) if name in form.motion]
    for _ in range(TEMPLATES):
        start, end = span_of(motion, form)
        aligned = interpolate(Y, _unwarp(np.linspace(start, end, 2 * len(t)), motion, form) * (len(t) - 1))
        template = np.broadcast_to(aligned.mean(axis=0), aligned.shape)

        def placed(
            motion: Array, template: Array = template, start: float = start, end: float = end
        ) -> Array:
            places = warp(t, motion[:, :1], motion[:, 1:], form.pinned)
            return interpolate(template, (places - start) / (end - start) * (template.shape[1] - 1))

        for _ in range(NEWTON_STEPS):
            moves = t[1] * np.eye(2)[free]
            slopes = [(placed(motion + move) - placed(motion - move)) / (2 * t[1]) for move in moves]
            J = np.stack([placed(motion), *slopes, np.ones_like(Y)], axis=1)
            normal = J @ J.transpose(0, 2, 1) + 1e-9 * np.eye(J.shape[1])
            found = np.linalg.solve(normal, J @ Y[:, :, None])[:, :, 0]
            size = np.where(np.abs(found[:, :1]) > 1e-3, found[:, :1], np.inf)
            limit = np.array([0.4 if form.pinned else 0.1, 0.3])[free]
            motion = motion.copy()
            motion[:, free] += np.clip(found[:, 1:-1] / size, -limit, limit)
    return motion


def span_of(motion: Array, form: Form) -> tuple[float, float]:
    """The part of the aligned axis that any curve covers."""
    ends = warp(np.array([0.0, 1.0]), motion[:, :1], motion[:, 1:], form.pinned)
    return (0.0, 1.0) if form.pinned else (float(ends.min()), float(ends.max()))


def aligned_axis(count: int, span: tuple[float, float]) -> Array:
    return np.linspace(*span, max(count, min(REFINEMENT * count, REFINED_UP_TO)))


def align(axis: Array, Y: Array, motion: Array, form: Form, aligned: Array) -> Array:
    """The curves on the aligned axis. Beyond its own ends, where it is never predicted, each stays level."""
    result = np.empty((len(Y), len(aligned)))
    for rows in blocks(*result.shape):
        result[rows] = _resample(axis, Y[rows], _unwarp(aligned, motion[rows], form))
    return result


def _unwarp(aligned: Array, motion: Array, form: Form) -> Array:
    along = logit(np.clip(aligned, 1e-12, 1 - 1e-12)) if form.pinned else aligned
    places = motion[:, :1] + np.exp(motion[:, 1:]) * along
    return expit(places) if form.pinned else np.clip(places, 0, 1)


def _resample(axis: Array, Y: Array, places: Array) -> Array:
    """Each row at its own places: by a cubic spline, unless the grid is too fine for that to matter."""
    from scipy.interpolate import CubicSpline  # slow to import, and a loaded model has no need of it

    if len(axis) > REFINED_UP_TO:
        return np.array([np.interp(own, axis, y) for y, own in zip(Y, places, strict=True)])
    piece = np.clip(np.searchsorted(axis, places) - 1, 0, len(axis) - 2)
    rows, beyond, values = np.arange(len(Y))[:, None], places - axis[piece], np.zeros(places.shape)
    for coefficients in CubicSpline(axis, Y.T).c:
        values = values * beyond + coefficients[piece, rows]
    return values


def find_size(Y: Array, form: Form) -> Array:
    """Each curve's offset and the logarithm of its amplitude, as two columns."""
    offset = Y.mean(axis=1) * ("offset" in form.size)
    if form.size == "none":
        return np.zeros((len(Y), 2))
    amplitude = np.array([np.sqrt(np.mean((y - level) ** 2)) for y, level in zip(Y, offset, strict=True)])
    return np.column_stack([offset, np.log(np.maximum(amplitude, max(1e-9 * amplitude.max(), _TINY)))])
