"""Limit states g, which fail at g <= 0. Constants are chosen on `TUNING`; `PUBLISHED` is only measured."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from krigflow.inputs.space import as_space


@dataclass(frozen=True)
class Problem:
    inputs: dict[str, Any]
    function: Callable[..., np.ndarray]
    budget: int
    known: float | None = None


def given(name: str, mean: float, sd: float) -> dict[str, Any]:
    return {"distribution": name, "mean": mean, "sd": sd}


def normal(**inputs: tuple[float, float]) -> dict[str, Any]:
    return {name: given("normal", *moments) for name, moments in inputs.items()}


def alike(count: int, name: str = "normal", mean: float = 0, sd: float = 1) -> dict[str, Any]:
    return {f"x{index}": given(name, mean, sd) for index in range(1, count + 1)}


def four_branch(k: float) -> Callable[..., np.ndarray]:
    def g(a, b):
        return np.minimum(3 + 0.1 * (a - b) ** 2 - np.abs(a + b) / 2**0.5, k / 2**0.5 - np.abs(a - b))

    return g


def oscillator(force: tuple[float, float], budget: int) -> Problem:
    def g(m, c1, c2, r, F, t):
        w = np.sqrt((c1 + c2) / m)
        return 3 * r - np.abs(2 * F / (m * w**2) * np.sin(w * t / 2))

    inputs = normal(m=(1, 0.05), c1=(1, 0.1), c2=(0.1, 0.01), r=(0.5, 0.05), F=force, t=(1, 0.2))
    return Problem(inputs, g, budget)


def frame(m1, m2, m3, m4, m5, h, v):
    """The weakest of a portal frame's three ways to collapse: sway, beam, and both."""
    sway, beam = m1 + m2 + m4 + m5 - 5 * h, m2 + 2 * m3 + m4 - 5 * v
    return np.minimum.reduce([sway, beam, m1 + 2 * m3 + 2 * m4 + m5 - 5 * h - 5 * v])


FRAME_INPUTS = alike(5, "lognormal", 134.9, 13.49) | {
    "h": given("lognormal", 50, 15),
    "v": given("lognormal", 40, 12),
}

PUBLISHED = {
    "four-branch-6": Problem(alike(2), four_branch(6), 80, 4.45733e-3),
    "four-branch-7": Problem(alike(2), four_branch(7), 80, 2.22280e-3),
    "oscillator": oscillator((1, 0.2), 50),
    "oscillator-rare": oscillator((0.6, 0.1), 70),
    "oscillator-rarest": oscillator((0.45, 0.075), 70),
    "frame": Problem(FRAME_INPUTS, frame, 90),
}


def cantilever(limit: float, budget: int) -> Problem:
    inputs = normal(w=(2.6, 0.04), t=(4.2, 0.06), X=(500, 100), Y=(1000, 100))
    return Problem(
        inputs | {"E": given("weibull", 2.9e7, 1.45e6), "L": given("lognormal", 100, 1)},
        lambda w, t, X, Y, E, L: limit - 4 * L**3 / (E * w * t) * np.hypot(Y / t**2, X / w**2),
        budget,
    )


TUNING = {
    "parabola": Problem(alike(2), lambda a, b: 5 - b - 0.5 * (a - 0.1) ** 2, 30),
    "three-regions": Problem(
        alike(2), lambda a, b: np.minimum(3 - b + np.exp(-(a**2) / 10) + (a / 5) ** 4, 8 - a * b), 60
    ),
    "wavy": Problem(
        normal(a=(1.5, 1), b=(2.5, 1)), lambda a, b: np.sin(2.5 * a) + 2 - (a**2 + 4) * (b - 1) / 20, 50
    ),
    "hidden": Problem(
        alike(4), lambda a, b, c, d: np.minimum(3.5 - (a + b) / 2**0.5, 3 * (3.4 + 0.8 * c - 0.6 * d)), 70
    ),
    "shaft": Problem(
        {
            "strength": {"distribution": "uniform", "low": 70, "high": 80},
            **normal(diameter=(39, 0.1), span=(400, 0.1), torque=(250_000, 35_000)),
            "force": given("gumbel", 1500, 350),
        },
        lambda s, d, span, T, F: s - 32 / (np.pi * d**3) * np.sqrt(F**2 * span**2 / 16 + T**2),
        40,
    ),
    "column": Problem(
        normal(M=(2000, 400), P=(500, 100)) | {"Y": given("lognormal", 5, 0.5)},
        lambda M, P, Y: 1 - 4 * M / (12 * 25**2 * Y) - (P / (12 * 25 * Y)) ** 2,
        40,
    ),
    "cantilever": cantilever(1.6, 36),
    "cantilever-rare": cantilever(2.9, 60),
    "sum": Problem(alike(20, "lognormal", 1, 0.2), lambda *x: 20 + 0.6 * 20**0.5 - np.sum(x, axis=0), 80),
}

PROBLEMS = PUBLISHED | TUNING


def true_probability(name: str) -> float:
    """Unless it is known, by importance sampling of the function itself, to about 0.2%.

    A million points of a widened distribution show where it fails. Two million more are drawn about those.
    """
    problem = PROBLEMS[name]
    if problem.known is not None:
        return problem.known
    space, rng = as_space(problem.inputs, ()), np.random.default_rng(0)

    def fails(S: np.ndarray) -> np.ndarray:
        return problem.function(*space.from_scores(S).T) <= 0

    scale = 1 + 6 / max(space.dimension, 4) * (space.dimension <= 10)
    S = scale * rng.standard_normal((2**20, space.dimension))
    S = S[fails(S)]
    weights = np.exp(np.square(S).sum(axis=1) * (scale**-2 - 1) / 2)
    centres = rng.choice(S, 64, p=weights / weights.sum())
    if space.dimension > 10:  # each point lies far off to the side of the one region
        centres = np.tile(S.mean(axis=0), (64, 1))
    means = []
    for _ in range(32):
        S = np.tile(centres, (1024, 1)) + rng.standard_normal((2**16, space.dimension))
        ratios = np.exp(S @ centres.T - np.square(centres).sum(axis=1) / 2).mean(axis=1)
        means.append(np.mean(fails(S) / ratios))
    return float(np.mean(means))
