"""The tables and the plot that set our campaigns beside those of Shi, Shen and Li (2021)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import gmean, ttest_ind_from_stats

from krigflow.arrays import Array

from ..shared.output import Cell, add_legend, number, panels, percent, table
from ..shared.truth import get_case
from .shi_published import PUBLISHED, STRATEGIES, design_sizes, published_repeats

Repeats = list[list[dict[str, float]]]  # by seed, then by strategy

LABELS = [strategy.upper() for strategy in STRATEGIES]
HKM_HS, LHD = STRATEGIES.index("hkm-hs"), STRATEGIES.index("lhd")
SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class Summary:
    """One measure on one problem, with an entry for each strategy."""

    mean: Array
    std: Array
    repeats: int

    @classmethod
    def measured(cls, repeats: Repeats, key: str) -> "Summary":
        values = np.array([[result[key] for result in seed] for seed in repeats])
        std = values.std(axis=0, ddof=1) if len(values) > 1 else np.full(len(STRATEGIES), np.nan)
        return cls(values.mean(axis=0), std, len(values))

    @classmethod
    def published(cls, name: str) -> "Summary":
        mean, std = np.array(PUBLISHED[name]).T
        return cls(mean, std, published_repeats(name))

    def cells(self) -> Iterator[str]:
        for mean, std in zip(self.mean, self.std, strict=True):
            text = number(mean) + (f" ± {number(std)}" if self.repeats > 1 else "")
            yield f"**{text}**" if mean == self.mean.min() else text

    def verdict(self, rival: int) -> int:
        """By Welch's test: -1 if HKM-HS is clearly lower than the rival, 1 if clearly higher, else 0."""
        samples = [(self.mean[each], self.std[each], self.repeats) for each in (HKM_HS, rival)]
        test = ttest_ind_from_stats(*samples[0], *samples[1], equal_var=False)
        return int(np.sign(test.statistic)) if test.pvalue < SIGNIFICANCE else 0


def _measures(results: dict[str, Repeats]) -> dict[str, dict[str, Summary]]:
    """The three measures on the problems that the paper tabulates."""
    names = [name for name in results if name in PUBLISHED]
    return {
        "Eq. 16, published": {name: Summary.published(name) for name in names},
        "Eq. 16, ours": {name: Summary.measured(results[name], "paper_rmse") for name in names},
        "True error, ours": {name: Summary.measured(results[name], "error") for name in names},
    }


def all_tables(results: dict[str, Repeats]) -> dict[str, str]:
    errors = (
        [name, design_sizes(name)[1], len(repeats), *Summary.measured(repeats, "error").cells()]
        for name, repeats in results.items()
    )
    return {
        "summary": _summary(results),
        "paper-rmse": _paper_rmse(results),
        "true-error": table(["Problem", "Runs", "Repeats", *LABELS], errors),
        "screening": _screening(results),
    }


def _summary(results: dict[str, Repeats]) -> str:
    rivals = [place for place in range(len(STRATEGIES)) if place != HKM_HS]
    columns = {title: list(by_name.values()) for title, by_name in _measures(results).items() if by_name}

    def lowest(values: list[Array]) -> str:
        return f"{sum(each[HKM_HS] == each.min() for each in values)} of {len(values)}"

    def verdicts(summaries: list[Summary], rival: int) -> str:
        found = [summary.verdict(rival) for summary in summaries]
        return " / ".join(str(found.count(verdict)) for verdict in (-1, 0, 1))

    rows: list[list[Cell]] = [
        ["has the lowest mean on", *(lowest([s.mean for s in each]) for each in columns.values())],
        [
            "has the lowest standard deviation on",
            *(lowest([s.std for s in each if s.repeats > 1]) for each in columns.values()),
        ],
    ]
    for rival in rivals:
        ratios = (float(gmean([s.mean[HKM_HS] / s.mean[rival] for s in each])) for each in columns.values())
        rows.append([f"over {LABELS[rival]}, geometric mean", *ratios])
    for rival in rivals:
        counts = (verdicts(each, rival) for each in columns.values())
        rows.append([f"against {LABELS[rival]}: lower / no clear difference / higher", *counts])
    return table(["HKM-HS", *columns], rows)


def _paper_rmse(results: dict[str, Repeats]) -> str:
    rows: list[list[Cell]] = []
    for name, repeats in results.items():
        sources = {"paper": Summary.published(name)} if name in PUBLISHED else {}
        sources["ours"] = Summary.measured(repeats, "paper_rmse")
        scale = np.sqrt(design_sizes(name)[1]) / get_case(name).truth.std()
        rows += [[name, source, *each.cells(), each.mean[LHD] * scale] for source, each in sources.items()]
    return table(["Problem", "Source", *LABELS, "LHD, rescaled"], rows)


def _screening(results: dict[str, Repeats]) -> str:
    rows: list[list[Cell]] = []
    for name, repeats in results.items():
        both, rounds = (sum(seed[HKM_HS][key] for seed in repeats) for key in ("took_both", "screenings"))
        on_bounds = Summary.measured(repeats, "on_bounds").mean[HKM_HS]
        rows.append([name, f"{both} of {rounds}", percent(both / rounds), percent(on_bounds)])
    return table(["Problem", "Screenings that took both", "Share", "Coordinates on a bound"], rows)


def ratio_plot(results: dict[str, Repeats]) -> Figure:
    measures = _measures(results)
    figure, all_axes = panels(len(measures), columns=3, size=(3.6, 4.2))
    markers = {"hkm-hs": "o", "mmse": "x", "ame": "^"}
    for axes, (title, summaries) in zip(all_axes, measures.items(), strict=True):
        for strategy, marker in markers.items():
            place = STRATEGIES.index(strategy)
            ratios = [summary.mean[place] / summary.mean[LHD] for summary in summaries.values()]
            axes.plot(ratios, list(summaries), marker, fillstyle="none", label=LABELS[place])
        axes.axvline(1, color="black", linewidth=1, label="LHD")
        axes.set_title(title)
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.invert_yaxis()
        if axes is not all_axes[0]:
            axes.sharex(all_axes[0])
            axes.tick_params(labelleft=False)
    all_axes[0].autoscale(axis="x")
    figure.supxlabel("mean over that of LHD (left of the line is better)")
    add_legend(figure)
    return figure
