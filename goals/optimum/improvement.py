"""What a new run promises over a given one: expected improvement times the chance of being feasible."""

from collections.abc import Callable, Collection
from functools import cache

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import Array, Mask
from ...models.base import Model
from ...models.training import is_flat
from ...sampling.context import OutputModel, SamplingContext
from ..terms import Term
from .belief import Belief, log_expected_improvement
from .local_model import LocalModel, fit_local
from .ranking import Designs

Beliefs = Callable[[Term, float | None], Belief]  # of a term's outputs, truest near that level of them

MOST_NEIGHBOURS = 150
CAUTION = 1.0  # standard deviations
EXACT = 1e-6  # an error, over the range of the results, that no other model need beat
LEAST_DOUBT = 1e-6  # of a typical margin: an exact model must keep off a border by more than rounding


class Improvement:
    """The logarithm of that product at coded points; of the chance alone if the `leader` is not feasible."""

    def __init__(
        self,
        context: SamplingContext,
        designs: Designs,
        leader: int,
        noisy: Collection[str],
        *,
        local: bool,
        distrust: float = 1.0,
    ) -> None:
        self._distrust = distrust  # a factor on every standard deviation
        self._designs, self._leader, goal = designs, leader, designs.goal
        self._models = {
            name: context.models[name].model.without_noise()
            if name in noisy
            else _model_near(context, context.models[name], designs.Z[leader], local=local)
            for name in goal.outputs
        }
        self._borders, self._floors = [], []
        for condition in goal.conditions:
            margins = condition(designs.X, designs.results)
            rows = designs.is_judged & np.isfinite(margins)
            self._borders.append(_border(condition, designs, margins[rows], rows))
            self._floors.append(LEAST_DOUBT * np.quantile(np.abs(margins[rows]), 0.25) if rows.any() else 0.0)

    def __call__(self, X: Array, Z: Array) -> Array:
        designs, belief = self._designs, self._beliefs(X, Z)
        total = np.zeros(len(X))
        for condition, border, floor in zip(
            designs.goal.conditions, self._borders, self._floors, strict=True
        ):
            total += belief(condition, border).log_chance(condition, floor)
        if designs.is_feasible[self._leader]:
            cost, deviation = self._cost(belief)
            gain = designs.cost[self._leader] - cost
            total += log_expected_improvement(gain, np.maximum(deviation, LEAST_DOUBT * designs.cost_scale))
        return total

    def as_problem(self, X: Array, Z: Array) -> Array:
        """The expected cost, then each margin with some caution: their optimum is near a peak."""
        belief, conditions = self._beliefs(X, Z), self._designs.goal.conditions
        rows = [self._cost(belief)[0]]
        for condition, border, floor in zip(conditions, self._borders, self._floors, strict=True):
            margin, deviation = belief(condition, border).moments(condition)
            rows.append(margin + CAUTION * deviation + (3 * floor if np.ptp(margin) else 0.0))
        return np.array(rows)

    def _cost(self, belief: Beliefs) -> tuple[Array, Array]:
        goal = self._designs.goal
        assert goal.objective is not None
        own = [float(self._designs.results[name][self._leader]) for name in goal.objective.outputs]
        mean, deviation = belief(goal.objective, own[0] if len(own) == 1 else None).moments(goal.objective)
        return goal.sign * mean, deviation

    def _beliefs(self, X: Array, Z: Array) -> Beliefs:
        predict = cache(lambda name, level: self._predict(name, Z, level))

        def belief(term: Term, level: float | None) -> Belief:
            means, deviations = (
                {name: predict(name, level)[part] for name in term.outputs} for part in (0, 1)
            )
            return Belief(X, means, deviations)

        return belief

    def _predict(self, name: str, Z: Array, level: float | None) -> tuple[Array, Array]:
        model = self._models[name]
        mean, variance = model.predict(Z, level) if isinstance(model, LocalModel) else model.predict(Z)
        return mean, self._distrust * np.sqrt(variance)


def _model_near(
    context: SamplingContext, output: OutputModel, centre: Array, *, local: bool
) -> Model | LocalModel:
    """The surrogate's model or a local one, whichever better predicts the nearest runs without them."""
    data = output.fitted.data
    features = data.Z.shape[1]
    count = min(4 * (features + 2), MOST_NEIGHBOURS) if local else MOST_NEIGHBOURS
    rows = np.argsort(cdist(centre[None], data.Z)[0], kind="stable")[:count]
    tested, y = slice(2 * features + 4 if local else None), data.y[rows]
    if is_flat(y):
        return output.model
    mean, variance = (each[rows] for each in output.fitted.leave_one_out())
    if np.abs(mean - y).max() <= EXACT * np.ptp(y):
        return output.model

    def doubt(mean: Array, variance: Array) -> float:
        return float(np.mean(np.log((mean - y) ** 2 + variance + np.finfo(float).tiny)[tested]))

    rival = fit_local(context.space.variables, data.Z[rows], y)
    if rival is not None and doubt(*rival.leave_one_out()) < doubt(mean, variance):
        return rival.condition(output.assumed)
    return output.model


def _border(condition: Term, designs: Designs, margins: Array, rows: Mask) -> float | None:
    """The value of its one output at which a condition turns, if it is a plain limit on that output."""
    if len(condition.outputs) != 1 or not len(margins):
        return None
    y = designs.results[condition.outputs[0]][rows]
    if (rise := margins[y.argmax()] - margins[y.argmin()]) == 0:
        return None
    slope, nearest = rise / np.ptp(y), np.abs(margins).argmin()
    border = y[nearest] - margins[nearest] / slope
    is_linear = np.allclose(
        slope * (y - border), margins, rtol=1e-6, atol=1e-9 * np.abs(y).max() * abs(slope)
    )
    return float(border) if is_linear else None
