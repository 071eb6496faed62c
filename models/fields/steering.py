"""A curve as one scalar `Model`, so that any strategy can steer by it."""

import copy
from typing import Self

import numpy as np

from ...arrays import Array, spread_over
from ..base import Assembled, State
from ..training import Training
from .model import CurveModel

SAMPLED_RUNS, SAMPLED_POSITIONS = 16, 1000
MOST_COMPONENTS = 6
SHARE = 0.95  # of the error, which the components that steer must hold


def influences(curve: CurveModel) -> Array:
    """The factor by which each component's variance adds to the mean square error along the curve."""
    values, curve = (
        curve.values[spread_over(len(curve.values), SAMPLED_RUNS)],
        curve.thinned(SAMPLED_POSITIONS),
    )
    steps = 0.01 * curve.values.std(axis=0) + 1e-150
    return np.mean(
        [np.mean((curve.responses(row[None], steps)[0] / steps) ** 2, axis=0) for row in values], axis=0
    )


class CurveError(Assembled):
    """A scalar model whose variance is the mean square error along a curve that further runs can lower.

    Its results are those of the component that matters most, scaled to the spread of the curves.
    """

    def __init__(self, curve: CurveModel) -> None:
        self.curve, self.influences = curve, influences(curve)
        models = list(curve.components.values())
        shares = self.influences * curve.left_out_components[1].mean(axis=0)
        order = np.argsort(-shares, kind="stable")[:MOST_COMPONENTS]
        count = 1 + int(np.searchsorted(np.cumsum(shares[order]), SHARE * shares.sum()))
        self.parts = [(float(self.influences[index]), models[index]) for index in order[:count]]
        self.leading = models[int(np.argmax(self.influences * curve.values.var(axis=0)))]
        data = self.leading.data
        self.scale = curve.spread / (float(np.std(data.y)) or 1.0)
        self.data, self.name = Training(data.Z, self.scale * data.y, data.names), self.leading.name  # type: ignore[misc]

    def state(self) -> State:
        return self.curve.state()

    def describe(self) -> str:
        return self.curve.describe()

    def mean(self, Z: Array) -> Array:
        return self.scale * self.leading.mean(Z)

    def predict(self, Z: Array) -> tuple[Array, Array]:
        return self.mean(Z), np.sum([weight * model.predict(Z)[1] for weight, model in self.parts], axis=0)

    def run_noise(self, Z: Array) -> Array:
        return np.sum([weight * model.run_noise(Z) for weight, model in self.parts], axis=0)

    def covariance(self, A: Array, B: Array) -> Array:
        return np.sum([weight * model.covariance(A, B) for weight, model in self.parts], axis=0)

    def correlation(self, A: Array, B: Array) -> Array:
        return self.parts[0][1].correlation(A, B)

    def condition(self, Z: Array) -> Self:
        model = copy.copy(self)
        model.parts = [(weight, part.condition(Z)) for weight, part in self.parts]
        model.data = self.data.extended(Z, self.mean(Z))
        return model

    def leave_one_out(self) -> tuple[Array, Array]:
        """Means that are each off by the root mean square error of that point's curve, and the variances."""
        means, variances = self.curve.left_out_components
        results = np.column_stack([model.data.y for model in self.curve.components.values()])
        return self.data.y + np.sqrt(
            (means - results) ** 2 @ self.influences
        ), variances @ self.influences + 1e-300

    @property
    def prediction_cost(self) -> int:
        return self.curve.prediction_cost

    @property
    def trend_size(self) -> int:
        """The number of points, which says that it cannot be refitted to a part of them."""
        return len(self.data.y)
