"""The runs as the report shows them: where they lie, and why some failed."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, spread_over
from ..campaign.config.concerns import ProblemSpec
from ..campaign.storage.records import TOLD, Evaluation
from ..data.output_type import level_of
from ..inputs.variables import Variable
from ..wording import id_ranges, listed, span

MOST_DRAWN = 3000
MOST_REASONS = 12
LONGEST_REASON = 300
LONGEST_DETAIL = 2000
LEAST_TO_LOCATE = 4


@dataclass(frozen=True)
class FailedRuns:
    """Failed runs whose reasons differ in their numbers only."""

    count: int
    reason: str
    detail: str  # the rest of the latest one's message
    ids: str


def rounded(values: Array, size: float) -> list[Any]:
    """The values with enough digits to show differences of this size; None for what is not finite."""
    values = np.asarray(values, dtype=float)
    digits = 6 - int(np.floor(np.log10(size))) if 0 < size < np.inf else 323
    return [round(value, digits) if np.isfinite(value) else None for value in values.tolist()]


def runs_data(
    inputs: Sequence[Variable], outputs: Sequence[str], evaluations: Sequence[Evaluation]
) -> dict[str, Any]:
    """Columns for the map of the runs. Good and failed runs are thinned apart, so that a rare one shows."""
    groups = [[each for each in evaluations if each.ok == ok] for ok in (True, False)]
    shown = [group[row] for group in groups for row in spread_over(len(group), MOST_DRAWN)]
    X = np.array([each.run.x for each in shown]).reshape(len(shown), len(inputs))
    Y = [np.array([level_of(each.outcome.outputs.get(name)) for each in shown]) for name in outputs]
    sizes = [each.bounds[0] if each.scale == "log" else np.ptp(each.bounds) for each in inputs]
    return {
        "ids": [each.run.id for each in shown],
        "adaptive": [int(each.run.criterion not in ("design", *TOLD)) for each in shown],
        "reasons": [None if each.ok else _reason(each) for each in shown],
        "inputs": [rounded(column, 10 * size) for column, size in zip(X.T, sizes, strict=True)],
        "outputs": [rounded(y, np.ptp(y[np.isfinite(y)]) if np.isfinite(y).any() else 0) for y in Y],
    }


def group_failures(evaluations: Sequence[Evaluation]) -> list[FailedRuns]:
    """The failed runs by reason, the most frequent first."""
    groups = defaultdict(list)
    for each in evaluations:
        if not each.ok:
            groups[re.sub(r"[-+]?\d[\d.]*(e[-+]?\d+)?", "0", _reason(each))].append(each)
    ordered = sorted(groups.values(), key=len, reverse=True)
    failures = [
        FailedRuns(len(group), _reason(group[-1]), _detail(group[-1]), listed(each.run.id for each in group))
        for group in ordered[:MOST_REASONS]
    ]
    if rest := [each.run.id for group in ordered[MOST_REASONS:] for each in group]:
        failures.append(FailedRuns(len(rest), "Other reasons", "", listed(rest)))
    return failures


def group_exclusions(excluded: Sequence[Evaluation]) -> list[tuple[str, str]]:
    """Each reason for which runs were excluded, with their ids."""
    ids = defaultdict(list)
    for each in excluded:
        ids[str(each.excluded)].append(each.run.id)
    return [(reason, id_ranges(group)) for reason, group in ids.items()]


def locate_failures(definition: ProblemSpec, evaluations: Sequence[Evaluation]) -> str | None:
    """A sentence on the inputs that set the failed runs apart from most of the good ones, if any do."""
    X, ok = np.array([each.run.x for each in evaluations]), np.array([each.ok for each in evaluations])
    if min(np.sum(ok), np.sum(ok == 0)) < LEAST_TO_LOCATE:
        return None
    places = []
    for variable, bad, good in zip(definition.inputs, X[~ok].T, X[ok].T, strict=True):
        low, high = bad.min(), bad.max()
        inside = np.isin(good, bad) if variable.choices else (good >= low) & (good <= high)
        # So many random runs would seldom fall within so small a share of the others.
        if inside.mean() > 0.5 or len(bad) * inside.mean() ** (len(bad) - 1) > 0.05:
            continue
        if variable.choices or low == high:
            places.append(f"{variable.name} = {' or '.join(str(variable.value(x)) for x in np.unique(bad))}")
        else:
            places.append(f"{variable.name} from {span(low, high, variable.unit)}")
    return f"Every failed run has {listed(places)}." if places else None


def _reason(evaluation: Evaluation) -> str:
    line = (evaluation.outcome.error or "").strip().partition("\n")[0]
    return line if len(line) <= LONGEST_REASON else line[:LONGEST_REASON] + "…"


def _detail(evaluation: Evaluation) -> str:
    return (evaluation.outcome.error or "").strip().partition("\n")[2][-LONGEST_DETAIL:]
