"""The marginal likelihood as a function of the free hyperparameters, with its gradient and curvature.

The curvature is the average information (Gilmour, Thompson and Cullis, 1995). It costs only a product of
each derivative of K with the weights, and lets a search end in a few Newton steps.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import blas, lapack

from ...arrays import Array
from .kernels import Kernel, warp
from .linalg import invert, solve
from .posterior import GaussianProcess, Hyperparameters, expandable, row_blocks

Response = Callable[[Array], tuple[Array, Array | None]]
STEP = 1e-4  # of the central differences of the warps, which are smooth and cost nothing beside K
OUTSIDE = ("response", "front")  # kinds that are not among the `Hyperparameters`
LOGARITHMIC = ("theta", "nugget", "variance")


@dataclass(frozen=True)
class Free:
    """Bounds and a normal prior for one kind of hyperparameter, on the scale of the search.

    That is the logarithm of "theta", "nugget" and "variance", the logit of "shares", and "power", "warps"
    and "response" as they are. `sd` is the prior spread of their common level and `scatter` that of each
    about it; by default there is no prior.
    """

    low: float | Array
    high: float | Array
    centre: float | Array = 0.0
    sd: float = 0.0
    scatter: float = np.inf

    def precision(self, size: int) -> Array:
        if np.isinf(self.scatter):
            return np.zeros((size, size))
        return np.linalg.inv(self.scatter**2 * np.eye(size) + self.sd**2).astype(float)


class MarginalLikelihood:
    """The negative log of marginal likelihood times prior, over the `free` kinds; `base` has the rest.

    With known `noise`, "variance" must be free or fixed. A `response` maps the parameters of that name to
    the y and noise to be modelled; it must keep a unit Jacobian.
    """

    def __init__(
        self,
        Z: Array,
        y: Array,
        base: Hyperparameters,
        free: Mapping[str, Free],
        noise: Array | None = None,
        response: Response | None = None,
    ) -> None:
        self.Z, self.y, self.base, self.noise, self.response = Z, y, base, noise, response
        self.places: dict[str, slice] = {}
        size = 0
        for kind, each in free.items():
            count = Z.shape[1] if kind in ("theta", "shares", "warps") else np.size(each.low)
            self.places[kind] = slice(size, size + count)
            size += count
        self.low, self.high, self.centre = np.empty((3, size))
        self.precision = np.zeros((size, size))
        for kind, place in self.places.items():
            each = free[kind]
            self.low[place], self.high[place], self.centre[place] = each.low, each.high, each.centre
            self.precision[place, place] = each.precision(place.stop - place.start)

    def vector(self, hyper: Hyperparameters, response: Array | None = None) -> Array:
        """The point of the search nearest to these values; the prior's centre where they lack one."""
        x = self.centre.copy()
        values = {**vars(hyper), **vars(hyper.kernel), "response": response}
        for kind, place in self.places.items():
            if (value := values.get(kind)) is None:
                continue
            if kind == "shares":
                value = value / np.maximum(1 - value, 1e-300)
            x[place] = np.log(np.maximum(value, 1e-300)) if kind in (*LOGARITHMIC, "shares") else value
        return np.clip(x, self.low, self.high)

    def hyperparameters(self, x: Array) -> Hyperparameters:
        values: dict = {kind: x[place] for kind, place in self.places.items() if kind not in OUTSIDE}
        values.update({kind: np.exp(values[kind]) for kind in LOGARITHMIC if kind in values})
        values.update(
            {kind: float(values[kind][0]) for kind in ("power", "nugget", "variance") if kind in values}
        )
        if "shares" in values:
            values["shares"] = 1 / (1 + np.exp(-values["shares"]))
        own = {kind: values.pop(kind) for kind in ("nugget", "variance") if kind in values}
        return replace(self.base, kernel=replace(self.base.kernel, **values), **own)

    def process(self, x: Array) -> GaussianProcess:
        y, noise = self.response(x[self.places["response"]]) if self.response else (self.y, self.noise)
        return GaussianProcess(self.Z, y, self.hyperparameters(x), noise, searching=True)

    def loss(self, x: Array, process: GaussianProcess) -> float:
        return float((x - self.centre) @ self.precision @ (x - self.centre) / 2 - process.log_likelihood)

    def gradient_and_curvature(self, x: Array, process: GaussianProcess) -> tuple[Array, Array]:
        """Gradient and positive semi-definite curvature of the loss."""
        sensitivity = _sensitivity(process)
        gradient, pulls = np.zeros(len(x)), np.zeros((len(x), len(self.y)))  # pulls: dK @ weights
        self._add_kernel_terms(x, process, sensitivity, gradient, pulls)
        growth = np.zeros(len(x))  # of the log sample variance of y, which the process variance is a share of
        for index, diagonal, shift in self._diagonal_terms(x, process):
            growth[index] = 2 * (process.y - process.centre) @ shift / process.scale / max(1, len(shift) - 1)
            gradient[index] = (
                diagonal @ sensitivity.diagonal() / 2 + process.weights @ shift / process.variance
            )
            pulls[index] = diagonal * process.weights - 2 * shift
        whitened = solve(process.factor, pulls.T)
        whitened -= process.directions @ (process.directions.T @ whitened)
        if "variance" in self.places:
            index = self.places["variance"].start
            gradient[index] += (process.freedom - process.misfit / process.variance) / 2
            whitened[:, index] += process.residuals
            gradient += growth * gradient[index]
            whitened += np.outer(whitened[:, index], growth)
        elif process.hyper.variance is None and process.misfit > 0:
            whitened -= np.outer(process.residuals, process.residuals @ whitened / process.misfit)
        curvature = whitened.T @ whitened / (2 * process.variance)
        return gradient + self.precision @ (x - self.centre), curvature + self.precision

    def _add_kernel_terms(
        self, x: Array, process: GaussianProcess, sensitivity: Array, gradient: Array, pulls: Array
    ) -> None:
        kernel, u, weights = process.hyper.kernel, process.coordinates, process.weights
        if (v := expandable(kernel, u)) is not None:
            if place := self.places.get("theta"):
                gradient[place], pulls[place] = _expanded_terms(process, sensitivity, v)
            return
        moves = None
        if "warps" in self.places and kernel.warps is not None:
            moves = (warp(self.Z, kernel.warps + STEP) - warp(self.Z, kernel.warps - STEP)).T / (2 * STEP)
            moves = np.ascontiguousarray(moves)
        for rows in row_blocks(*u.shape):
            columns, before = slice(rows.stop), slice(rows.start)
            gaps = u[:, rows, None] - u[:, None, columns]
            gap_moves = None if moves is None else moves[:, rows, None] - moves[:, None, columns]
            block = sensitivity[rows, columns].ravel()
            for kind, change in _derivatives(kernel, process.correlations[rows, columns], gaps, gap_moves):
                if place := self.places.get(kind):
                    gradient[place] += change.reshape(len(change), -1) @ block
                    pulls[place, rows] += change @ weights[columns]
                    pulls[place, before] += weights[rows] @ change[:, :, before]

    def _diagonal_terms(self, x: Array, process: GaussianProcess) -> Iterator[tuple[int, Array, Array]]:
        """The index of each parameter outside the kernel, with the derivatives of diag(K) and of y by it."""
        still = np.zeros(len(self.y))
        if "nugget" in self.places:
            yield self.places["nugget"].start, still + process.hyper.nugget, still
        if "variance" in self.places:
            yield self.places["variance"].start, -process.known_noise, still
        if self.response is None:
            return
        place = self.places["response"]
        for index, step in enumerate(STEP * np.eye(place.stop - place.start), start=place.start):
            (above, noise_above), (below, noise_below) = (self.response(x[place] + s) for s in (step, -step))
            shift = (above - below) / (2 * STEP * process.scale)
            shift -= shift.mean()
            diagonal = still
            if noise_above is not None and noise_below is not None:
                diagonal = (noise_above - noise_below) / (2 * STEP * process.output_variance)
            yield index, diagonal, shift


