"""The principal components of the runs' curves, once a `Form` is taken out of them."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, Indices
from .alignment import Form, align, aligned_axis, find_motion, find_size, span_of, unit_axis
from .basis import Basis

ROUNDING = 1e-14  # of the largest eigenvalue, which is a squared size
FOLDS = 10


@dataclass(frozen=True)
class Reduction:
    """The runs' curves as a frame of shifts and sizes, and the weights of their principal components."""

    form: Form
    frame: Array  # (runs, the form's frame)
    weights: Array  # (runs, every mode above rounding); a mode's root mean square is 1
    centred: Array  # the aligned curves less their mean
    empty: Basis  # with no modes yet

    @classmethod
    def of(cls, grid: Array, Y: Array, form: Form, motion: Array | None = None) -> "Reduction":
        """Reduce the curves Y. A `motion` found for another size spares its search."""
        Y, axis, span = np.log(Y) if form.logarithmic else Y, None, (0.0, 1.0)
        if form.motion == "none":
            motion, shapes = np.zeros((len(Y), 2)), Y.copy()
        else:
            axis = unit_axis(grid)
            motion = find_motion(axis, Y, form) if motion is None else motion
            span = span_of(motion, form)
            shapes = align(axis, Y, motion, form, aligned_axis(len(grid), span))
        size = find_size(shapes, form)
        shapes -= size[:, :1]
        shapes /= np.exp(size[:, 1:])
        first = shapes[0].copy()
        shapes -= first  # so that equal curves leave exact zeros
        mean = shapes.mean(axis=0)
        shapes -= mean
        used = [name in form.frame for name in ("shift", "stretch", "offset", "amplitude")]
        empty = Basis(
            form.frame, first + mean, shapes[:0].copy(), 0 * mean, axis, span, form.pinned, form.logarithmic
        )
        weights = _principal_weights(shapes, float(np.abs(empty.mean).max()))
        return cls(form, np.hstack([motion, size])[:, used], weights, shapes, empty)

    def basis(self, modes: Indices) -> Basis:
        weights = self.weights[:, modes]
        return replace(self.empty, modes=(weights / np.sum(weights**2, axis=0)).T @ self.centred)

    def components(self, modes: Indices) -> Array:
        return np.hstack([self.frame, self.weights[:, modes]])

    def unseen(self, modes: Indices, groups: Indices) -> Array:
        """The part of each curve that modes found without it miss, as a combination of the curves.

        Modes fit the very curves that made them too well. `groups` keeps replicates in one fold.
        """
        W, count = self.weights, len(self.weights)
        combination = np.eye(count)
        for fold in np.unique(groups % FOLDS) if len(modes) else ():
            out = groups % FOLDS == fold
            left, sizes, right = np.linalg.svd(W[~out], full_matrices=False)
            kept = modes[modes < np.sum(sizes**2 > ROUNDING * sizes[0] ** 2)]
            combination[np.ix_(out, ~out)] = -(W[out] @ right[kept].T / sizes[kept]) @ left[:, kept].T
        return combination


def _principal_weights(centred: Array, level: float) -> Array:
    """The weights of the principal components, from the smaller Gram matrix: an SVD is far slower."""
    runs, points = centred.shape
    scale = max(float(centred.max()), float(-centred.min()))
    if scale <= 4 * np.spacing(level):
        return np.empty((runs, 0))
    values, vectors = np.linalg.eigh(centred @ centred.T if runs <= points else centred.T @ centred)
    kept = np.flatnonzero(values > max(ROUNDING * values[-1], runs * points * np.spacing(level) ** 2))[::-1]
    weights = vectors[:, kept] * np.sqrt(values[kept]) if runs <= points else centred @ vectors[:, kept]
    # A sign that holds as runs are added lets each weight's model start from its last fit.
    return weights * np.where(np.sum((weights / scale) ** 3, axis=0) < 0, -1, 1) / np.sqrt(points)
