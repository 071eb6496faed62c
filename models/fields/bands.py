"""Check a curve's band against the runs left out, position by position.

Leave-one-out flatters a model, since its hyperparameters have seen every run, and a model such as `auto`
allows for that with more variance than its left-out errors show. The check sets that allowance aside, so
that it measures only what putting the components together gets wrong: their errors may add up or cancel.
The band then keeps the allowance. The constants were chosen on the tuning families of `benchmarks.curves`.
"""

from dataclasses import replace

import numpy as np

from ...arrays import Array, Indices, blocks
from ..transforms import Z_95
from .model import CurveModel

CHECKED_POSITIONS = 2000  # that the share of values within the band is counted at
COVERED = 0.95
FEW_POINTS = 50  # at which the least allowance doubles the variance
MOST_ALLOWANCE = 100.0  # a component that is exact but for rounding seems to have any allowance
LEAST_SHARE = 0.5  # of the whole curve's inflation: that a position does better is partly luck
LEAST_INFLATION, MOST_INFLATION = 0.01, 1e6
_TINY = 1e-300


def with_checked_band(model: CurveModel, Y: Array, point: Indices, unseen: Array) -> CurveModel:
    """The model with its leave-one-out errors, and a band that agrees with them at each position.

    Y has a curve for each run, and `point` is each run's index among the distinct points. `unseen` is what
    only modes that were made without a run miss of it.
    """
    basis, (means, variances) = model.basis, (each[point] for each in model.left_out_components)
    margin = 1 + FEW_POINTS / len(model.left_out_components[0])
    borne_out = variances * np.clip(margin * _squared_scores(model), margin / MOST_ALLOWANCE, 1)
    checked = slice(None, None, 1 + Y.shape[1] // CHECKED_POSITIONS)
    along, scores_along, by_run = np.zeros(Y.shape[1]), np.zeros(Y.shape[1]), np.empty(len(Y))
    scores, claimed = [], []
    for rows in blocks(*Y.shape):
        without = replace(basis, mean=basis.mean - unseen[rows])
        mean, variance = without.modelled(means[rows], borne_out[rows])
        squares = (basis.declared(mean) - Y[rows]) ** 2
        along, by_run[rows] = along + squares.sum(axis=0), squares.mean(axis=1)
        truth = np.log(Y[rows]) if basis.logarithmic else Y[rows]
        misses = np.maximum(np.abs(mean - truth) - 1e-12 * np.abs(truth), 0)
        own = _squared_ratios(misses, variance)
        scores_along += own.sum(axis=0)
        scores.append(own[:, checked].copy())
        whole = without.modelled(means[rows], variances[rows])[1]
        claimed.append(_squared_ratios(misses[:, checked], whole[:, checked]))
    inflation = margin * _inflation(np.concatenate(scores), scores_along / len(Y), checked)
    return replace(
        model,
        basis=replace(basis, inflation=inflation),
        left_out_along=np.sqrt(along / len(Y)),
        left_out_by_run=np.sqrt(by_run),
        coverage=float(np.mean(np.concatenate(claimed) <= Z_95**2 * inflation[checked])),
    )


def _squared_ratios(misses: Array, variances: Array) -> Array:
    return np.minimum(misses / np.sqrt(variances + _TINY), np.sqrt(MOST_INFLATION)) ** 2


def _squared_scores(model: CurveModel) -> Array:
    """Each component's mean squared left-out error, in its own standard deviations."""
    means, variances = model.left_out_components
    results = np.column_stack([each.data.y for each in model.components.values()])
    return np.mean(_squared_ratios(np.abs(means - results), variances), axis=0)


def _inflation(scores: Array, along: Array, checked: slice) -> Array:
    """The factor on the variance at each position, from the runs' squared standardised errors.

    It follows their mean `along` the curve, and is scaled so that the band holds 95% of the `scores`,
    which are those at the `checked` positions.
    """

    def needed(squares: Array) -> float:
        return float(np.quantile(squares, COVERED)) / Z_95**2

    profile = np.maximum(along, max(LEAST_SHARE * needed(scores), LEAST_INFLATION))
    return np.maximum(profile * needed(scores / profile[checked]), LEAST_INFLATION)
