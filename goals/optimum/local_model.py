"""A model of one output around one run, for the optimiser's own use.

A surrogate of the whole domain spends itself on the largest results, and an optimum often lies beside a
singularity. Nearby, most physical responses are close to a power law: a plane, once the inputs and the
distance of the output from some origin are on log scales. So this is a Gaussian process with a linear trend,
on the scales that make the nearest runs likeliest.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...arrays import Array
from ...inputs.variables import Variable
from ...models.gp.kernels import Kernel
from ...models.gp.likelihood import Free, MarginalLikelihood
from ...models.gp.linalg import solve
from ...models.gp.optimizer import descend, evaluate
from ...models.gp.posterior import GaussianProcess, Hyperparameters
from ...models.gp.trends import basis, independent_terms, polynomial_terms
from ...models.transforms import ShiftedLog

SPARE_POINTS = 3  # beyond the terms of the trend
SOFTENING = 0.03  # of an input's range
THETAS = (0.3, 1.0, 3.0)
NUGGET = 1e-8
INFLATION = 4.0  # over the degrees of freedom
FOR_NATURAL_ORIGIN = 1.0  # in log likelihood, since it is not fitted
OFFSETS = np.geomspace(1e-3, 1e3, 13)  # of the origin from the edge, over the results' median distance


@dataclass(frozen=True)
class InputScale:
    """log(z + shift) for the features with a finite shift, then standardised."""

    shifts: Array
    centre: Array | float = 0.0
    spread: Array | float = 1.0

    def __call__(self, Z: Array) -> Array:
        is_log = np.isfinite(self.shifts)
        shifts = np.where(is_log, self.shifts, 1.0)
        # A run from outside the bounds may lie below the origin.
        return (np.where(is_log, np.log(np.maximum(Z + shifts, shifts / 100)), Z) - self.centre) / self.spread

    def fitted_to(self, Z: Array) -> Self:
        values = self(Z)
        return replace(self, centre=values.mean(axis=0), spread=np.maximum(values.std(axis=0), 1e-9))


@dataclass(frozen=True)
class LocalModel:
    inputs: InputScale
    output: ShiftedLog
    process: GaussianProcess
    inflation: float  # of the variance, for the scales and ranges being estimated from few runs

    def predict(self, Z: Array, level: float | None) -> tuple[Array, Array]:
        """Mean and variance of a normal distribution that has the right chance of passing `level`."""
        mean, variance = self.process.predict(self.inputs(Z))
        variance = self.inflation * (variance + self.process.run_noise)
        if level is None or self.output.stretch(np.array(level)) <= 0:
            return self.output.moments(mean, variance)
        stretch = self.output.stretch(np.array(level))
        return level + (mean - self.output.forward(np.array(level))) * stretch, variance * stretch**2

    def leave_one_out(self) -> tuple[Array, Array]:
        mean, variance = self.process.leave_one_out()
        return self.output.moments(mean, self.inflation * variance)

    def condition(self, Z: Array) -> Self:
        return replace(self, process=self.process.condition(self.inputs(Z)))


def fit_local(variables: Sequence[Variable], Z: Array, y: Array) -> LocalModel | None:
    """Fit a local model to results that vary; None if the runs are too few to check a plane."""
    features = Z.shape[1]
    trials = []
    for scale in _input_scales(variables):
        inputs = scale.fitted_to(Z)
        terms = independent_terms(inputs(Z), polynomial_terms(features, 1))
        if len(y) < len(terms) + SPARE_POINTS:
            return None
        for theta in THETAS:
            kernel = Kernel("matern52", np.full(features, theta / np.sqrt(features)))
            process = GaussianProcess(inputs(Z), y, Hyperparameters(kernel, terms, NUGGET, restricted=True))
            trials.append((*_best_output_scale(process), inputs, process))
    _, output, inputs, process = min(trials, key=lambda trial: trial[0])
    free = {
        "theta": Free(-5.0, 3.0, -np.log(features) / 2, sd=1.5, scatter=1.0),
        "nugget": Free(np.log(1e-12), np.log(0.1), np.log(NUGGET), scatter=5.0),
    }
    likelihood = MarginalLikelihood(process.Z, output.forward(y), process.hyper, free)
    best = descend(likelihood, evaluate(likelihood, likelihood.vector(process.hyper)), 10, 0.1).process
    return LocalModel(inputs, output, best, 1 + INFLATION / best.freedom)


def _input_scales(variables: Sequence[Variable]) -> Iterator[InputScale]:
    """Linear; logarithmic in the positive inputs; and the same with an origin that is not too near."""
    shifts = []
    for variable in variables:
        low, high = variable.bounds
        if variable.choices is not None:
            shifts += [np.inf] * len(variable.choices)
        else:
            shifts.append(low / (high - low) if variable.scale == "linear" and low >= 0 else np.inf)
    exact = np.array(shifts)
    choices = np.full(len(exact), np.inf), np.where(exact > 0, exact, np.inf), np.maximum(exact, SOFTENING)
    return map(InputScale, np.unique(choices, axis=0))


def _best_output_scale(process: GaussianProcess) -> tuple[float, ShiftedLog]:
    """Minus the restricted log likelihood, in a form that compares across scales, and its best scale."""
    y, trend = process.y, basis(process.Z, process.hyper.terms)
    determinants = (
        np.log(process.factor.diagonal()).sum()
        + np.log(np.abs(process.trend_factor.diagonal())).sum()
        - np.linalg.slogdet(trend.T @ trend)[1] / 2
    )

    def losses(distances: Array, offsets: Array) -> Array:
        g = np.log1p(distances[:, None] / offsets)
        whitened = solve(process.factor, g)
        whitened -= process.directions @ (process.directions.T @ whitened)
        # The edge's own slope would reward an origin right beside it without end.
        apart = np.maximum(distances, distances[distances > 0].min())
        log_stretch = np.log(apart[:, None] + offsets).mean(axis=0)
        misfit = np.maximum(np.linalg.norm(whitened, axis=0), 1e-12 * g.max(axis=0))
        return determinants + process.freedom * (np.log(misfit) + log_stretch)

    found = []
    for sign, edge in ((1.0, float(y.min())), (-1.0, float(y.max()))):
        distances = sign * (y - edge)
        grid = OFFSETS * np.median(distances[distances > 0])
        finer = grid[losses(distances, grid).argmin()] * np.geomspace(1 / 3, 3, 15)
        # Zero is the origin of a physical quantity, and one or minus one that of a constraint on its ratio.
        natural = sign * edge + np.array([0.0, 1.0])
        offsets = np.append(finer, natural[natural > 1e-12 * distances.max()])
        scores = losses(distances, offsets)
        scores[len(finer) :] -= FOR_NATURAL_ORIGIN
        found.append((float(scores.min()), ShiftedLog(sign, edge, float(offsets[scores.argmin()]))))
    return min(found, key=lambda pair: pair[0])
