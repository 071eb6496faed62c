"""One estimate of the Sobol indices: the points are chosen here, and SciPy's estimator does the rest.

A and B are independent samples. Saltelli's formula for a first-order index needs results that share only
that input with B, and Jansen's for a total index needs results that share every other input with A.
"""

from collections.abc import Callable

import numpy as np
from scipy.stats import qmc, sobol_indices

from ..arrays import Array
from ..inputs.space import Space
from .context import AnalysisContext

Function = Callable[[Array], Array]  # coded points (n, inputs) to results (n, outputs)

PLAIN_TRIES = 16
SHRINKING_TRIES = 48


def estimate(
    context: AnalysisContext, samples: int, rng: np.random.Generator, function: Function
) -> tuple[Array, Array]:
    """First-order and total indices, each of shape (results, inputs). Tied inputs count as one."""
    if context.space.constraints:
        return within_constraints(function, context.space, samples, rng)
    count = context.space.dimension
    A, B = map(context.from_unit, np.hsplit(qmc.Sobol(2 * count, rng=rng).random(samples), 2))
    together = np.eye(count, dtype=bool) | np.outer(context.tied, context.tied)
    groups, group_of = np.unique(together, axis=0, return_inverse=True)
    mixed = [function(np.where(group, B, A)) for group in groups]
    return _indices(function(A), function(B), [mixed[group] for group in group_of.ravel()])


def within_constraints(
    function: Function, space: Space, samples: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The indices of dependent inputs, from feasible points only."""
    A, B = np.vsplit(rng.permutation(space.sample(2 * samples, rng)), 2)
    f_A, f_B = function(A), function(B)
    inputs = range(space.dimension)
    # Neighbours along one input all but share it, and are otherwise independent.
    sharing_one = [f_B[_next_along(B[:, index])] for index in inputs]
    sharing_the_rest = [function(_redrawn(space, A, index, rng)) for index in inputs]
    return _indices(f_A, f_B, sharing_one)[0], _indices(f_A, f_B, sharing_the_rest)[1]


def _next_along(values: Array) -> np.ndarray:
    order = np.argsort(values, kind="stable")
    following = np.empty_like(order)
    following[order] = np.append(order[1:], order[-2])
    return following


def _redrawn(space: Space, X: Array, index: int, rng: np.random.Generator) -> Array:
    """The points X with one input drawn afresh from the values that the others allow.

    Where plain rejection finds none, the bracket shrinks towards the old value, as in slice sampling.
    """
    result, U = X.copy(), space.to_probabilities(X)
    low, high, waiting = np.zeros(len(X)), np.ones(len(X)), np.arange(len(X))
    for attempt in range(PLAIN_TRIES + SHRINKING_TRIES):
        trial, moved = X[waiting], U[waiting]
        moved[:, index] = drawn = rng.uniform(low[waiting], high[waiting])
        trial[:, index] = space.from_probabilities(moved)[:, index]
        if attempt >= PLAIN_TRIES:
            below = drawn < U[waiting, index]
            low[waiting[below]], high[waiting[~below]] = drawn[below], drawn[~below]
        feasible = space.feasible(trial)
        result[waiting[feasible]] = trial[feasible]
        if not len(waiting := waiting[~feasible]):
            break
    return result


def _indices(f_A: Array, f_B: Array, mixed: list[Array]) -> tuple[Array, Array]:
    # A spare, constant output keeps SciPy from squeezing one index of one output into a scalar.
    results = np.pad(np.stack([f_A, f_B, *mixed]).transpose(0, 2, 1), ((0, 0), (0, 1), (0, 0)))
    found = sobol_indices(func={"f_A": results[0], "f_B": results[1], "f_AB": results[2:]}, n=len(f_A))
    shape = f_A.shape[1] + 1, len(mixed)
    return found.first_order.reshape(shape)[:-1], found.total_order.reshape(shape)[:-1]
