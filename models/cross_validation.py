"""Each result as predicted without it and without its near neighbours, for any model."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from ..arrays import Array
from .base import MOST_FOLDS, Model
from .neighbours import Groups, near_groups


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
