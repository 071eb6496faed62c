"""Any model, seen through an output's declared log scale and bounds."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Self

import numpy as np

from ..arrays import Array
from ..data.outputs import Output
from .base import Assembled, Model, State, interval_formula
from .censored import Bounds, censored_sides
from .predictor import Expression, Predictor
from .training import Training
from .transforms import DeclaredScale, Onset

_TINY = float(np.finfo(float).tiny)


def modelled(data: Training, output: Output, onset: Onset | None = None) -> Training:
    """The data on the scale that the inner model is fitted on. Data with an `onset` have no known noise."""
    if output.scale == "log":
        noise = None if data.noise is None else data.noise / data.y / data.y
        data = replace(data, y=np.log(data.y), noise=noise)
    return replace(data, y=onset.forward(data.y)) if onset else data


def modelled_bounds(output: Output, onset: Onset | None = None) -> Bounds:
    """The output's bounds on that scale."""
    with np.errstate(divide="ignore"):
        low, high = DeclaredScale(output.scale == "log", onset=onset).forward(np.array(output.bounds))
    return float(low), float(high)


def beyond_bounds(models: Mapping[str, Model]) -> tuple[dict[str, Model], dict[str, Bounds]]:
    """The models, freed of any bounds that some results sit at; and those bounds.

    At a bound an output is flat, and only the response beyond says how far a point is from leaving it.
    """
    responses, bounds = dict(models), {}
    for name, model in models.items():
        if isinstance(model, Bounded) and censored_sides(model.data.y, model.output.bounds).any():
            free = model.output.model_copy(update={"low": None, "high": None})
            responses[name] = Bounded(model.inner, model.data, free, model.onset)
            bounds[name] = model.output.bounds
    return responses, bounds


class Bounded(Assembled):
    """A model of the median in the output's units. Its deviation spans the interval's longer side."""

    onset: Onset | None = None  # which a pickle of the first release lacks

    def __init__(self, inner: Model, data: Training, output: Output, onset: Onset | None = None) -> None:
        self.inner, self.data, self.output, self.onset = inner, data, output, onset
        self.transform = DeclaredScale(output.scale == "log", *output.bounds, onset)
        self.name, self.notices = inner.name, inner.notices  # type: ignore[misc]

    def state(self) -> State:
        inner = self.inner.state()
        return {"onset": asdict(self.onset), "inner": inner} if self.onset else inner

    def holding(self, inner: Model, data: Training | None = None) -> Self:
        """The same scale and bounds around another model, which may be of other data."""
        return type(self)(inner, data or self.data, self.output, self.onset)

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
        return self.holding(self.inner.without_noise())

    def interval(self, Z: Array, deviations: float) -> tuple[Array, Array]:
        low, high = self.inner.interval(Z, deviations)
        return self.transform.inverse(low), self.transform.inverse(high)

    def run_noise(self, Z: Array) -> Array:
        return self.inner.run_noise(Z) * self._stretch(Z) ** 2

    def refit(self, data: Training) -> Self:
        return self.holding(self.inner.refit(modelled(data, self.output, self.onset)), data)

    def leave_one_out(self) -> tuple[Array, Array]:
        return self.transform.moments(*self.inner.leave_one_out())

    def condition(self, Z: Array) -> Self:
        return self.holding(self.inner.condition(Z), self.data.extended(Z, self.mean(Z)))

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
        onset = (
            f" It leaves its bound as a power {self.onset.power:g} of that response." if self.onset else ""
        )
        return f"{self.inner.describe()}{onset} As declared, the output is {' and '.join(parts)}."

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
