"""Maximising within a box of the unit cube, where the peak may be a thin wedge between constraints.

Differential evolution takes its steps from the population's own spread, so it shrinks to any scale and shape.
A quasi-Newton ascent then finishes what it leaves undone in many inputs.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from ..arrays import Array, Mask

Objective = Callable[[Array], Array]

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
