"""Martin's robust kriging: V = variance * (k I + (1 - k) R), with a trend chosen for each nugget k.

Terms and inputs are eliminated by the corrected AIC. An input that is left out counts as noise.
"""

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator

from ...arrays import Array
from ...errors import InputError, suggest
from ...options import Options
from ..base import State
from ..gp.kernels import KernelName
from ..gp.linalg import solve
from ..gp.model import GaussianProcessModel
from ..gp.posterior import GaussianProcess, Hyperparameters
from ..gp.trends import Terms, independent_terms, usable_terms
from ..predictor import Expression, Predictor
from ..training import Training
from .kriging import KrigingOptions, estimate
from .term_selection import candidate_terms, exact_terms, selection_holds, selection_sample

LARGEST_RATIO = 1e6  # stands for k = 1, plain regression
ONE_BY_ONE_TERMS = 12  # above this, the ranges are refitted after each quarter of the terms is dropped

Share = Annotated[float, Field(ge=0, le=1)]

TIE = 1e-6  # scores this close take the smaller nugget


@dataclass(frozen=True)
class TrendFit:
    """The likeliest process for one trend and one nugget k, the noise's share of the whole variance."""

    k: float
    process: GaussianProcess

    @property
    def hyper(self) -> Hyperparameters:
        return self.process.hyper

    @property
    def corrected_aic(self) -> float:
        """Akaike's corrected criterion, counting the trend's coefficients, the ranges and the variance."""
        points, parameters = len(self.process.y), len(self.hyper.terms) + len(self.hyper.kernel.theta) + 1
        if points <= parameters + 1:
            return np.inf
        return -2 * self.process.log_likelihood + 2 * parameters * points / (points - parameters - 1)

    @property
    def log_area(self) -> float:
        """The logarithm of the ranges' product. Martin's theta divides a distance; ours multiplies it."""
        return float(-np.log(self.hyper.kernel.theta).sum() / self.hyper.kernel.exponent)

    @property
    def predicted_r2(self) -> float:
        return predicted_r2(self.process.y, self.process.leave_one_out()[0])


CRITERIA: dict[str, Callable[[TrendFit], float]] = {
    "area": lambda fit: fit.log_area,
    "likelihood": lambda fit: fit.process.log_likelihood,
    "press": lambda fit: fit.predicted_r2,
}


def predicted_r2(y: Array, left_out: Array) -> float:
    """The predicted R2, 1 - PRESS / the total sum of squares; NaN for a flat output."""
    total = np.sum((y - y.mean()) ** 2)
    return float(1 - np.sum((y - left_out) ** 2) / total) if np.ptp(y) and total else np.nan


