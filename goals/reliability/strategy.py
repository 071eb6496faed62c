"""The strategy of a failure goal: learn the border where the inputs are likely to cross it.

A point that is safe by a standard deviations has the variance p (1 - p) = 2 T(a, 1) of whether it fails, with
Owen's T. A run whose result has the correlation r with it leaves 2 T(a, sqrt((1 - r^2) / (1 + r^2))) on
average. The run that most lowers this, summed over the inputs' distribution, is taken: the stepwise
uncertainty reduction of Bect et al. (2012). Some runs instead probe for ways to fail that the model cannot
know of.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, owens_t

from ...arrays import Array
from ...errors import UnsupportedError
from ...models.auto.regimes.border import Border
from ...models.crashes import crash_border
from ...sampling.acquisition import Acquisition, Points, among, maximize
from ...sampling.batch import Proposal
from ...sampling.context import SamplingContext
from ...sampling.designs import gaps
from ...sampling.region import Region
from ...sampling.strategies.base import Strategy
from .evidence import NEXT_TO, SAME_WAY, as_borne_out, cosines, has_run_near_border, is_next_to, lone_failures
from .interval import Chances, coherence
from .limit_state import LimitState
from .mixture import resampled
from .reach import Reach
from .search import importance_density

_POPULATION = 4096
_REFERENCE_POINTS = 320
_DEVIATIONS = 3.0  # within which a point may yet fail
_CYCLE = 4  # runs, of which one does not trust the model; three, once the border is settled
_RARER = 0.7  # probes aim at a rarer failure, so that they still suffice when the estimate falls
_SETTLED = 0.06  # each side of the model's own interval, over the probability
_TOWARDS = 1.6  # the pull on a random direction, which keeps it within about 40 degrees
_BESIDE = (0.6, 1.5)  # factors on the scores of a point of the border
_MARGIN_OFFSET = 0.3  # of the median margin
_FIRST_PROBES_AT = 1e-3  # the probability that sets their distance while the model is too unsure to


class Failure(Strategy):
    name = "failure"
    goal = "failure"

    def propose(self, context: SamplingContext, count: int) -> tuple[Proposal, ...]:
        """Propose one point; a batch comes from further rounds, on models that assume the runs before it."""
        assert context.goal is not None and context.surrogate is not None
        space, rng = context.space, context.rng("failure")
        models = as_borne_out(
            {name: context.models[name].model for name in context.goal.outputs}, context.goal, context.data
        )
        crashes = _crash_border(context) if context.goal.declared.crashes else None
        limit, region, runs = LimitState(space, context.goal, models, crashes), context.region, context.taken
        if crashes is None:
            crashed = {tuple(x) for x in context.data.X[~context.data.succeeded]}
            runs = runs[[tuple(x) not in crashed for x in runs]]
        else:  # a crash is what is sought, so nothing keeps the runs from it
            region = replace(region, crashed=region.crashed[:0])
        S, weights = importance_density(limit, rng, _DEVIATIONS).draw(_POPULATION, rng)
        safety = limit.margins(S).safety
        chances = Chances.of(weights, safety)
        value = chances.predicted
        low, high = chances.ends(coherence(limit, S, weights, safety, context.rng("coherence")))

        # While no result has left its bound, the model allows no failure, and the probes work outwards.
        possible = Reach(space, runs, 0.0).beyond if limit.unmoved else chances.possible
        reach = Reach(
            space, runs, _RARER * max(value, min(possible, _FIRST_PROBES_AT)), is_blind=limit.is_blind
        )
        is_settled, turn = max(high - value, value - low) <= _SETTLED * value, len(context.taken) % _CYCLE
        is_untested = crashes is None and not has_run_near_border(context.surrogate, context.goal)
        found = None
        if is_settled and is_untested and not len(context.models[context.goal.outputs[0]].assumed):
            found = _likeliest_failure(region, S[safety < 0])
        if found is None and reach.unexplored and (is_settled or turn == 0):
            found = _probe(region, reach, rng)
        if found is None and (is_settled or turn % 2 == 0):
            for lone in lone_failures(context.surrogate, context.goal, context.taken)[:1]:
                found = _beside(region, context.taken, lone, reach, rng)
        if found is None and (turn == 0 or (is_settled and turn != 2)):
            found = _in_gap(region, context.taken, limit, reach, rng)
        found = (
            found
            or _on_border(region, limit, S, weights * ndtr(safety) * ndtr(-safety), rng)
            or _probe(region, reach, rng)
        )
        return (found,) if found else ()


def _crash_border(context: SamplingContext) -> Border | None:
    """The border of the crashes, once the runs under way have fallen on their likelier side."""
    space, ended = context.space, replace(context.data, pending=context.taken[:0])
    border = crash_border(space, ended.requiring(context.goal.outputs))
    under_way = context.taken_features[gaps(context.taken_features, space.features(ended.taken)) > 0]
    return border.condition(under_way) if border and len(under_way) else border


def _on_border(
    region: Region, limit: LimitState, S: Array, variances: Array, rng: np.random.Generator
) -> Proposal | None:
    """The allowed point whose run would most lower the summed `variances` of whether the points S fail."""
    rows, repeats = np.unique(resampled(variances, _REFERENCE_POINTS, rng), return_counts=True)
    candidates = S[rows]
    if limit.bounds:  # on the border half of the results would sit at a bound, so points beside it compete
        candidates = np.vstack([candidates, candidates[::2] * rng.uniform(*_BESIDE, (len(rows[::2]), 1))])
    X = region.space.from_scores(candidates)
    Z = region.space.features(X)
    if not len(X) or not (allowed := region.allows(X, Z)).any():
        return None
    margins = limit.margins(S[rows])
    explained = np.zeros((len(rows), int(allowed.sum())))
    for source, share in enumerate(margins.shares):
        if share.max() > 1e-3:
            explained += share[:, None] * _explained_shares(limit, Z, source)[: len(rows), allowed]
    explained = np.clip(explained, 0.0, 1.0)
    safety = np.minimum(np.abs(margins.safety), 8.0)[:, None]
    left = owens_t(safety, np.sqrt((1 - explained) / (1 + explained))) / owens_t(safety, 1.0)
    gains = repeats @ (1 - left) / repeats.sum()
    return Proposal(X[allowed][gains.argmax()], "border", float(gains.max() * variances.sum()))


def _explained_shares(limit: LimitState, Z: Array, source: int) -> Array:
    """The share of a source's variance at each row that a run at each column would explain."""
    try:
        correlations, shown = limit.correlations(Z, source)
    except UnsupportedError:  # the prior's correlation reaches too far, so it is shortened
        return [*limit.models.values()][source].correlation(Z, Z) ** 8
    return correlations**2 * shown


