"""Calibration through a surrogate, against the posterior of the true function by quadrature."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import krigflow
from krigflow.inputs.space import as_space

from .problems import given


@dataclass(frozen=True)
class Case:
    """Two unknown inputs. With `settings`, a third input x is known for each measurement."""

    inputs: dict[str, Any]
    function: Callable[..., np.ndarray]
    runs: int
    measured: tuple[float, ...]
    noise: float
    settings: tuple[float, ...] = ()


CASES = {
    "beam": Case(
        {"E": given("lognormal", 30, 4.5), "p": given("normal", 12_000, 600)},
        lambda E, p: 5 * p * 5**4 / (32 * E * 1e6 * 0.15 * 0.3**3),
        runs=20,
        measured=(12.84, 13.12, 12.13, 12.19, 12.67),
        noise=1.0,
    ),
    "decay": Case(
        {"a": (1, 3), "k": (0.5, 3)},
        lambda a, k, x: a * np.exp(-k * x),
        runs=30,
        measured=(1.71, 1.18, 0.87, 0.58, 0.45),
        noise=0.03,
        settings=(0.1, 0.3, 0.5, 0.7, 0.9),
    ),
    "two-answers": Case(
        {"a": (-2, 2), "b": given("normal", 0.5, 0.2)},
        lambda a, b: np.cosh(a) + 0.3 * a + b**2,
        runs=30,
        measured=(2.2, 2.26),
        noise=0.05,
    ),
}


def quadrature(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """The posterior's means and standard deviations."""
    axis = np.linspace(-6, 6, 1201)
    S = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    X = as_space(case.inputs, ()).from_scores(S)
    results = case.function(*X.T[:, :, None], *([np.array(case.settings)] if case.settings else []))
    squares = np.square(S).sum(axis=1) + np.square((results - case.measured) / case.noise).sum(axis=1)
    weights = np.exp((squares.min() - squares) / 2)
    mean = np.average(X, axis=0, weights=weights)
    return mean, np.sqrt(np.average(np.square(X - mean), axis=0, weights=weights))


def errors(name: str, seed: int) -> dict[str, float]:
    """The worse input's error in its mean, in true standard deviations, and in its spread, as a share."""
    case = CASES[name]
    learner = krigflow.Learner(case.inputs | ({"x": (0, 1)} if case.settings else {}), "imse", seed=seed)
    while len(learner.X) < case.runs:
        X = learner.ask(2)
        learner.tell(X, case.function(*X.T))
    table = {"y": case.measured} | ({"x": case.settings} if case.settings else {})
    with warnings.catch_warnings(action="ignore"):
        found = krigflow.calibrate(learner.surrogate(), table, case.noise, seed=seed)
    samples, (mean, sd) = np.column_stack(list(found.samples.values())), quadrature(case)
    return {
        "mean": float(np.abs((samples.mean(axis=0) - mean) / sd).max()),
        "spread": float(np.abs(samples.std(axis=0) / sd - 1).max()),
        "sound": found.converged and found.fits,
    }
