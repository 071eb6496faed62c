"""The posterior of the inputs that measurements leave unknown."""

import math
from collections.abc import Mapping
from dataclasses import asdict, astuple, dataclass, field
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import Array
from ...display import html_table
from ...errors import InputError, suggest
from ...inputs.space import Space
from ...inputs.variables import Value, Variable, finite_number, parse_variable
from ...models.surrogate import Surrogate
from ...models.threads import one_blas_thread
from ...options import whole_number
from ...wording import amount, listed, span
from . import diagnosis
from .likelihood import JointLikelihood, OutputLikelihood
from .measurements import Measurements, read_measurements

SAMPLES, MAX_SAMPLES = 4000, 200_000
MAX_UNKNOWNS = 20
_CHECKED = 512  # samples among which the best fit is looked for
_FEW_FOR_NOISE = 4  # degrees of freedom


@dataclass(frozen=True)
class Marginal:
    """The posterior of one number.

    Attributes
    ----------
    mean, sd, median : float
    low, high : float
        Its central 95% interval.
    """

    mean: float
    sd: float
    median: float
    low: float
    high: float


@dataclass(frozen=True)
class Calibration:
    """The posterior of the unknown inputs, with its diagnosis: what `calibrate` returns.

    Attributes
    ----------
    samples : dict of ndarray
        Draws from the posterior, by unknown input; entries at the same index belong together.
    inputs : dict of Marginal
        A summary of each that is a number.
    choices : dict of dict of float
        For each that has choices, their probabilities.
    correlations : dict of dict of float
        Between the numbers.
    best : dict
        The likeliest sample, which is a setting that fits where the means may not be.
    noise : dict of Marginal
        The standard deviation of each output's measurements, where it was estimated.
    fits : bool
        False if no setting fits the measurements; the posterior then means little.
    inseparable : tuple of str
        Inputs that the measurements show only in combination.
    converged : bool
        Whether `rhat`, the ratio of Gelman and Rubin, is below 1.05.
    rhat : float
    effective_samples : int
    notes : tuple of str
        All that must be borne in mind, in words.
    """

    samples: dict[str, NDArray[Any]] = field(repr=False)
    inputs: dict[str, Marginal]
    choices: dict[str, dict[str, float]]
    correlations: dict[str, dict[str, float]]
    best: dict[str, Value]
    noise: dict[str, Marginal]
    fits: bool
    inseparable: tuple[str, ...]
    converged: bool
    rhat: float
    effective_samples: int
    notes: tuple[str, ...]

    def describe(self) -> str:
        """A line for each unknown, without the `notes`."""
        lines = []
        for name, each in self._numbers.items():
            digits = 3 + int(math.log10(max(abs(each.mean) / (10 * each.sd or math.inf), 1)))
            centre = f"{amount(each.mean, '', digits)} +- {amount(each.sd, '', 2)}"
            lines.append(f"{name}: {centre} (95% interval {span(each.low, each.high)})")
        return "\n".join([*lines, *self._choice_lines])

    @property
    def _numbers(self) -> dict[str, Marginal]:
        return self.inputs | {f"noise of {name}": each for name, each in self.noise.items()}

    @property
    def _choice_lines(self) -> list[str]:
        return [
            f"{name}: {', '.join(f'{choice} {share:.0%}' for choice, share in shares.items())}"
            for name, shares in self.choices.items()
        ]

    def _repr_html_(self) -> str:
        rows = [(name, *astuple(each)) for name, each in self._numbers.items()]
        header = ["", "mean", "sd", "median", "2.5%", "97.5%"]
        return html_table("The posterior", header, rows, [*self._choice_lines, *self.notes])

    def to_dict(self) -> dict[str, Any]:
        """The attributes but `samples`, as JSON values."""
        return {
            key: list(value) if isinstance(value, tuple) else value
            for key, value in asdict(self).items()
            if key != "samples"
        }


