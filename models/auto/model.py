"""`auto`: a blend of Gaussian processes whose forms are chosen from the data."""

import copy
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np

from ...arrays import Array, Indices
from ..base import Model, State
from ..gp.posterior import EPSILON
from ..predictor import Expression, Predictor
from ..training import Training, is_flat
from .blend import optimism, stack
from .calibration import error_factor, interval_margin
from .describe import describe_blend
from .member import Member
from .recipes import RECIPES
from .selection import select, warm_start

RESELECT_GROWTH = 1.2  # in the points since the recipes last competed
RESELECT_SURPRISE = 3.0  # in the leave-one-out error since then


class Auto(Model):
    """Means and variances are weighted sums of the members', the variances scaled by `calibration`."""

    name = "auto"

    def __init__(
        self,
        data: Training,
        members: Sequence[Member],
        weights: Sequence[float],
        calibration: float,
        selected: State,
    ) -> None:
        self.data, self.members, self.weights = data, tuple(members), tuple(weights)
        self.calibration, self.selected = calibration, selected
        self.rounding = float(np.finfo(float).tiny)
        if members[0].recipe == "exact":  # rounding is its only error, and the process does not model that
            self.rounding += float(np.mean(np.abs(self.mean(data.Z) - data.y))) ** 2
        self.notices = tuple(dict.fromkeys(notice for each in members for notice in each.process.notices))

    @classmethod
    def fit(cls, data: Training, options: Any, rng: np.random.Generator, warm: State | None = None) -> Self:
        points, features = data.Z.shape
        earlier = [] if warm is None else warm["members"]
        earlier = [state for state in earlier if len(state["kernel"]["theta"]) == features]
        if warm and earlier and earlier[0]["recipe"] in RECIPES and not is_flat(data.y):
            selected = warm["selected"]
            if selected["points"] <= points < RESELECT_GROWTH * selected["points"]:
                model = cls._blend(data, [warm_start(data, state) for state in earlier], selected)
                if model._left_out_error() <= RESELECT_SURPRISE * selected["error"]:
                    return model
        model = cls._blend(data, select(data, rng, earlier), {})
        model.selected = {"points": points, "error": model._left_out_error()}
        return model

    @classmethod
    def _blend(cls, data: Training, members: Sequence[Member], selected: State) -> Self:
        weights = stack(members, data.y)
        kept = [index for index in np.argsort(-weights) if weights[index] > 0]
        model = cls(data, [members[index] for index in kept], weights[kept].tolist(), 1.0, selected)
        model.calibration = model._calibrate()
        return model

    def _calibrate(self) -> float:
        mean, variance = self.leave_one_out()
        allowance = sum(weight * optimism(member, len(mean)) for weight, member in self._weighted())
        return error_factor((mean - self.data.y) ** 2 / variance, allowance) * interval_margin(self.data.Z)

    def _left_out_error(self) -> float:
        return float(np.sqrt(np.mean((self.leave_one_out()[0] - self.data.y) ** 2)))

    @classmethod
    def restore(cls, data: Training, state: State) -> Self:
        members = [Member.restore(data, each) for each in state["members"]]
        return cls(data, members, state["weights"], state["calibration"], state["selected"])

    def state(self) -> State:
        return {
            "members": [member.state() for member in self.members],
            "weights": list(self.weights),
            "calibration": self.calibration,
            "selected": self.selected,
        }

    def _weighted(self) -> Iterator[tuple[float, Member]]:
        return zip(self.weights, self.members, strict=True)

    def _sum(self, values: Sequence[Array]) -> Array:
        """About the first, so that members which agree give their value exactly."""
        total = values[0]
        for weight, value in zip(self.weights[1:], values[1:], strict=True):
            total = total + weight * (value - values[0])
        return total

    def _combine(self, results: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
        means, variances = zip(*results, strict=True)
        mean = self._sum(means)
        return mean, self.calibration * self._sum(variances) + (EPSILON / 2 * mean) ** 2 + self.rounding

    def predict(self, Z: Array) -> tuple[Array, Array]:
        return self._combine([member.predict(Z) for member in self.members])

    def mean(self, Z: Array) -> Array:
        return self._sum([member.mean(Z) for member in self.members])

    def predictor(self, z: Expression) -> Predictor:
        return Predictor(*self._combine([member.formulas(z) for member in self.members]))

    def refit(self, data: Training) -> Self:
        return self.restore(data, self.state())

    @property
    def prediction_cost(self) -> int:
        return len(self.members) * self.data.Z.size

    @property
    def trend_size(self) -> int:
        return max(len(member.process.hyper.terms) for member in self.members)

    def run_noise(self, Z: Array) -> Array:
        return self.calibration * self._sum([member.run_noise(Z) for member in self.members])

    def leave_one_out(self) -> tuple[Array, Array]:
        return self._combine([member.left_out for member in self.members])

    def condition(self, Z: Array) -> Self:
        model = copy.copy(self)
        model.data = self.data.extended(Z, self.mean(Z))
        model.members = tuple(member.condition(Z) for member in self.members)
        return model

    def correlation(self, A: Array, B: Array) -> Array:
        """That of the heaviest member."""
        return self.members[0].process.hyper.kernel(A, B)

    def covariance(self, A: Array, B: Array) -> Array:
        same = _equal_rows(A, B)
        return self.calibration * self._sum([member.covariance(A, B, same) for member in self.members])

    def estimate_rmse(self, reference: Array) -> float:
        """The calibrated variance over the domain, with the members' actual disagreement there."""
        results = [member.predict(reference) for member in self.members]
        mean, variance = self._combine(results)
        disagreement = self._sum([(own - mean) ** 2 for own, _ in results])
        return float(np.sqrt(np.mean(variance / interval_margin(self.data.Z) + disagreement)))

    def describe(self) -> str:
        return describe_blend(self.members, self.weights, self.data)


def _equal_rows(A: Array, B: Array) -> tuple[Indices, Indices]:
    left, right = np.nonzero(A[:, :1] == B[:, 0])
    equal = (A[left] == B[right]).all(axis=1)
    return left[equal], right[equal]
