"""The search of a surrogate for its best design: differential evolution, then SLSQP from each result."""

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..goals.goal import ParsedGoal
from ..goals.optimum.belief import Belief
from ..goals.optimum.ranking import is_noisy
from ..goals.terms import Term, input_conditions
from ..sampling.crashes.classifier import SafeRegion, is_beside_success
from ..sampling.evolution import evolve, follow_borders
from .context import AnalysisContext

POPULATION, GENERATIONS, STARTS = 40, 40, 512
RESTARTS = (2, 6)
WORK = 3e8  # kernel terms
MOST_LISTED, CHUNK = 20_000, 1024
SLACK = 1e-6  # of a condition's typical margin, so that rounding does not put a design past its border
INFEASIBLE = 1e9  # below the score of any feasible design


class DesignSearch:
    """The least predicted cost at which every margin stays `caution` standard deviations below zero."""

    def __init__(self, context: AnalysisContext, goal: ParsedGoal, caution: float, safe: SafeRegion) -> None:
        assert goal.objective is not None
        self.context, self.space, self.goal, self.safe = context, context.space, goal, safe
        self._objective, self._caution = goal.objective, caution
        surrogate = context.surrogate
        self.models = {
            name: model.without_noise() if is_noisy(model) else model
            for name, model in zip(surrogate.outputs, surrogate.models, strict=True)
            if name not in surrogate.curves
        }
        self._limits = input_conditions(self.space)
        self._sizes = {term: self._size(term) for term in (goal.objective, *goal.conditions, *self._limits)}
        costs = self._at_runs(goal.objective)
        self._centre = float(np.median(costs)) if len(costs) else 0.0

    def _at_runs(self, term: Term) -> Array:
        surrogate = self.context.surrogate
        values = term(surrogate.X, dict(zip(surrogate.outputs, surrogate.Y.T, strict=True)))
        return values[np.isfinite(values)]

    def _size(self, term: Term) -> float:
        values = self._at_runs(term)
        if term is self._objective and len(values):
            values = values - np.median(values)
        return float(np.median(np.abs(values[values != 0]))) if values.any() else 1.0

    def belief(self, X: Array) -> Belief:
        Z = self.space.features(X)
        predictions = {name: self.models[name].predict(Z) for name in self.goal.outputs}
        means = {name: mean for name, (mean, _) in predictions.items()}
        return Belief(X, means, {name: np.sqrt(variance) for name, (_, variance) in predictions.items()})

    def _cost_and_excess(self, X: Array) -> tuple[Array, Array]:
        """Both in typical sizes. The excess has a row for each condition, positive where it is not met."""
        belief, rows = self.belief(X), []
        for condition in self.goal.conditions:
            margin, deviation = belief.moments(condition)
            excess = (margin + self._caution * deviation) / self._sizes[condition]
            if condition.outputs:
                rows.append(excess + SLACK)
            else:  # exact on its border, where an integer may well lie
                rows.append(np.where(condition.holds(X, {}), excess, np.maximum(excess, SLACK)))
        cost = (self._objective(X, belief.means) - self._centre) / self._sizes[self._objective]
        return self.goal.sign * cost, np.reshape(rows, (-1, len(X)))

    def _points(self, U: Array) -> Array:
        return np.where(self.context.varied, self.space.from_unit(U), self.context.surrogate.X[0])

    def _score(self, U: Array) -> Array:
        """Only its order counts: any feasible design is above any other."""
        if len(U) > CHUNK:
            return np.concatenate(
                [self._score(U[start : start + CHUNK]) for start in range(0, len(U), CHUNK)]
            )
        X = self._points(U)
        cost, excess = self._cost_and_excess(X)
        shortfall = np.log1p(np.maximum(excess, 0)).sum(axis=0)
        scores = np.where(shortfall > 0, -INFEASIBLE * (1 + shortfall), -np.arcsinh(cost))
        Z, allowed = self.space.features(X), self.space.feasible(X)
        if len(self.safe.failed):
            allowed &= self.safe.contains(Z) | is_beside_success(Z, self.safe.good, self.safe.failed)
        return np.where(allowed & np.isfinite(cost) & np.isfinite(scores), scores, -np.inf)

    def best(self, rng: np.random.Generator) -> tuple[Array, bool]:
        """The coded point, and whether it meets the conditions."""
        space = self.space
        if space.all_points is not None and len(space.all_points) <= MOST_LISTED:
            U = space.to_unit(space.all_points)
        else:
            U = np.vstack([self._polished(start) for start in self._evolved(rng)])
        scores = self._score(U)
        if not np.isfinite(scores).any():
            raise InputError(f"'{self.goal.declared.describe()}' has no value at any design that was tried.")
        return self._points(U[[scores.argmax()]])[0], bool(scores.max() > -INFEASIBLE)

    def _evolved(self, rng: np.random.Generator) -> list[Array]:
        """The best of several populations. Only the first starts from the runs, so that they differ."""
        space, box = self.space, (np.zeros(self.space.dimension), np.ones(self.space.dimension))
        terms = sum(self.models[name].prediction_cost for name in self.goal.outputs)
        restarts = int(np.clip(WORK / terms / (POPULATION * GENERATIONS + STARTS), *RESTARTS))
        runs, found = np.clip(space.to_unit(self.context.surrogate.X), *box), []
        for restart in range(restarts):
            drawn = space.to_unit(space.sample(STARTS if restart < 2 else 2 * POPULATION, rng))
            starts = np.clip(drawn if restart else np.vstack([runs, drawn]), *box)
            found.append(evolve(self._score, starts, box, rng, POPULATION, GENERATIONS)[0][0])
        return found

    def _polished(self, start: Array) -> Array:
        """The start, and the points on SLSQP's way from it, some of which may break a condition."""

        def problem(U: Array) -> Array:
            X = self._points(U)
            cost, excess = self._cost_and_excess(X)
            limits = [each(X, {}) / self._sizes[each] + SLACK for each in self._limits]
            return np.vstack([cost, excess + SLACK, *limits])  # SLSQP ends on either side of a border

        box = np.zeros(len(start)), np.ones(len(start))
        path = follow_borders(problem, start, box, ~self.space.discrete & self.context.varied, 40)
        return np.vstack([path, path[-1] + np.geomspace(1e-7, 0.5, 16)[:, None] * (start - path[-1])])