def calibration_of(
    surrogate: Surrogate,
    data: Any,
    noise: float | Mapping[str, float] | None = None,
    known: Mapping[str, Value] | None = None,
    priors: Mapping[str, Any] | None = None,
    samples: int = SAMPLES,
    seed: int = 0,
) -> Calibration:
    """Sample and diagnose the posterior for an opened model. `calibrate` describes the arguments."""
    samples = whole_number(samples, "samples", 100, MAX_SAMPLES)
    rng = np.random.default_rng(whole_number(seed, "The seed", 0))
    measurements = read_measurements(surrogate, data, known or {})
    unknown = list(compress(surrogate.inputs, ~measurements.known))
    _check_unknowns(surrogate, unknown)
    given = _given_noise(noise, measurements, len(unknown))
    prior = _prior(surrogate.space, unknown, priors or {})
    terms = tuple(OutputLikelihood(surrogate, each, measurements.known) for each in measurements.outputs)
    likelihood = JointLikelihood(prior, ~measurements.known, terms, given)

    from .sampler import MOST_RHAT, sample_posterior  # slow to import

    with one_blas_thread():
        chain = sample_posterior(likelihood, samples, rng)
        likelihood, scores = chain.likelihood, chain.scores.reshape(-1, likelihood.dimension)
        rows = rng.permutation(len(scores))[:samples]
        S, likeliest = scores[rows], scores[[chain.log_density.argmax()]]
        misfits = diagnosis.misfits(likelihood, np.vstack([likeliest, S[:_CHECKED]]))
        inseparable, unseen = diagnosis.identifiability(likelihood, S)
        limits = diagnosis.on_surrogate(surrogate, likelihood, S)

    X, columns = likelihood.points(S), np.flatnonzero(likelihood.unknown)
    notes = list(misfits)
    if chain.rhat >= MOST_RHAT:
        notes.append(
            f"The sampler has not converged (R-hat {chain.rhat:.2f}), so the answer may be wrong. "
            "Fewer unknowns or narrower priors make its task easier."
        )
    if inseparable:
        notes.append(
            f"The measurements cannot separate {listed(inseparable)}: they show only a combination, and the "
            "priors decide the rest. Measure another output, or at other settings."
        )
    if unseen:
        notes.append(f"The measurements say next to nothing of {listed(unseen)}; the answer is the prior.")
    for place, column in enumerate(columns):
        if not prior.discrete[column]:
            notes += diagnosis.on_shape(prior.variables[column], X[:, column], S[:, place])
    drawn = {prior.names[column]: _values(prior.variables[column], X[:, column]) for column in columns}
    numbers = {prior.names[i]: X[:, i] for i in columns if prior.variables[i].choices is None}
    noises = zip(measurements.outputs, likelihood.noises(S), strict=True)
    best = prior.values(likelihood.points(likeliest)[0])
    return Calibration(
        samples=drawn,
        inputs={name: _marginal(values) for name, values in numbers.items()},
        choices={
            each.name: {str(choice): float(np.mean(drawn[each.name] == choice)) for choice in each.choices}
            for each in prior.variables
            if each.choices and each.name in drawn
        },
        correlations={a: {b: _correlation(x, y) for b, y in numbers.items()} for a, x in numbers.items()},
        best={name: best[name] for name in unknown},
        noise={each.name: _marginal(values) for each, values in noises if each.name not in given},
        fits=not misfits,
        inseparable=tuple(inseparable),
        converged=chain.rhat < MOST_RHAT,
        rhat=chain.rhat,
        effective_samples=min(chain.effective_samples, samples),
        notes=(*surrogate.warnings, *notes, *limits, *_on_measurements(measurements, given, len(unknown))),
    )


def _check_unknowns(surrogate: Surrogate, unknown: list[str]) -> None:
    if not unknown:
        raise InputError("The measurements give every input, so none is left to calibrate. Leave some out.")
    if len(unknown) > MAX_UNKNOWNS:
        raise InputError(f"{len(unknown)} inputs are unknown; the limit is {MAX_UNKNOWNS}. Set the others.")
    if held := [name for name in compress(surrogate.inputs, ~surrogate.data.varied) if name in unknown]:
        raise InputError(
            f"The runs never varied {listed(held)}, so the model cannot tell it. Give its value."
        )


def _given_noise(noise: Any, measurements: Measurements, unknowns: int) -> dict[str, float]:
    names = [each.name for each in measurements.outputs]
    if noise is not None and not isinstance(noise, Mapping):
        if len(names) > 1:
            raise InputError(f"Give the noise by output, since there are several: {listed(names)}.")
        noise = {names[0]: noise}
    given = {}
    for name, value in (noise or {}).items():
        if name not in names:
            raise InputError(f"There is a noise for '{name}', which is not measured. {suggest(name, names)}")
        if isinstance(value, bool) or not 1e-100 < (number := finite_number(value) or 0) < 1e100:
            raise InputError(f"The noise of '{name}' must be one positive standard deviation, not {value!r}.")
        given[name] = number
    spare = sum(each.distinct for each in measurements.outputs) - unknowns
    for each in measurements.outputs:
        if each.name not in given and not each.scatter > 0 and (each.distinct < 2 or spare < 1):
            raise InputError(
                f"The noise of '{each.name}' cannot be estimated from so few different measurements. Give it."
            )
    return given


def _prior(space: Space, unknown: list[str], priors: Mapping[str, Any]) -> Space:
    variables = dict(zip(space.names, space.variables, strict=True))
    for name, form in priors.items():
        if name not in unknown:
            raise InputError(
                f"There is a prior for '{name}', which is not an unknown. {suggest(name, unknown)}"
            )
        old, new = variables[name], parse_variable(name, form)
        if old.choices is not None or new.choices is not None:
            raise InputError(f"A prior is for a number, and '{name}' has choices.")
        if old.scale == "log" and Space([new]).from_scores(np.array([[-np.inf]])) <= 0:
            raise InputError(f"'{name}' is modelled on a log scale, so its prior needs a positive low.")
        variables[name] = new
    return space.replace(variables=list(variables.values()))


def _on_measurements(measurements: Measurements, given: Mapping[str, float], unknowns: int) -> list[str]:
    notes = [
        f"The noise of '{each.name}' is estimated from very few measurements. Give it, if you know it."
        for each in measurements.outputs
        if each.name not in given and each.repeats + max(each.distinct - unknowns, 0) < _FEW_FOR_NOISE
    ]
    notes += measurements.left_out
    if measurements.unused:
        notes.append(f"Neither an input nor an output, and so not used: {listed(measurements.unused)}.")
    return notes


def _values(variable: Variable, codes: Array) -> NDArray[Any]:
    return (
        codes
        if variable.choices is None
        else np.array([variable.value(code) for code in codes], dtype=object)
    )


def _marginal(values: Array) -> Marginal:
    return Marginal(
        float(values.mean()), float(values.std()), *np.quantile(values, [0.5, 0.025, 0.975]).tolist()
    )


def _correlation(x: Array, y: Array) -> float:
    return round(float(np.corrcoef(x, y)[0, 1]), 4) if np.ptp(x) > 0 and np.ptp(y) > 0 else 0.0
