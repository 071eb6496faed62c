"""What the runs themselves show of failure, whatever the model's variance says."""

from collections.abc import Mapping

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from ...arrays import Array, Mask
from ...data.dataset import Dataset
from ...models.base import Model
from ...models.collapsed import Collapsed
from ...models.error_estimate import Z_95
from ...models.layers import widened
from ...models.surrogate import Surrogate
from ..goal import ParsedGoal
from .limit_state import signed_margins

_NEAR_BORDER = 0.1  # of the runs' median margin
_CLEARLY_SAFE = 0.25  # of the median margin of the likeliest runs
_LIKELIEST = 5
_UNLIKELY = 3.0  # standard deviations out; nearer, the model's own uncertainty draws runs
SAME_WAY = 0.6  # the least cosine between the directions of two runs from the inputs' medians
_MOST_COMPANY = 6
NEXT_TO = 0.25  # of a run's distance from the medians
_ON_THE_BORDER = 1e-100
_LATEST, _LEAST_ON_A_SIDE = 8, 2  # runs
# So many errors all stay within this share of their standard deviation only one time in fifty.
_BY_LUCK = float(ndtri((1 + 0.02 ** (1 / _LATEST)) / 2))
_LEAST_NARROWING = 0.5


def has_run_near_border(surrogate: Surrogate, goal: ParsedGoal) -> bool:
    """Whether some run has passed the limit state, or come close."""
    results = surrogate.data.values
    margins = signed_margins(goal.conditions, surrogate.X, results)
    known = (row[np.abs(row) < 1e99] for row in margins)
    return bool(
        margins.min() < 0 or any(len(row) and row.min() < _NEAR_BORDER * np.median(row) for row in known)
    )


def as_borne_out(models: Mapping[str, Model], goal: ParsedGoal, data: Dataset) -> dict[str, Model]:
    """The goal's models, less cautious where the latest runs at the border fell far closer than foretold.

    A model with many parameters and few runs widens its intervals in case it has overfitted. Predictions
    made before their runs show whether it has.
    """
    found, good = {name: models[name] for name in goal.outputs}, data.requiring(goal.outputs)
    latest = good.select(np.flatnonzero(good.succeeded & good.at_present_constants)[-_LATEST:])
    failures = int(goal.holds(latest.X, latest.values).sum())
    if len(latest) < _LATEST or min(failures, _LATEST - failures) < _LEAST_ON_A_SIDE:
        return found
    for name, model in found.items():
        sizes = np.full(_LATEST, np.inf)
        for row, (y, predictions) in enumerate(zip(latest.values[name], latest.predictions, strict=True)):
            # A result that is foretold exactly, as one at a bound is, says nothing of the interval's width.
            for each in (each for each in predictions if each.output == name and each.mean[0] != y):
                reach = abs((each.high if y > each.mean[0] else each.low)[0] - each.mean[0])
                sizes[row] = Z_95 * abs(y - each.mean[0]) / reach if reach else np.inf
        if (factor := float(sizes.max()) / _BY_LUCK) < 1:
            found[name] = widened(model, max(factor, _LEAST_NARROWING))
    return found


def lone_failures(surrogate: Surrogate, goal: ParsedGoal, runs: Array) -> Array:
    """The scores of runs that failed far out, where the others predict safety, with few `runs` nearby.

    Such a run is the one trace of another way to fail. A model takes it for a small, unlikely dent, and
    would never return to it.
    """
    space, X = surrogate.space, surrogate.X
    S, others = (np.clip(space.to_scores(each), -9.0, 9.0) * ~space.discrete for each in (X, runs))
    margins = signed_margins(goal.conditions, X, surrogate.data.values)
    fails = (margins.min(axis=0) < 0) & (np.linalg.norm(S, axis=1) > _UNLIKELY)
    if not fails.any():
        return S[:0]
    left_out = surrogate.by_output(surrogate.leave_one_out()[0])
    expected = signed_margins(goal.conditions, X, {name: left_out[name].ravel() for name in goal.outputs})
    likeliest = np.argsort(np.square(S).sum(axis=1), kind="stable")[:_LIKELIEST]
    typical = np.median(np.abs(margins[:, likeliest]), axis=1, keepdims=True)
    is_clear = (expected > np.maximum(_CLEARLY_SAFE * typical, _ON_THE_BORDER)) | (margins > 0)
    for name in goal.outputs:  # a collapse has a border of its own, whose uncertainty draws the runs
        if isinstance(model := surrogate.fitted[name].model, Collapsed):
            fails &= ~np.isin(surrogate.data.values[name], model.data.y[model.border.second])
    surprising = S[fails & is_clear.all(axis=0)]
    company = np.sum(cosines(surprising, others) > SAME_WAY, axis=1) - 1
    return surprising[(company < min(space.dimension, _MOST_COMPANY)) | ~is_next_to(surprising, others)]


def is_next_to(S: Array, runs: Array) -> Mask:
    """Which of the scores S, each of a run, have another of the `runs` close by."""
    return np.sum(cdist(S, runs) < NEXT_TO * np.linalg.norm(S, axis=1, keepdims=True), axis=1) > 1


def cosines(A: Array, B: Array) -> Array:
    """Of the angle between each row of A and each row of B; zero for a row of zeros."""
    left, right = (each / np.maximum(np.linalg.norm(each, axis=1, keepdims=True), 1e-300) for each in (A, B))
    return left @ right.T
