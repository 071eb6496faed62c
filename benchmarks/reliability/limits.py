"""Limit states whose output sits at a bound, or which collapse. Constants are chosen on `TUNING` alone."""

import copy
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

import numpy as np

import krigflow
from krigflow.inputs.space import as_space

from .problems import alike, given, normal

BRUTE_FORCE = 20  # million points
BATCH = 2
NARROW_FITS = 3  # in a row: the stop rule's first narrow interval, and at least three more runs


@dataclass(frozen=True)
class Case:
    """An output y with these `keys`, which fails above `limit`, or where it is NaN."""

    inputs: dict[str, Any]
    function: Callable[..., np.ndarray]
    limit: float
    budget: int
    keys: dict[str, float] = field(default_factory=dict)
    has_crashes: bool = False


def plastic_strain(force, moment, strength, depth):
    """A bar in tension and bending, which hardens linearly once its outer fibre yields."""
    stress = force / (20 * depth) + 6 * moment / (20 * depth**2)
    return np.maximum(stress - strength, 0) / 2000


def impact_force(mass, stiffness, speed, gap, damping):
    """Hertz's force on a stop, if a damped mass swings far enough to reach it."""
    swing = speed * np.sqrt(mass / stiffness) * np.exp(-np.pi / 2 * damping)
    return 1e5 * np.maximum(swing - gap, 0) ** 1.5


def overflow(rain, area, capacity):
    """The share of a basin's spillway that is in use: none in most years, and all of it in a few."""
    return np.clip((0.6 * rain * area - capacity) / 25, 0, 1)


def column_sway(load, modulus, side_load):
    """A column's sway, which its axial load amplifies; the solver reports 1000 once it is unstable."""
    ratio = load / (4.935 * modulus)
    return np.where(ratio > 0.8, 1000.0, 400 * side_load / modulus / (1 - np.minimum(ratio, 0.8)))


def arch_sag(load, rise, modulus, area):
    """A shallow two-bar arch, which has no equilibrium beyond the load at which it snaps through."""
    share = load / (0.3849 * modulus * area * rise**3)
    angle = np.arccos(np.minimum(share, 1)) / 3
    return np.where(share > 1, np.nan, rise * (1 - 2 / 3**0.5 * np.cos(np.pi / 3 - angle)))


def reactor_temperature(feed, coolant, transfer):
    """Semenov's reactor, which runs away where no steady state exists, and may be too hot before that."""
    heating = 0.16 * feed / transfer * np.exp((coolant - 300) / 12)
    rise = np.zeros_like(heating)
    for _ in range(60):
        rise = np.minimum(heating * np.exp(rise), 1)
    return np.where(heating > 1 / np.e, np.nan, coolant + 12 * rise)


PUBLISHED = {
    "plastic-strain": Case(
        {"force": given("gumbel", 60_000, 9000), "moment": given("lognormal", 5e5, 1e5)}
        | {"strength": given("lognormal", 300, 20), "depth": given("normal", 40, 0.8)},
        plastic_strain,
        limit=0,
        budget=60,
        keys={"low": 0},
    ),
    "impact": Case(
        normal(mass=(2, 0.15), stiffness=(800, 60), speed=(1, 0.12), gap=(0.064, 0.002))
        | {"damping": given("lognormal", 0.05, 0.015)},
        impact_force,
        limit=0,
        budget=70,
        keys={"low": 0},
    ),
    "overflow": Case(
        {"rain": given("gumbel", 50, 12), **normal(area=(2, 0.15), capacity=(110, 8))},
        overflow,
        limit=0.5,
        budget=50,
        keys={"low": 0, "high": 1},
    ),
    "column-sway": Case(
        {"load": given("gumbel", 480, 70), "modulus": given("lognormal", 200, 14)}
        | {"side_load": given("normal", 3, 0.8)},
        column_sway,
        limit=30,
        budget=80,
    ),
    "arch": Case(
        {"load": given("lognormal", 40, 7), "rise": given("normal", 0.1, 0.003)}
        | {"modulus": given("lognormal", 2e5, 1e4), "area": given("normal", 0.92, 0.04)},
        arch_sag,
        limit=0.05,
        budget=90,
        has_crashes=True,
    ),
    "runaway": Case(
        {"feed": given("lognormal", 1, 0.12), "coolant": given("normal", 300, 3)}
        | {"transfer": given("weibull", 1, 0.09)},
        reactor_temperature,
        limit=315,
        budget=80,
        has_crashes=True,
    ),
}

TUNING = {
    "floor": Case(
        alike(3), lambda a, b, c: np.maximum(a + 0.2 * b**2 + np.sin(c) - 3.6, 0), 0, 50, {"low": 0}
    ),
    "squared": Case(
        alike(3),
        lambda a, b, c: np.maximum(np.exp(0.2 * a) + 0.2 * b - 0.1 * c - 2, 0) ** 2,
        0,
        50,
        {"low": 0},
    ),
    "two-floors": Case(
        alike(2), lambda a, b: np.maximum(np.abs(a + 0.3 * b - 0.2) - 3.1, 0), 0, 50, {"low": 0}
    ),
    "sentinel": Case(
        alike(3), lambda a, b, c: np.where(a - 0.1 * b**2 + 0.5 * c > 2.8, 999.0, 10 + b + 0.3 * a), 13, 70
    ),
    "crash": Case(
        alike(4),
        lambda a, b, c, d: np.where(np.exp(0.3 * a) + 0.3 * b - 0.2 * c > 2.4, np.nan, d + 0.2 * a**2),
        limit=4,
        budget=80,
        has_crashes=True,
    ),
    "corner": Case(
        alike(2), lambda a, b: np.where((a > 1.2) & (b > 1), np.nan, a - b), 5, 60, has_crashes=True
    ),
}

CASES = PUBLISHED | TUNING


def true_probability(name: str) -> float:
    """The share of plain random points at which the function itself fails."""
    case, rng = CASES[name], np.random.default_rng(0)
    space = as_space(case.inputs, ())
    draws = (space.from_scores(rng.standard_normal((10**6, space.dimension))) for _ in range(BRUTE_FORCE))
    return float(np.mean([np.mean(~(case.function(*X.T) <= case.limit)) for X in draws]))


def final_answer(name: str, seed: int) -> dict[str, float]:
    """The probability where the stop rule would end a campaign, or at the case's budget."""
    case = CASES[name]
    goal = {"failure": f"y > {case.limit}"} | ({"crashes": "failure"} if case.has_crashes else {})
    learner = krigflow.Learner(case.inputs, outputs={"y": case.keys}, goal=goal, seed=seed)
    since, is_settled = [], False  # the learner after each fit since the last wide interval
    with warnings.catch_warnings(action="ignore"):
        while len(learner.X) < case.budget and not is_settled:
            X = learner.ask(BATCH if len(learner.X) else None)
            learner.tell(X, case.function(*X.T))
            if np.isfinite(learner.y).sum() > 1:
                learner.surrogate()  # fitted once, for the copy too
                since.append(copy.copy(learner))
            if len(since) == NARROW_FITS:  # the latest is asked first, which mostly spares asking the others
                since = list(takewhile(lambda each: each.probability().is_narrow, reversed(since)))[::-1]
                is_settled = len(since) == NARROW_FITS
        found = learner.probability()
    ending = {"runs": len(learner.X), "narrow": is_settled}
    return ending | {key: getattr(found, key) for key in ("value", "low", "high")}
