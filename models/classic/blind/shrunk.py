"""The predictor of penalised blind kriging, which keeps the trend's shrunken coefficients."""

from collections.abc import Sequence

import numpy as np

from ....arrays import Array
from ...gp.linalg import solve
from ...gp.posterior import GaussianProcess, Hyperparameters
from ...gp.trends import basis
from ...neighbours import Fold


class ShrunkProcess(GaussianProcess):
    """`trend` holds the coefficients in the output's units. The variance still allows for their error."""

    def __init__(self, Z: Array, y: Array, hyper: Hyperparameters, noise: Array | None, trend: Array) -> None:
        super().__init__(Z, y, hyper, noise)
        self.coefficients = np.append(trend[0] - self.centre, trend[1:]) / self.scale
        rest = (y - self.centre) / self.scale - basis(Z, hyper.terms) @ self.coefficients
        self.residuals = solve(self.factor, rest)
        self.weights = solve(self.factor, self.residuals, transposed=True)

    def leave_one_out(self, folds: Sequence[Fold] = ()) -> tuple[Array, Array]:
        """With the coefficients held, like the other hyperparameters."""
        root = solve(self.factor, np.eye(len(self.y)))
        errors = self.weights / np.sum(root**2, axis=0)
        for fold in folds:
            errors[fold.tested] = np.linalg.lstsq(root[:, fold.left_out], self.residuals)[0][
                : len(fold.tested)
            ]
        return self.y - self.scale * errors, super().leave_one_out(folds)[1]
