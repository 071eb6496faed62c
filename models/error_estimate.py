"""The expected error of a fitted model, by cross-validation, and warnings about its intervals."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from scipy.special import bdtr

from ..arrays import Array, Mask
from .auto.ensemble import Ensemble
from .auto.regimes.model import Regimes
from .base import MOST_FOLDS, Model, left_out_rmse
from .gp.model import GaussianProcessModel
from .neighbours import Groups, near_groups
from .training import is_flat
from .transforms import Z_95

MIN_POINTS_FOR_AN_ESTIMATE = 4
LEAST_COVERAGE = 0.85  # of the 95% intervals, below which they are called too narrow
SIGNIFICANCE = 0.01
EXACT = 1e-6  # a relative error that is little more than rounding


@dataclass(frozen=True)
class ErrorEstimate:
    """How wrong one output is expected to be. Each field is None where nothing can be claimed.

    Attributes
    ----------
    rmse : float or None
        The root mean square error over the domain, in the output's units.
    relative : float or None
        `rmse` over the output's standard deviation.
    leave_one_out : float or None
        The root mean square of the leave-one-out errors: the error among the runs, not over the domain.
    domain_share : float
        The share of the feasible domain that `rmse` covers; below 1 where runs fail in the rest.
    """

    rmse: float | None
    relative: float | None
    leave_one_out: float | None
    domain_share: float = 1.0


@runtime_checkable
class LeavesGroupsOut(Protocol):
    """A model that can leave out groups of near neighbours without a refit."""

    def leave_groups_out(self, groups: Groups) -> tuple[Array, Array]: ...


@dataclass(frozen=True)
class CrossValidation:
    """The held-out mean and variance of each result, and the groups that were left out."""

    mean: Array
    variance: Array
    groups: Groups


def cross_validate(model: Model) -> CrossValidation:
    """Each result predicted without it and its near neighbours; with none, that is leave-one-out."""
    groups = near_groups(model.data.Z)
    if isinstance(model, LeavesGroupsOut):
        return CrossValidation(*model.leave_groups_out(groups), groups)
    if not groups.crowded:
        return CrossValidation(*model.leave_one_out(), groups)
    # Kept with its data, because a conditioned copy of the model inherits what is kept.
    data, held = vars(model).get("_refitted", (None, None))
    if data is not model.data:
        held = CrossValidation(*_by_refits(model, groups), groups)
        vars(model)["_refitted"] = model.data, held
    return held


def _by_refits(model: Model, groups: Groups) -> tuple[Array, Array]:
    """The held-out means and variances by refitting, several groups at a time since that may be slow."""
    data = model.data
    mean, variance = np.full(len(data.y), data.y.mean()), np.full(len(data.y), data.y.var())
    folds = groups.all_folds()
    for start in range(min(MOST_FOLDS, len(folds))):
        together = folds[start::MOST_FOLDS]
        tested = np.concatenate([fold.tested for fold in together])
        known = np.setdiff1d(np.arange(len(data.y)), np.concatenate([fold.left_out for fold in together]))
        if len(known) > model.trend_size:
            mean[tested], variance[tested] = model.refit(data.subset(known)).predict(data.Z[tested])
            variance[tested] += model.run_noise(data.Z[tested])
    return mean, variance


def estimate_error(model: Model, domain: Array | None) -> ErrorEstimate:
    """The model's error over the features `domain`; without them, that of cross-validation among the runs."""
    y = model.data.y
    if len(y) < MIN_POINTS_FOR_AN_ESTIMATE or is_flat(y):
        return ErrorEstimate(None, None, None)
    left_out = left_out_rmse(model)
    if domain is None or type(model).estimate_rmse is Model.estimate_rmse:
        held = cross_validate(model)
        rmse = float(np.sqrt(held.groups.weights @ (held.mean - y) ** 2)) if held.groups.crowded else left_out
    else:
        rmse = float(model.estimate_rmse(domain))
    # The output varies by what the model explains and by what it misses.
    spread = float(np.std(y) if domain is None else np.hypot(np.std(model.mean(domain)), rmse))
    if not (np.isfinite([left_out, rmse, spread]).all() and spread > 0):
        return ErrorEstimate(None, None, None)
    return ErrorEstimate(rmse, rmse / spread, left_out)


def covered(results: Array, mean: Array, std: Array) -> Mask:
    """Which results lie within their 95% interval, but for rounding."""
    return np.abs(mean - results) <= Z_95 * std + 1e-12 * np.abs(results)


def narrow_intervals(model: Model, estimate: ErrorEstimate) -> str | None:
    """A warning, if so few 95% intervals hold the results left out that chance is no explanation."""
    if estimate.relative is None or estimate.relative < EXACT:
        return None
    model = _innermost(model)
    held = cross_validate(model)
    unclaimed = model.jitter_variance if isinstance(model, GaussianProcessModel) else 0.0
    within = covered(model.data.y, held.mean, np.sqrt(np.maximum(held.variance - unclaimed, 0)))
    share, groups = float(held.groups.weights @ within), len(held.groups)
    if share >= LEAST_COVERAGE or bdtr(round(share * groups), groups, 0.95) >= SIGNIFICANCE:
        return None
    return f"The 95% intervals are too narrow: they hold {share:.0%} of the results left out."


def error_notices(model: Model, estimate: ErrorEstimate, domain: Array | None = None) -> list[str]:
    """The warnings about a model's intervals, and about its `estimate` over `domain`."""
    notices = [narrow_intervals(model, estimate)]
    if (
        domain is not None
        and estimate.rmse is not None
        and isinstance(inner := _innermost(model), Ensemble | Regimes)
    ):
        notices += inner.blind_spot_notices(domain)
    return [notice for notice in notices if notice]


def _innermost(model: Model) -> Model:
    """The fitted model under every layer, such as a declared scale or bounds."""
    while isinstance(inner := getattr(model, "inner", None), Model):
        model = inner
    return model
