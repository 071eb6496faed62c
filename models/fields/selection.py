"""Choose what to take out of the curves, by leave-one-out with quick stand-ins for the weights' models."""

from dataclasses import replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from ...arrays import Array, spread_over
from ..gp.kernels import GAUSSIAN, MATERN52
from .alignment import MOTIONS, SIZES, Form, find_motion, unit_axis
from .reduction import Reduction

MOST_RUNS, MOST_POSITIONS = 120, 500  # that the forms compete on
LEAST_RUNS, LEAST_POSITIONS = 8, 12  # below which nothing is taken out, or no motion
CLEAR_GAIN = 0.9  # in the error, for which a form may be more intricate
LENGTH_FACTORS = (0.35, 0.7, 1.4, 2.8)
NUGGETS = (1e-11, 1e-8, 1e-5, 1e-3, 3e-2, 0.3)
RELEVANCE_MODES = 4


class Smoothers:
    """Gaussian processes of fixed hyperparameters. Each gives leave-one-out errors by one product."""

    def __init__(self, Z: Array, weights: Array) -> None:
        squares = (Z[:, None] - Z[None]) ** 2
        squares = squares @ _relevance(squares, weights[:, :RELEVANCE_MODES])
        self._errors = [(np.eye(len(Z)) - 1 / len(Z)) * len(Z) / (len(Z) - 1)]  # of the others' mean
        for factor in LENGTH_FACTORS:
            for correlation in (GAUSSIAN(squares / factor**2 / 2), MATERN52(np.sqrt(squares) / factor)):
                values, vectors = np.linalg.eigh(correlation + 1)
                for nugget in NUGGETS:
                    inverse = (vectors / (np.maximum(values, 0) + nugget)) @ vectors.T
                    self._errors.append(inverse / np.diag(inverse)[:, None])

    def errors(self, columns: Array) -> Array:
        """Each column less its leave-one-out prediction by the smoother that suits it best."""
        errors = np.array([each @ (columns - columns.mean(axis=0)) for each in self._errors])
        best = np.sum(errors**2, axis=1).argmin(axis=0)
        return errors[best, :, np.arange(columns.shape[1])].T


def _relevance(squares: Array, columns: Array) -> Array:
    """Inverse squared lengths that the leading weights share, by their joint likelihood."""
    count, _, features = squares.shape
    columns = (columns - columns.mean(axis=0)) / np.maximum(columns.std(axis=0), 1e-300)

    def objective(logs: Array) -> tuple[float, Array]:
        theta, nugget = np.exp(logs[:-1]), np.exp(logs[-1])
        total = squares @ theta
        correlation = MATERN52(distances := np.sqrt(total))
        slope = -correlation * MATERN52.decay(distances) / np.maximum(2 * total, 1e-300)  # by the total
        factor = cho_factor(correlation + nugget * np.eye(count), lower=True)
        inverse = cho_solve(factor, np.eye(count))
        solved = inverse @ columns
        sums = np.sum(columns * solved, axis=0) + 1e-12
        pull = inverse - count * (solved / sums) @ solved.T / columns.shape[1]
        value = 2 * np.log(np.diag(factor[0])).sum() + count * np.log(sums).mean()
        gradient = np.append(np.tensordot(pull * slope, squares, 2) * theta, nugget * np.trace(pull))
        return value / count, gradient / count

    start, bounds = np.append(np.full(features, -np.log(features)), -5), [(-7, 5)] * features + [(-16, 0)]
    return np.exp(minimize(objective, start, jac=True, bounds=bounds, options={"maxiter": 25}).x[:-1])


def choose_form(Z: Array, grid: Array, Y: Array, logarithmic: bool) -> Form:
    """The form that predicts the curves best, at distinct points Z. The user may ask for `logarithmic`."""
    plain = Form(logarithmic=logarithmic)
    rows = spread_over(len(Z), MOST_RUNS)
    places = spread_over(len(grid), MOST_POSITIONS)
    Z, grid, Y = Z[rows], grid[places], Y[np.ix_(rows, places)]
    weights = Reduction.of(grid, Y, plain).weights
    if len(Z) < LEAST_RUNS or not weights.size:
        return plain
    smoothers = Smoothers(Z, weights)
    errors: dict[Form, float] = {}
    motions: dict[Form, Array] = {}

    def error(form: Form) -> float:
        if form not in errors:
            unsized = replace(form, size="none")
            if form.motion != "none" and unsized not in motions:
                motions[unsized] = find_motion(unit_axis(grid), np.log(Y) if form.logarithmic else Y, form)
            reduction = Reduction.of(grid, Y, form, motions.get(unsized))
            modes = np.arange(reduction.weights.shape[1])
            components, basis = reduction.components(modes), reduction.basis(modes)
            mean = basis.modelled(components - smoothers.errors(components))[0]
            misses = mean - np.log(Y) if logarithmic else basis.declared(mean) - Y
            # Between the mean square and the mean size, so that one run in a corner does not decide.
            errors[form] = float(np.nan_to_num(np.mean(np.sqrt(np.mean(misses**2, axis=1))), nan=np.inf))
        return errors[form]

    def best(current: Form, rivals: list[Form]) -> Form:
        for rival in rivals:
            current = rival if error(rival) < CLEAR_GAIN * error(current) else current
        return current

    scales = [False, True] if not logarithmic and Y.min() > 0 else [logarithmic]

    def resized(form: Form) -> Form:
        return best(form, [replace(form, size=size, logarithmic=log) for log in scales for size in SIZES])

    with np.errstate(over="ignore", invalid="ignore"):
        still = resized(plain)
        if len(grid) < LEAST_POSITIONS:
            return still
        moving = [
            replace(base, motion=motion, registered=registered)
            for base in dict.fromkeys([still, replace(still, logarithmic=logarithmic)])
            for motion in MOTIONS
            for registered in (False, True)
        ]
        return best(still, [resized(min(moving, key=error))])
