"""An output that jumps to one far value where the structure collapses: a region with a border.

No smooth model can follow such a jump, and one that tries is wrong everywhere. So the model is fitted to the
other runs alone, and the border is inferred from the side that each run is on.
"""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from scipy.special import ndtr

from ..arrays import Array, Mask
from ..data.absurd import decades_beyond
from ..data.outputs import Output
from .auto.regimes.border import Border, BorderPrior
from .base import Assembled, Model, State, interval_formula, normal_interval
from .crashes import border_between
from .predictor import Expression, Predictor
from .training import Training
from .transforms import Z_95

_LEAST_OTHERS = 3
_FAR = 2.0  # the gap to the other results, over their range
_BY_CHANCE = 1e-3  # that results which run on to a bound leave such a gap before it
_MOSTLY_DISTINCT = 0.8  # of the other results; an output of a few levels has gaps between them all


def collapsed_rows(y: Array, output: Output) -> Mask:
    """Which results stand for a collapse: absurd ones, or an extreme that recurs exactly, far from the rest.

    A value at a declared bound need only be clearly apart from the rest.
    """
    if (absurd := decades_beyond(output, y)).any():
        return absurd & (np.sign(y) == np.sign(y[absurd][0]))
    scaled = np.log(y) if output.scale == "log" else y
    for extreme in (y.argmax(), y.argmin()):
        rows = y == y[extreme]
        others = scaled[~rows & ~np.isin(y, output.bounds)]
        distinct = len(np.unique(others))
        if rows.sum() < 2 or distinct < max(_LEAST_OTHERS, _MOSTLY_DISTINCT * len(others)):
            continue
        gap, span = np.abs(scaled[~rows] - scaled[extreme]).min(), np.ptp(scaled[~rows])
        is_apart = (span / (span + gap)) ** (distinct - 1) < _BY_CHANCE
        if is_apart and (gap > _FAR * span or y[extreme] in output.bounds):
            return rows
    return np.zeros(len(y), dtype=bool)


