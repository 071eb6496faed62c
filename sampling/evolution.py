"""Maximising within a box of the unit cube, where the peak may be a thin wedge between constraints.

Differential evolution takes its steps from the population's own spread, so it shrinks to any scale and shape.
A quasi-Newton ascent then finishes what it leaves undone in many inputs. Neither gets far along an edge
where sharp borders meet, which SLSQP follows.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.optimize import minimize

from ..arrays import Array, Mask
from .acquisition import Objective

LEADERS = 0.2  # the share of the population that the others move towards
CROSSOVER = 0.9
LEAST_STEP, LARGEST_STEP = 1e-6, 1e-4  # of a difference; a smooth model's mean carries rounding noise


def evolve(
    objective: Objective,
    starts: Array,
    box: tuple[Array, Array],
    rng: np.random.Generator,
    size: int,
    generations: int,
) -> tuple[Array, Array]:
    """The last population and its values, best first. The best `starts` found it; -inf forbids a point."""
    values = objective(starts)
    kept = np.argsort(-values, kind="stable")[:size]
    population, values = starts[kept], values[kept]
    size, dimension = population.shape
    for _ in range(generations):
        leaders = np.argsort(-values, kind="stable")[rng.integers(max(1, int(LEADERS * size)), size=size)]
        first, second = rng.integers(size, size=(2, size))
        steps = population[leaders] - population + population[first] - population[second]
        moves = rng.uniform(0.3, 1.0, (size, 1)) * steps * (rng.random((size, dimension)) < CROSSOVER)
        trials = np.clip(population + moves, *box)
        scores = objective(trials)
        better = scores > values
        population[better], values[better] = trials[better], scores[better]
    order = np.argsort(-values, kind="stable")
    return population[order], values[order]


def ascend(
    objective: Objective, start: Array, box: tuple[Array, Array], free: Mask, scale: float, steps: int
) -> Array:
    """The points of an ascent along the `free` inputs, whose first step is about `scale` long."""
    columns, visited = np.flatnonzero(free), [start]
    step = float(np.clip(scale / 1000, LEAST_STEP, LARGEST_STEP))
    low, high = (end[columns] for end in box)
    offsets = step * np.eye(len(start))[columns]

    def loss_and_gradient(scaled: Array) -> tuple[float, Array]:
        u = start.copy()
        u[columns] = np.clip(start[columns] + scale * scaled, low, high)
        above, below = np.minimum(u + offsets, 1.0), np.maximum(u - offsets, 0.0)
        values = objective(np.vstack([u, above, below]))
        if not np.isfinite(values).all():
            return 1e300, np.zeros(len(columns))
        visited.append(u)
        rise = values[1 : 1 + len(columns)] - values[1 + len(columns) :]
        return -values[0], -scale * rise / (above - below).sum(axis=1)

    if len(columns):
        bounds = np.column_stack([low, high]) - start[columns, None]
        options = {"maxfun": steps, "maxiter": steps, "maxls": 8, "ftol": 1e-5}
        minimize(
            loss_and_gradient,
            np.zeros(len(columns)),
            jac=True,
            method="L-BFGS-B",
            bounds=bounds / scale,
            options=options,
        )
    return np.array(visited)


def follow_borders(
    problem: Callable[[Array], Array], start: Array, box: tuple[Array, Array], free: Mask, steps: int
) -> Array:
    """The points on SLSQP's way along the `free` inputs, from the start on.

    `problem` gives a column for each point: a cost to lower, then margins to keep below zero.
    """
    columns, visited = np.flatnonzero(free), [start]
    offsets, (low, high) = LARGEST_STEP * np.eye(len(start))[columns], (end[columns] for end in box)
    known: dict[bytes, tuple[Array, Array]] = {}

    def values_and_slopes(values: Array) -> tuple[Array, Array]:
        if values.tobytes() not in known:
            u = start.copy()
            u[columns] = np.clip(values, low, high)
            above, below = np.minimum(u + offsets, 1.0), np.maximum(u - offsets, 0.0)
            table = problem(np.vstack([u, above, below]))
            if not np.isfinite(table).all() or len(visited) > 2 * steps:
                raise StopIteration
            rise = table[:, 1 : 1 + len(columns)] - table[:, 1 + len(columns) :]
            known[values.tobytes()] = table[:, 0], rise / (above - below).sum(axis=1)
            visited.append(u)
        return known[values.tobytes()]

    with suppress(StopIteration):
        if len(columns):
            first, slopes = values_and_slopes(start[columns])
            # Each row becomes a distance, so that no unit outweighs another.
            sizes = np.linalg.norm(slopes, axis=1)
            sizes = np.where(sizes > 0, sizes, np.abs(first) + (first == 0))
            margins = {
                "type": "ineq",
                "fun": lambda values: -values_and_slopes(values)[0][1:] / sizes[1:],
                "jac": lambda values: -values_and_slopes(values)[1][1:] / sizes[1:, None],
            }
            minimize(
                lambda values: (values_and_slopes(values)[0][0] - first[0]) / sizes[0],
                start[columns],
                jac=lambda values: values_and_slopes(values)[1][0] / sizes[0],
                method="SLSQP",
                bounds=np.column_stack([low, high]),
                constraints=[margins] if len(first) > 1 else [],
                options={"maxiter": steps, "ftol": 1e-10},
            )
    return np.array(visited)
