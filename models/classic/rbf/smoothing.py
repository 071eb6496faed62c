"""Leave-one-out errors at every regularisation from one eigendecomposition (Ji and Kim, Proposition 5).

With S the noise variances, N a basis of the weights that the tail allows, scaled so that N' S N = I, and
N' K N = V diag(d) V', the top left block of the inverse of [[K + ratio S, P], [P', 0]] is

    W diag(1 / (d + ratio)) W'      where W = N V

This is the proposition in a symmetric form, which needs neither K's inverse nor complex arithmetic.
"""

import numpy as np

from ....arrays import Array

UNDETERMINED = 1e-12  # a point without which the tail cannot be fitted has no leave-one-out error


class SmoothingPath:
    """The fits to one set of results at every regularisation."""

    def __init__(self, K: Array, P: Array, y: Array, noise: Array) -> None:
        weights = 1 / np.sqrt(noise)[:, None]
        allowed = np.linalg.qr(P * weights, mode="complete")[0][:, P.shape[1] :]
        N = allowed * weights
        eigenvalues, V = np.linalg.eigh(N.T @ K @ N)
        W = N @ V
        self.determined = np.sum(allowed**2, axis=1) > UNDETERMINED
        self._eigenvalues = np.maximum(eigenvalues, np.finfo(float).eps * np.abs(eigenvalues).max())
        self._W, self._y, self._noise = W[self.determined], W.T @ y, noise[self.determined, None]

    def leave_one_out(self, ratios: Array) -> tuple[Array, Array]:
        """Errors, and the variances of the predictions in units of K: a column for each ratio."""
        inverse = 1 / (self._eigenvalues[:, None] + ratios)
        diagonal = self._W**2 @ inverse
        errors = self._W @ (self._y[:, None] * inverse) / diagonal
        # 1 / diagonal is the variance of the left-out mean, of which ratio * noise is its own noise.
        return errors, np.maximum(1 - ratios * self._noise * diagonal, np.finfo(float).eps) / diagonal


def calibration(errors: Array, variances: Array) -> Array:
    """Ji and Kim's Eq. 10: how far each error is, on average, from its predicted size."""
    return np.mean(np.abs(1 - np.abs(errors) / np.sqrt(variances)), axis=0)


def calibrated_scale(errors: Array, variances: Array) -> float:
    """The factor on the variances that minimises `calibration`: a weighted median."""
    sizes = np.sort(np.abs(errors) / np.sqrt(variances))
    return float(sizes[np.searchsorted(np.cumsum(sizes), sizes.sum() / 2)] ** 2)
