"""The five radial kernels of Ji and Kim's Table 1, as correlation functions.

Three of them are only conditionally positive definite. A linear tail cancels any constant and any multiple
of r^2 in a kernel, so adding these changes neither prediction nor error (as in their Theorem 1), and the
right amounts make the kernel positive definite over the domain. One Cholesky solver then serves them all.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ....arrays import Array
from ...gp.kernels import squared_distances

RadialName = Literal["cubic", "thin-plate", "multiquadric", "gaussian", "inverse-multiquadric"]


def radial(name: str, squares: Array, shape: float) -> Array:
    """The radial function psi(r) - psi(0) at these squared distances; `shape` is the paper's theta."""
    if name == "cubic":
        return squares * np.sqrt(squares)
    if name == "thin-plate":
        return squares * np.log(np.where(squares > 0, squares, 1.0)) / 2
    if name == "multiquadric":
        return np.sqrt(shape) - np.sqrt(squares + shape)
    if name == "gaussian":
        return np.expm1(-squares / shape)
    return 1 / np.sqrt(squares + shape) - 1 / np.sqrt(shape)


@dataclass(frozen=True)
class RadialKernel:
    """A radial function as the correlation 1 + (psi(r) - psi(0) - bend r^2) / height."""

    name = "radial"  # so that its Gaussian is never taken for the product kernel of that name

    function: RadialName
    shape: float
    bend: float
    height: float

    def __call__(self, A: Array, B: Array) -> Array:
        return self.between(self.coordinates(A), self.coordinates(B))

    def coordinates(self, Z: Array) -> Array:
        return np.ascontiguousarray(Z.T)

    def between(self, a: Array, b: Array) -> Array:
        return self._of_squares(squared_distances(a, b))

    def of_gaps(self, gaps: Array) -> Array:
        return self._of_squares(np.sum(gaps * gaps, axis=0))

    def coordinates_formula(self, z: Any) -> Any:
        return z

    def correlation_formula(self, a: Any, b: Any) -> Any:
        gaps = a - b
        return self._of_squares(np.sum(gaps * gaps, axis=-1))

    def _of_squares(self, squares: Array) -> Array:
        return 1 + (radial(self.function, squares, self.shape) - self.bend * squares) / self.height

    def state(self) -> dict:
        return dict(vars(self))
