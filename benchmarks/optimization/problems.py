"""Design problems with known optima. Each gives the objective, then constraints that hold at or below zero.

The strategy's constants were chosen on `TUNING`; the figures in the docs are those of `PUBLISHED`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from krigflow.arrays import Array
from krigflow.simulators.builtin.truss import truss
from krigflow.simulators.problems import get_problem

TOLERANCE = 0.01  # of the optimum


@dataclass(frozen=True)
class Design:
    box: Sequence[tuple[float, float]]
    function: Callable[[Array], Array]  # (n, inputs) -> (n, 1 + constraints)
    optimum: float
    budget: int

    @property
    def constraints(self) -> int:
        return self.function(np.array([[low + 0.37 * (high - low) for low, high in self.box]])).shape[1] - 1

    def gaps(self, Y: Array) -> Array:
        """How far each run is above the optimum, as a share of it; infinite unless strictly feasible."""
        return np.where((Y[:, 1:] <= 0).all(axis=1), (Y[:, 0] - self.optimum) / abs(self.optimum), np.inf)


def _built_in(name: str, optimum: float, budget: int) -> Design:
    problem = get_problem(name)
    box = [variable.bounds for variable in problem.variables]
    return Design(box, lambda X: problem.function(X).reshape(len(X), -1), optimum, budget)


def _of_columns(function: Callable[..., Sequence[Array]]) -> Callable[[Array], Array]:
    return lambda X: np.column_stack(function(*X.T))


def truss_stress(X: Array) -> Array:
    weight, stress, _ = truss(X).T
    return np.column_stack([weight, stress / 25 - 1])


def truss_deflection(X: Array) -> Array:
    weight, stress, deflection = truss(X).T
    return np.column_stack([weight, stress / 25 - 1, deflection / 2 - 1])


@_of_columns
def g24(a, b):
    return -a - b, b - 2 - 2 * a**2 * (a - 2) ** 2, b - 4 * ((a - 1) * (a - 3)) ** 2


@_of_columns
def pressure_vessel(shell, head, radius, length):
    cost = (
        0.6224 * shell * radius * length
        + 1.7781 * head * radius**2
        + shell**2 * (3.1661 * length + 19.84 * radius)
    )
    volume = np.pi * radius**2 * (length + 4 / 3 * radius)
    return cost, 0.0193 * radius - shell, 0.00954 * radius - head, 1 - volume / 1_296_000


@_of_columns
def welded_beam(weld, length, depth, width):
    radius = np.hypot(length, weld + depth) / 2
    inertia = 2 * np.sqrt(2) * weld * length * (length**2 / 12 + (weld + depth) ** 2 / 4)
    direct, twisting = 6000 / (np.sqrt(2) * weld * length), 6000 * (14 + length / 2) * radius / inertia
    shear = np.sqrt(direct**2 + direct * twisting * length / radius + twisting**2)
    buckling = 4.013 * 30e6 * depth * width**3 / 6 / 14**2 * (1 - depth / 28 * np.sqrt(30 / 48))
    return (
        1.10471 * weld**2 * length + 0.04811 * depth * width * (14 + length),
        shear / 13_600 - 1,
        504_000 / (width * depth**2) / 30_000 - 1,
        weld - width,
        2.1952 / (depth**3 * width) / 0.25 - 1,
        1 - buckling / 6000,
    )


PUBLISHED = {
    "branin": _built_in("branin", 0.397887, 40),
    "g24": Design([(0, 3), (0, 4)], g24, -5.508013, 30),
    "hartman-6": _built_in("hartman-6", -3.32237, 100),
    "spring": _built_in("spring", 0.01266523, 60),
    "pressure-vessel": Design([(0.0625, 6.1875)] * 2 + [(10, 200)] * 2, pressure_vessel, 5885.333, 60),
    "welded-beam": Design([(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)], welded_beam, 1.724852, 60),
    "truss-stress": Design([(0.1, 10)] * 10, truss_stress, 1593.18, 100),
    "truss-deflection": Design([(0.1, 35)] * 10, truss_deflection, 5060.85, 100),
}


@_of_columns
def gramacy(a, b):
    return a + b, 1.5 - a - 2 * b - 0.5 * np.sin(2 * np.pi * (a**2 - 2 * b)), a**2 + b**2 - 1.5


@_of_columns
def g06(a, b):
    return (
        (a - 10) ** 3 + (b - 20) ** 3,
        100 - (a - 5) ** 2 - (b - 5) ** 2,
        (a - 6) ** 2 + (b - 5) ** 2 - 82.81,
    )


@_of_columns
def three_bars(a, b):
    stiffness = np.sqrt(2) * a**2 + 2 * a * b
    return 100 * (2 * np.sqrt(2) * a + b), (np.sqrt(2) * a + b) / stiffness - 1, b / stiffness - 1


@_of_columns
def i_beam(height, width, web, flange):
    inner = height - 2 * flange
    inertia = web * inner**3 / 12 + width * flange**3 / 6 + width * flange * (height - flange) ** 2 / 2
    stress = 15_000 * height / inertia + 15_000 * width / (inner * web**3 + 2 * flange * width**3)
    return 5000 / inertia, (2 * width * flange + web * inner) / 300 - 1, stress / 6 - 1


@_of_columns
def compressor(length, ratio, diameter, speed):
    cost = 8.61e5 * length**0.5 * ratio * diameter ** (-2 / 3) / speed**0.5 + 3.69e4 * diameter
    return cost + (7.72e8 * ratio**0.219 - 765.43e6) / length, (speed + 1) / ratio**2 - 1


def cantilever(X: Array) -> Array:
    return np.column_stack([0.0624 * X.sum(axis=1), X**-3.0 @ [61, 37, 19, 7, 1] - 1])


def stepped_beam(X: Array) -> Array:
    """The largest stress over six steps, which has a kink wherever two of them are equal."""
    return np.column_stack([X.sum(axis=1), (np.arange(1, 7) / X**2).max(axis=1) - 1])


def frame(X: Array) -> Array:
    """Nine bars with known forces, under a limit on the largest stress and one on the deflection."""
    forces = np.array([9, 7, 6, 4, 3, 2, 1, 0.2, 0.05])
    shares = np.array([20, 3, 12, 0.5, 6, 2, 0.05, 0.01, 0.0])
    return np.column_stack([X.sum(axis=1), (forces / X).max(axis=1) - 1, (shares / X).sum(axis=1) / 4 - 1])


@_of_columns
def g04(a, b, c, d, e):
    u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    return 5.3578547 * c**2 + 0.8356891 * a * e + 37.293239 * a - 40792.141, u - 92, 20 - w


def wells(X: Array) -> Array:
    """A wide well, and a deeper and narrower one."""
    wide = (X - [0.7, 0.3, 0.75, 0.4, 0.6]) ** 2 @ [6, 3, 8, 1, 0.5]
    deep = (X - [0.2, 0.7, 0.25, 0.7, 0.3]) ** 2 @ [7, 4, 6, 6, 5]
    return (-np.exp(-wide) - 1.15 * np.exp(-deep))[:, None]


TUNING = {
    "six-hump": _built_in("six-hump", -1.031628, 50),
    "hartman-3": _built_in("hartman-3", -3.86278, 50),
    "goldstein-price": _built_in("goldstein-price", 3.0, 60),
    "gramacy": Design([(0, 1)] * 2, gramacy, 0.599788, 40),
    "g06": Design([(13, 100), (0, 100)], g06, -6961.814, 40),
    "three-bars": Design([(0.001, 1)] * 2, three_bars, 263.8958, 40),
    "i-beam": Design([(10, 80), (10, 50), (0.9, 5), (0.9, 5)], i_beam, 0.0130741, 50),
    "compressor": Design([(20, 50), (1, 10), (20, 50), (0.1, 60)], compressor, 2_964_895.4, 50),
    "cantilever": Design([(0.5, 30)] * 5, cantilever, 1.339956, 70),
    "stepped-beam": Design([(0.2, 6)] * 6, stepped_beam, 10.83182, 80),
    "frame": Design([(0.2, 30)] * 9, frame, 53.89338, 100),
    "g04": Design([(78, 102), (33, 45), (27, 45), (27, 45), (27, 45)], g04, -30665.539, 40),
    "wells": Design([(0, 1)] * 5, wells, -1.167455, 90),
}
