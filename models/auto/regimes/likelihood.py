"""The quick Gaussian process by which labellings of the runs are compared.

Each piece is a part that all share, plus a part and a plane of its own. With Gaussian correlations R:

    K = v R(theta) + [both in piece k] (v_k R(theta_k) + plane (1 + z z')) + nugget

The vector of the search holds logarithms: theta and v of each part in turn, then the plane and the nugget.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ....arrays import Array, Indices
from ...gp.kernels import GAUSSIAN
from ...gp.linalg import factorise, invert
from .rules import Moments

LEAST_NUGGET = 1e-11  # of the diagonal
PLANE, NUGGET = -2, -1


class Runs:
    """Features and standardised results, with what every labelling needs of them."""

    def __init__(self, Z: Array, y: Array) -> None:
        self.Z, self.y = Z, (y - y.mean()) / y.std()
        self.squares = np.ascontiguousarray(
            ((Z[:, None, :] - Z) ** 2).transpose(0, 2, 1)
        )  # run, feature, run
        self.plane = 1 + (2 * Z - 1) @ (2 * Z - 1).T

    def parts(self, x: Array) -> Array:
        """A view of x with a row for the shared part, and one for each piece."""
        return x[:PLANE].reshape(-1, self.Z.shape[1] + 1)


@dataclass(frozen=True)
class Solution:
    """The parts of the covariance matrix at one point of the search, and the process that they give."""

    shared: Array
    own: Array  # the covariance of each row's piece, with every run whatever its label
    plane: Array
    nugget: float
    root: Array  # the inverse of the Cholesky factor
    weights: Array
    variance: float
    loss: float


@lru_cache(maxsize=16)
def _prior(features: int, pieces: int) -> tuple[Array, Array, Array, Array]:
    """The bounds, centre and precision of the prior. A part's ranges are alike, and so are the pieces."""

    def vector(theta: float, shared: float, own: float, *rest: float) -> Array:
        return np.array([*[theta] * features, shared, *([theta] * features + [own]) * pieces, *rest])

    together = np.diag([3.0] * features + [20.0])
    together[:-1, :-1] += 4
    apart = np.diag([2.0] * features + [3.0])
    size = (pieces + 1) * (features + 1)
    covariance = np.diag(np.append(np.zeros(size), [25.0, 100.0]))
    covariance[: features + 1, : features + 1] = together + apart
    own = slice(features + 1, size)
    covariance[own, own] = np.kron(np.ones((pieces, pieces)), together) + np.kron(np.eye(pieces), apart)
    centre = vector(0.5 - np.log(features), 0, -2, -2, -12)
    return vector(-12, -12, -12, -12, -25), vector(7, 8, 8, 8, 3), centre, np.linalg.inv(covariance)


class PiecewiseLikelihood:
    """The negative log marginal likelihood of one labelling, with priors, as `descend` takes it."""

    def __init__(self, runs: Runs, labels: Indices) -> None:
        self.runs, self.labels, self.same = runs, labels, labels[:, None] == labels
        self.members = (labels == np.arange(labels.max() + 1)[:, None]).astype(float)  # piece, run
        self.low, self.high, self.centre, self.precision = _prior(runs.Z.shape[1], len(self.members))

    def _by_run(self, x: Array) -> Array:
        """The theta and v of the shared part and of its own piece, for each run."""
        return np.exp(self.runs.parts(x))[np.column_stack([0 * self.labels, 1 + self.labels])]

    def process(self, x: Array) -> Solution:
        runs, values, points = self.runs, self._by_run(x), len(self.labels)
        both = GAUSSIAN(values[:, :, :-1] @ runs.squares) * values[:, :, -1:]
        shared, own, plane = both[:, 0], both[:, 1], np.exp(x[PLANE]) * runs.plane
        K, nugget = shared + self.same * (own + plane), float(np.exp(x[NUGGET]))
        factor, jitter = factorise(K, np.full(points, nugget), LEAST_NUGGET * K.diagonal().max())
        root = invert(factor)
        whitened = root @ runs.y
        variance = float(whitened @ whitened) / points
        loss = float(np.log(factor.diagonal()).sum() + points / 2 * np.log(variance))
        return Solution(shared, own, plane, nugget + jitter, root, whitened @ root, variance, loss)

    def loss(self, x: Array, process: Solution) -> float:
        return process.loss + float((x - self.centre) @ self.precision @ (x - self.centre)) / 2

    def gradient_and_curvature(self, x: Array, process: Solution) -> tuple[Array, Array]:
        """The gradient of the loss, and the average information as its curvature."""
        runs, weights, root, nugget = self.runs, process.weights, process.root, np.exp(x[NUGGET])
        sensitivity = (root.T @ root - np.outer(weights, weights / process.variance)) / 2
        own, plane = self.same * process.own, self.same * process.plane
        # Each row's share of the gradient, then of the pulls dK @ weights, for the shared and the own part.
        rows = np.stack(
            [part * by for by in (sensitivity, weights) for part in (process.shared, own)], axis=1
        )
        by_theta = (rows @ runs.squares.transpose(0, 2, 1)) * -np.tile(self._by_run(x)[:, :, :-1], (1, 2, 1))
        sums = np.concatenate([by_theta, rows.sum(axis=2, keepdims=True)], axis=2)
        gradient = [sums[:, 0].sum(axis=0), (self.members @ sums[:, 1]).ravel()]
        gradient += [np.vdot(sensitivity, plane), nugget * sensitivity.trace()]
        pulls = [sums[:, 2].T, *(self.members[:, None, :] * sums[:, 3].T), plane @ weights, nugget * weights]
        whitened, residuals = root @ np.vstack(pulls).T, root @ runs.y
        whitened -= np.outer(residuals, residuals @ whitened / (residuals @ residuals))
        curvature = whitened.T @ whitened / (2 * process.variance)
        return np.hstack(gradient) + self.precision @ (x - self.centre), curvature + self.precision

    def left_out(self, process: Solution) -> list[Moments]:
        """The mean and variance of each piece at each run, predicted without that run."""
        root, own = process.root, process.own + process.plane
        precision = np.einsum("ij,ij->j", root, root)
        common, moments = process.shared.diagonal() + process.plane.diagonal(), []
        for members in self.members:
            across = process.shared + members[:, None] * own
            explained = root @ across
            reliance = np.einsum("ij,ij->j", explained, root)  # of the prediction at a run on that run
            mean = process.weights @ across - reliance * process.weights / precision
            prior = common + process.own.diagonal()[members.argmax()]
            share = prior - np.einsum("ij,ij->j", explained, explained) + reliance**2 / precision
            moments.append((mean, process.variance * (np.maximum(share, 0) + process.nugget)))
        return moments
