"""The kinds of table that users bring, within the unit cube."""

import itertools
from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy.optimize import minimize
from scipy.stats import qmc

from krigflow.arrays import Array

from .functions import Function

Design = Callable[[int, int, Function, Generator], Array]


def hypercube(runs: int, inputs: int, response: Function, rng: Generator) -> Array:
    return qmc.LatinHypercube(inputs, rng=rng).random(runs)


def very_small(runs: int, inputs: int, response: Function, rng: Generator) -> Array:
    return hypercube(int(rng.integers(2 * inputs + 2, 5 * inputs + 1)), inputs, response, rng)


def large(runs: int, inputs: int, response: Function, rng: Generator) -> Array:
    return rng.random((int(rng.integers(120, 250)), inputs))


def clustered(runs: int, inputs: int, response: Function, rng: Generator) -> Array:
    """Three to eight runs about each centre, from finite differences to loose clouds."""
    size = int(rng.integers(3, 9))
    centres = hypercube(max(inputs + 3, 2 * runs // size), inputs, response, rng)
    width = 10 ** rng.uniform(-6, -2) if rng.random() < 0.4 else rng.uniform(0.01, 0.06)
    return _stretched(
        np.repeat(centres, size, axis=0) + width * rng.normal(size=(size * len(centres), inputs))
    )


def path(runs: int, inputs: int, response: Function, rng: Generator) -> Array:
    """Every point that an optimiser tried, or a smooth trajectory."""
    method, visited = rng.choice(["L-BFGS-B", "Nelder-Mead", "trajectory"]), []
    if method == "trajectory":
        time = np.linspace(0, 1, runs)[:, None]
        return _stretched(np.sin(time * rng.uniform(1, 4 * inputs, inputs) + rng.uniform(0, 6, inputs)))

    def record(x: Array) -> float:
        visited.append(x.copy())
        return float(response(x[None])[0])

    # An optimiser that ends at once is started again from elsewhere.
    while len(np.unique(visited, axis=0)) < runs / 2 or np.ptp(visited[: 2 * runs], axis=0).min() == 0:
        minimize(record, rng.random(inputs), method=method, bounds=[(0, 1)] * inputs)
    return np.unique(visited[: 2 * runs], axis=0)


def grid(runs: int, inputs: int, response: Function, rng: Generator) -> Array:
    """A full factorial, with the levels shared out among the inputs."""
    levels = np.full(inputs, 2)
    for place in itertools.cycle(rng.permutation(inputs)):
        if levels.prod() >= runs:
            break
        levels[place] += 1
    return np.array(list(itertools.product(*(np.linspace(0, 1, count) for count in levels))))


def one_at_a_time(runs: int, inputs: int, response: Function, rng: Generator) -> Array:
    """A sweep of each input through a base point."""
    base, sweep = rng.uniform(0.2, 0.8, inputs), np.linspace(0, 1, runs // inputs)
    X = np.tile(base, (inputs, len(sweep), 1))
    X[np.arange(inputs), :, np.arange(inputs)] = sweep
    return np.vstack([base, *X])


def edges(runs: int, inputs: int, response: Function, rng: Generator) -> Array:
    """Every run has at least one input on a bound."""
    X = hypercube(runs, inputs, response, rng)
    bound = rng.random(X.shape) < rng.uniform(0, 0.5)
    bound[np.arange(runs), rng.integers(inputs, size=runs)] = True
    return np.unique(np.where(bound, np.rint(X), X), axis=0)


def steps(runs: int, inputs: int, response: Function, rng: Generator) -> Array:
    """A hypercube, with forward differences of a few millionths at one to all of its points."""
    X = hypercube(runs // 2, inputs, response, rng)
    bases = X[: rng.integers(1, min(len(X), 2 * runs // inputs) + 1)]
    moved = bases[:, None] + rng.uniform(1e-6, 5e-6) * np.eye(inputs)
    return np.vstack([X, *moved])


def changed_constant(runs: int, inputs: int, response: Function, rng: Generator) -> Array:
    """The last input is a constant that was lower, and is 1 in three to six runs, spread or central."""
    old, new = (hypercube(count, inputs, response, rng) for count in (runs, int(rng.integers(3, 7))))
    new = 0.5 + rng.choice([0.3, 1.0]) * (new - 0.5)
    old[:, -1], new[:, -1] = rng.uniform(0, 0.8), 1.0
    return np.vstack([old, new])


def _stretched(X: Array) -> Array:
    return (X - X.min(axis=0)) / np.ptp(X, axis=0)


DESIGNS: dict[str, Design] = {
    "hypercube": hypercube,
    "very-small": very_small,
    "large": large,
    "clustered": clustered,
    "path": path,
    "grid": grid,
    "one-at-a-time": one_at_a_time,
    "edges": edges,
    "steps": steps,
    "changed-constant": changed_constant,
}
