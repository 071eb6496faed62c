"""AME: the adaptive maximum entropy that Shi, Shen and Li (2021) compare with, their Eq. 12."""

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular
from scipy.spatial.distance import cdist

from ...arrays import Array
from ..context import SamplingContext
from .base import Criterion, Strategy

_TINY = 1e-300
_AME_EXPONENT = 0.5  # the paper's gamma, for which it gives no value


class Ame(Strategy):
    name = "ame"

    def criterion(self, context: SamplingContext) -> Criterion:
        return adjusted_entropy(context)


def adjusted_entropy(context: SamplingContext) -> Criterion:
    """The factor by which a point multiplies the determinant of R ** (eta_i eta_j).

    eta grows with the leave-one-out error at the nearest result, which shortens the ranges there.
    """
    model, design = context.outputs[0].fitted, context.taken_features
    errors = np.abs(model.leave_one_out()[0] - model.data.y)
    eta_of_result = np.maximum(errors / max(errors.max(), _TINY), 1e-6) ** _AME_EXPONENT

    def eta(Z: Array) -> Array:
        return eta_of_result[cdist(Z, model.data.Z, "sqeuclidean").argmin(axis=1)]

    eta_of_design = eta(design)

    def adjusted(Z: Array) -> Array:
        return np.clip(model.correlation(design, Z), 0, 1) ** np.outer(eta_of_design, eta(Z))

    factor = _shifted_cholesky(adjusted(design))
    return lambda Z: (
        1 - np.square(solve_triangular(factor, adjusted(Z), lower=True, check_finite=False)).sum(0)
    )


def _shifted_cholesky(matrix: Array) -> Array:
    """The adjusted matrix is seldom positive definite, so raise its diagonal until it safely is."""
    identity, shift = np.eye(len(matrix)), 1e-8
    while True:
        try:
            cholesky(matrix + shift * identity, lower=True)
        except LinAlgError:
            shift *= 4
        else:
            return np.asarray(cholesky(matrix + 2 * shift * identity, lower=True))
