"""The strategy of a failure goal: learn the border where the inputs are likely to cross it.

A point that is safe by a standard deviations has the variance p (1 - p) = 2 T(a, 1) of whether it fails, with
Owen's T. A run whose result has the correlation r with it leaves 2 T(a, sqrt((1 - r^2) / (1 + r^2))) on
average. The run that most lowers this, summed over the inputs' distribution, is taken: the stepwise
uncertainty reduction of Bect et al. (2012). Some runs instead probe for ways to fail that the model cannot
know of.
"""

import numpy as np
from scipy.special import ndtr, owens_t

from ...arrays import Array
from ...errors import UnsupportedError
from ...models.base import Model
from ...models.error_estimate import Z_95
from ...sampling.acquisition import Acquisition, Points, among, maximize
from ...sampling.batch import Proposal
from ...sampling.context import SamplingContext
from ...sampling.designs import gaps
from ...sampling.strategies.base import Strategy
from .estimate import has_run_near_border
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
_MARGIN_OFFSET = 0.3  # of the median margin
_FIRST_PROBES_AT = 1e-3  # the probability that sets their distance while the model is too unsure to


class Failure(Strategy):
    name = "failure"
    goal = "failure"

    def propose(self, context: SamplingContext, count: int) -> tuple[Proposal, ...]:
        """Propose one point; a batch comes from further rounds, on models that assume the runs before it."""
        assert context.goal is not None and context.surrogate is not None
        space, rng = context.space, context.rng("failure")
        limit = LimitState(
            space, context.goal, {name: context.models[name].model for name in context.goal.outputs}
        )
        S, weights = importance_density(limit, rng, _DEVIATIONS).draw(_POPULATION, rng)
        safety = limit.margins(S).safety
        low, value, high = weights @ (safety[:, None] < [-Z_95, 0.0, Z_95])

        crashed = {tuple(x) for x in context.data.X[~context.data.succeeded]}
        runs = context.taken[[tuple(x) not in crashed for x in context.taken]]
        reach = Reach(space, runs, _RARER * max(value, min(high, _FIRST_PROBES_AT)))
        is_settled, turn = max(high - value, value - low) <= _SETTLED * value, len(context.taken) % _CYCLE
        is_untested = not has_run_near_border(context.surrogate, context.goal)
        found = None
        if is_settled and is_untested and not len(context.models[context.goal.outputs[0]].assumed):
            found = _likeliest_failure(context, S[safety < 0])
        if found is None and reach.unexplored and (is_settled or turn == 0):
            found = _probe(context, reach, rng)
        if found is None and (turn == 0 or (is_settled and turn != 2)):
            found = _in_gap(context, limit, reach, rng)
        found = (
            found
            or _on_border(context, limit, S, weights * ndtr(safety) * ndtr(-safety), rng)
            or _probe(context, reach, rng)
        )
        return (found,) if found else ()


def _on_border(
    context: SamplingContext, limit: LimitState, S: Array, variances: Array, rng: np.random.Generator
) -> Proposal | None:
    """The allowed point whose run would most lower the summed `variances` of whether the points S fail."""
    rows, repeats = np.unique(resampled(variances, _REFERENCE_POINTS, rng), return_counts=True)
    X = context.space.from_scores(S[rows])
    Z = context.space.features(X)
    if not len(X) or not (allowed := context.allows(X, Z)).any():
        return None
    margins = limit.margins(S[rows])
    explained = np.zeros((len(X), int(allowed.sum())))
    for share, model in zip(margins.shares, limit.models.values(), strict=True):
        if share.max() > 1e-3:
            explained += share[:, None] * _squared_correlations(model, Z)[:, allowed]
    explained = np.clip(explained, 0.0, 1.0)
    safety = np.minimum(np.abs(margins.safety), 8.0)[:, None]
    left = owens_t(safety, np.sqrt((1 - explained) / (1 + explained))) / owens_t(safety, 1.0)
    gains = repeats @ (1 - left) / repeats.sum()
    return Proposal(X[allowed][gains.argmax()], "border", float(gains.max() * variances.sum()))


def _squared_correlations(model: Model, Z: Array) -> Array:
    """The squared correlation between the output at each row and a run's result at each column."""
    try:
        covariance = model.covariance(Z, Z)
    except UnsupportedError:  # the prior's correlation reaches too far, so it is shortened
        return model.correlation(Z, Z) ** 8
    variance = np.maximum(np.diag(covariance), np.finfo(float).tiny)
    return np.square(covariance / np.sqrt(variance)[:, None] / np.sqrt(variance + model.run_noise(Z)))


def _probe(context: SamplingContext, reach: Reach, rng: np.random.Generator) -> Proposal | None:
    """The point that would take the runs far enough out in the most directions."""
    return _best_probe(context, Acquisition(lambda at: reach.gains(at.X)), reach.probes(rng))


def _best_probe(context: SamplingContext, gains: Acquisition, X: Array) -> Proposal | None:
    found = maximize(gains, context.region, among(X), "probe")
    return found if found and (found.score or 0) > 0 else None


def _in_gap(
    context: SamplingContext, limit: LimitState, reach: Reach, rng: np.random.Generator
) -> Proposal | None:
    """The point, about as far out as the known failures, that is farthest from the runs for its margin.

    The model's variance plays no part, since it is too small exactly where the model has missed something.
    """
    space = context.space

    def gap_over_margin(at: Points) -> Array:
        S = space.to_scores(at.X)
        margins = limit.predicted(S)
        nearness = (margins / np.median(np.abs(margins), axis=1, keepdims=True)).min(axis=0)
        gap = gaps(S, space.to_scores(context.taken))
        return np.where(nearness > 0, gap / (np.abs(nearness) + _MARGIN_OFFSET), 0.0)

    return _best_probe(context, Acquisition(gap_over_margin), reach.shell(rng))


def _likeliest_failure(context: SamplingContext, S: Array) -> Proposal | None:
    """The likeliest predicted failure, to test a model that is sure of a border no run has reached."""
    X = context.space.from_scores(S[np.argsort(np.square(S).sum(axis=1))[:_REFERENCE_POINTS]])
    X = X[context.allows(X, context.space.features(X))] if len(X) else X
    return Proposal(X[0], "border") if len(X) else None
