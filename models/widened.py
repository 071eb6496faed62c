"""Any model, with its standard deviations multiplied by a factor."""

from typing import Self

from ..arrays import Array
from .base import Assembled, Model, State, interval_formula
from .predictor import Expression, Predictor
from .training import Training


class Widened(Assembled):
    """A model whose predictions are less sure than the `inner` one's. Leave-one-out is not widened."""

    def __init__(self, inner: Model, factor: float) -> None:
        self.inner, self.factor, self.data = inner, factor, inner.data
        self.name, self.notices = inner.name, inner.notices  # type: ignore[misc]

    def state(self) -> State:
        return self.inner.state()

    def describe(self) -> str:
        return self.inner.describe()

    def predict(self, Z: Array) -> tuple[Array, Array]:
        mean, variance = self.inner.predict(Z)
        return mean, self.factor**2 * variance

    def mean(self, Z: Array) -> Array:
        return self.inner.mean(Z)

    def gradient(self, Z: Array) -> Array:
        return self.inner.gradient(Z)

    def interval(self, Z: Array, deviations: float) -> tuple[Array, Array]:
        return self.inner.interval(Z, self.factor * deviations)

    def covariance(self, A: Array, B: Array) -> Array:
        return self.factor**2 * self.inner.covariance(A, B)

    def correlation(self, A: Array, B: Array) -> Array:
        return self.inner.correlation(A, B)

    def run_noise(self, Z: Array) -> Array:
        return self.inner.run_noise(Z)

    def leave_one_out(self) -> tuple[Array, Array]:
        return self.inner.leave_one_out()

    def estimate_rmse(self, reference: Array) -> float:
        return self.factor * self.inner.estimate_rmse(reference)

    def without_noise(self) -> Self:
        return type(self)(self.inner.without_noise(), self.factor)

    def refit(self, data: Training) -> Self:
        return type(self)(self.inner.refit(data), self.factor)

    def condition(self, Z: Array) -> Self:
        return type(self)(self.inner.condition(Z), self.factor)

    def predictor(self, z: Expression) -> Predictor:
        inner = self.inner.predictor(z)
        ends = interval_formula(self.inner, inner)
        interval = (lambda deviations: ends(self.factor * deviations)) if ends else None
        return Predictor(inner.mean, self.factor**2 * inner.variance, interval)

    @property
    def prediction_cost(self) -> int:
        return self.inner.prediction_cost

    @property
    def trend_size(self) -> int:
        return self.inner.trend_size
