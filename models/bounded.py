"""Any model, seen through an output's declared log scale and bounds."""

from dataclasses import replace
from typing import Self

import numpy as np

from ..arrays import Array
from ..data.outputs import Output
from .base import Assembled, Model, State, interval_formula
from .predictor import Expression, Predictor
from .training import Training
from .transforms import DeclaredScale
from .widened import Widened

_TINY = float(np.finfo(float).tiny)


def modelled(data: Training, output: Output) -> Training:
    """The data on the scale that the inner model is fitted on."""
    if output.scale == "linear":
        return data
    return replace(data, y=np.log(data.y), noise=None if data.noise is None else data.noise / data.y / data.y)


def as_declared(inner: Model, data: Training, output: Output) -> Model:
    """The fitted `inner` model, within the output's log scale and bounds if it declares any."""
    return Bounded(inner, data, output) if output.is_bounded else inner


def widened(model: Model, factor: float) -> Model:
    """The model with its deviations multiplied, on the modelled scale, so that they keep to the bounds."""
    if isinstance(model, Bounded):
        return Bounded(Widened(model.inner, factor), model.data, model.output)
    return Widened(model, factor)


class Bounded(Assembled):
    """A model of the median in the output's units. Its deviation spans the interval's longer side."""

    def __init__(self, inner: Model, data: Training, output: Output) -> None:
        self.inner, self.data, self.output = inner, data, output
        self.transform = DeclaredScale(output.scale == "log", *output.bounds)
        self.name, self.notices = inner.name, inner.notices  # type: ignore[misc]

    def state(self) -> State:
        return self.inner.state()

    def _stretch(self, Z: Array) -> Array:
        """The ratio of the output's standard deviation to the inner model's."""
        mean, variance = self.inner.predict(Z)
        return np.sqrt(self.transform.moments(mean, variance)[1] / np.maximum(variance, _TINY))

    def predict(self, Z: Array) -> tuple[Array, Array]:
        return self.transform.moments(*self.inner.predict(Z))

    def mean(self, Z: Array) -> Array:
        return self.transform.inverse(self.inner.mean(Z))

    def gradient(self, Z: Array) -> Array:
        return self.transform.inverse_slope(self.inner.mean(Z))[:, None] * self.inner.gradient(Z)

    def without_noise(self) -> Self:
        return type(self)(self.inner.without_noise(), self.data, self.output)

    def interval(self, Z: Array, deviations: float) -> tuple[Array, Array]:
        low, high = self.inner.interval(Z, deviations)
        return self.transform.inverse(low), self.transform.inverse(high)

    def run_noise(self, Z: Array) -> Array:
        return self.inner.run_noise(Z) * self._stretch(Z) ** 2

    def refit(self, data: Training) -> Self:
        return type(self)(self.inner.refit(modelled(data, self.output)), data, self.output)

    def leave_one_out(self) -> tuple[Array, Array]:
        return self.transform.moments(*self.inner.leave_one_out())

    def condition(self, Z: Array) -> Self:
        return type(self)(self.inner.condition(Z), self.data.extended(Z, self.mean(Z)), self.output)

    def correlation(self, A: Array, B: Array) -> Array:
        return self.inner.correlation(A, B)

    def covariance(self, A: Array, B: Array) -> Array:
        return self._stretch(A)[:, None] * self.inner.covariance(A, B) * self._stretch(B)

    def predictor(self, z: Expression) -> Predictor:
        inner = self.inner.predictor(z)
        ends = interval_formula(self.inner, inner)
        interval = (lambda deviations: map(self.transform.inverse, ends(deviations))) if ends else None
        return Predictor(*self.transform.moments(inner.mean, inner.variance), interval)

    def describe(self) -> str:
        low, high = self.output.low, self.output.high
        parts = ["on a log scale"] * (self.output.scale == "log")
        parts += [f"at {side} {end:g}" for side, end in (("least", low), ("most", high)) if end is not None]
        return f"{self.inner.describe()} As declared, the output is {' and '.join(parts)}."

    def estimate_rmse(self, reference: Array) -> float:
        """The error in the output's units, with the inner model's correction of its own variance."""
        mean, variance = self.inner.predict(reference)
        correction = self.inner.estimate_rmse(reference) ** 2 / max(float(variance.mean()), _TINY)
        return float(np.sqrt(np.mean(self.transform.moments(mean, correction * variance)[1])))

    @property
    def prediction_cost(self) -> int:
        return self.inner.prediction_cost

    @property
    def trend_size(self) -> int:
        return self.inner.trend_size
