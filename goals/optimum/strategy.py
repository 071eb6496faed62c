"""The best feasible design: expected improvement times the chance of feasibility.

A search of the whole space is repeated while it pays. When it does not, two rounds look in a box around the
best run, with models of that neighbourhood. Once the box promises nothing more, they go to the best run that
a ridge or an infeasible region parts from every better one, and if there is none, to an empty place.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import Array, Indices
from ...sampling.acquisition import Objective, Points, among, maximize
from ...sampling.batch import Proposal
from ...sampling.context import SamplingContext
from ...sampling.designs import gaps
from ...sampling.evolution import ascend, evolve, follow_borders
from ...sampling.strategies.base import Strategy
from ..terms import input_conditions
from .improvement import Improvement
from .ranking import Designs, designs_run, is_noisy

CYCLE = 3  # rounds without an improvement, from one search of the whole space to the next
LEAST_GAIN, LEAST_POLISH = 1e-3, 1e-7  # of the objective's size
POLISH_EVERY = 5  # rounds; the others take no less than the least gain
RADII = (0.02, 0.3)  # of a box, in each input's range
APART = 0.6  # typical gaps between the leaders of two basins
MOST_BASINS, MOST_RANKED = 4, 300
LEAST_SEPARATION = 1e-5
INSIDE = 1e-3  # of a step of SLSQP's differences, so that it ends within the inputs' constraints
EMPTY_PLACES = 8  # the most promising of so few random ones is still nearly random
DISTRUST = 4.0  # widens the models' deviations, in every other round that has nothing better to do
POPULATION, GENERATIONS = 32, 20


class Optimum(Strategy):
    name = "optimum"
    goal = "optimum"

    def propose(self, context: SamplingContext, count: int) -> Sequence[Proposal]:
        search = _Round(context)
        if not len(search.designs.order):
            return ()
        best = int(search.designs.order[0])
        stalled, overall = search.stalled(), None
        if stalled % CYCLE == 0:
            overall = search.best_within(best, None, "global")
            if overall and (stalled == 0 or search.promises(overall, best, LEAST_GAIN)):
                return (overall,)
        for leader, radius in search.basins():
            found = search.best_within(leader, radius, "local" if leader == best else "escape")
            is_polish = leader == best and stalled % POLISH_EVERY == POLISH_EVERY - 1
            if found and search.promises(found, leader, LEAST_POLISH if is_polish else LEAST_GAIN):
                return (found,)
        if stalled % 2:
            found = search.best_within(best, None, "explore", DISTRUST)
            if found and search.promises(found, best, LEAST_GAIN):
                return (found,)
        found = search.empty_place(best) or overall or search.best_within(best, None, "global")
        return (found,) if found else ()


class _Round:
    """The searches of one round. Pending runs count as having given what the models expect."""

    def __init__(self, context: SamplingContext) -> None:
        assert context.goal is not None
        self.context, self.space, self.goal = context, context.space, context.goal
        self.limits = input_conditions(self.space)
        self.fitted = {name: context.models[name].fitted for name in self.goal.outputs}
        self.noisy = [name for name, model in self.fitted.items() if is_noisy(model)]
        run = designs_run(self.goal, context.data)
        run = run.with_results({name: self.fitted[name].mean(run.Z) for name in self.noisy})
        region = replace(context.region, separation=LEAST_SEPARATION)  # runs must close in on an optimum
        self.region = region.up_to_the_border(run.Z[run.is_judged], run.Z[~run.is_judged])
        ended = replace(context.data, pending=context.taken[:0]).taken
        out = context.taken[gaps(context.taken_features, self.space.features(ended)) > 0]
        self.designs = run.extended(out, self._expected(out)) if len(out) else run

    def _expected(self, X: Array) -> dict[str, Array]:
        return {name: model.mean(self.space.features(X)) for name, model in self.fitted.items()}

    def stalled(self) -> int:
        """How many points have been taken since the last result that gained enough to matter."""
        designs, X = self.designs, self.context.data.X
        best = designs.order[0]
        is_as_good = designs.is_feasible & (
            designs.cost <= designs.cost[best] + LEAST_GAIN * designs.cost_scale
        )
        first = designs.X[is_as_good.argmax() if is_as_good.any() else best]
        same = np.flatnonzero((first == X).all(axis=1))
        return len(self.context.taken) - len(np.unique(X[: same[0] + 1] if len(same) else X, axis=0))

    def promises(self, found: Proposal, leader: int, gain: float) -> bool:
        """Whether a point should gain so much of the objective's size, or is a try for feasibility."""
        least = np.log(max(gain * self.designs.cost_scale, np.finfo(float).tiny))
        return not self.designs.is_feasible[leader] or (found.score or 0.0) > least

    def basins(self) -> Iterator[tuple[int, float]]:
        """The best run of each basin, best first, and the radius of the box to search there."""
        designs, order, found = self.designs, self.designs.order[:MOST_RANKED], 0
        U = self.space.to_unit(designs.X)[:, ~self.space.discrete]
        for rank, row in enumerate(order):
            if rank and (found == MOST_BASINS or not designs.is_feasible[row]):
                return
            distances = cdist(designs.Z[[row]], designs.Z[order[:rank]])[0]
            apart = distances.min(initial=np.inf)
            if rank and (
                apart < APART * self.context.typical_gap
                or not self._is_parted(row, order[[0, *np.argsort(distances, kind="stable")[:2]]])
            ):
                continue
            found += 1
            reaches = np.sort(np.abs(U - U[row]).max(axis=1, initial=0))
            # Wide enough to hold a simplex of other runs, and short of any better one.
            radius = min(reaches[min(U.shape[1] + 1, len(U) - 1)], apart / np.sqrt(2 * self.space.dimension))
            yield int(row), float(np.clip(radius, *RADII))

    def _is_parted(self, row: int, others: Indices) -> bool:
        """Whether the straight way to each of the others leads uphill or through an infeasible region."""
        designs, space = self.designs, self.space
        start, shares = space.to_unit(designs.X[row]), np.linspace(0, 1, 8)[1:-1, None, None]
        U = start + shares * (space.to_unit(designs.X[others]) - start)
        X = space.from_unit(U.reshape(-1, space.dimension))
        way = Designs(space, self.goal, X, self._expected(X))
        is_blocked = ~way.is_feasible | (way.cost > designs.cost[row])
        return bool(is_blocked.reshape(-1, len(others)).any(axis=0).all())

    def empty_place(self, best: int) -> Proposal | None:
        """The most promising of a few random points that lie a typical gap from every run."""
        X = self.space.sample(2 * EMPTY_PLACES, self.context.rng("explore"))
        region = replace(self.region, separation=self.context.typical_gap)
        if not region.allows(X, self.space.features(X)).any():
            return None  # before any local model is fitted
        improvement = Improvement(self.context, self.designs, best, self.noisy, local=False)
        return maximize(improvement.acquisition, region, among(X), "explore")

    def best_within(
        self, leader: int, radius: float | None, name: str, distrust: float = 1.0
    ) -> Proposal | None:
        """The best point in a box around the leader, which frees discrete inputs; or else anywhere."""
        space, rng = self.space, self.context.rng(f"{name} {leader}")
        improvement = Improvement(
            self.context, self.designs, leader, self.noisy, local=radius is not None, distrust=distrust
        )
        centre = np.clip(space.to_unit(self.designs.X[leader]), 0.0, 1.0)  # a distribution reaches beyond
        reach = np.where(space.discrete, 1.0, radius or 1.0)
        box = np.maximum(centre - reach, 0.0), np.minimum(centre + reach, 1.0)

        def points(U: Array) -> Points:
            X = space.from_unit(U)
            return Points(X, space.features(X))

        def problem(U: Array) -> Array:
            at = points(U)
            limits = [each(at.X, {}) + INSIDE * np.ptp(each(at.X, {})) for each in self.limits]
            return np.vstack([improvement.as_problem(at), *limits])

        def search(objective: Objective) -> tuple[Array, float]:
            path = follow_borders(problem, centre, box, ~space.discrete, 15)
            wide = rng.uniform(*box, (64, len(centre))) if radius else space.to_unit(space.sample(256, rng))
            sizes = np.minimum(reach, 0.5) * 10 ** rng.uniform(-2.5, 0, (128, 1))
            starts = np.clip(
                np.vstack([path, wide, centre + sizes * rng.normal(size=(128, len(centre)))]), *box
            )
            U, scores = evolve(
                lambda U: objective(space.from_unit(U)), starts, box, rng, POPULATION, GENERATIONS
            )
            if np.isfinite(scores[0]):  # the ascent may cross forbidden points, which are then passed over
                scale = np.clip(np.median(np.linalg.norm(U - U[0], axis=1)), 1e-4, 0.1) / 2
                steps = 10 + 3 * min(len(centre), 10)
                U = ascend(lambda U: acquisition.score(points(U)), U[0], box, ~space.discrete, scale, steps)
            return among(space.from_unit(U))(objective)

        acquisition = improvement.acquisition
        return maximize(acquisition, self.region, search, name)
