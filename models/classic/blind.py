"""Kriging whose trend terms are selected by a penalty: the four methods of Feng et al. (2022).

pbk  alternate penalised coefficients and likeliest ranges (IRLARS), and predict with both
m1   select in a linear model that ignores the correlation, then fit kriging with those terms
m2   select under the correlation of ordinary kriging, then fit kriging with those terms
m3   select as pbk does, then fit kriging with those terms
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from ...arrays import Array
from ...options import Options
from ..base import State
from ..gp.kernels import KernelName
from ..gp.linalg import solve
from ..gp.model import GaussianProcessModel
from ..gp.posterior import GaussianProcess, Hyperparameters, standardise
from ..gp.trends import CONSTANT, SPARE_POINTS, Terms, basis, independent_terms, usable_terms
from ..neighbours import Fold
from ..training import Training, is_flat
from .kriging import KrigingOptions, estimate
from .term_selection import candidate_terms, exact_terms, selection_holds, selection_sample

PenaltyName = Literal["lasso", "adaptive-lasso", "elastic-net"]

LASSO_SHARES = (0.2, 0.6, 0.9)  # the elastic net's alpha in Feng et al.'s Eq. 8
NET_WEIGHTS = np.geomspace(5, 1e-4, 30)  # for standardised columns, the first leaves no term in
PILOT_RIDGE = 1e-6  # lets the adaptive lasso start when there are more terms than points

MIN_POINTS_TO_SELECT = 5
MAX_ITERATIONS = 10
SETTLED = 1e-3  # the largest change of a coefficient, over the output's standard deviation


@dataclass(frozen=True)
class Penalty:
    """A penalty on the coefficients of a trend, and the folds that choose its weight."""

    name: PenaltyName
    folds: int
    seed: int  # one split for every iteration, or the selection would never settle

    def coefficients(self, F: Array, y: Array, factor: Array | None = None) -> Array:
        """The penalised coefficients of the columns of F. The first is the constant, and has no penalty.

        `factor` is the Cholesky factor of the correlation between the rows, if they have one.
        """
        if factor is not None:
            # The symmetric root of the inverse. The triangular one would put nearly all that is known of the
            # trend into the first few rows, and a fold without them would see none.
            left, _, right = np.linalg.svd(factor)
            F, y = (left @ (right @ solve(factor, each)) for each in (F, y))
        constant, columns = F[:, 0], F[:, 1:]
        along = constant / (constant @ constant)
        slopes = self._slopes(columns - np.outer(constant, along @ columns), y - constant * (along @ y))
        return np.append(along @ (y - columns @ slopes), slopes)

    def _slopes(self, F: Array, y: Array) -> Array:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.linear_model import ElasticNetCV, LassoLarsCV
        from sklearn.model_selection import KFold

        size = np.sqrt(np.mean(y**2))
        scales, y = 1 / np.sqrt(np.mean(F**2, axis=0)), y / size
        if self.name == "adaptive-lasso":
            unit = F * scales
            ridge = PILOT_RIDGE * len(y) * np.eye(len(scales))
            pilot = np.abs(np.linalg.solve(unit.T @ unit + ridge, unit.T @ y))
            scales = scales * pilot / max(pilot.max(), PILOT_RIDGE)
        folds = KFold(min(self.folds, len(y)), shuffle=True, random_state=self.seed)
        if self.name == "elastic-net":
            solver = ElasticNetCV(l1_ratio=LASSO_SHARES, alphas=NET_WEIGHTS, fit_intercept=False, cv=folds)
        else:
            solver = LassoLarsCV(fit_intercept=False, cv=folds)
        with warnings.catch_warnings():
            # The far end of a path, with nearly every term in, is degenerate and never chosen.
            warnings.simplefilter("ignore", ConvergenceWarning)
            return solver.fit(F * scales, y).coef_ * scales * size


class BlindOptions(Options):
    method: Literal["pbk", "m1", "m2", "m3"] = "m3"
    penalty: PenaltyName = "lasso"
    trend: Literal["linear", "quadratic"] = "linear"  # the candidate terms
    folds: Annotated[int, Field(ge=2, le=100)] = 10
    kernel: KernelName = "gaussian"
    nugget: Annotated[float, Field(ge=0, le=1e6)] | Literal["estimate"] = 0.0

    @property
    def kriging(self) -> KrigingOptions:
        return KrigingOptions(kernel=self.kernel, nugget=self.nugget)


@dataclass(frozen=True)
class Selection:
    """The trend terms that a penalty kept."""

    terms: Terms
    coefficients: Array | None = None  # penalised, in the output's units
    start: Hyperparameters | None = None  # the ranges that the selection ended with


class ShrunkProcess(GaussianProcess):
    """A process that keeps a penalised `trend`, in the output's units. The variance allows for its error."""

    def __init__(self, Z: Array, y: Array, hyper: Hyperparameters, noise: Array | None, trend: Array) -> None:
        super().__init__(Z, y, hyper, noise)
        self.coefficients = np.append(trend[0] - self.centre, trend[1:]) / self.scale
        rest = (y - self.centre) / self.scale - basis(Z, hyper.terms) @ self.coefficients
        self.residuals = solve(self.factor, rest)
        self.weights = solve(self.factor, self.residuals, transposed=True)

    def _cross_validated(self, folds: Sequence[Fold]) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        """Predictions of the results left out, with the coefficients held like the other hyperparameters."""
        root = solve(self.factor, np.eye(len(self.y)))
        errors = self.weights / np.sum(root**2, axis=0)
        singly = self.y - self.scale * errors
        for fold in folds:
            together = np.linalg.lstsq(root[:, fold.left_out], self.residuals)[0]
            errors[fold.tested] = together[: len(fold.tested)]
        (_, variance), (_, in_folds) = super()._cross_validated(folds)
        return (singly, variance), (self.y - self.scale * errors, in_folds)


