"""The diagnostics on one output, in plain words."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..goals.accuracy import LEAST_POINTS, LEAST_POINTS_PER_INPUT
from ..models.error_estimate import EXACT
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
UNINFORMED = GRADES[-2][0]
NO_SKILL = 0.9
# What doubling the runs multiplies the error by.
FALLING, LEVEL, MOST_PROMISED = 0.75, 0.92, 0.25
NOISE_DOMINATES = 0.5
GAPS = 10.0  # the error over the ranges, in leave-one-out errors
UNSEEN_SPREAD = 2.0  # the standard deviation over the ranges, in that of the results


@dataclass(frozen=True)
class Verdict:
    """The grade of one output's model, and the sentences that explain it."""

    tone: Tone
    grade: str
    headline: str
    error: str
    more_runs: str  # the answer to "would more runs help?"
    reason: str
    cautions: tuple[str, ...] = ()


def judge(diagnostics: Diagnostics) -> Verdict:
    """The verdict that the diagnostics of one output support."""
    rmse, relative = diagnostics.estimate.rmse, diagnostics.estimate.relative
    name, points = diagnostics.output, len(diagnostics.results)
    type_ = diagnostics.fitted.type
    if diagnostics.flat:
        same = amount(diagnostics.results[0], diagnostics.unit, 6) if type_.is_number else "the same"
        return Verdict(
            "unknown",
            "Flat so far",
            f"{name} has been {same} in every run.",
            "No error can be estimated: the output may be constant, or may vary only where no run has been.",
            "Only to find out.",
            "If it should vary, check first that the simulator reads its inputs.",
        )
    if rmse is None or relative is None:
        return Verdict(
            "unknown",
            "Too few runs",
            f"The error of {name} cannot be estimated yet.",
            f"The model rests on {counted(points - diagnostics.at_other_constants, 'distinct point')}"
            f"{' at the present constants' * bool(diagnostics.at_other_constants)}; do not rely on it.",
            "Yes.",
            f"An estimate starts to mean something at about {_enough(diagnostics)} points.",
        )
    rank = next(rank for rank, (most, *_) in enumerate(GRADES) if relative < most)
    record = diagnostics.track_record
    rank += _beyond_results(diagnostics) + bool(record and not record.is_sound)
    tone, grade = GRADES[min(rank, len(GRADES) - 1)][1:]
    share = diagnostics.estimate.domain_share
    where = "" if share == 1 else f", in the {_share(share)} of the domain where runs succeed"
    headline = f"Predictions of {name} are typically off by {amount(rmse, diagnostics.unit, 2)}{where}."
    results = span(diagnostics.results.min(), diagnostics.results.max(), diagnostics.unit)
    error = (
        f"This estimate of the root mean square error over the inputs' ranges is {percent(relative)} of the "
        f"output's standard deviation; the results run from {results}."
    )
    if not type_.is_number:
        error = (
            f"This estimate of the root mean square error, along the {type_.kind} and over the inputs' "
            f"ranges, is {percent(relative)} of the {type_.kind}s' spread about their mean."
        )
    if (left_out := diagnostics.estimate.leave_one_out) is not None:
        error += f" Among the runs alone, the leave-one-out error is {amount(left_out, diagnostics.unit, 2)}."
    if record and record.is_sound:
        error += f" {record.describe(name)}"
    if diagnostics.places < _enough(diagnostics) and not diagnostics.exhausted:
        tone, grade = "unknown", "Too few runs to be sure"
    elif _uninformed(diagnostics, relative) and not diagnostics.exhausted:
        tone, grade = GRADES[-1][1:]
    elif tone != "poor" and _mostly_equal(diagnostics):
        tone, grade = "unknown", "Nearly flat so far"
    return Verdict(
        tone, grade, headline, error, *_more_runs(diagnostics, rmse, relative), _cautions(diagnostics)
    )


def _share(share: float) -> str:
    """A share as a percentage, never rounded to none or all."""
    return f"{min(max(share, 0.01), 0.99):.0%}"


def _beyond_results(diagnostics: Diagnostics) -> bool:
    """Whether most of the variation that the error is measured against is extrapolated, and not yet seen."""
    rmse, relative = diagnostics.estimate.rmse, diagnostics.estimate.relative
    if not rmse or not relative or relative < EXACT:
        return False
    return rmse / relative > UNSEEN_SPREAD * float(np.std(diagnostics.results))


def _leaves_gaps(diagnostics: Diagnostics) -> bool:
    """Whether the model is far worse over the ranges than among the runs."""
    estimate = diagnostics.estimate
    notable = (estimate.relative or 0) >= EXACT
    return notable and (estimate.rmse or 0) > GAPS * (estimate.leave_one_out or 0)


def _enough(diagnostics: Diagnostics) -> int:
    return max(LEAST_POINTS, LEAST_POINTS_PER_INPUT * diagnostics.inputs)


def _uninformed(diagnostics: Diagnostics, relative: float) -> bool:
    """Whether the model does little better than the mean of the results.

    Leave-one-out counts too, since a model that fits noise as signal underestimates its error.
    """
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
    if diagnostics.at_other_constants and diagnostics.places < _enough(diagnostics):
        return "Yes.", (
            f"Only {counted(diagnostics.places, 'point')} have the constants' present values. Judge the "
            f"model again at {_enough(diagnostics)} or more."
        )
    if diagnostics.places < points - diagnostics.at_other_constants and (
        diagnostics.places < _enough(diagnostics) or _leaves_gaps(diagnostics)
    ):
        return "Yes, away from the others.", (
            f"The {points:,} points crowd into about {counted(diagnostics.places, 'place')}. Spread further "
            "runs over the ranges."
        )
    if _leaves_gaps(diagnostics):
        return "Yes, away from the others.", "The error lies between the runs, or beyond them."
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
    if (share := diagnostics.estimate.domain_share) < 1:
        cautions.append(
            f"The estimate covers only {_share(share)} of the domain. In the rest runs are expected to fail, "
            "and nothing is known of the error."
        )
    if (record := diagnostics.track_record) and not record.is_sound:
        cautions.append(f"{record.describe(diagnostics.output)} Its grade is one lower for that.")
    elif diagnostics.narrow_intervals:
        cautions.append(diagnostics.narrow_intervals)
    if _leaves_gaps(diagnostics):
        cautions.append("Leave-one-out flatters this model: the runs say little about parts of the ranges.")
    if _beyond_results(diagnostics):
        cautions.append("The model predicts values far beyond all the results, so its grade is one lower.")
    if diagnostics.scatter > (diagnostics.estimate.rmse or 0):
        scatter = amount(diagnostics.scatter, diagnostics.unit, 2)
        cautions.append(f"That is the error of the smooth response. A single run scatters by {scatter} more.")
    if _mostly_equal(diagnostics):
        cautions.append("Most runs gave the same value, so the estimate rests on the few that did not.")
    if diagnostics.true_rmse and diagnostics.true_rmse > 2 * (diagnostics.estimate.rmse or 0) > 0:
        cautions.append("The estimate is optimistic: the true error is more than twice as large.")
    return tuple(cautions)
