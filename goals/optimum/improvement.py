"""What a new run promises over a given one: expected improvement times the chance of being feasible."""

from collections.abc import Collection
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import Array, Mask
from ...models.base import Model
from ...models.bounded import beyond_bounds
from ...models.training import is_flat
from ...sampling.acquisition import Acquisition, Points
from ...sampling.context import OutputModel, SamplingContext
from ..terms import Condition, Term
from .belief import Belief, log_expected_improvement
from .local_model import LocalModel, fit_local
from .ranking import Designs

MOST_NEIGHBOURS = 150
CAUTION = 1.0  # standard deviations
EXACT = 1e-6  # an error, over the range of the results, that no other model need beat
LEAST_DEVIATION = 1e-6  # of a typical margin: an exact model must keep off a border by more than rounding


class Improvement:
    """What a new run promises over the run `leader`, by the models that serve best around it."""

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
        self._designs, self._leader = designs, leader
        responses, bounds = beyond_bounds({name: context.models[name].model for name in designs.goal.outputs})
        self._goal = goal = designs.goal.of_responses(bounds)
        self._models: dict[str, Model | LocalModel] = {}
        for name, model in responses.items():
            if name in noisy:
                self._models[name] = model.without_noise()
            elif name in bounds:  # a local model would take the results at a bound as exact
                self._models[name] = model
            else:
                self._models[name] = _model_near(
                    context, context.models[name], designs.Z[leader], local=local
                )
        self._conditions = []  # each with the output's value at its border, and its least deviation
        for condition in goal.conditions:
            margins = condition(designs.X, designs.results)
            rows = designs.is_judged & np.isfinite(margins)
            floor = LEAST_DEVIATION * np.quantile(np.abs(margins[rows]), 0.25) if rows.any() else 0.0
            self._conditions.append((condition, _border(condition, designs, margins[rows], rows), floor))

    @property
    def acquisition(self) -> Acquisition:
        """The log chance of each condition, plus the log expected improvement once a run is feasible."""
        terms = [Acquisition(partial(self._log_chance, *each)) for each in self._conditions]
        terms += [Acquisition(self._log_improvement)] if self._designs.is_feasible[self._leader] else []
        return sum(terms, Acquisition(lambda at: np.zeros(len(at.X))))

    def as_problem(self, at: Points) -> Array:
        """The expected cost, then each margin with some caution: their optimum is near a peak."""
        rows = [self._cost(at)[0]]
        for condition, border, floor in self._conditions:
            margin, deviation = self._belief(at, condition, border).moments(condition)
            rows.append(margin + CAUTION * deviation + (3 * floor if np.ptp(margin) else 0.0))
        return np.array(rows)

    def _log_chance(self, condition: Condition, border: float | None, floor: float, at: Points) -> Array:
        return self._belief(at, condition, border).log_chance(condition, floor)

    def _log_improvement(self, at: Points) -> Array:
        (cost, deviation), designs = self._cost(at), self._designs
        gain = designs.cost[self._leader] - cost
        return log_expected_improvement(gain, np.maximum(deviation, LEAST_DEVIATION * designs.cost_scale))

    def _cost(self, at: Points) -> tuple[Array, Array]:
        goal = self._goal
        assert goal.objective is not None
        own = [float(self._designs.results[name][self._leader]) for name in goal.objective.outputs]
        belief = self._belief(at, goal.objective, own[0] if len(own) == 1 else None)
        mean, deviation = belief.moments(goal.objective)
        return goal.sign * mean, deviation

    def _belief(self, at: Points, term: Term, level: float | None) -> Belief:
        """The distribution of a term's outputs, truest near that level of them."""
        found = {name: self._predicted(name, at, level) for name in term.outputs}
        return Belief(at.X, *({name: each[part] for name, each in found.items()} for part in (0, 1)))

    def _predicted(self, name: str, at: Points, level: float | None) -> tuple[Array, Array]:
        """An output's mean and deviation, predicted once however many terms read it."""
        if (key := (name, level)) not in at.cache:
            model = self._models[name]
            mean, variance = (
                model.predict(at.Z, level) if isinstance(model, LocalModel) else model.predict(at.Z)
            )
            at.cache[key] = mean, self._distrust * np.sqrt(variance)
        return at.cache[key]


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

    def log_error(mean: Array, variance: Array) -> float:
        return float(np.mean(np.log((mean - y) ** 2 + variance + np.finfo(float).tiny)[tested]))

    rival = fit_local(context.space.variables, data.Z[rows], y)
    if rival is not None and log_error(*rival.leave_one_out()) < log_error(mean, variance):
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
