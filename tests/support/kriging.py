"""Small data sets for the tests of kriging and `auto`, and kriging by the textbook's dense formulas."""

import numpy as np

from krigflow.models.gp.trends import basis
from krigflow.models.training import Training
from support.surrogates import design


def training(Z, y, **replicates):
    return Training(Z, y, tuple("abcdefghijklmnopqrstuvwxyz"[: Z.shape[1]]), **replicates)


def wavy(Z):
    return np.sin(5 * Z[:, 0]) + Z[:, 1] * np.cos(3 * Z[:, -1]) + 3


def relative_error(model, function):
    T = design(1000, model.data.Z.shape[1], seed=99)
    return np.sqrt(np.mean((model.mean(T) - function(T)) ** 2)) / function(T).std()


def bordered_kriging(Z, y, T, hyper, diagonal):
    """Mean, and covariance over the process variance, from the system with Lagrange multipliers."""
    F, terms = basis(Z, hyper.terms), len(hyper.terms)
    K = hyper.kernel(Z, Z) + np.diag(diagonal + np.zeros(len(y)))
    right = np.vstack([hyper.kernel(Z, T), basis(T, hyper.terms).T])
    solution = np.linalg.solve(np.block([[K, F], [F.T, np.zeros((terms, terms))]]), right)
    return solution[: len(y)].T @ y, hyper.kernel(T, T) - right.T @ solution
