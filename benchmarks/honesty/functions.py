"""Two sets of random smooth functions on the unit cube, and the kinds of output that are made from them.

Constants may be chosen on the set "tuning". The set "published" is only ever measured.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from krigflow.arrays import Array

Function = Callable[[Array], Array]
Family = Callable[[int, Generator], Function]

OUTPUTS = ("smooth", "kinked", "wide-ranged", "noisy", "outlier", "censored", "collapse")


def _importance(inputs: int, rng: Generator) -> Array:
    """Unequal weights of unit length."""
    weights = rng.lognormal(0, 0.7, inputs)
    return weights / np.linalg.norm(weights)


def waves(inputs: int, rng: Generator) -> Function:
    frequencies = 4 * _importance(inputs, rng)[:, None] * rng.normal(size=(inputs, 6))
    phases = rng.uniform(0, 2 * np.pi, 6)
    return lambda X: np.cos(X @ frequencies + phases).sum(axis=1)


def bumps(inputs: int, rng: Generator) -> Function:
    centres, sharpness = rng.random((2, 1, inputs)), 3.5 * _importance(inputs, rng)
    heights = rng.normal(size=2)
    return lambda X: heights @ np.exp(-(((X - centres) * sharpness) ** 2).sum(axis=2))


def power_law(inputs: int, rng: Generator) -> Function:
    starts, powers = rng.uniform(0.3, 1.5, inputs), rng.uniform(-2, 2, (2, 1, inputs))
    return lambda X: ((starts + X) ** (powers * 2 / inputs)).prod(axis=2).sum(axis=0)


def sines(inputs: int, rng: Generator) -> Function:
    weights, frequencies, phases = (
        _importance(inputs, rng),
        rng.uniform(1, 7, inputs),
        rng.uniform(0, 6, inputs),
    )
    coupling = rng.choice([0.0, 1.0])
    return lambda X: np.sin(frequencies * X + phases) @ weights + coupling * X[:, 0] * X[:, 1]


def valley(inputs: int, rng: Generator) -> Function:
    mixing, centre, slopes = rng.normal(size=(inputs, inputs)), rng.random(inputs), _importance(inputs, rng)
    return lambda X: (((X - centre) @ mixing) ** 2).mean(axis=1) + 0.2 * np.exp(1.5 * X @ slopes)


def corner_peak(inputs: int, rng: Generator) -> Function:
    slopes = _importance(inputs, rng)
    return lambda X: (1 + X @ slopes) ** -3.0


def network(inputs: int, rng: Generator) -> Function:
    first = 3 * _importance(inputs, rng)[:, None] * rng.normal(size=(inputs, 5))
    biases, second = rng.normal(0, 0.7, 5), rng.normal(size=5)
    return lambda X: np.tanh((X - 0.5) @ first + biases) @ second


def resonance(inputs: int, rng: Generator) -> Function:
    tuning, damping = _importance(inputs, rng), rng.dirichlet(np.ones(inputs))
    return lambda X: 1 / np.hypot(1 - (0.9 + 0.6 * (X - 0.5) @ tuning) ** 2, 0.35 + 0.5 * X @ damping)


def product_peak(inputs: int, rng: Generator) -> Function:
    centre, sharpness = rng.random(inputs), 3 * _importance(inputs, rng)
    return lambda X: (1 / (1 + (sharpness * (X - centre)) ** 2)).prod(axis=1)


def decay(inputs: int, rng: Generator) -> Function:
    rates, frequencies, phase = _importance(inputs, rng), _importance(inputs, rng), rng.uniform(0, 6)
    return lambda X: np.exp(-X @ rates) * np.cos(5 * X @ frequencies + phase) + 0.2 * X[:, -1]


def saturation(inputs: int, rng: Generator) -> Function:
    halves, weights = rng.uniform(0.15, 1, inputs), _importance(inputs, rng) * rng.choice([-1, 1], inputs)
    return lambda X: (X / (halves + X)) @ weights


def linkage(inputs: int, rng: Generator) -> Function:
    lengths, turns = _importance(inputs, rng), rng.uniform(1, 5, inputs) / np.sqrt(inputs)
    return lambda X: np.abs(2 * lengths.sum() + np.exp(1j * np.cumsum(turns * X, axis=1)) @ lengths)


SETS: dict[str, tuple[Family, ...]] = {
    "tuning": (waves, bumps, power_law, sines, valley, corner_peak),
    "published": (network, resonance, product_peak, decay, saturation, linkage),
}


@dataclass(frozen=True)
class Output:
    """`noise` and `outlier`, the error of one run, are in the output's units. `low` is a declared bound."""

    response: Function
    noise: float = 0.0
    outlier: float = 0.0
    low: float | None = None

    def run(self, X: Array, rng: Generator) -> Array:
        return self.response(X) + self.noise * rng.normal(size=len(X))


def make_output(kind: str, family: Family, inputs: int, rng: Generator) -> Output:
    first, second = (_standardised(family(inputs, rng), inputs, rng) for _ in range(2))
    size = rng.random()
    if kind == "kinked" and size < 0.5:
        return Output(lambda X: np.abs(first(X)))
    if kind == "kinked":
        return Output(lambda X: np.maximum(first(X), second(1 - X)))
    if kind == "wide-ranged":
        extent = np.ptp(first(rng.random((1000, inputs))))
        return Output(lambda X: 10 ** ((2 + 4 * size) * first(X) / extent))
    if kind == "noisy":
        return Output(first, noise=0.02 * 15**size)
    if kind == "outlier":
        return Output(first, outlier=float(rng.choice([-1, 1])) * 2 * 10**size)
    if kind == "censored":
        level = np.quantile(first(rng.random((1000, inputs))), 0.2 + 0.5 * size)
        return Output(lambda X: np.maximum(first(X) - level, 0), low=0.0)
    if kind == "collapse":
        border = np.quantile(second(rng.random((1000, inputs))), rng.uniform(0.75, 0.95))
        return Output(lambda X: np.where(second(X) > border, 10 * 100**size, first(X)))
    return Output(first)


def _standardised(function: Function, inputs: int, rng: Generator) -> Function:
    values = function(rng.random((1000, inputs)))
    return lambda X: (function(X) - values.mean()) / values.std()
