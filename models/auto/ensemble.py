"""A blend of Gaussian processes whose forms are chosen from the data."""

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...arrays import Array, Indices
from ..base import Model, State, left_out_rmse
from ..gp.posterior import EPSILON
from ..neighbours import Groups, near_groups
from ..predictor import Expression, Predictor
from ..training import Training, is_flat
from ..transforms import logarithm_of
from .blend import blend_weights
from .blind_spots import BlindSpot, blind_spots, probes
from .describe import describe_blend, describe_blind_spots
from .inflation import FOR_INTERVALS, FOR_THE_ESTIMATE, Allowances, HeldOutErrors
from .member import Member
from .recipes import EXACT, RECIPES, recipe_named
from .selection import select, warm_start
from .settings import BLIND_SPOTS, INFLATION, SELECTION


class Ensemble(Model):
    """A weighted sum of Gaussian processes, whose variance is inflated by the factor `calibration`.

    Away from the runs it is raised again by `margin`, and the design's `blind_spots` add their own.
    """

    name = "auto"
    margin = 1.0

    def __init__(
        self,
        data: Training,
        members: Sequence[Member],
        weights: Sequence[float],
        calibration: float,
        selected: State,
        blind_spots: Sequence[BlindSpot] = (),
    ) -> None:
        self.data, self.members, self.weights = data, tuple(members), tuple(weights)
        self.calibration, self.selected, self.blind_spots = calibration, selected, tuple(blind_spots)
        self.rounding = float(np.finfo(float).tiny)
        if members[0].recipe == EXACT:  # rounding is its only error, and the process does not model that
            self.rounding += float(np.mean(np.abs(self.mean(data.Z) - data.y))) ** 2
        self.notices = tuple(dict.fromkeys(notice for each in members for notice in each.process.notices))

    @classmethod
    def fit(cls, data: Training, options: Any, rng: np.random.Generator, warm: State | None = None) -> Self:
        points, features = data.Z.shape
        earlier = [] if warm is None else warm["members"]
        earlier = [
            state for state in earlier if len(state["kernel"]["theta"]) == features + bool(state.get("front"))
        ]
        if logarithm_of(data.y) is None and any(
            recipe_named(state["recipe"]).logarithmic for state in earlier
        ):
            earlier = []  # a result has crossed zero
        if warm and earlier and all(state["recipe"] in RECIPES for state in earlier) and not is_flat(data.y):
            selected = warm["selected"]
            if selected["points"] <= points < SELECTION.regrowth * selected["points"]:
                model = cls.blend(data, [warm_start(data, state) for state in earlier])
                model.selected = selected
                if left_out_rmse(model) <= SELECTION.surprise * selected["error"]:
                    return model
        model = cls.blend(data, select(data, rng, earlier))
        model.selected = {"points": points, "error": left_out_rmse(model)}
        return model

    @classmethod
    def blend(cls, data: Training, members: Sequence[Member]) -> Self:
        """The best blend of these members, with its variance inflated."""
        groups = near_groups(data.Z)
        weights = blend_weights(members, data, groups)
        kept = [index for index in np.argsort(-weights) if weights[index] > 0]
        model = cls(data, [members[index] for index in kept], weights[kept].tolist(), 1.0, {})
        model.groups = groups
        model.calibration = model._inflation(probes(data), FOR_INTERVALS)[0]
        model.blind_spots = blind_spots(data, groups.leaders, model.mean)
        return model

    def _inflation(self, Z: Array, allowances: Allowances) -> tuple[float, Array]:
        """The variance inflation over the domain that Z fills, and the variance there that it multiplies."""
        mean, variance = self._combine([member.left_out(self.groups.folds) for member in self.members], 1.0)
        errors = HeldOutErrors(
            self.data,
            groups=self.groups,
            misjudged=float(self.groups.weights @ ((mean - self.data.y) ** 2 / variance)),
            tuned=sum(weight * each.tuned for weight, each in zip(self.weights, self.members, strict=True)),
            error=float(np.sqrt(self.groups.weights @ (mean - self.data.y) ** 2)),
        )
        results = [member.predict(Z) for member in self.members]
        mean, variance = self._combine(results, 1.0)
        disagreement = self._sum([(own - mean) ** 2 for own, _ in results])
        return errors.inflation(variance, disagreement, allowances), variance

    @classmethod
    def restore(cls, data: Training, state: State) -> Self:
        members = [Member.restore(data, each) for each in state["members"]]
        spots = [BlindSpot.restore(each) for each in state.get("blind_spots", ())]
        model = cls(data, members, state["weights"], state["calibration"], state["selected"], spots)
        model.margin = state.get("margin", 1.0)
        return model

    def state(self) -> State:
        return {
            "members": [member.state() for member in self.members],
            "weights": list(self.weights),
            "calibration": self.calibration,
            "margin": self.margin,
            "selected": self.selected,
            "blind_spots": [spot.state() for spot in self.blind_spots],
        }

    def _sum(self, values: Sequence[Array]) -> Array:
        """The weighted sum, taken about the first value so that members which agree give theirs exactly."""
        total = values[0]
        for weight, value in zip(self.weights[1:], values[1:], strict=True):
            total = total + weight * (value - values[0])
        return total

    @property
    def _widening(self) -> float:
        return self.calibration * self.margin

    def _combine(self, results: Sequence[tuple[Array, Array]], inflation: float) -> tuple[Array, Array]:
        means, variances = zip(*results, strict=True)
        mean = self._sum(means)
        variance = inflation * self._sum(variances)
        return mean, variance + (EPSILON / 2 * mean) ** 2 + self.rounding

    def _hidden(self, Z: Any) -> Any:
        return sum(spot.variance(Z) for spot in self.blind_spots)

    def predict(self, Z: Array) -> tuple[Array, Array]:
        mean, variance = self._combine([member.predict(Z) for member in self.members], self._widening)
        return mean, variance + self._hidden(Z)

    def mean(self, Z: Array) -> Array:
        return self._sum([member.mean(Z) for member in self.members])

    def gradient(self, Z: Array) -> Array:
        return self._sum([member.gradient(Z) for member in self.members])

    def without_noise(self) -> Self:
        model = copy.copy(self)
        model.members = tuple(member.without_noise() for member in self.members)
        return model

    def predictor(self, z: Expression) -> Predictor:
        mean, variance = self._combine([member.formulas(z) for member in self.members], self._widening)
        return Predictor(mean, variance + self._hidden(z) if self.blind_spots else variance)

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
        return self._combine([member.left_out() for member in self.members], self.calibration)

    def leave_groups_out(self, groups: Groups) -> tuple[Array, Array]:
        """The mean and variance of each result, predicted without it and its near neighbours."""
        return self._combine([member.left_out(groups.folds) for member in self.members], self.calibration)

    @cached_property
    def groups(self) -> Groups:
        return near_groups(self.data.Z)

    def condition(self, Z: Array) -> Self:
        model = copy.copy(self)
        model.data = self.data.extended(Z, self.mean(Z))
        model.members = tuple(member.condition(Z) for member in self.members)
        model.blind_spots = tuple(spot.condition(Z) for spot in self.blind_spots)
        vars(model).pop("groups", None)
        return model

    def correlation(self, A: Array, B: Array) -> Array:
        """The prior correlation of the heaviest member."""
        first = self.members[0]
        return first.process.hyper.kernel(first.features(A), first.features(B))

    def covariance(self, A: Array, B: Array) -> Array:
        same = _equal_rows(A, B)
        covariance = self._widening * self._sum([member.covariance(A, B, same) for member in self.members])
        for spot in self.blind_spots:
            covariance += spot.values(A) @ spot.values(B).T
        return covariance

    def estimate_rmse(self, reference: Array) -> float:
        """The root of the mean variance over the domain, inflated for a mean square and not for intervals."""
        factor, variance = self._inflation(reference, FOR_THE_ESTIMATE)
        factor *= self.margin**INFLATION.margin_in_estimate
        return float(np.sqrt(factor * np.mean(variance) + np.mean(self._hidden(reference))))

    def blind_spot_notices(self, reference: Array) -> list[str]:
        """Sentences on what the design hides, if that is most of the error over the domain."""
        if not self.blind_spots:
            return []
        shares = np.array([np.mean(spot.variance(reference)) for spot in self.blind_spots])
        # Without the margin, which a blind spot itself raises.
        factor, variance = self._inflation(reference, FOR_THE_ESTIMATE)
        rmse = float(np.sqrt(factor * np.mean(variance) + shares.sum()))
        shares /= max(rmse**2, np.finfo(float).tiny)
        if shares.sum() < BLIND_SPOTS.mostly_hidden or rmse < BLIND_SPOTS.notable * np.std(self.data.y):
            return []
        notable = [
            spot for spot, share in zip(self.blind_spots, shares, strict=True) if share > shares.max() / 10
        ]
        return describe_blind_spots(notable, self.data.names)

    def describe(self) -> str:
        return describe_blend(self.members, self.weights, self.data)


def _equal_rows(A: Array, B: Array) -> tuple[Indices, Indices]:
    left, right = np.nonzero(A[:, :1] == B[:, 0])
    equal = (A[left] == B[right]).all(axis=1)
    return left[equal], right[equal]
