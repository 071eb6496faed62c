"""Main effects: the model's mean along each input, averaged over the feasible values of the others."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from ..arrays import Array
from ..inputs.variables import Variable
from .context import AnalysisContext

WORK = 1e8
LEVELS = 17
MOST_LEVELS = 129
SAMPLES = (16, 512)
POOL = 4096


@dataclass(frozen=True)
class Effect:
    """One input's main effect, in arrays of shape (levels, outputs); NaN where constraints forbid it."""

    levels: Array
    mean: Array
    low: Array  # the 10th and 90th percentiles as the other inputs vary
    high: Array


def levels_of(variable: Variable, count: int) -> Array:
    """Coded values evenly spread on the input's scale; every choice of a categorical one."""
    if (listed := variable.levels) is not None:
        return listed[
            np.unique(np.linspace(0, len(listed) - 1, max(count, len(variable.choices or ()))).astype(int))
        ]
    if variable.choices is not None:
        return np.arange(len(variable.choices), dtype=float)
    levels = (np.geomspace if variable.scale == "log" else np.linspace)(*variable.bounds, count)
    return np.unique(np.rint(levels)) if variable.type == "integer" else levels


def main_effects(context: AnalysisContext) -> list[Effect]:
    """The main effect of each input."""
    space, rng = context.space, np.random.default_rng(0)
    count = max(LEVELS, MOST_LEVELS // space.dimension)
    samples = context.affordable(WORK, count * space.dimension, *SAMPLES) if space.dimension > 1 else 1
    selective = space.constraints or context.tied.any()
    pool = context.from_unit(qmc.Sobol(space.dimension, rng=rng).random(POOL if selective else samples))
    if space.constraints:
        pool = np.vstack([pool, space.sample(samples, rng)])  # for a region too thin to be hit
    effects = []
    for index, variable in enumerate(space.variables):
        if context.tied[index] or not context.varied[index]:
            levels, groups = _as_run(pool, context.surrogate.X[:, index], index, count)
        else:
            levels = levels_of(variable, count)
            groups = (_feasible_at(context, pool, index, level) for level in levels)
        summaries = [_summary(context, X[:samples]) for X in groups]
        effects.append(Effect(levels, *np.stack(summaries, axis=1)))
    return effects


def _as_run(pool: Array, values: Array, index: int, count: int) -> tuple[Array, Iterable[Array]]:
    """Values that runs had, each with the points nearest to it: such an input cannot be set freely."""
    distinct = np.unique(values)
    levels = np.unique(np.quantile(distinct, np.linspace(0, 1, count), method="nearest"))
    nearest = np.abs(pool[:, [index]] - levels).argmin(axis=1)
    return levels, (pool[nearest == position] for position in range(len(levels)))


def _feasible_at(context: AnalysisContext, pool: Array, index: int, level: float) -> Array:
    X = pool.copy()
    X[:, index] = level
    return X[context.space.feasible(X)] if context.space.constraints else X


def _summary(context: AnalysisContext, X: Array) -> Array:
    if not len(X):
        return np.full((3, len(context.surrogate.outputs)), np.nan)
    Y = context.mean(X)
    return np.vstack([Y.mean(axis=0), np.percentile(Y, [10, 90], axis=0)])
