"""An output that some runs give only as "at its bound": the response that goes on beyond the bound.

A plastic strain is zero until yield. Such a zero says only that the response is at or below zero, and a model
that takes it as exact must bend at the border. So each is replaced by the value that the other runs imply,
from a Gaussian process with censored observations (a Tobit model), fitted by expectation propagation. Any
model is then fitted to the completed results, and the variance of the replaced values is added to its own.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter
from typing import Any, Self

import numpy as np
from scipy.special import log_ndtr

from ..arrays import Array, Indices, Mask, blocks
from .base import Assembled, Model, State
from .gp.kernels import Kernel, squared_distances
from .gp.likelihood import Free, MarginalLikelihood
from .gp.optimizer import descend, evaluate
from .gp.posterior import GaussianProcess, Hyperparameters, standardise
from .predictor import Expression, Predictor
from .training import Training
from .transforms import Onset

Bounds = tuple[float, float]

_POWERS = (0.5, 1.5, 2.0, 3.0)  # of an onset
_FOR_A_POWER = 3.0  # the gain in log score that one must bring
_PRIORS = {
    "theta": Free(-14.0, 10.0, sd=3.0, scatter=2.0),
    "nugget": Free(np.log(1e-11), 1.0, centre=-18.0, scatter=10.0),
    "variance": Free(np.log(1e-3), np.log(1e7), centre=1.0, scatter=4.0),
}
_SHARES = Free(-12.0, 8.0, sd=4.0, scatter=1.5)
_ROUNDS, _STEPS, _SWEEPS = 5, 8, 6  # each round sweeps the sites, then takes steps in the hyperparameters
_SETTLED = 0.05  # a change of the ranges in one round
_NARROWING = (1e-4, 1 - 1e-6)  # of a variance by one site; beyond these, rounding spoils the next sweep
_MOST_POINTS = 300


def censored_sides(y: Array, bounds: Bounds) -> Array:
    """-1 for each result that sits at the lower bound, 1 for each at the upper, and 0 for the others."""
    return (y == bounds[1]).astype(float) - (y == bounds[0])


def _truncated(mean: Array, variance: Array, bound: Array, side: Array) -> tuple[Array, Array, Array]:
    """For normal values known to lie past a bound: their mean, the share of variance lost, the log chance."""
    deviation = np.sqrt(variance)
    margin = np.maximum(side * (mean - bound) / deviation, -1e3)
    logs = log_ndtr(margin)
    hazard = np.exp(-(margin**2) / 2 - logs) / np.sqrt(2 * np.pi)
    return bound + side * deviation * (margin + hazard), hazard * (margin + hazard), logs


@dataclass(frozen=True)
class Tobit:
    """A Gaussian process in which each censored result is a *site*: a stand-in value with a variance.

    `y` holds the exact results and the sites' values, and `sites` their variances, zero for an exact result.
    `hyper.variance` is in the output's units.
    """

    Z: Array
    y: Array
    sites: Array
    noise: Array
    hyper: Hyperparameters

    def _relative(self) -> Hyperparameters:
        assert self.hyper.variance is not None
        return replace(self.hyper, variance=self.hyper.variance / standardise(self.y)[1] ** 2)

    @cached_property
    def process(self) -> GaussianProcess:
        return GaussianProcess(self.Z, self.y, self._relative(), self.noise + self.sites)

    @cached_property
    def if_exact(self) -> GaussianProcess:
        """The process if no result were censored, of which only the variance has a meaning."""
        return GaussianProcess(self.Z, self.y, self._relative(), self.noise)

    def cavities(self) -> tuple[Array, Array]:
        """The mean and variance of each result, given all the others."""
        mean, variance = self.process.leave_one_out()
        return mean, np.maximum(variance - self.sites, 1e-8 * variance)

    def swept(self, results: Array, sides: Array) -> Self:
        """The process with every site moved halfway to what the others ask of it."""
        rows = sides != 0
        mean, variance = (each[rows] for each in self.cavities())
        inside, narrowing, _ = _truncated(mean, variance, results[rows], sides[rows])
        narrowing = np.clip(narrowing, *_NARROWING)
        wanted, value = variance * (1 - narrowing) / narrowing, mean + (inside - mean) / narrowing
        y, sites = self.y.copy(), self.sites.copy()
        y[rows] += sites[rows] / (sites[rows] + wanted) * (value - y[rows])
        sites[rows] = np.sqrt(sites[rows]) * np.sqrt(wanted)
        return replace(self, y=y, sites=sites)

    def tuned(self) -> Self:
        """The process with likelier hyperparameters. With the sites held, the evidence has the same slope."""
        start = self._relative()
        free = _PRIORS if start.kernel.shares is None else _PRIORS | {"shares": _SHARES}
        likelihood = MarginalLikelihood(self.Z, self.y, start, free, self.noise + self.sites)
        best = descend(likelihood, evaluate(likelihood, likelihood.vector(start)), _STEPS, 0.05).process
        return replace(self, hyper=replace(best.hyper, variance=best.output_variance))

    def log_score(self, results: Array, sides: Array) -> float:
        """The log probability of each result given the others, summed."""
        mean, variance = self.cavities()
        density = -(np.log(variance) + (results - mean) ** 2 / variance) / 2
        return float(np.where(sides == 0, density, _truncated(mean, variance, results, sides)[2]).sum())

    @classmethod
    def fit(cls, data: Training, sides: Array, kernel: Kernel) -> Self:
        spread = float(np.ptp(data.y))
        hyper = Hyperparameters(kernel, nugget=1e-6, variance=4 * spread**2, restricted=True)
        model = cls(data.Z, data.y + sides * spread, np.abs(sides) * spread**2, _noise_of(data), hyper)
        for _ in range(_ROUNDS):
            for _ in range(_SWEEPS):
                model = model.swept(data.y, sides)
            before, model = model.hyper, model.tuned()
            if np.allclose(model.hyper.kernel.theta, before.kernel.theta, rtol=_SETTLED, atol=0):
                break
        for _ in range(2 * _SWEEPS):
            model = model.swept(data.y, sides)
        return model

    def implied(self, Z: Array, bounds: Array, sides: Array) -> Array:
        """The expected response at runs that it has not seen, and that lie past these bounds."""
        parts = [self.process.predict(Z[rows]) for rows in blocks(len(Z), entries=1024)]
        mean, variance = np.hstack(parts) if parts else np.zeros((2, 0))
        return _truncated(mean, variance + self.hyper.nugget * self.process.output_variance, bounds, sides)[0]

    def subset(self, rows: Mask) -> Self:
        """The process of only some of its points."""
        return replace(self, Z=self.Z[rows], y=self.y[rows], sites=self.sites[rows], noise=self.noise[rows])

    def extended(self, Z: Array) -> Self:
        """The process after runs at Z that return its mean."""
        zeros = np.zeros(len(Z))
        y, sites = np.append(self.y, self.process.mean(Z)), np.append(self.sites, zeros)
        noise = np.append(self.noise, zeros + self.noise.mean())
        return replace(self, Z=np.vstack([self.Z, Z]), y=y, sites=sites, noise=noise)


def _noise_of(data: Training) -> Array:
    return np.zeros(len(data.y)) if data.noise is None else data.noise


def _telling_rows(Z: Array, sides: Array) -> Indices:
    """As many runs as a `Tobit` takes: half of them those nearest the border, and half at random."""
    if len(Z) <= _MOST_POINTS:
        return np.arange(len(Z))
    apart = np.empty(len(Z))
    for rows in blocks(len(Z), entries=256):
        squares = squared_distances(Z[rows].T, Z.T)
        apart[rows] = np.where(sides[rows, None] != sides, squares, np.inf).min(axis=1)
    order = np.argsort(apart, kind="stable")
    others = np.random.default_rng(0).permutation(order[_MOST_POINTS // 2 :])
    return np.sort(np.r_[order[: _MOST_POINTS // 2], others[: _MOST_POINTS // 2]])


def _likeliest(data: Training, bounds: Bounds) -> tuple[Tobit, Onset | None]:
    """The process that best predicts each result from the others, and the onset on whose scale it does."""
    sides = censored_sides(data.y, bounds)
    exact, origin = data.y[sides == 0], bounds[int(sides.sum() > 0)]

    def tried(onset: Onset | None, kernel: Kernel) -> tuple[float, Tobit, Onset | None]:
        scaled = replace(data, y=onset.forward(data.y)) if onset else data
        tobit = Tobit.fit(scaled, sides, kernel)
        cost = _FOR_A_POWER + np.log(onset.inverse_slope(onset.forward(exact))).sum() if onset else 0.0
        return tobit.log_score(scaled.y, sides) - cost, tobit, onset

    onsets: list[Onset | None] = [None]
    if data.noise is None and len(exact) > data.Z.shape[1] + 1:  # fewer fit a plane on any scale
        onsets += [Onset(origin, float(np.ptp(data.y)), power) for power in _POWERS]
    theta = np.full(data.Z.shape[1], 1 / data.Z.shape[1])
    best = max((tried(onset, Kernel("gaussian", theta)) for onset in onsets), key=itemgetter(0))
    rivals = [Kernel("matern52", theta)]
    if len(theta) > 1 and len(onsets) > 1:  # a nearly additive one, where there are results enough to tell
        rivals.append(Kernel("gaussian", np.ones(len(theta)), shares=theta))
    return max(best, *(tried(best[2], kernel) for kernel in rivals), key=itemgetter(0))[1:]


class Censored(Assembled):
    """A model of the response, which may pass the `bounds` that the results in `data` stop at.

    `inner` is fitted to the completed results, and `tobit` to the `rows` of the data.
    """

    def __init__(self, inner: Model, data: Training, bounds: Bounds, tobit: Tobit, rows: Indices) -> None:
        self.inner, self.data, self.bounds, self.tobit, self.rows = inner, data, bounds, tobit, rows
        self.name, self.notices = inner.name, inner.notices  # type: ignore[misc]
        # The replaced values are smooth by construction, so only the others show how rough the response is.
        self.inflation = len(data.y) / max(int(np.sum(censored_sides(data.y, bounds) == 0)), 1)

    @classmethod
    def around(
        cls, fit: Callable[[Training], Model], data: Training, bounds: Bounds
    ) -> tuple[Self, Onset | None]:
        """Complete the results, of which some sit at a bound and not all at one, and fit a model to them.

        If they leave the bound as a power, the model is on the scale of the onset that is returned with it.
        """
        sides = censored_sides(data.y, bounds)
        rows = _telling_rows(data.Z, sides)
        tobit, onset = _likeliest(data.subset(rows), bounds)
        if onset:
            low, high = onset.forward(np.array(bounds))
            data, bounds = replace(data, y=onset.forward(data.y)), (low, high)
        part, own = data.subset(rows), sides[rows]
        completed = np.where(sides == 0, data.y, np.nan)
        completed[rows] = np.where(own == 0, part.y, _truncated(*tobit.cavities(), part.y, own)[0])
        rest = np.isnan(completed)
        completed[rest] = tobit.implied(data.Z[rest], data.y[rest], sides[rest])
        return cls(fit(replace(data, y=completed)), data, bounds, tobit, rows), onset

    def state(self) -> State:
        own = {
            "completed": self.inner.data.y[censored_sides(self.data.y, self.bounds) != 0].tolist(),
            "rows": self.rows.tolist(),
            "values": self.tobit.y.tolist(),
            "sites": self.tobit.sites.tolist(),
            **self.tobit.hyper.state(),
        }
        return {"censored": own, "inner": self.inner.state()}

    @classmethod
    def restored(
        cls, restore: Callable[[Training], Model], data: Training, bounds: Bounds, own: State
    ) -> Self:
        """Rebuild it from the "censored" part of its state."""
        completed, rows = data.y.copy(), np.array(own["rows"], dtype=int)
        completed[censored_sides(data.y, bounds) != 0] = own["completed"]
        part, y, sites = data.subset(rows), np.array(own["values"], float), np.array(own["sites"], float)
        tobit = Tobit(part.Z, y, sites, _noise_of(part), Hyperparameters.restore(own))
        return cls(restore(replace(data, y=completed)), data, bounds, tobit, rows)

    def _variance(self, own: Any, as_censored: Any, if_exact: Any) -> Any:
        return self.inflation * own + np.maximum(as_censored - if_exact, 0.0)

    def _completing(self, Z: Array) -> tuple[Array, Array]:
        return self.tobit.process.predict(Z)[1], self.tobit.if_exact.predict(Z)[1]

    def predict(self, Z: Array) -> tuple[Array, Array]:
        mean, variance = self.inner.predict(Z)
        return mean, self._variance(variance, *self._completing(Z))

    def predictor(self, z: Expression) -> Predictor:
        inner, processes = self.inner.predictor(z), (self.tobit.process, self.tobit.if_exact)
        return Predictor(
            inner.mean, self._variance(inner.variance, *(each.formula().at(z)[1] for each in processes))
        )

    def covariance(self, A: Array, B: Array) -> Array:
        completing = self.tobit.process.covariance(A, B) - self.tobit.if_exact.covariance(A, B)
        return self.inflation * self.inner.covariance(A, B) + completing

    def mean(self, Z: Array) -> Array:
        return self.inner.mean(Z)

    def gradient(self, Z: Array) -> Array:
        return self.inner.gradient(Z)

    def correlation(self, A: Array, B: Array) -> Array:
        return self.inner.correlation(A, B)

    def run_noise(self, Z: Array) -> Array:
        return self.inflation * self.inner.run_noise(Z)

    def without_noise(self) -> Self:
        return type(self)(self.inner.without_noise(), self.data, self.bounds, self.tobit, self.rows)

    def leave_one_out(self) -> tuple[Array, Array]:
        """The inner model's, moved as far as the `tobit`'s is by not knowing the completed values.

        Those were worked out from the very result that is left out, and would give it away.
        """
        mean, variance = self.inner.leave_one_out()
        mean, variance, tobit, rows = mean.copy(), self.inflation * variance, self.tobit, self.rows
        completed = replace(tobit, y=self.inner.data.y[rows], sites=0 * tobit.sites)
        (honest, wide), (flattered, narrow) = tobit.cavities(), completed.cavities()
        mean[rows] += honest - flattered
        variance[rows] += np.maximum(wide - narrow, 0.0)
        return mean, variance

    def condition(self, Z: Array) -> Self:
        data, rows = (
            self.data.extended(Z, self.mean(Z)),
            np.r_[self.rows, len(self.data.y) + np.arange(len(Z))],
        )
        return type(self)(self.inner.condition(Z), data, self.bounds, self.tobit.extended(Z), rows)

    def refit(self, data: Training) -> Model:  # type: ignore[override]
        """The model of other data, whose censored results are completed as before, or else taken as exact."""
        before = dict(zip(map(bytes, self.data.Z), self.inner.data.y, strict=True))
        completed = data.y.copy()
        for row in np.flatnonzero(censored_sides(data.y, self.bounds)):
            completed[row] = before.get(bytes(data.Z[row]), data.y[row])
        inner = self.inner.refit(replace(data, y=completed))
        places = {bytes(z): row for row, z in enumerate(data.Z)}
        rows = np.array([places.get(bytes(z), -1) for z in self.tobit.Z])
        if np.sum(kept := rows >= 0) < 2:
            return inner
        return type(self)(inner, data, self.bounds, self.tobit.subset(kept), rows[kept])

    def estimate_rmse(self, reference: Array) -> float:
        own = self.inner.estimate_rmse(reference) ** 2
        return float(np.sqrt(np.mean(self._variance(own, *self._completing(reference)))))

    def describe(self) -> str:
        count = int(np.count_nonzero(censored_sides(self.data.y, self.bounds)))
        return (
            f"{self.inner.describe()} Results at a bound ({count} of {len(self.data.y)}) are taken to hide "
            "a response that goes on beyond it."
        )

    @property
    def prediction_cost(self) -> int:
        return self.inner.prediction_cost + self.tobit.Z.size

    @property
    def trend_size(self) -> int:
        return self.inner.trend_size
