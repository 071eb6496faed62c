"""How the error falls as runs are added: from a campaign's own estimates, or else from parts of its data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import theilslopes

from ..campaign.storage.records import FitRecord
from ..models.base import Model
from ..models.error_estimate import ErrorEstimate
from ..models.neighbours import near_groups
from ..models.threads import blas_threads_for

LEAST_ESTIMATES = 4
LEAST_GROWTH = 1.5  # of the points, from a history's first estimate to its last
RECENT = 1 / 3  # the slope comes from the estimates made with at least this share of the points
SHARES = (0.125, 0.18, 0.25, 0.35, 0.5, 0.71)
MOST_SUBSET = 1200
LEAST_SUBSET = 5
POINTS_PER_TERM = 1.5  # with barely more points than its trend has terms, a fit is unstable
FOLDS = 4


@dataclass(frozen=True)
class Convergence:
    """One output's error estimates against the number of points, and their trend."""

    fits: tuple[FitRecord, ...]  # with the one output only
    from_subsets: bool
    factor: float | None  # by which doubling the points has lately multiplied the error


def error_convergence(
    output: str, model: Model, estimate: ErrorEstimate, fits: Sequence[FitRecord]
) -> Convergence:
    """The trend of the error: from the campaign's fits if there are enough, and else from subsets."""
    history = [
        replace(fit, errors={output: fit.errors[output]})
        for fit in fits
        if output in fit.errors and fit.errors[output].rmse is not None
    ]
    long_enough = len(history) >= LEAST_ESTIMATES and history[-1].points >= LEAST_GROWTH * history[0].points
    if long_enough or not (subsets := _from_subsets(output, model, estimate)):
        return Convergence(tuple(history), False, _doubling_factor(history, output) if long_enough else None)
    return Convergence(tuple(subsets), True, _doubling_factor(subsets, output))


def _doubling_factor(fits: Sequence[FitRecord], output: str) -> float | None:
    """What doubling the points multiplies the error by: a median slope, which one fit cannot tilt."""
    by_points = {fit.points: fit.errors[output].rmse for fit in fits if fit.errors[output].rmse}
    if len(by_points) < 3:
        return None
    sizes = sorted(by_points)
    recent = sizes[-max(3, sum(size >= RECENT * sizes[-1] for size in sizes)) :]
    recent = recent[:: -(len(recent) // 200 + 1)]
    slope = theilslopes(np.log([by_points[size] or 0 for size in recent]), np.log(recent)).slope
    return float(2 ** np.clip(slope, -30, 30))


def _from_subsets(output: str, model: Model, estimate: ErrorEstimate) -> list[FitRecord]:
    """Cross-validation with ever larger parts, ending with leave-one-out; the hyperparameters are held."""
    points = len(model.data.y)
    sizes = sorted({round(share * points) for share in SHARES})
    least = max(LEAST_SUBSET, POINTS_PER_TERM * model.trend_size)
    sizes = [size for size in sizes if least <= size <= MOST_SUBSET]
    # Among crowded points every part would hold a near neighbour of most of those it is tested on.
    if estimate.leave_one_out is None or len(sizes) < 2 or near_groups(model.data.Z).crowded:
        return []
    with blas_threads_for(sizes[-1]):
        errors = {size: _held_out_error(model, size) for size in sizes} | {points: estimate.leave_one_out}
    spread = float(np.std(model.data.y))
    return [FitRecord(n, n, {output: ErrorEstimate(rmse, rmse / spread, rmse)}) for n, rmse in errors.items()]


def _held_out_error(model: Model, size: int) -> float:
    """The RMSE of fits to so many points. Every size is judged on the same shuffles of the points."""
    data, rng = model.data, np.random.default_rng(0)
    widest = np.ptp(data.y)
    errors = []
    for _ in range(max(1, min(6, 300 // len(data.y)))):
        folds = np.array_split(rng.permutation(len(data.y)), FOLDS)
        for index, tested in enumerate(folds):
            known = np.concatenate(folds[index + 1 :] + folds[:index])[:size]
            with np.errstate(all="ignore"):
                mean = model.refit(data.subset(known)).mean(data.Z[tested])
            # A part may leave the trend undetermined; no error counts for more than the output's range.
            errors.append(np.fmin(np.abs(mean - data.y[tested]), widest))
    return float(np.sqrt(np.mean(np.concatenate(errors) ** 2)))