class Collapsed(Assembled):
    """A model that gives `value` beyond the `border`, and what `inner` predicts before it.

    An interval holds both wherever the side is in doubt. The deviation spans the interval's longer side.
    """

    def __init__(self, inner: Model, data: Training, border: Border, value: float) -> None:
        self.inner, self.data, self.border, self.value = inner, data, border, value
        self.name, self.notices = inner.name, inner.notices  # type: ignore[misc]

    @classmethod
    def around(cls, fit: Callable[[Training], Model], data: Training, rows: Mask) -> Self:
        """Fit a model to all but these rows, and find their border."""
        inner, values = fit(data.subset(np.flatnonzero(~rows))), np.sort(data.y[rows])
        return cls(inner, data, border_between(data.Z, rows), float(values[len(values) // 2]))

    def state(self) -> State:
        own = {"value": self.value, "rows": np.flatnonzero(self.border.second).tolist()}
        return {"collapsed": own | self.border.prior.state(), "inner": self.inner.state()}

    @classmethod
    def restored(cls, restore: Callable[[Training], Model], data: Training, own: State) -> Self:
        """Rebuild it from the "collapsed" part of its state."""
        rows = np.isin(np.arange(len(data.y)), own["rows"])
        border = Border(data.Z, rows, BorderPrior.restore(own))
        return cls(restore(data.subset(np.flatnonzero(~rows))), data, border, float(own["value"]))

    def holding(self, inner: Model) -> Self:
        """The same collapse around another model of the other runs."""
        return type(self)(inner, self.data, self.border, self.value)

    def _ends(self, side: Any, ends: Any, deviations: Any) -> tuple[Any, Any]:
        """The interval, from the inner model's, as arrays or as formulas."""
        low, high = ends
        is_sure, is_possible = side > deviations, side > -deviations
        low = np.where(is_sure, self.value, np.where(is_possible, np.minimum(low, self.value), low))
        return low, np.where(is_sure, self.value, np.where(is_possible, np.maximum(high, self.value), high))

    def _moments(self, side: Any, mean: Any, variance: Any) -> tuple[Any, Any]:
        low, high = self._ends(side, normal_interval(mean, variance, Z_95), Z_95)
        mean = np.where(side > 0, self.value, mean)
        return mean, np.where(side > -Z_95, (np.maximum(high - mean, mean - low) / Z_95) ** 2, variance)

    def predict(self, Z: Array) -> tuple[Array, Array]:
        return self._moments(self.border.side(Z), *self.inner.predict(Z))

    def mean(self, Z: Array) -> Array:
        return np.where(self.border.side(Z) > 0, self.value, self.inner.mean(Z))

    def gradient(self, Z: Array) -> Array:
        return np.where(self.border.side(Z)[:, None] > 0, 0.0, self.inner.gradient(Z))

    def interval(self, Z: Array, deviations: float) -> tuple[Array, Array]:
        return self._ends(self.border.side(Z), self.inner.interval(Z, deviations), deviations)

    def predictor(self, z: Expression) -> Predictor:
        inner, side = self.inner.predictor(z), self.border.side(z)
        ends = interval_formula(self.inner, inner)
        interval = (lambda deviations: self._ends(side, ends(deviations), deviations)) if ends else None
        return Predictor(*self._moments(side, inner.mean, inner.variance), interval)

    def without_noise(self) -> Self:
        return self.holding(self.inner.without_noise())

    def run_noise(self, Z: Array) -> Array:
        return np.where(self.border.side(Z) > 0, 0.0, self.inner.run_noise(Z))

    def leave_one_out(self) -> tuple[Array, Array]:
        moments, collapsed = np.empty((2, len(self.data.y))), self.border.second
        moments[:, ~collapsed] = self.inner.leave_one_out()
        moments[:, collapsed] = self.inner.predict(self.data.Z[collapsed])
        return self._moments(self.border.left_out, *moments)

    def refit(self, data: Training) -> Model:  # type: ignore[override]
        rows = np.isin(data.y, self.data.y[self.border.second])
        others = np.flatnonzero(~rows)
        inner = (
            self.inner.refit(data.subset(others)) if len(others) > self.inner.trend_size + 1 else self.inner
        )
        return (
            type(self)(inner, data, Border(data.Z, rows, self.border.prior), self.value)
            if rows.any()
            else inner
        )

    def condition(self, Z: Array) -> Self:
        standing = Z[self.border.side(Z) <= 0]
        inner = self.inner.condition(standing) if len(standing) else self.inner
        return type(self)(inner, self.data.extended(Z, self.mean(Z)), self.border.condition(Z), self.value)

    def correlation(self, A: Array, B: Array) -> Array:
        return self.inner.correlation(A, B)

    def covariance(self, A: Array, B: Array) -> Array:
        """The inner model's where nothing collapses, and the border's where the side is in doubt."""
        (standing_a, doubt_a), (standing_b, doubt_b) = self._parts(A), self._parts(B)
        within = np.outer(standing_a, standing_b) * self.inner.covariance(A, B)
        return within + np.outer(doubt_a, doubt_b) * self.border.correlation(A, B)

    def _parts(self, Z: Array) -> tuple[Mask, Array]:
        stands = self.border.side(Z) <= -Z_95
        return stands, np.where(stands, 0.0, np.sqrt(self.predict(Z)[1]))

    def estimate_rmse(self, reference: Array) -> float:
        """The inner model's error where it holds, with the jump times the chance of the wrong side."""
        side = self.border.side(reference)
        squares = float(np.mean(ndtr(-np.abs(side)) * (self.value - self.inner.mean(reference)) ** 2))
        if (stands := side <= 0).any():
            squares += float(stands.mean()) * self.inner.estimate_rmse(reference[stands]) ** 2
        return float(np.sqrt(squares))

    def describe(self) -> str:
        count = int(self.border.second.sum())
        return (
            f"It jumps to {self.value:g} at {count} of {len(self.data.y)} points, which is taken as a "
            f"collapse: a region with a border. Elsewhere: {self.inner.describe()}"
        )

    @property
    def prediction_cost(self) -> int:
        return self.inner.prediction_cost + len(self.border.coefficients)

    @property
    def trend_size(self) -> int:
        return self.inner.trend_size