def _sensitivity(process: GaussianProcess) -> Array:
    """Twice the derivative of the loss by each entry of K, in the lower triangle."""
    fitted = process.weights[:, None] / np.sqrt(process.variance)
    if process.hyper.restricted:
        fitted = np.hstack([fitted, solve(process.factor, process.directions, transposed=True)])
    inverse = lapack.dlauum(invert(process.factor), lower=True, overwrite_c=True)[0]
    return blas.dsyrk(-1.0, fitted, 1.0, inverse, lower=True, overwrite_c=True)


def _expanded_terms(process: GaussianProcess, sensitivity: Array, v: Array) -> tuple[Array, Array]:
    """The gradient by log theta, and dR @ weights, from dR = -R (v_a^2 - 2 v_a v_b + v_b^2)."""
    R, weights, squares = process.correlations, process.weights, v * v
    both = sensitivity * R
    gradient = 2 * np.einsum("ji,ji->j", v @ both, v) - squares @ (both.sum(axis=0) + both.sum(axis=1))
    moments = np.vstack([weights, v * weights, squares * weights]) @ R
    return gradient, 2 * v * moments[1 : len(v) + 1] - squares * moments[0] - moments[len(v) + 1 :]


def _derivatives(kernel: Kernel, R: Array, gaps: Array, moves: Array | None) -> Iterator[tuple[str, Array]]:
    """Derivatives of a block of R by each kind of parameter; `moves` are those of the gaps by the warps."""
    s = kernel.scaled(gaps)
    by_theta = kernel.profile.decay(s) * -R
    if kernel.shares is not None:
        rest = 1 - kernel.shares[:, None, None]
        factors = kernel.factors(s)
        constant = rest / factors
        yield "shares", (rest - constant) * R
        by_theta *= 1 - constant
    yield "theta", by_theta
    has_power = kernel.profile.exponent is None
    if moves is not None or has_power:
        gaps += 1e-150  # where a gap is zero so is by_theta
    if moves is not None:
        moves /= gaps
        moves *= kernel.exponent
        yield "warps", by_theta * moves
    if has_power:
        yield "power", (by_theta * np.log(np.abs(gaps))).sum(axis=0, keepdims=True)