class Blind(GaussianProcessModel):
    """Kriging with the trend terms that a penalty selects."""

    name = "blind"
    options_type = BlindOptions

    def __init__(
        self, data: Training, hyper: Hyperparameters, notices: Sequence[str], details: State
    ) -> None:
        super().__init__(data, hyper, notices, details)
        if details["coefficients"] is not None:
            self.process = ShrunkProcess(data.Z, data.y, hyper, data.noise, np.array(details["coefficients"]))

    @classmethod
    def fit(cls, data: Training, options: Any, rng: np.random.Generator, warm: State | None = None) -> Self:
        start = None if warm is None else Hyperparameters.restore(warm)
        if warm is not None and start is not None and selection_holds(data, warm):
            terms, details = start.terms, warm["details"]
        else:
            candidates, notices = _candidates(data, options)
            selection = _select(selection_sample(data, candidates, rng), candidates, options, rng, start)
            terms, start = selection.terms, selection.start
            shrunk = selection.coefficients if options.method == "pbk" else None
            details = {
                "method": options.method,
                "penalty": options.penalty,
                "coefficients": None if shrunk is None else shrunk.tolist(),
                "selected_at": len(data.y),
                "trend_notices": list(notices),
            }
        if details["coefficients"] is None:
            hyper = estimate(data, independent_terms(data.Z, terms), options.kriging, rng, start)
        else:
            hyper = _given_trend(data, terms, np.array(details["coefficients"]), options, rng, start)
        return cls(data, hyper, details["trend_notices"], details)

    def describe(self) -> str:
        how = f"{self.details['method'].upper()} with the {self.details['penalty'].replace('-', ' ')}"
        terms = ", ".join(self.selected_terms) or "none but the constant"
        return f"Blind kriging by {how}; trend terms: {terms}."


def _candidates(data: Training, options: BlindOptions) -> tuple[Terms, tuple[str, ...]]:
    terms = candidate_terms(data.Z.shape[1], options.trend)
    if len(terms) <= len(data.y) - SPARE_POINTS:
        return usable_terms(data.Z, terms, data.names)
    # A penalty can choose among more terms than there are points.
    notice = (
        f"A trend of {len(terms)} terms needs more than {len(data.y)} points; a simpler one was selected."
    )
    return terms, (notice,)


def _select(
    data: Training,
    candidates: Terms,
    options: BlindOptions,
    rng: np.random.Generator,
    warm: Hyperparameters | None,
) -> Selection:
    varying = np.ptp(basis(data.Z, candidates), axis=0) > 1e-9
    candidates = CONSTANT + tuple(term for term, varies in zip(candidates, varying, strict=True) if varies)
    if len(data.y) < MIN_POINTS_TO_SELECT or len(candidates) == 1 or is_flat(data.y):
        return Selection(CONSTANT)
    if exact := exact_terms(data, candidates):
        return Selection(exact)
    penalty = Penalty(options.penalty, options.folds, int(rng.integers(2**31)))
    if options.method == "m2":
        return _penalised(data, candidates, penalty, estimate(data, CONSTANT, options.kriging, rng, warm))
    selection = replace(_penalised(data, candidates, penalty, None), start=warm)
    return (
        selection if options.method == "m1" else _iterate(data, candidates, penalty, selection, options, rng)
    )


def _penalised(
    data: Training, candidates: Terms, penalty: Penalty, hyper: Hyperparameters | None
) -> Selection:
    """The terms that the penalty keeps, under the correlation of `hyper` or under none."""
    factor = None if hyper is None else GaussianProcess(data.Z, data.y, hyper, data.noise).factor
    centre, scale = standardise(data.y)
    coefficients = scale * penalty.coefficients(basis(data.Z, candidates), (data.y - centre) / scale, factor)
    coefficients[0] += centre
    # Kriging needs terms that the points can determine; the elastic net may keep more.
    largest = [0, *(1 + i for i in np.argsort(-np.abs(coefficients[1:])) if coefficients[1 + i])]
    usable = independent_terms(data.Z, tuple(candidates[i] for i in largest[: len(data.y) - SPARE_POINTS]))
    kept = [index for index, term in enumerate(candidates) if term in usable]
    return Selection(tuple(candidates[index] for index in kept), coefficients[kept], hyper)


def _iterate(
    data: Training,
    candidates: Terms,
    penalty: Penalty,
    selection: Selection,
    options: BlindOptions,
    rng: np.random.Generator,
) -> Selection:
    """The selection by IRLARS, which alternates between ranges and coefficients until the trend settles."""
    tolerance = SETTLED * standardise(data.y)[1]
    for _ in range(MAX_ITERATIONS):
        terms, before = selection.terms, np.asarray(selection.coefficients)
        hyper = _given_trend(data, terms, before, options, rng, selection.start)
        selection = _penalised(data, candidates, penalty, hyper)
        after = np.asarray(selection.coefficients)
        if selection.terms == terms and np.allclose(after[1:], before[1:], rtol=0, atol=tolerance):
            break
    return selection


def _given_trend(
    data: Training,
    terms: Terms,
    coefficients: Array,
    options: BlindOptions,
    rng: np.random.Generator,
    warm: Hyperparameters | None,
) -> Hyperparameters:
    """The likeliest ranges and variance of what this trend leaves."""
    rest = replace(data, y=data.y - basis(data.Z, terms) @ coefficients)
    process = GaussianProcess(
        rest.Z, rest.y, estimate(rest, CONSTANT, options.kriging, rng, warm), rest.noise
    )
    variance = process.variance * (process.scale / standardise(data.y)[1]) ** 2
    return replace(process.hyper, terms=terms, variance=variance)
