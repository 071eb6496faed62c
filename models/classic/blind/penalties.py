"""Penalised least squares by scikit-learn's solvers, with the penalty's weight chosen by cross-validation."""

import warnings
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ....arrays import Array
from ...gp.linalg import solve

PenaltyName = Literal["lasso", "adaptive-lasso", "elastic-net"]

LASSO_SHARES = (0.2, 0.6, 0.9)  # the elastic net's alpha in Feng et al.'s Eq. 8
NET_WEIGHTS = np.geomspace(5, 1e-4, 30)  # for standardised columns, the first leaves no term in
PILOT_RIDGE = 1e-6  # lets the adaptive lasso start when there are more terms than points


@dataclass(frozen=True)
class Penalty:
    """A penalty on the coefficients of a trend, and the folds that choose its weight."""

    name: PenaltyName
    folds: int
    seed: int  # one split for every iteration, or the selection would never settle

    def coefficients(self, F: Array, y: Array, factor: Array | None = None) -> Array:
        """The penalised coefficients of the columns of F. The first is the constant, and has no penalty.

        `factor` is the Cholesky factor of the correlation between the rows, if they have one.
        """
        if factor is not None:
            # The symmetric root of the inverse. The triangular one would put nearly all that is known of the
            # trend into the first few rows, and a fold without them would see none.
            left, _, right = np.linalg.svd(factor)
            F, y = (left @ (right @ solve(factor, each)) for each in (F, y))
        constant, columns = F[:, 0], F[:, 1:]
        along = constant / (constant @ constant)
        slopes = self._slopes(columns - np.outer(constant, along @ columns), y - constant * (along @ y))
        return np.append(along @ (y - columns @ slopes), slopes)

    def _slopes(self, F: Array, y: Array) -> Array:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.linear_model import ElasticNetCV, LassoLarsCV
        from sklearn.model_selection import KFold

        size = np.sqrt(np.mean(y**2))
        scales, y = 1 / np.sqrt(np.mean(F**2, axis=0)), y / size
        if self.name == "adaptive-lasso":
            unit = F * scales
            ridge = PILOT_RIDGE * len(y) * np.eye(len(scales))
            pilot = np.abs(np.linalg.solve(unit.T @ unit + ridge, unit.T @ y))
            scales = scales * pilot / max(pilot.max(), PILOT_RIDGE)
        folds = KFold(min(self.folds, len(y)), shuffle=True, random_state=self.seed)
        if self.name == "elastic-net":
            solver = ElasticNetCV(l1_ratio=LASSO_SHARES, alphas=NET_WEIGHTS, fit_intercept=False, cv=folds)
        else:
            solver = LassoLarsCV(fit_intercept=False, cv=folds)
        with warnings.catch_warnings():
            # The far end of a path, with nearly every term in, is degenerate and never chosen.
            warnings.simplefilter("ignore", ConvergenceWarning)
            return solver.fit(F * scales, y).coef_ * scales * size
