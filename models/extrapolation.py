"""The check for points beyond the known runs, where a prediction is a guess."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..inputs.variables import Variable
from ..wording import counted, span
from .training import group_rows

RANGE_SLACK = 1e-9
# Predictions are trusted this many typical gaps beyond the runs, up to this share of their range.
TRUSTED_GAPS, MOST_TRUSTED = 1.5, 0.15


def sampled_ranges(variables: Sequence[Variable], known: Array) -> dict[str, tuple[float, float]]:
    """The range of each numeric input that the known runs were drawn from."""
    ranges = {}
    for variable, column in zip(variables, known.T, strict=True):
        if variable.choices is None:
            low, high = float(column.min()), float(column.max())
            if low < high and variable.distribution is None:  # whose tails a design does not fill
                low, high = min(low, variable.bounds[0]), max(high, variable.bounds[1])
            ranges[variable.name] = low, high
    return ranges


def trusted_ranges(variables: Sequence[Variable], known: Array) -> dict[str, tuple[float, float]]:
    """The sampled ranges, and about a gap beyond the runs: a design stops short of its box by that."""
    ranges = sampled_ranges(variables, known)
    share = min(TRUSTED_GAPS / max(len(group_rows(known)[0]) - 1, 1), MOST_TRUSTED)
    for variable, column in zip(variables, known.T, strict=True):
        if variable.name in ranges:
            there, back = (np.log, np.exp) if variable.scale == "log" else (np.positive, np.positive)
            (low, high), runs = there(ranges[variable.name]), there(column)
            gap = (MOST_TRUSTED if variable.distribution else share) * np.ptp(runs)  # gaps widen in a tail
            slack = RANGE_SLACK * (high - low or abs(low))
            ends = min(low, runs.min() - gap) - slack, max(high, runs.max() + gap) + slack
            ranges[variable.name] = float(back(ends[0])), float(back(ends[1]))
    return ranges


def extrapolation(variables: Sequence[Variable], known: Array, X: Array) -> str | None:
    """A warning if some rows of X lie outside the trusted ranges, or else None."""
    sampled, trusted = sampled_ranges(variables, known), trusted_ranges(variables, known)
    outside = np.zeros(len(X), dtype=bool)
    reasons = []
    for variable, column, runs in zip(variables, X.T, known.T, strict=True):
        if variable.choices is None:
            beyond = (column < trusted[variable.name][0]) | (column > trusted[variable.name][1])
            reason = f"'{variable.name}' was sampled from {span(*sampled[variable.name])}"
        else:
            beyond = ~np.isin(column, runs)
            reason = f"some choices of '{variable.name}' were never run"
        if beyond.any():
            outside |= beyond
            reasons.append(reason)
    if not reasons:
        return None
    others = f", and {counted(len(reasons) - 1, 'other input')}" if len(reasons) > 1 else ""
    where = f"{outside.sum()} of {len(X)} points"
    return f"Predicting outside the sampled ranges at {where} ({reasons[0]}{others})."