def _beside(
    region: Region, taken: Array, lone: Array, reach: Reach, rng: np.random.Generator
) -> Proposal | None:
    """A point just past a `lone` failure; then those that lie its way, as far out as the known failures."""
    space, shell = region.space, region.space.to_scores(reach.shell(rng))
    radii = np.linalg.norm(shell, axis=1, keepdims=True)
    S = shell / radii + _TOWARDS * lone / np.linalg.norm(lone)
    S = (S * radii / np.linalg.norm(S, axis=1, keepdims=True))[cosines(S, lone[None])[:, 0] > SAME_WAY]
    if not is_next_to(lone[None], space.to_scores(taken))[0]:
        past = space.from_scores(lone[None] * (1 + NEXT_TO / 2))
        if region.allows(past, space.features(past))[0]:
            return Proposal(past[0], "probe")
    apart = Acquisition(lambda at: gaps(space.to_scores(at.X), space.to_scores(taken)))
    return _best_probe(region, apart, space.from_scores(S))


def _probe(region: Region, reach: Reach, rng: np.random.Generator) -> Proposal | None:
    """The point that would take the runs far enough out in the most directions."""
    return _best_probe(region, Acquisition(lambda at: reach.gains(at.X)), reach.probes(rng))


def _best_probe(region: Region, gains: Acquisition, X: Array) -> Proposal | None:
    found = maximize(gains, region, among(X), "probe")
    return found if found and (found.score or 0) > 0 else None


def _in_gap(
    region: Region, taken: Array, limit: LimitState, reach: Reach, rng: np.random.Generator
) -> Proposal | None:
    """The point, about as far out as the known failures, that is farthest from the runs for its margin.

    The model's variance plays no part, since it is too small exactly where the model has missed something.
    Nor does the margin, where runs cannot measure it.
    """
    space = region.space

    def gap_over_margin(at: Points) -> Array:
        S = space.to_scores(at.X)
        margins = limit.predicted(S)
        nearness = (margins / np.median(np.abs(margins), axis=1, keepdims=True)).min(axis=0)
        gap = gaps(S, space.to_scores(taken))
        weight = 1.0 if limit.is_blind else 1 / (np.abs(nearness) + _MARGIN_OFFSET)
        return np.where(nearness > 0, gap * weight, 0.0)

    return _best_probe(region, Acquisition(gap_over_margin), reach.shell(rng))


def _likeliest_failure(region: Region, S: Array) -> Proposal | None:
    """The likeliest predicted failure, to test a model that is sure of a border no run has reached."""
    X = region.space.from_scores(S[np.argsort(np.square(S).sum(axis=1))[:_REFERENCE_POINTS]])
    X = X[region.allows(X, region.space.features(X))] if len(X) else X
    return Proposal(X[0], "border") if len(X) else None
