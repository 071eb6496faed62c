"""Cholesky factors and triangular solves. They call LAPACK directly: SciPy's checks cost more."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from ...arrays import Array


def factorise(matrix: Array | Callable[[], Array], diagonal: Array, jitter: float) -> tuple[Array, float]:
    """The Cholesky factor of a lower triangle plus a diagonal, and the jitter that it took.

    Given a function that makes the matrix, it works in place, which halves the memory.
    """
    while jitter < 1e6:
        trial = np.asfortranarray(matrix()) if callable(matrix) else np.array(matrix, order="F")
        trial.T.flat[:: len(trial) + 1] += diagonal + jitter
        factor, failed = lapack.dpotrf(trial, lower=True, overwrite_a=True)
        if not failed:
            return factor, jitter
        jitter *= 10
        del trial, factor
    raise np.linalg.LinAlgError("The correlation matrix holds NaN or infinity.")


def solve(triangle: Array, B: Array, *, lower: bool = True, transposed: bool = False) -> Array:
    if not B.size:
        return B
    return blas.dtrsm(1.0, triangle, B.reshape(len(B), -1), lower=lower, trans_a=transposed).reshape(B.shape)


def invert(lower: Array) -> Array:
    """The inverse of a lower triangle, by halves: matrix products are faster than LAPACK's own routine."""
    inverse = np.zeros(lower.shape, order="F")
    _invert_into(inverse, lower)
    return inverse


def _invert_into(inverse: Array, lower: Array) -> None:
    if len(lower) <= 48:
        inverse[:] = lapack.dtrtri(lower, lower=True)[0]
        return
    first, last = slice(len(lower) // 2), slice(len(lower) // 2, None)
    _invert_into(inverse[first, first], lower[first, first])
    _invert_into(inverse[last, last], lower[last, last])
    corner = blas.dtrmm(1.0, inverse[first, first], lower[last, first], side=True, lower=True)
    inverse[last, first] = blas.dtrmm(-1.0, inverse[last, last], corner, lower=True, overwrite_b=True)
