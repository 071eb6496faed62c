"""Cholesky factors and triangular solves. They call LAPACK directly: SciPy's checks cost more."""

import numpy as np
from scipy.linalg import blas, lapack

from ...arrays import Array


def factorise(matrix: Array, diagonal: Array, jitter: float) -> tuple[Array, float]:
    """The Cholesky factor of a lower triangle plus a diagonal, and the jitter that it took."""
    while jitter < 1e6:
        trial = np.array(matrix, order="F")
        trial.T.flat[:: len(trial) + 1] += diagonal + jitter
        factor, failed = lapack.dpotrf(trial, lower=True, overwrite_a=True)
        if not failed:
            return factor, jitter
        jitter *= 10
    raise np.linalg.LinAlgError("The correlation matrix holds NaN or infinity.")


def solve(triangle: Array, B: Array, *, lower: bool = True, transposed: bool = False) -> Array:
    if not B.size:
        return B
    return blas.dtrsm(1.0, triangle, B.reshape(len(B), -1), lower=lower, trans_a=transposed).reshape(B.shape)


def invert(lower: Array) -> Array:
    """The inverse of a lower triangle, by halves: matrix products are faster than LAPACK's own routine."""
    if len(lower) <= 48:
        return lapack.dtrtri(lower, lower=True)[0]
    half = len(lower) // 2
    first, last = invert(lower[:half, :half]), invert(lower[half:, half:])
    inverse = np.zeros(lower.shape, order="F")
    inverse[:half, :half], inverse[half:, half:] = first, last
    corner = blas.dtrmm(1.0, first, lower[half:, :half], side=True, lower=True)
    inverse[half:, :half] = blas.dtrmm(-1.0, last, corner, lower=True, overwrite_b=True)
    return inverse
