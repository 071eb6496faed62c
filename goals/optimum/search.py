"""The search of a surrogate for its best design: differential evolution, then SLSQP from each result."""

import numpy as np

from ...arrays import Array, blocks
from ...data.dataset import Dataset
from ...errors import InputError
from ...models.bounded import beyond_bounds
from ...models.surrogate import Surrogate
from ...sampling.acquisition import Acquisition, Objective, Points, among, maximize
from ...sampling.evolution import evolve, follow_borders
from ...sampling.region import survey
from ..terms import Term, input_conditions
from .belief import Belief
from .question import BestDesign
from .ranking import is_noisy

POPULATION, GENERATIONS, STARTS = 40, 40, 512
RESTARTS = (2, 6)
WORK = 3e8  # kernel terms
MOST_LISTED, CHUNK = 20_000, 1024
SLACK = 1e-6  # of a condition's typical margin, so that rounding does not put a design past its border
INFEASIBLE = 1e9  # below the score of any feasible design


class DesignSearch:
    """The search for the least predicted cost at which every margin is `caution` deviations below zero."""

    def __init__(self, goal: BestDesign, surrogate: Surrogate, data: Dataset, caution: float) -> None:
        models = {name: surrogate.fitted[name].model for name in surrogate.number_outputs}
        self.models = {
            name: each.without_noise() if is_noisy(each) else each for name, each in models.items()
        }
        self._responses, bounds = beyond_bounds({name: self.models[name] for name in goal.outputs})
        goal = goal.of_responses(bounds)
        assert goal.objective is not None
        self.goal, self.surrogate, self.space = goal, surrogate, surrogate.space
        self._objective, self._caution = goal.objective, caution
        region, _ = survey(data.requiring(goal.outputs), surrogate.models, 0, 0)
        self.region = region.up_to_the_border(region.safe.good, region.crashed[:0])
        self._limits = input_conditions(self.space)
        self._sizes = {term: self._size(term) for term in (goal.objective, *goal.conditions, *self._limits)}
        costs = self.at_runs(goal.objective)
        self._centre = float(np.median(costs)) if len(costs) else 0.0

    def at_runs(self, term: Term) -> Array:
        """The values of a term at those of the model's runs that have one."""
        values = term(self.surrogate.X, self.surrogate.data.values)
        return values[np.isfinite(values)]

    def _size(self, term: Term) -> float:
        values = self.at_runs(term)
        if term is self._objective and len(values):
            values = values - np.median(values)
        return float(np.median(np.abs(values[values != 0]))) if values.any() else 1.0

    def belief(self, X: Array) -> Belief:
        Z = self.space.features(X)
        predictions = {name: model.predict(Z) for name, model in self._responses.items()}
        means = {name: mean for name, (mean, _) in predictions.items()}
        return Belief(X, means, {name: np.sqrt(variance) for name, (_, variance) in predictions.items()})

    def _cost_and_excess(self, X: Array) -> tuple[Array, Array]:
        """The cost, and a row for each condition that is positive where it is not met, in typical sizes."""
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
        return self.surrogate.data.holding_unvaried(self.space.from_unit(U))

    def _score(self, at: Points) -> Array:
        """A score of which only the order counts: any feasible design is above any other."""
        parts = [self._cost_and_excess(at.X[rows]) for rows in blocks(len(at.X), entries=CHUNK)]
        cost, excess = (np.hstack(each) for each in zip(*parts, strict=True))
        shortfall = np.log1p(np.maximum(excess, 0)).sum(axis=0)
        scores = np.where(shortfall > 0, -INFEASIBLE * (1 + shortfall), -np.arcsinh(cost))
        return np.where(np.isfinite(cost), scores, -np.inf)

    def best(self, rng: np.random.Generator) -> tuple[Array, bool]:
        """The best coded point, and whether it meets the conditions."""
        space = self.space

        def search(objective: Objective) -> tuple[Array, float]:
            if space.all_points is not None and len(space.all_points) <= MOST_LISTED:
                U = space.to_unit(space.all_points)
            else:
                U = np.vstack([self._polished(start) for start in self._evolved(objective, rng)])
            return among(self._points(U))(objective)

        if (found := maximize(Acquisition(self._score), self.region, search, "optimum")) is None:
            raise InputError(f"'{self.goal.declared.describe()}' has no value at any design that was tried.")
        return found.x, (found.score or 0) > -INFEASIBLE

    def _evolved(self, objective: Objective, rng: np.random.Generator) -> list[Array]:
        """The best of several populations. Only the first starts from the runs, so that they differ."""
        space, box = self.space, (np.zeros(self.space.dimension), np.ones(self.space.dimension))
        terms = sum(self.models[name].prediction_cost for name in self.goal.outputs)
        restarts = int(np.clip(WORK / terms / (POPULATION * GENERATIONS + STARTS), *RESTARTS))
        runs, found = np.clip(space.to_unit(self.surrogate.X), *box), []
        for restart in range(restarts):
            drawn = space.to_unit(space.sample(STARTS if restart < 2 else 2 * POPULATION, rng))
            starts = np.clip(drawn if restart else np.vstack([runs, drawn]), *box)
            found.append(
                evolve(lambda U: objective(self._points(U)), starts, box, rng, POPULATION, GENERATIONS)[0][0]
            )
        return found

    def _polished(self, start: Array) -> Array:
        """The start, and the points on SLSQP's way from it, some of which may break a condition."""

        def problem(U: Array) -> Array:
            X = self._points(U)
            cost, excess = self._cost_and_excess(X)
            limits = [each(X, {}) / self._sizes[each] + SLACK for each in self._limits]
            return np.vstack([cost, excess + SLACK, *limits])  # SLSQP ends on either side of a border

        box = np.zeros(len(start)), np.ones(len(start))
        path = follow_borders(problem, start, box, ~self.space.discrete & self.surrogate.data.varied, 40)
        return np.vstack([path, path[-1] + np.geomspace(1e-7, 0.5, 16)[:, None] * (start - path[-1])])
