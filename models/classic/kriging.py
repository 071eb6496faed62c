"""Ordinary and universal kriging, with anisotropic ranges chosen by maximum likelihood."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ...arrays import Array
from ...errors import InputError
from ...options import Options
from ..base import State
from ..gp.kernels import Kernel, KernelName
from ..gp.likelihood import Free, MarginalLikelihood
from ..gp.model import GaussianProcessModel
from ..gp.optimizer import Iterate, best_of, descend, evaluate, nested_subsets
from ..gp.posterior import GaussianProcess, Hyperparameters, standardise
from ..gp.trends import DEGREES, Terms, TrendName, polynomial_terms, usable_terms
from ..training import Training, is_flat

Positive = Annotated[float, Field(gt=0, le=1e12)]

FIRST_SUBSET = 300
MANY_POINTS, GOOD_FIT = 100, 0.01  # the second is leave-one-out error over the output's spread
UNINFORMED_THETA = 3.0
NUGGET_BOUNDS = Free(np.log(1e-13), np.log(100.0))
VARIANCE_BOUNDS = Free(np.log(1e-6), np.log(1e8))
POWER_BOUNDS = Free(0.2, 2.0)


class KrigingOptions(Options):
    kernel: KernelName = "gaussian"
    trend: TrendName = "constant"  # "none" fixes the mean at the average of y
    nugget: Annotated[float, Field(ge=0, le=1e6)] | Literal["estimate"] = 0.0  # over the process variance
    theta: Positive | tuple[Positive, ...] | None = None  # fixed values, on inputs scaled to [0, 1]
    theta_bounds: tuple[Positive, Positive] = (1e-6, 1e4)
    power: Annotated[float, Field(gt=0, le=2)] | None = None  # of "power-exponential"; None estimates it
    likelihood: Literal["full", "restricted"] = "full"
    starts: Annotated[int, Field(ge=1, le=1000)] | None = None  # by default, more for fewer points

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.theta_bounds[0] >= self.theta_bounds[1]:
            raise ValueError("theta_bounds must be [low, high] with low below high")
        if self.power is not None and self.kernel != "power-exponential":
            raise ValueError('power applies only to kernel = "power-exponential"')
        return self


class UniversalOptions(KrigingOptions):
    trend: TrendName = "linear"


class Kriging(GaussianProcessModel):
    """Kriging by maximum likelihood; by default ordinary and Gaussian, as in Shi, Shen and Li (2021)."""

    name = "kriging"
    options_type = KrigingOptions

    @classmethod
    def fit(cls, data: Training, options: Any, rng: np.random.Generator, warm: State | None = None) -> Self:
        wanted = polynomial_terms(data.Z.shape[1], DEGREES[options.trend])
        terms, notices = usable_terms(data.Z, wanted, data.names)
        earlier = None if warm is None else Hyperparameters.restore(warm)
        return cls(data, estimate(data, terms, options, rng, earlier), notices)


class Universal(Kriging):
    """Kriging with a polynomial trend, linear by default."""

    name = "universal"
    options_type = UniversalOptions


def estimate(
    data: Training,
    terms: Terms,
    options: KrigingOptions,
    rng: np.random.Generator,
    warm: Hyperparameters | None = None,
) -> Hyperparameters:
    """The likeliest hyperparameters for terms that the points can determine; `options.trend` is unread."""
    hyper = _first_guess(data, terms, options)
    if is_flat(data.y) or len(data.y) <= len(terms) + 1:
        return hyper  # the likelihood does not depend on the ranges
    if warm is not None and len(warm.kernel.theta) != data.Z.shape[1]:
        warm = None
    free = _free_parameters(data, options)
    first = max(FIRST_SUBSET, 20 * data.Z.shape[1], 3 * len(terms))
    subsets = nested_subsets(len(data.Z), data.Z.shape[1], first, rng)
    for stage, rows in enumerate(subsets if warm is None else subsets[-1:]):
        Z, noise = data.Z[rows], None if data.noise is None else data.noise[rows]
        base = replace(hyper, terms=terms if len(Z) == len(data.Z) else usable_terms(Z, terms, data.names)[0])
        likelihood = MarginalLikelihood(Z, data.y[rows], base, free, noise)
        if stage:
            best = descend(likelihood, evaluate(likelihood, likelihood.vector(hyper)), 12, len(Z) / 2000)
        elif warm is None:
            best = _search_cold(likelihood, options.starts, rng)
        else:
            best = _search_warm(likelihood, warm, rng)
        hyper = replace(best.process.hyper, terms=terms)
    return hyper


def _first_guess(data: Training, terms: Terms, options: KrigingOptions) -> Hyperparameters:
    features = data.Z.shape[1]
    theta = np.atleast_1d(options.theta or np.clip(UNINFORMED_THETA, *options.theta_bounds)).astype(float)
    if len(theta) not in (1, features):
        raise InputError(
            f"theta has {len(theta)} values. Give one, or one for each of {', '.join(data.names)}."
        )
    return Hyperparameters(
        Kernel(options.kernel, np.resize(theta, features), options.power or 1.9),
        terms,
        nugget=1e-3 if options.nugget == "estimate" else float(options.nugget),
        variance=None if data.noise is None else 1.0,
        restricted=options.likelihood == "restricted",
    )


def _free_parameters(data: Training, options: KrigingOptions) -> dict[str, Free]:
    free = {}
    if options.theta is None:
        low, high = np.log(options.theta_bounds)
        # An input that never varied keeps a middling range, so that the model stays unsure along it.
        varies, fixed = np.ptp(data.Z, axis=0) > 0, np.clip(np.log(UNINFORMED_THETA), low, high)
        free["theta"] = Free(np.where(varies, low, fixed), np.where(varies, high, fixed))
    if options.kernel == "power-exponential" and options.power is None:
        free["power"] = POWER_BOUNDS
    if options.nugget == "estimate":
        free["nugget"] = NUGGET_BOUNDS
    if data.noise is not None:
        free["variance"] = VARIANCE_BOUNDS
    return free


def _with_theta(likelihood: MarginalLikelihood, thetas: list[Array]) -> list[Array]:
    """Starting points at these theta, over the number of features. A free nugget alternates in size."""
    starts = np.tile(likelihood.vector(likelihood.base), (len(thetas), 1))
    if place := likelihood.places.get("theta"):
        starts[:, place] = np.log(np.array(thetas) / likelihood.Z.shape[1])
    if place := likelihood.places.get("nugget"):
        starts[1::2, place] = np.log(0.1)
    return list(starts)


def _informed_starts(likelihood: MarginalLikelihood) -> list[Array]:
    """Starting points whose ranges are shorter where a plane through the data is steeper."""
    Z, (centre, scale) = likelihood.Z - likelihood.Z.mean(axis=0), standardise(likelihood.y)
    squares = np.linalg.solve(Z.T @ Z + 1e-3 * np.eye(Z.shape[1]), Z.T @ (likelihood.y - centre) / scale) ** 2
    shares = squares / (squares.mean() + 1e-12) + 0.01
    return _with_theta(likelihood, [level * shares for level in (0.5, 2.0)])


def _uninformed_starts(
    likelihood: MarginalLikelihood, scattered: int, rng: np.random.Generator
) -> list[Array]:
    """Starting points with equal ranges from long to short, then with unequal ones at random."""
    features = likelihood.Z.shape[1]
    thetas: list[Array] = [np.full(features, level) for level in (0.5, 4.0, 30.0, 250.0)]
    thetas += [np.asarray(rng.lognormal(rng.uniform(0, 3), 2.0, features)) for _ in range(scattered)]
    return _with_theta(likelihood, thetas)


def _search_cold(likelihood: MarginalLikelihood, starts: int | None, rng: np.random.Generator) -> Iterate:
    """The best fit from fresh starts: many on few points, where optima abound; one on a good large fit."""
    points = len(likelihood.y)
    tolerance = 4e-6 * points**2 if points < MANY_POINTS else 0.4  # far less than the data can tell apart
    best = best_of(likelihood, _informed_starts(likelihood), 1, tolerance)
    if starts == 1 or (starts is None and points >= MANY_POINTS and _fits_well(best.process)):
        return best
    searches = starts - 1 if starts else int(np.clip(400 // points, 2, 10))
    others = best_of(likelihood, _uninformed_starts(likelihood, 3 * searches, rng), searches, tolerance)
    return min(best, others, key=lambda each: each.loss)


def _fits_well(process: GaussianProcess) -> bool:
    return bool(np.std(process.leave_one_out()[0] - process.y) < GOOD_FIT * process.scale)


def _search_warm(likelihood: MarginalLikelihood, warm: Hyperparameters, rng: np.random.Generator) -> Iterate:
    """The best fit from the earlier optimum and often a fresh start, so that a poor one does not last."""
    best = descend(likelihood, evaluate(likelihood, likelihood.vector(warm)))
    points = len(likelihood.y)
    if points <= 40 or points % 4 == 0 or rng.random() < 0.1:
        fresh = best_of(likelihood, _informed_starts(likelihood) + _uninformed_starts(likelihood, 3, rng), 1)
        return min(best, fresh, key=lambda each: each.loss)
    return best
