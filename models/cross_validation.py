"""Each result as predicted without it and without its near neighbours, for any model."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from ..arrays import Array
from .base import MOST_FOLDS, Model
from .neighbours import Groups, near_groups


@runtime_checkable
class LeavesGroupsOut(Protocol):
    """A model that needs no refit for it."""

    def leave_groups_out(self, groups: Groups) -> tuple[Array, Array]: ...


@dataclass(frozen=True)
class CrossValidation:
    """The mean and variance of each result. Without near neighbours, they are those of leave-one-out."""

    mean: Array
    variance: Array
    groups: Groups


def cross_validate(model: Model) -> CrossValidation:
    groups = near_groups(model.data.Z)
    if isinstance(model, LeavesGroupsOut):
        return CrossValidation(*model.leave_groups_out(groups), groups)
    return CrossValidation(*(_by_refits(model, groups) if groups.crowded else model.leave_one_out()), groups)


def _by_refits(model: Model, groups: Groups) -> tuple[Array, Array]:
    """Several groups at a time, since each refit may be slow."""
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
