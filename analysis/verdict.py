"""The diagnostics on one output, in plain words."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.stats import binom

from ..sampling.stopping import LEAST_POINTS, LEAST_POINTS_PER_INPUT
from ..wording import amount, counted, percent, span
from .diagnostics import Diagnostics

Tone = Literal["good", "fair", "poor", "unknown"]

# By the error's share of the output's standard deviation.
GRADES: tuple[tuple[float, Tone, str], ...] = (
    (0.01, "good", "Very accurate"),
    (0.05, "good", "Accurate"),
    (0.2, "fair", "Good for trends"),
    (0.6, "poor", "Rough"),
    (np.inf, "poor", "Not reliable"),
)
EXACT = 1e-6
UNINFORMED = GRADES[-2][0]
NO_SKILL = 0.9
# What doubling the runs multiplies the error by.
FALLING, LEVEL, MOST_PROMISED = 0.75, 0.92, 0.25
NOISE_DOMINATES = 0.5
LEAST_COVERAGE = 0.85


@dataclass(frozen=True)
class Verdict:
    tone: Tone
    grade: str
    headline: str
    error: str
    more_runs: str  # the answer to "would more runs help?"
    reason: str
    cautions: tuple[str, ...] = ()


def judge(diagnostics: Diagnostics) -> Verdict:
    rmse, relative = diagnostics.estimate.rmse, diagnostics.estimate.relative
    name, points = diagnostics.output, len(diagnostics.results)
    if diagnostics.flat:
        return Verdict(
            "unknown",
            "Flat so far",
            f"{name} has been {amount(diagnostics.results[0], diagnostics.unit, 6)} in every run.",
            "No error can be estimated: the output may be constant, or may vary only where no run has been.",
            "Only to find out.",
            "If it should vary, check first that the simulator reads its inputs.",
        )
    if rmse is None or relative is None:
        return Verdict(
            "unknown",
            "Too few runs",
            f"The error of {name} cannot be estimated yet.",
            f"The model rests on {counted(points, 'distinct point')}; do not rely on it.",
            "Yes.",
            f"An estimate starts to mean something at about {_enough(diagnostics)} points.",
        )
    tone, grade = next((tone, grade) for most, tone, grade in GRADES if relative < most)
    headline = f"Predictions of {name} are typically off by {amount(rmse, diagnostics.unit, 2)}."
    results = span(diagnostics.results.min(), diagnostics.results.max(), diagnostics.unit)
    error = (
        f"This estimate of the root mean square error is {percent(relative)} of the output's standard "
        f"deviation; the results run from {results}."
    )
    if points < _enough(diagnostics) and not diagnostics.exhausted:
        tone, grade = "unknown", "Too few runs to be sure"
    elif _uninformed(diagnostics, relative) and not diagnostics.exhausted:
        tone, grade = GRADES[-1][1:]
    elif tone != "poor" and _mostly_equal(diagnostics):
        tone, grade = "unknown", "Nearly flat so far"
    return Verdict(
        tone, grade, headline, error, *_more_runs(diagnostics, rmse, relative), _cautions(diagnostics)
    )


def _enough(diagnostics: Diagnostics) -> int:
    return max(LEAST_POINTS, LEAST_POINTS_PER_INPUT * diagnostics.inputs)


def _uninformed(diagnostics: Diagnostics, relative: float) -> bool:
    """Leave-one-out counts too, since a model that fits noise as signal underestimates its error."""
    left_out = (diagnostics.estimate.leave_one_out or 0) / float(np.std(diagnostics.results))
    return relative >= UNINFORMED or (left_out > NO_SKILL and not diagnostics.scatter)


def _mostly_equal(diagnostics: Diagnostics) -> bool:
    repeats = np.unique(diagnostics.results, return_counts=True)[1]
    return bool(repeats.max() >= 0.8 * len(diagnostics.results))


def _more_runs(diagnostics: Diagnostics, rmse: float, relative: float) -> tuple[str, str]:
    points, factor = len(diagnostics.results), diagnostics.convergence.factor
    if diagnostics.exhausted and not diagnostics.scatter:
        return "No.", "Every point that the inputs allow has been run, so the model has nothing to guess."
    if points < _enough(diagnostics):
        return "Yes.", (
            f"With {counted(points, 'point')} for {counted(diagnostics.inputs, 'input')}, the estimate "
            f"itself may be far off. Judge it again at {_enough(diagnostics)} or more."
        )
    if relative < EXACT:
        return "No.", "The error is already about as small as the arithmetic allows."
    if _uninformed(diagnostics, relative):
        return "Only many more.", (
            "The model does little better than the average of the results. The output is mostly noise, or "
            "too intricate for this many runs, or depends on something that is not among the inputs."
        )
    if diagnostics.noise_share > NOISE_DOMINATES:
        return "Only slowly.", (
            f"Noise dominates: a run scatters by about {amount(diagnostics.scatter, diagnostics.unit, 2)} "
            "around the smooth response, or holds detail too fine to resolve. More runs average that out, "
            "but no model predicts a single run better."
        )
    if factor is None:
        return "Probably.", "There are too few estimates to show a trend."
    return _from_trend(diagnostics, rmse, factor)


def _from_trend(diagnostics: Diagnostics, rmse: float, factor: float) -> tuple[str, str]:
    when = "In fits to parts of the data" if diagnostics.convergence.from_subsets else "Lately"
    if factor > LEVEL:
        return "Probably not much.", (
            f"{when}, more runs have not lowered the error. Look for a jump, a narrow peak or noise in the "
            "output, or narrow the ranges of the inputs."
        )
    expected = amount(rmse * max(factor, MOST_PROMISED), diagnostics.unit, 1 if factor < FALLING else 2)
    or_less = " or less" if factor < MOST_PROMISED else ""
    reason = (
        f"{when}, doubling the runs has cut the error by about {min(round(20 * (1 - factor)) * 5, 95)}%. "
        f"If that goes on, twice as many would bring it to about {expected}{or_less}."
    )
    return "Yes, if you need a smaller error." if factor < FALLING else "A little.", reason


def _cautions(diagnostics: Diagnostics) -> tuple[str, ...]:
    cautions = []
    points, covered = len(diagnostics.results), int(diagnostics.covered.sum())
    if covered < LEAST_COVERAGE * points and binom.cdf(covered, points, 0.95) < 0.01:
        cautions.append(
            f"The 95% intervals are too narrow: they hold {covered / points:.0%} of the results left out."
        )
    if diagnostics.scatter > (diagnostics.estimate.rmse or 0):
        scatter = amount(diagnostics.scatter, diagnostics.unit, 2)
        cautions.append(f"That is the error of the smooth response. A single run scatters by {scatter} more.")
    if _mostly_equal(diagnostics):
        cautions.append("Most runs gave the same value, so the estimate rests on the few that did not.")
    if diagnostics.true_rmse and diagnostics.true_rmse > 2 * (diagnostics.estimate.rmse or 0) > 0:
        cautions.append("The estimate is optimistic: the true error is more than twice as large.")
    return tuple(cautions)
