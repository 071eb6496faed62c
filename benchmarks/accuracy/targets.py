"""The headline measures over the suite, each beside its target."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import gmean

from ..shared.headline import EXACT_RATIO
from ..shared.output import number, percent, table
from ..shared.truth import get_case
from .measurements import Measurements
from .ours import AUTO, DEFAULT, IMSE, PAPER, Entry
from .speed import LARGE, SMALL
from .suite import SUITE

Row = tuple[str, str, str, bool]  # measure, target, result, met

ESTIMATES_WITHIN_TWOFOLD = 14
LINEARITY_TOLERANCE = 1.25
RATIO_FLOOR = 0.01  # or one function recovered to rounding error would decide the mean alone


def targets_table(data: Measurements) -> str:
    """A measure appears once every problem of the suite has a result for it."""
    complete = [entry for entry in data.ours if len(data.on_suite(entry)) == len(SUITE)]
    rows: list[Row] = []
    if AUTO in complete:
        rows += _error_ratios(data, AUTO, mean_target=0.45, worst_target=1.5)
    if IMSE in complete:
        rows += _error_ratios(data, IMSE, mean_target=0.30, worst_target=1.25)
        rows.append(_runs_needed(data))
    if DEFAULT in complete and PAPER in complete:
        rows.append(_default_against_paper(data))
    for entry in (AUTO, IMSE, DEFAULT):
        if entry in complete:
            rows += _calibration(data, entry)
    rows += [*_fit_speed(data), *_prediction(data)]
    header = ["Measure", "Target", "Result", "Met"]
    return table(header, [(*row[:3], "yes" if row[3] else "**no**") for row in rows])


def _at_most(measure: str, target: float, value: float, where: str = "") -> Row:
    return measure, f"at most {target:g}", number(value) + (f" ({where})" if where else ""), value <= target


def _worst(measure: str, target: float, values: dict[str, float]) -> Row:
    name = max(values, key=values.__getitem__)
    return _at_most(measure, target, values[name], name)


def _error_ratios(data: Measurements, entry: Entry, mean_target: float, worst_target: float) -> Iterator[Row]:
    ratios = {
        name: each.final("error") / data.best_peer(name)[1] for name, each in data.on_suite(entry).items()
    }
    measure = f"`{entry.label}`: error over the best peer's"
    mean = float(gmean(np.maximum(list(ratios.values()), RATIO_FLOOR)))
    yield _at_most(f"{measure}, each at least {RATIO_FLOOR}, geometric mean", mean_target, mean)
    if inexact := [ratio for ratio in ratios.values() if ratio > EXACT_RATIO]:
        measure_without = f"{measure}, geometric mean of the {len(inexact)} not recovered exactly"
        yield _at_most(measure_without, mean_target, float(gmean(inexact)))
    yield _worst(f"{measure}, worst", worst_target, ratios)


def _runs_needed(data: Measurements) -> Row:
    needed = [
        each.runs_to_reach(data.best_peer(name)[1]) / get_case(name).dimension
        for name, each in data.on_suite(IMSE).items()
    ]
    return _at_most(
        f"`{IMSE.label}`: runs per input to match the best peer, median", 12, float(np.median(needed))
    )


def _default_against_paper(data: Measurements) -> Row:
    default, paper = data.on_suite(DEFAULT), data.on_suite(PAPER)
    ratios = {name: default[name].final("error") / paper[name].final("error") for name in SUITE}
    return _worst(f"`{DEFAULT.label}`: error over `{PAPER.label}`'s, worst", 1.5, ratios)


def _calibration(data: Measurements, entry: Entry) -> Iterator[Row]:
    results = data.on_suite(entry)
    coverage = {name: each.final("coverage") for name, each in results.items()}
    median, lowest = float(np.median(list(coverage.values()))), min(coverage, key=coverage.__getitem__)
    measure = f"`{entry.label}`: coverage of 95% intervals"
    yield f"{measure}, median", "90% to 98%", f"{median:.1%}", 0.90 <= median <= 0.98
    yield (
        f"{measure}, lowest",
        "at least 80%",
        f"{percent(coverage[lowest])} ({lowest})",
        coverage[lowest] >= 0.8,
    )
    close = sum(0.5 <= each.estimate_ratio <= 2 for each in results.values())
    yield (
        f"`{entry.label}`: error estimates within a factor 2",
        f"{ESTIMATES_WITHIN_TWOFOLD} of {len(SUITE)}",
        f"{close} of {len(SUITE)}",
        close >= ESTIMATES_WITHIN_TWOFOLD,
    )


def _fit_speed(data: Measurements) -> Iterator[Row]:
    for runs, rival in ((SMALL, "egobox"), (LARGE, "libkriging")):
        if not data.timings[runs]:
            continue
        for model, peer, key, target in (
            ("kriging", "libkriging", "seconds", 1),
            ("kriging", "libkriging", "error", 1),
            ("auto", rival, "seconds", 4),
        ):
            measure = f"`{model}` fit of {runs:,} points: {key} over {peer}'s"
            yield _at_most(measure, target, data.fit_ratio(runs, model, peer, key))


def _prediction(data: Measurements) -> Iterator[Row]:
    if not data.predictions:
        return
    fewest, most = data.predictions[0], data.predictions[-1]
    yield _at_most(f"Predicting {most['points']:,} points: peak MB", 500, most["megabytes"])
    growth = (most["seconds"] / most["points"]) / (fewest["seconds"] / fewest["points"])
    yield _at_most(
        f"Time per point at {most['points']:,} over that at {fewest['points']:,}", LINEARITY_TOLERANCE, growth
    )