@dataclass(frozen=True)
class TrendFitter:
    """The fits of one set of data with any trend and nugget."""

    data: Training
    kernel: KernelName
    rng: np.random.Generator

    def estimate(self, k: float, terms: Terms, warm: Hyperparameters | None) -> Hyperparameters:
        options = KrigingOptions(kernel=self.kernel, nugget=k / max(1 - k, 1 / LARGEST_RATIO))
        return estimate(self.data, terms, options, self.rng, warm)

    def fit(self, k: float, terms: Terms, warm: Hyperparameters | None) -> TrendFit:
        return TrendFit(
            k, GaussianProcess(self.data.Z, self.data.y, self.estimate(k, terms, warm), self.data.noise)
        )

    def eliminate(self, full: TrendFit) -> TrendFit:
        """The fit with the best corrected AIC between this trend and a constant; the simpler of equals."""
        best = current = full
        while (count := len(current.hyper.terms)) > 1:
            terms = _without_weakest(current.process, 1 if count <= ONE_BY_ONE_TERMS else count // 4)
            current = self.fit(full.k, terms, current.hyper)
            best = min(current, best, key=lambda each: each.corrected_aic)
        return best


def _without_weakest(process: GaussianProcess, count: int) -> Terms:
    """Drop, one at a time, the term whose estimate is fewest deviations from zero. The constant stays."""
    terms = list(process.hyper.terms)
    # The triangle of the whitened basis stands for the whole regression.
    triangle, target = process.trend_factor, process.trend_factor @ process.coefficients
    for _ in range(count):
        inverse = solve(triangle, np.eye(len(terms)), lower=False)
        weakest = 1 + int(np.argmin((np.abs(inverse @ target) / np.linalg.norm(inverse, axis=1))[1:]))
        del terms[weakest]
        rotation, triangle = np.linalg.qr(np.delete(triangle, weakest, axis=1))
        target = rotation.T @ target
    return tuple(terms)


def input_of(feature: str) -> str:
    """The input behind a feature: "material" for "material=steel"."""
    return feature.partition("=")[0]


@dataclass(frozen=True)
class KeptFeatures:
    """The features of the inputs that are kept, and the translation between them and all features."""

    names: tuple[str, ...]
    excluded: tuple[str, ...]

    @classmethod
    def without(cls, excluded: Sequence[str], names: tuple[str, ...]) -> "KeptFeatures":
        known = dict.fromkeys(map(input_of, names))
        for name in excluded:
            if name not in known and name not in names:
                raise InputError(f"Cannot exclude '{name}': there is no such input. {suggest(name, known)}")
        kept = cls(names, tuple(excluded))
        if not kept.columns:
            raise InputError("Every input is excluded. Keep at least one.")
        return kept

    @property
    def columns(self) -> list[int]:
        excluded = set(self.excluded)
        return [index for index, name in enumerate(self.names) if not {name, input_of(name)} & excluded]

    def narrow_data(self, data: Training) -> Training:
        return replace(data, Z=data.Z[:, self.columns], names=tuple(self.names[i] for i in self.columns))

    def narrow(self, hyper: Hyperparameters) -> Hyperparameters:
        place = {column: index for index, column in enumerate(self.columns)}
        terms = tuple(tuple(place[i] for i in term) for term in hyper.terms if set(term) <= set(place))
        return _with(hyper, hyper.kernel.theta[self.columns], terms)

    def widen(self, hyper: Hyperparameters) -> Hyperparameters:
        columns, theta = self.columns, np.zeros(len(self.names))
        theta[columns] = hyper.kernel.theta
        return _with(hyper, theta, tuple(tuple(columns[i] for i in term) for term in hyper.terms))


def _with(hyper: Hyperparameters, theta: Array, terms: Terms) -> Hyperparameters:
    return replace(hyper, kernel=replace(hyper.kernel, theta=theta), terms=terms)


class RobustOptions(Options):
    nugget: Share | Literal["area", "likelihood", "press"] = "likelihood"
    nuggets: Annotated[tuple[Share, ...], Field(min_length=1, max_length=200)] = (
        0.0, 1e-6, 1e-4, 1e-3, 0.01, 0.04, 0.1, 0.2, 0.4, 0.6,
    )  # fmt: skip
    trend: Literal["constant", "linear", "quadratic"] = "quadratic"  # where the elimination starts
    eliminate: bool = True
    exclude: tuple[str, ...] | Literal["auto"] = ()
    kernel: KernelName = "gaussian"

    @field_validator("exclude", mode="before")
    @classmethod
    def _one_name(cls, exclude: Any) -> Any:
        return (exclude,) if isinstance(exclude, str) and exclude != "auto" else exclude


class Robust(GaussianProcessModel):
    """Kriging with a nugget for what it cannot resolve, which the variance of a prediction includes."""

    name = "robust"
    options_type = RobustOptions
    _counts_nugget = True

    @classmethod
    def fit(cls, data: Training, options: Any, rng: np.random.Generator, warm: State | None = None) -> Self:
        if warm is not None and selection_holds(data, warm):
            details, hyper = warm["details"], Hyperparameters.restore(warm)
            notices: Sequence[str] = details["trend_notices"]
            kept = KeptFeatures.without(details["excluded"], data.names)
        else:
            kept, best, notices = _select(data, options, rng)
            hyper = kept.widen(best.hyper)
            details = {
                "k": best.k,
                "excluded": list(kept.excluded),
                "selected_at": len(data.y),
                "trend_notices": list(notices),
            }
            if len(best.process.y) == len(data.y):
                return cls(data, hyper, notices, details)
        fitter, start = TrendFitter(kept.narrow_data(data), options.kernel, rng), kept.narrow(hyper)
        terms = independent_terms(fitter.data.Z, start.terms)
        return cls(data, kept.widen(fitter.estimate(details["k"], terms, start)), notices, details)

    @property
    def nugget(self) -> float:
        """The nugget k, the noise's share of the whole variance."""
        return self.details["k"]

    @property
    def predicted_r2(self) -> float:
        return predicted_r2(self.data.y, self.leave_one_out()[0])

    @property
    def unresolved_variance(self) -> float:
        return self.process.hyper.nugget * self.process.output_variance if self._counts_nugget else 0.0

    def without_noise(self) -> Self:
        model = copy.copy(self)
        model._counts_nugget = False
        return model

    def predict(self, Z: Array) -> tuple[Array, Array]:
        mean, variance = super().predict(Z)
        return mean, variance + self.unresolved_variance

    def predictor(self, z: Expression) -> Predictor:
        mean, variance = self.process.formula().at(z)
        return Predictor(mean, variance + self.unresolved_variance)

    def run_noise(self, Z: Array) -> Array:
        return np.maximum(super().run_noise(Z) - self.unresolved_variance, 0.0)

    def covariance(self, A: Array, B: Array) -> Array:
        covariance = super().covariance(A, B)
        if A.shape == B.shape and np.array_equal(A, B):
            covariance[np.diag_indices(len(A))] += self.unresolved_variance
        return covariance

    def describe(self) -> str:
        parts = [f"Robust kriging with nugget k = {self.nugget:g}"]
        parts.append(f"trend terms: {', '.join(self.selected_terms) or 'none but the constant'}")
        if self.details["excluded"]:
            parts.append(f"left out: {', '.join(self.details['excluded'])}")
        if np.isfinite(r2 := self.predicted_r2):
            parts.append(f"predicted R2 {r2:.4f}")
        return "; ".join(parts) + "."


def sweep(
    fitter: TrendFitter, nuggets: Sequence[float], terms: Terms, eliminate: bool = True
) -> Iterator[TrendFit]:
    """The best fit at each nugget, each elimination starting from the same terms."""
    warm = None
    for k in nuggets:
        full = fitter.fit(k, terms, warm)
        warm = full.hyper
        yield fitter.eliminate(full) if eliminate else full


def _select(
    data: Training, options: RobustOptions, rng: np.random.Generator
) -> tuple[KeptFeatures, TrendFit, tuple[str, ...]]:
    kept = KeptFeatures.without(() if options.exclude == "auto" else options.exclude, data.names)
    wanted = candidate_terms(len(kept.columns), options.trend)
    sample = selection_sample(data, wanted, rng)
    fitter = TrendFitter(kept.narrow_data(sample), options.kernel, rng)
    terms, notices = usable_terms(fitter.data.Z, wanted, fitter.data.names)
    nuggets = sorted(options.nuggets) if isinstance(options.nugget, str) else [options.nugget]
    if exact := exact_terms(fitter.data, terms):
        return kept, fitter.fit(nuggets[0], exact if options.eliminate else terms, None), notices
    if len(sample.y) <= 3:
        nuggets = nuggets[:1]  # too few points to tell noise from signal
    if options.eliminate and len(terms) > ONE_BY_ONE_TERMS and len(nuggets) > 1:
        best = _alternate(fitter, nuggets, terms, options.nugget)
    else:
        best = _best_of(sweep(fitter, nuggets, terms, options.eliminate), options.nugget)
    if options.exclude == "auto":
        kept, best = _drop_inputs(sample, best, nuggets, options, rng)
    return kept, best, notices


def _alternate(
    fitter: TrendFitter, nuggets: Sequence[float], terms: Terms, criterion: float | str
) -> TrendFit:
    """The fit of a trend too long to eliminate at every nugget: eliminate, choose the nugget, repeat."""
    (first,) = sweep(fitter, [nuggets[len(nuggets) // 4]], terms)
    chosen = _best_of(sweep(fitter, nuggets, first.hyper.terms, eliminate=False), criterion)
    second = first if chosen.k == first.k else fitter.eliminate(fitter.fit(chosen.k, terms, chosen.hyper))
    return min(chosen, second, key=lambda fit: fit.corrected_aic)


def _best_of(fits: Iterator[TrendFit], criterion: float | str) -> TrendFit:
    best = next(fits)
    if isinstance(criterion, str):
        for fit in fits:
            if CRITERIA[criterion](fit) > CRITERIA[criterion](best) + TIE:
                best = fit
    return best


def _drop_inputs(
    data: Training, best: TrendFit, nuggets: Sequence[float], options: RobustOptions, rng: np.random.Generator
) -> tuple[KeptFeatures, TrendFit]:
    """Try each input in turn, the smoothest first, and leave it out if the corrected AIC gains."""
    kept = KeptFeatures(data.names, ())
    for name in dict.fromkeys(input_of(data.names[index]) for index in np.argsort(best.hyper.kernel.theta)):
        fewer = KeptFeatures(data.names, (*kept.excluded, name))
        if not fewer.columns:
            break
        fitter = TrendFitter(fewer.narrow_data(data), options.kernel, rng)
        start = fewer.narrow(kept.widen(best.hyper))
        # What the input explained becomes noise, so the nugget may have to grow.
        fits = (fitter.fit(k, start.terms, start) for k in nuggets if k >= best.k)
        trial = min(fits, key=lambda fit: fit.corrected_aic)
        if trial.corrected_aic < best.corrected_aic:
            kept, best = fewer, trial
    return kept, best
