"""Regularised radial basis functions with a linear tail: Ji and Kim's Eq. 6 and its error.

Of the five kernels of their Table 1, three are only conditionally positive definite. A linear tail cancels
any constant and any multiple of r^2 in a kernel, so adding these changes neither prediction nor error (their
Theorem 1), and the right amounts make it positive definite over the domain. One solver then serves them all.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self, cast

import numpy as np
from pydantic import Field, model_validator

from ...arrays import Array
from ...options import Options
from ..base import Model, State
from ..gp.kernels import Kernel, squared_distances
from ..gp.model import GaussianProcessModel
from ..gp.posterior import LEAST_VARIANCE, Hyperparameters, least_jitter, standardise
from ..gp.trends import Terms, basis, independent_terms, polynomial_terms, trend_name, usable_terms
from ..training import Training, is_flat
from .term_selection import sample_of

RadialName = Literal["cubic", "thin-plate", "multiquadric", "gaussian", "inverse-multiquadric"]

UNDETERMINED = 1e-12  # a point without which the tail cannot be fitted has no leave-one-out error

SHAPELESS = ("cubic", "thin-plate")
SHAPES = np.geomspace(1e-3, 30, 10)  # over the number of features
RATIOS = np.geomspace(1e-14, 1e4, 181)  # of the mean noise variance to the process's
SEARCH_POINTS = 1500
SHAPE_SEARCH_POINTS = 400
LEAST_NOISE = 1e-4  # of the mean, for a point whose replicates happen to agree
ROUNDING = 1e-6  # of the output's standard deviation
CLEAR_GAIN = 0.8  # of the leave-one-out error, before results that never repeated are smoothed
MIN_POINTS_TO_SMOOTH = 10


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


class SmoothingPath:
    """Leave-one-out errors at every regularisation from one eigendecomposition (Ji and Kim, Proposition 5).

    With S the noise variances, N a basis of the weights that the tail allows, scaled so that N' S N = I, and
    N' K N = V diag(d) V', the top left block of the inverse of [[K + ratio S, P], [P', 0]] is

        W diag(1 / (d + ratio)) W'      where W = N V

    This is the proposition in a symmetric form, which needs neither K's inverse nor complex arithmetic.
    """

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


class RadialOptions(Options):
    kernel: RadialName = "cubic"
    # theta, on inputs scaled to [0, 1], or how to choose it: by leave-one-out error, or by Eq. 10
    shape: Annotated[float, Field(ge=1e-6, le=1e6)] | Literal["press", "calibration"] = "press"
    regularization: Annotated[float, Field(ge=0, allow_inf_nan=False)] | None = None  # lambda

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not isinstance(self.shape, str) and self.kernel in SHAPELESS:
            raise ValueError(f"the {self.kernel} kernel has no shape")
        return self


@dataclass(frozen=True)
class _Choice:
    kernel: RadialKernel
    score: float  # compares shapes
    nugget: float = 0.0
    variance: float | None = None


class RadialBasis(GaussianProcessModel):
    """Regularised radial basis functions, solved as a Gaussian process."""

    name = "rbf"
    options_type = RadialOptions

    @classmethod
    def fit(cls, data: Training, options: Any, rng: np.random.Generator, warm: State | None = None) -> Self:
        tail, notices = usable_terms(data.Z, polynomial_terms(data.Z.shape[1], 1), data.names)
        shape = data.Z.shape[1] / 4 if isinstance(options.shape, str) else options.shape
        kernel = positive_kernel(options.kernel, shape, data.Z)
        choice = _Choice(kernel, 0.0, variance=None if data.noise is None else 1.0)
        if not is_flat(data.y) and len(data.y) > len(tail) + 1:
            if isinstance(options.shape, str) and options.kernel not in SHAPELESS:
                earlier = None if warm is None else warm["kernel"]["shape"]
                shape = _search_shape(sample_of(data, SHAPE_SEARCH_POINTS, rng), tail, options, earlier)
                kernel = positive_kernel(options.kernel, shape, data.Z)
            choice = _regularise(data, sample_of(data, SEARCH_POINTS, rng), tail, kernel, options)
        if choice.nugget and options.regularization is None:
            notices += (
                "Smoothing predicted left-out points clearly better, so the model does not interpolate.",
            )
        hyper = Hyperparameters(cast(Kernel, choice.kernel), tail, choice.nugget, choice.variance)
        return cls(data, hyper, notices)

    @classmethod
    def restore(cls, data: Training, state: State) -> Self:
        kernel, tail = cast(Kernel, RadialKernel(**state["kernel"])), tuple(map(tuple, state["terms"]))
        return cls(data, Hyperparameters(kernel, tail, state["nugget"], state["variance"]), state["notices"])

    @property
    def kernel(self) -> RadialKernel:
        return cast(RadialKernel, self.process.hyper.kernel)

    @property
    def regularization(self) -> float:
        """The lambda in K + points * lambda * noise; without replicates the noise is taken as 1."""
        ratio = self.process.hyper.nugget if self.data.noise is None else 1 / self.process.output_variance
        return ratio * self.kernel.height / len(self.data.y)

    def correlation(self, A: Array, B: Array) -> Array:
        """The kernel's correlation, or a Gaussian as wide as the gaps if the kernel grows with distance."""
        if self.kernel.function in ("gaussian", "inverse-multiquadric"):
            return np.maximum(self.kernel(A, B), 0)
        return Model.correlation(self, A, B)

    def describe(self) -> str:
        shape = "" if self.kernel.function in SHAPELESS else f" (shape {self.kernel.shape:.3g})"
        smoothing = f"regularization {self.regularization:.3g}" if self.regularization else "interpolating"
        tail = trend_name(self.process.hyper.terms)
        return f"Radial basis functions: {self.kernel.function}{shape} with a {tail} tail, {smoothing}."


def positive_kernel(name: RadialName, shape: float, Z: Array) -> RadialKernel:
    """The kernel, made positive definite out to twice the width of the domain.

    Along a line, 1 - 3 s^2 + 2 |s|^3 and 1 - s^2 + 2 s^2 log |s| are positive definite for |s| <= 1. Their
    averages over all directions give the bend and height of the cubic and the thin plate.
    """
    features = Z.shape[1]
    reach = 2 * float(np.linalg.norm(np.maximum(Z.max(axis=0), 1) - np.minimum(Z.min(axis=0), 0)))
    if name == "cubic":
        mean_cube = math.exp(math.lgamma(features / 2) - math.lgamma(features / 2 + 1.5)) / math.sqrt(math.pi)
        return RadialKernel(name, shape, 1.5 * reach / (features * mean_cube), reach**3 / (2 * mean_cube))
    if name == "thin-plate":
        from scipy.special import digamma

        bend = math.log(reach) + float(1 + digamma(features / 2 + 1) - digamma(1.5)) / 2
        return RadialKernel(name, shape, bend, features * reach**2 / 2)
    if name == "multiquadric":
        return RadialKernel(name, shape, 0.0, 30 * (reach + math.sqrt(shape * features)))
    return RadialKernel(name, shape, 0.0, 1.0 if name == "gaussian" else 1 / math.sqrt(shape))


def _search_shape(data: Training, tail: Terms, options: RadialOptions, earlier: float | None) -> float:
    """The shape with the best score, from a coarse grid or the earlier shape, refined twice."""
    grid = SHAPES * data.Z.shape[1]
    scores: dict[float, float] = {}

    def score(shape: float) -> float:
        if shape not in scores:
            kernel = positive_kernel(options.kernel, shape, data.Z)
            scores[shape] = _regularise(data, data, tail, kernel, options).score
        return scores[shape]

    best = earlier if earlier is not None and len(data.y) > 40 else min(grid, key=score)
    for step in (1.8, 1.3):
        best = min(np.clip([best, best / step, best * step], grid[0], grid[-1]), key=score)
    return float(best)


def _regularise(
    data: Training, sample: Training, tail: Terms, kernel: RadialKernel, options: RadialOptions
) -> _Choice:
    """Choose the regularisation and the variance from the leave-one-out errors of a sample of the data."""
    centre, scale = standardise(data.y)
    points = len(sample.y)
    noise = np.ones(points)
    if data.noise is not None and sample.noise is not None:
        noise = np.maximum(sample.noise / data.noise.mean(), LEAST_NOISE)
    K = kernel(sample.Z, sample.Z) + least_jitter(points) * np.eye(points)
    P = basis(sample.Z, independent_terms(sample.Z, tail))
    path = SmoothingPath(K, P, (sample.y - centre) / scale, noise)
    fixed = None if options.regularization is None else len(data.y) * options.regularization / kernel.height
    if data.noise is None:
        return _without_replicates(path, kernel, fixed)
    level = float(data.noise.mean()) / scale / scale
    ratios = RATIOS if fixed is None else np.array([max(fixed * data.noise.mean(), RATIOS[0])])
    errors, variances = path.leave_one_out(ratios)
    scores = calibration(errors, variances * level / ratios)
    best = int(np.argmin(scores))
    score = scores[best] if options.shape == "calibration" else np.mean(errors[:, best] ** 2)
    return _Choice(kernel, float(score), variance=level / float(ratios[best]))


def _without_replicates(path: SmoothingPath, kernel: RadialKernel, fixed: float | None) -> _Choice:
    """The smoothing with the least leave-one-out error. Eq. 10 sets only the variance here."""
    ratios = np.append(0.0, RATIOS[::5]) if fixed is None else np.array([fixed])
    errors, variances = path.leave_one_out(ratios)
    sizes = np.sqrt(np.mean(errors**2, axis=0))
    sizes[1:] = sizes[1:] / CLEAR_GAIN + ROUNDING
    best = int(np.argmin(sizes)) if len(errors) >= MIN_POINTS_TO_SMOOTH else 0
    variance = calibrated_scale(errors[:, best], variances[:, best] + ratios[best])
    return _Choice(kernel, float(sizes[best]), float(ratios[best]), max(variance, LEAST_VARIANCE))
