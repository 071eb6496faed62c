"""Find the likeliest hyperparameters: damped Newton steps within bounds, from one start or several."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ...arrays import Array, Indices

LONGEST_STEP = 2.0  # in any one parameter, most of which are logarithms
FIRST_DAMPING, LIGHT_DAMPING, LEAST_DAMPING = 0.3, 0.05, 0.01
MAX_REJECTIONS = 5
SECANTS = 3
MAX_SEARCH_POINTS = 2000
MAX_SEARCH_ENTRIES = 5e7  # points squared times features


class Objective(Protocol):
    """A loss to minimise within bounds. Its `process` is the work that the loss and its gradient share."""

    low: Array
    high: Array

    def process(self, x: Array) -> Any: ...

    def loss(self, x: Array, process: Any) -> float: ...

    def gradient_and_curvature(self, x: Array, process: Any) -> tuple[Array, Array]: ...


@dataclass(frozen=True)
class Iterate:
    """A point of a search, with its loss and the process there."""

    x: Array
    loss: float
    process: Any


def evaluate(likelihood: Objective, x: Array) -> Iterate:
    x = np.clip(x, likelihood.low, likelihood.high)
    process = likelihood.process(x)
    return Iterate(x, likelihood.loss(x, process), process)


def descend(likelihood: Objective, best: Iterate, steps: int = 60, tolerance: float = 0.02) -> Iterate:
    """Improve on `best` until a step promises less than `tolerance` in log likelihood.

    The average information is corrected along the last few steps by the change of gradient, as in BFGS.
    """
    damping, previous = FIRST_DAMPING, None
    secants: list[tuple[Array, Array]] = []
    for _ in range(steps if len(best.x) else 0):
        gradient, information = likelihood.gradient_and_curvature(best.x, best.process)
        if previous is not None:
            secants = [*secants, (best.x - previous[0], gradient - previous[1])][-SECANTS:]
        previous = best.x, gradient
        curvature = _corrected(information, secants)
        step, promised, damping = _bounded_step(likelihood, best.x, gradient, curvature, damping)
        if not promised > tolerance:  # perhaps only for the damping or the corrections
            secants = []
            step, promised, damping = _bounded_step(likelihood, best.x, gradient, information, LIGHT_DAMPING)
        if not promised > tolerance:
            break
        trial, rejections = _backtrack(likelihood, best, step, float(-gradient @ step), tolerance)
        if trial is best:
            break  # rounding in an ill-conditioned matrix hides any further gain
        damping *= 2**rejections
        if not rejections and best.loss - trial.loss > promised / 2:
            damping = max(damping / 4, LEAST_DAMPING)
        best = trial
    return best


def _backtrack(
    likelihood: Objective, start: Iterate, step: Array, fall: float, tolerance: float
) -> tuple[Iterate, int]:
    """The first better point along a step over which the tangent falls by `fall`, and the tries before it."""
    for rejections in range(MAX_REJECTIONS):
        trial = evaluate(likelihood, start.x + step)
        if trial.loss < start.loss:
            return trial, rejections
        if fall < 2 * tolerance or not np.isfinite(trial.loss):
            break
        shrink = np.clip(fall / (2 * (trial.loss - start.loss + fall)), 0.15, 0.5)
        step, fall = shrink * step, shrink * fall
    return start, MAX_REJECTIONS


def _corrected(curvature: Array, secants: list[tuple[Array, Array]]) -> Array:
    for step, change in secants:
        expected = curvature @ step
        if (along := step @ expected) <= 0:
            continue
        if step @ change < 0.2 * along:  # Powell's damping keeps the matrix positive definite
            mix = 0.8 * along / (along - step @ change)
            change = mix * change + (1 - mix) * expected
        curvature = (
            curvature + np.outer(change, change) / (step @ change) - np.outer(expected, expected) / along
        )
    return curvature


def _bounded_step(
    likelihood: Objective, x: Array, gradient: Array, curvature: Array, damping: float
) -> tuple[Array, float, float]:
    """A Newton step within the bounds, the gain it promises, and the damping that kept it short."""
    room_below, room_above = likelihood.low - x, likelihood.high - x
    step = np.zeros(len(x))
    free = ~(((room_below >= 0) & (gradient > 0)) | ((room_above <= 0) & (gradient < 0)))
    while free.any():
        rows = curvature[free]
        values, vectors = np.linalg.eigh(rows[:, free])
        pull = -(gradient[free] + rows @ np.where(free, 0.0, step)) @ vectors
        while np.abs(move := vectors @ (pull / (np.abs(values) + damping))).max() > LONGEST_STEP:
            damping *= 2
        step[free] = move
        outside = (step < room_below) | (step > room_above)
        if not outside.any():
            break
        step, free = np.clip(step, room_below, room_above), free & ~outside
    return step, float(-step @ (gradient + curvature @ step / 2)), damping


def ranked(likelihood: Objective, starts: Iterable[Array], count: int) -> list[Iterate]:
    """The likeliest few of the starts, best first."""
    best: list[Iterate] = []
    for x in starts:
        best = sorted([*best, evaluate(likelihood, x)], key=lambda each: each.loss)[:count]
    return best


def best_of(
    likelihood: Objective, starts: Iterable[Array], searches: int, tolerance: float = 0.02
) -> Iterate:
    """The best end of descents from the `searches` likeliest of the starts."""
    ends = (descend(likelihood, each, tolerance=tolerance) for each in ranked(likelihood, starts, searches))
    return min(ends, key=lambda each: each.loss)


def nested_subsets(points: int, features: int, first: int, rng: np.random.Generator) -> list[Indices | slice]:
    """Rows for successive searches: each a few times the last, and no more than a search can afford."""
    largest = min(points, MAX_SEARCH_POINTS, int(np.sqrt(MAX_SEARCH_ENTRIES / features)))
    sizes = [largest]
    while sizes[0] > 1.5 * first:
        sizes.insert(0, max(first, sizes[0] // 3))
    order = rng.permutation(points)
    return [slice(None) if size == points else np.sort(order[:size]) for size in sizes]
