"""A model that is one Gaussian process. Its subclasses differ in how they choose the hyperparameters."""

import copy
from collections.abc import Sequence
from typing import Self

import numpy as np

from ...arrays import Array
from ..base import Model, State
from ..neighbours import Groups, near_groups
from ..predictor import Expression, Predictor
from ..training import Training
from .kernels import Kernel
from .posterior import GaussianProcess, Hyperparameters
from .trends import term_name, trend_name


class GaussianProcessModel(Model):
    """A model that is one Gaussian process. `details` are JSON values that a subclass wants kept."""

    def __init__(
        self,
        data: Training,
        hyper: Hyperparameters,
        notices: Sequence[str] = (),
        details: State | None = None,
    ) -> None:
        self.data, self.details = data, details or {}
        self.process = GaussianProcess(data.Z, data.y, hyper, self.known_noise(data))
        self.notices = tuple(dict.fromkeys([*notices, *self.process.notices]))

    @classmethod
    def known_noise(cls, data: Training) -> Array | None:
        """The variance of each result that the process is told of."""
        return data.noise

    @classmethod
    def restore(cls, data: Training, state: State) -> Self:
        return cls(data, Hyperparameters.restore(state), state["notices"], state["details"])

    def state(self) -> State:
        recorded = {"jitter": self.process.jitter, "notices": list(self.notices), "details": self.details}
        return {**self.process.hyper.state(), **recorded}

    def predict(self, Z: Array) -> tuple[Array, Array]:
        return self.process.predict(Z)

    def mean(self, Z: Array) -> Array:
        return self.process.mean(Z)

    def gradient(self, Z: Array) -> Array:
        has_formula = isinstance(self.process.hyper.kernel, Kernel)
        return self.process.gradient(Z) if has_formula else super().gradient(Z)

    def predictor(self, z: Expression) -> Predictor:
        return Predictor(*self.process.formula().at(z))

    def refit(self, data: Training) -> Self:
        return self.restore(data, self.state())

    @property
    def trend_size(self) -> int:
        return len(self.process.hyper.terms)

    @property
    def selected_terms(self) -> tuple[str, ...]:
        """The names of the trend's terms, but for the constant."""
        return tuple(term_name(term, self.data.names) for term in self.process.hyper.terms if term)

    def run_noise(self, Z: Array) -> Array:
        return np.full(len(Z), self.process.run_noise)

    def leave_one_out(self) -> tuple[Array, Array]:
        return self.process.leave_one_out()

    def leave_groups_out(self, groups: Groups) -> tuple[Array, Array]:
        """The mean and variance of each result, predicted without it and its near neighbours."""
        return self.process.leave_one_out(groups.folds)

    @property
    def jitter_variance(self) -> float:
        """The variance that the jitter adds. `leave_one_out` counts it, and `predict` does not.

        It is rounding error, unless the kernel is too smooth for the results: the likeliest process variance
        is then so large that the jitter acts as a nugget.
        """
        return self.process.jitter * self.process.output_variance

    def condition(self, Z: Array) -> Self:
        model = copy.copy(self)
        model.process = self.process.condition(Z)
        model.data = self.data.extended(Z, model.process.y[len(self.data.y) :])
        return model

    def correlation(self, A: Array, B: Array) -> Array:
        return self.process.hyper.kernel(A, B)

    def covariance(self, A: Array, B: Array) -> Array:
        return self.process.covariance(A, B)

    def estimate_rmse(self, reference: Array) -> float:
        """The predicted variance over the domain, scaled by how the cross-validated errors bear it out.

        Those errors alone mislead where the points crowd, or were chosen for being hard to predict.
        """
        groups = near_groups(self.data.Z)
        mean, variance = self.leave_groups_out(groups)
        misjudged = groups.weights @ ((mean - self.data.y) ** 2 / np.maximum(variance, np.finfo(float).tiny))
        return float(np.sqrt(misjudged * (np.mean(self.predict(reference)[1]) + self.jitter_variance)))

    def describe(self) -> str:
        hyper = self.process.hyper
        pairs = zip(self.data.names, hyper.kernel.theta, strict=True)
        theta = ", ".join(f"{name} {value:.3g}" for name, value in pairs)
        nugget = f", nugget {hyper.nugget:.2g}" if hyper.nugget else ""
        return (
            f"Kriging with a {trend_name(hyper.terms)} trend and the {hyper.kernel.name} kernel{nugget}; "
            f"theta: {theta}."
        )
