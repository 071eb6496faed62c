"""The runs of an optimisation in order of merit, and the best of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Array, Indices, Mask
from ...data.dataset import Dataset
from ...inputs.space import Space
from ...models.base import Model
from ...models.surrogate import Surrogate
from ...models.training import group_rows
from ..goal import ParsedGoal

LEAST_PAIRS = 6
NEAR = 0.02  # in features, for one of them; it grows with the root of their number
# The mean squared jump of the residuals within the closest pairs, as a share of what pure noise would give:
UNEXPLAINED = 0.9  # judged by the results of those pairs
UNCORRELATED = 0.3  # judged by the residuals of all near pairs


@dataclass(frozen=True)
class Designs:
    """Distinct points with their results by name, replicates averaged."""

    space: Space
    goal: ParsedGoal
    X: Array
    results: Mapping[str, Array]

    @cached_property
    def Z(self) -> Array:
        return self.space.features(self.X)

    @cached_property
    def cost(self) -> Array:
        """The objective, with the sign that makes less better."""
        assert self.goal.objective is not None
        return self.goal.sign * self.goal.objective(self.X, self.results)

    @cached_property
    def is_judged(self) -> Mask:
        """Which points have a value for the goal, which a missing optional output denies."""
        return np.asarray(np.isfinite(self.cost) & ~np.isnan(self.goal.margin(self.X, self.results)))

    @cached_property
    def is_eligible(self) -> Mask:
        """Which judged points could be run now. One from elsewhere or from before an update may not."""
        return self.is_judged & self.space.can_run(self.X)

    @cached_property
    def is_feasible(self) -> Mask:
        return self.is_eligible & self.goal.holds(self.X, self.results)

    @cached_property
    def order(self) -> Indices:
        """The eligible points, best first: the feasible by cost, then the others by their violation."""
        rows = np.flatnonzero(self.is_eligible)
        violation = np.zeros(len(rows))
        for condition in self.goal.conditions if len(rows) else ():
            margin = np.clip(condition(self.X, self.results)[rows], -1e150, 1e150)
            violation += np.log1p(np.maximum(margin, 0) / (np.median(np.abs(margin)) or 1.0))
        return rows[np.lexsort((self.cost[rows], violation, ~self.is_feasible[rows]))]

    @cached_property
    def cost_scale(self) -> float:
        """What a gain is measured against: the best cost's size, or the costs' range if that is less."""
        costs = self.cost[self.order]
        return float(min(abs(costs[0]) or np.inf, np.ptp(costs)))

    def with_results(self, changed: Mapping[str, Array]) -> "Designs":
        """The same points with some outputs replaced, but not where those are missing."""
        kept = {name: np.where(np.isnan(self.results[name]), np.nan, y) for name, y in changed.items()}
        return Designs(self.space, self.goal, self.X, {**self.results, **kept})

    def extended(self, X: Array, results: Mapping[str, Array]) -> "Designs":
        joined = {name: np.append(self.results[name], y) for name, y in results.items()}
        return Designs(self.space, self.goal, np.vstack([self.X, X]), joined)


def designs_run(goal: ParsedGoal, data: Dataset) -> Designs:
    """The distinct points that have a good run."""
    good = data.select(data.succeeded)
    X = good.X
    first, point = group_rows(X)
    results = {}
    for name, y in good.values.items():
        has = ~np.isnan(y)
        base = np.full(len(first), np.nan)
        base[point[has]] = y[has]  # averaging differences keeps the mean of equal results exact
        counts = np.bincount(point[has], minlength=len(first))
        excess = np.bincount(point[has], (y - base[point])[has], len(first))
        results[name] = base + excess / np.maximum(counts, 1)
    return Designs(data.space, goal, X[first], results)


@dataclass(frozen=True)
class Ranking:
    """The points that were run, and the best of them: feasible, or else the nearest to being so."""

    measured: Designs
    estimates: dict[str, Array]  # the model's values of the goal's noisy outputs there
    best: int
    is_feasible: bool
    broken: tuple[str, ...]  # the conditions that the best does not meet


def rank_runs(goal: ParsedGoal, data: Dataset, surrogate: Surrogate | None) -> Ranking | None:
    """Find the best run so far; None if no run has a value for the goal.

    Where results scatter, the lowest is a lucky one. So the model then ranks the runs, and a run must be
    feasible both as measured and by the model.
    """
    measured = designs_run(goal, data)
    if not len(measured.order):
        return None
    models = {name: each.model for name, each in surrogate.fitted.items()} if surrogate else {}
    estimates = {
        name: models[name].mean(measured.Z)
        for name in goal.outputs
        if name in models and is_noisy(models[name])
    }
    modelled = measured.with_results(estimates)
    order = modelled.order if len(modelled.order) else measured.order
    is_feasible = measured.is_feasible & modelled.is_feasible
    row = order[is_feasible[order].argmax()]
    broken = tuple(
        condition.text
        for condition in goal.conditions
        if not all(condition.holds(each.X, each.results)[row] for each in (measured, modelled))
    )
    return Ranking(measured, estimates, int(row), bool(is_feasible[row]), broken)


def is_noisy(model: Model) -> bool:
    """Whether the results scatter about the response, so that the model knows a run better than its result.

    A model also fits scatter to a kink or a ripple that it cannot follow, and taking that for noise would
    pass over the best run. Only noise parts the very nearest runs about as much as any others.
    """
    data = model.data
    if data.noise is not None or len(data.y) <= LEAST_PAIRS:
        return data.noise is not None
    distances, nearest = (each[:, 1] for each in KDTree(data.Z).query(data.Z, 2))
    rows = np.argsort(distances, kind="stable")
    rows = rows[(nearest[nearest[rows]] != rows) | (rows < nearest[rows])]  # each pair once
    rows = rows[distances[rows] < NEAR * np.sqrt(data.Z.shape[1])]
    closest = rows[: max(LEAST_PAIRS, len(rows) // 3)]
    if len(closest) < LEAST_PAIRS:
        return False
    residuals = data.y - model.mean(data.Z)
    jumps, steps = (np.mean((each - each[nearest])[closest] ** 2) for each in (residuals, data.y))
    sizes = np.mean(residuals[rows] ** 2 + residuals[nearest[rows]] ** 2)
    return bool(jumps > max(UNEXPLAINED * steps, UNCORRELATED * sizes))
