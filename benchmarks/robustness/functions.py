"""Functions on the unit cube. Constants may be chosen on the set "tuning"; "published" is only measured."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import cos, exp, maximum, minimum, sin, sqrt, tanh

from krigflow.arrays import Array
from krigflow.simulators.problems import get_problem


@dataclass(frozen=True)
class Function:
    inputs: int
    formula: Callable[..., Array]  # of one array for each input

    def __call__(self, U: Array) -> Array:
        return self.formula(*U.T)


def of(formula: Callable[..., Array]) -> Function:
    return Function(formula.__code__.co_argcount, formula)


def built_in(name: str, output: str | None = None) -> Function:
    problem = get_problem(name)
    low, high = np.array([(each.low, each.high) for each in problem.variables], dtype=float).T
    output = output or problem.outputs[0]
    return Function(len(low), lambda *U: problem.evaluate(low + np.array(U).T * (high - low))[output])


def four_branch(a: Array, b: Array) -> Array:
    """The series system of Waarts (2000), on [-5, 5] squared."""
    along, across = 10 * (a + b - 1) / sqrt(2), 10 * (a - b)
    return minimum(3 + 0.1 * across**2 - abs(along), 6 / sqrt(2) - abs(across))


def column(a: Array, b: Array, c: Array, d: Array, e: Array) -> Array:
    """The load that a tube bears: the least of yield, Euler buckling and local buckling."""
    radius, wall, length, modulus, strength = 1 + a, 1 + b, 1 + c, 1 + 0.3 * d, 1 + 0.5 * e
    euler, local = 1.4 * modulus * radius**3 * wall / length**2, 1.3 * modulus * wall**2
    return minimum(strength * radius * wall, minimum(euler, local))


def lowest_mode(a: Array, b: Array, c: Array, d: Array) -> Array:
    """The lower of a bending and a torsion frequency."""
    return minimum(
        (1 + a) / (1 + 0.6 * b) ** 2 * sqrt(1 + d), 1.1 * sqrt((1 + c) / (1 + a * a)) / (1 + 0.2 * b)
    )


def pipe(a: Array, b: Array, c: Array) -> Array:
    """A friction factor, which jumps where the flow turns turbulent."""
    reynolds = 1100 * (1 + 2 * a) * (1 + b) / (1 + 0.5 * c)
    return np.where(reynolds < 2300, 64 / reynolds, 0.316 / reynolds**0.25 * (1 + 0.3 * c))


def welch(*U: Array) -> Array:
    """Welch and others (1992): 20 inputs, of which six matter much."""
    x = dict(enumerate(np.array(U) - 0.5, start=1))
    small = {2: 0.05, 3: 0.08, 6: -0.03, 7: 0.03, 9: -0.09, 10: -0.01, 11: -0.07, 14: -0.04, 15: 0.06}
    linear = sum(slope * x[index] for index, slope in {**small, 17: -0.01, 18: -0.03, 5: 1, 19: -5}.items())
    return 5 * x[12] / (1 + x[1]) + 5 * (x[4] - x[20]) ** 2 + 40 * x[19] ** 3 + 0.25 * x[13] ** 2 + linear


ROUGH = {
    "tuning": {
        "least-of-two": of(
            lambda a, b, c, d: minimum(
                (1 + a) * (1 + 0.3 * c) / (1 + b) ** 2, 0.5 * (1 + d) * exp(0.5 * b - 0.3 * c)
            )
        ),
        "most-of-three": of(
            lambda a, b, c: maximum(maximum(exp(a * b), 2 * c * c + 0.3 * a), 1.7 * cos(2 * b + c))
        ),
        "crease": of(lambda a, b, c: abs(a - 0.3 - 0.5 * b * b) + 0.5 * sin(4 * c + b)),
        "ring": of(lambda a, b: abs(exp(-4 * (a - 0.45) ** 2 - 3 * (b - 0.6) ** 2) - 0.6)),
        "clipped": of(lambda a, b, c: np.clip(2 * a * exp(b) - sin(3 * c), 0, 2)),
        "hinge-6": of(
            lambda a, b, c, d, e, f: sin(2 * a + b) + c * d + 3 * maximum(e + 0.7 * f * f - a - 0.3, 0)
        ),
        "four-branch": of(four_branch),
        "curved-step": of(lambda a, b: sin(3 * a) + b + (a + 0.6 * b * b > 0.65) * (2 + a * b)),
        "plane-step": of(
            lambda a, b, c, d: exp(a * d) + sin(3 * b) + (a + 0.5 * b - 0.4 * c > 0.6) * (2.5 - c)
        ),
        "small-step": of(lambda a, b, c: 2 * a * a + cos(3 * b) * (1 + c) + 0.6 * (c > 0.62)),
        "island": of(lambda a, b: a + sin(2 * b) - 1.5 * ((a - 0.55) ** 2 + (b - 0.4) ** 2 < 0.1)),
        "curved-front": of(lambda a, b, c: tanh(20 * (a - 0.3 - 0.4 * b * b)) + 0.5 * c * b),
        "truss.deflection": built_in("truss", "deflection"),
    },
    "published": {
        "column": of(column),
        "lowest-mode": of(lowest_mode),
        "two-waves": of(lambda a, b: maximum(sin(3 * a + b), cos(2 * a - 3 * b + 1))),
        "mismatch": of(lambda a, b, c, d: abs((1 + a) * sqrt(1 + b) - (1.2 + c) * exp(0.3 * d * a))),
        "contact": of(lambda a, b, c: (1 + c) * maximum(a * (1 + b) - 0.5, 0) + 0.3 * a / (1 + c)),
        "saturation": of(lambda a, b, c, d, e: minimum((0.5 + a) * (1 + b * c) / (1 + d) + 0.3 * e * e, 1.1)),
        "two-creases": of(lambda a, b, c: abs(a - 0.4) * (1 + c) + abs(b + 0.3 * c - 0.7) + c * c),
        "pipe": of(pipe),
        "snap": of(
            lambda a, b, c, d: a / (1 + b) + 0.3 * d + (a * (1 + c) > 0.6 + 0.4 * b) * sqrt(1 + a + d)
        ),
        "stairs": of(
            lambda a, b: cos(2 * b) * (1 + a) + 1.0 * (a + 0.2 * b > 0.45) + 1.5 * (a - 0.3 * b > 0.6)
        ),
        "switch-5": of(lambda a, b, c, d, e: np.where(b + 0.5 * e < 0.8, a * c + d, 2 + sin(2 * a) - c * e)),
        "ignition": of(lambda a, b, c: (1 + b) / (1 + exp(-35 * (a + 0.3 * sin(3 * c) - 0.7))) + 0.3 * a),
        "shock": of(lambda a, b: tanh(30 * (a - 0.35 - 0.3 * b)) * (1 - 0.4 * b) + a * a),
        "truss.stress": built_in("truss", "stress"),
    },
}

SMOOTH = {
    "tuning": {
        **{name: built_in(name) for name in ("six-hump", "hartman-3", "otl-circuit", "borehole", "ishigami")},
        "friedman": of(
            lambda a, b, c, d, e, f: 10 * sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e
        ),
        "ridge": of(lambda a, b, c, d: tanh(2 * a - b + 1.5 * c - 1) + 0.2 * d),
        "power-law": of(lambda a, b, c: (1 + a) ** 3 / (1 + b) ** 2 * sqrt(0.5 + c)),
        "bump": of(lambda a, b: exp(-6 * (a - 0.3) ** 2 - 3 * (b - 0.6) ** 2) + 0.5 * a),
        "mild": of(lambda a, b, c, d, e: a + 0.6 * b + 0.4 * c * (1 + a) - 0.3 * d * d + 0.1 * e),
    },
    "published": {
        **{
            name: built_in(name)
            for name in (
                "mccormick",
                "goldstein-price",
                "spring",
                "hartman-6",
                "piston",
                "robot-arm",
                "wing-weight",
            )
        },
        "park": of(lambda a, b, c, d: 2 / 3 * exp(a + b) - d * sin(c) + c),
        "lim": of(lambda a, b: (30 + 5 * a * sin(5 * a)) * (4 + exp(-5 * b))),
        "dette": of(
            lambda a, b, c: (
                4 * (a - 2 + 8 * b - 8 * b * b) ** 2 + (3 - 4 * b) ** 2 + 16 * sqrt(c + 1) * (2 * c - 1) ** 2
            )
        ),
    },
}

# Those of Rumsey and others' comparison of emulators.
COMPARED = {
    **{name: built_in(name) for name in ("piston", "ishigami", "robot-arm")},
    "welch": Function(20, welch),
}

FUNCTIONS = {
    name: function
    for group in (*ROUGH.values(), *SMOOTH.values(), COMPARED)
    for name, function in group.items()
}
