"""Fit seeded awkward cases, and compare what krigflow claims of its error with the truth."""

import itertools
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import gmean

from krigflow.analysis.verdict import GRADES

from ..shared.options import benchmark_parser
from ..shared.output import Cell, percent, report, table
from ..shared.runner import CACHE, Job, Runner, positive
from .cases import CAMPAIGNS, KINDS, SEEDS, score, seeds_of
from .functions import OUTPUTS, SETS

FAR_OFF = 3.0  # as a factor between the reported and the true error
MOST_FAR_TOO_LOW = 0.05
COVERAGE = (0.90, 0.98)
POOR_COVERAGE, BAD_COVERAGE = 0.8, 0.6
MOST_BAD = 0.005
# Over the baseline's: the cases with poor coverage, the median width, and the geometric mean of the errors.
MOST_POOR, MOST_WIDTH, MOST_ERROR = 1 / 3, 1.15, 1.03
NEGLIGIBLE = 1e-6  # of the truth's deviation: smaller widths and errors count alike
RANKS = {grade: rank for rank, (_, _, grade) in enumerate(GRADES)}

Score = dict[str, Any]


def ratios(scores: Sequence[Score]) -> np.ndarray:
    """Reported over true error. A withheld estimate claims nothing, and is left out."""
    return np.array([each["estimate"] / each["error"] for each in scores if each["estimate"] is not None])


def grades_too_good(each: Score) -> int:
    """A verdict that gives no grade, such as "Too few runs to be sure", is never too good."""
    deserved = next(rank for rank, (most, *_) in enumerate(GRADES) if each["error"] < most)
    return deserved - RANKS.get(each["grade"], deserved)


def over_baseline(scores: Sequence[Score], key: str) -> np.ndarray:
    """Each case's width or error, over that of the same case on the baseline's commit."""
    return np.array([max(each[key], NEGLIGIBLE) / max(each["baseline"][key], NEGLIGIBLE) for each in scores])


def summary(label: str, scores: Sequence[Score]) -> list[Cell]:
    ratio, coverage = ratios(scores), np.array([each["coverage"] for each in scores])
    compared = "baseline" in scores[0]
    return [
        label,
        len(scores),
        f"{np.median(coverage):.1%}",
        f"{np.mean(coverage < POOR_COVERAGE):.0%}",
        f"{np.mean([each['baseline']['coverage'] < POOR_COVERAGE for each in scores]):.0%}"
        if compared
        else None,
        f"{np.median(over_baseline(scores, 'width')):.2f}" if compared else None,
        float(np.median(ratio)),
        f"{np.mean(ratio < 1 / FAR_OFF):.1%}",
        f"{np.mean(ratio > FAR_OFF):.0%}",
        sum(each["grade"] in RANKS for each in scores),
        sum(grades_too_good(each) >= 2 for each in scores),
    ]


def breakdown(title: str, scores: dict[str, list[Score]]) -> str:
    header = [
        title,
        "Cases",
        "Median coverage",
        f"Coverage under {POOR_COVERAGE:.0%}",
        "The same, baseline",
        "Median width / baseline's",
        "Median reported / true error",
        "Under a third",
        "Over three times",
        "Graded",
        "Two grades too good",
    ]
    return table(header, [summary(label, each) for label, each in scores.items()])


def against_baseline(scores: Sequence[Score]) -> list[tuple[str, str, str, bool]]:
    """The rows of the targets that compare with another commit."""
    poor = sum(each["coverage"] < POOR_COVERAGE for each in scores)
    before = sum(each["baseline"]["coverage"] < POOR_COVERAGE for each in scores)
    widths, error = over_baseline(scores, "width"), gmean(over_baseline(scores, "error"))
    return [
        (
            f"Cases with coverage under {POOR_COVERAGE:.0%}",
            f"a third of the baseline's {before}",
            f"{poor} of {len(scores):,} ({poor / len(scores):.1%})",
            poor <= MOST_POOR * before,
        ),
        (
            "Median width over the baseline's",
            f"at most {MOST_WIDTH}",
            f"{np.median(widths):.2f} (a tenth of the cases pass {np.quantile(widths, 0.9):.1f})",
            bool(np.median(widths) <= MOST_WIDTH),
        ),
        (
            "True error over the baseline's, geometric mean",
            f"at most {MOST_ERROR}",
            f"{error:.2f}",
            error <= MOST_ERROR,
        ),
    ]


def worst_cases(results: dict[Job, Score]) -> str:
    bad = [(job, each) for job, each in results.items() if each["coverage"] < BAD_COVERAGE]
    rows = [
        [
            *job.arguments[1:4],
            percent(each["coverage"]),
            percent(each.get("baseline", {}).get("coverage")),
            each["error"],
        ]
        for job, each in sorted(bad, key=lambda pair: pair[1]["coverage"])
    ]
    return table(["Design", "Output", "Seed", "Coverage", "Baseline's", "True error"], rows)


def targets(by_design: dict[str, list[Score]]) -> str:
    scores = list(itertools.chain(*by_design.values()))
    too_low = np.mean(ratios(scores) < 1 / FAR_OFF)
    too_good = sum(grades_too_good(each) >= 2 for each in scores)
    medians = {name: np.median([each["coverage"] for each in part]) for name, part in by_design.items()}
    missed = [
        f"{name} {value:.1%}" for name, value in medians.items() if not COVERAGE[0] <= value <= COVERAGE[1]
    ]
    held = f"{len(medians) - len(missed)} of {len(medians)}" + (f" ({', '.join(missed)})" if missed else "")
    bad = np.array([each["coverage"] < BAD_COVERAGE for each in scores])
    rows = [
        *(against_baseline(scores) if "baseline" in scores[0] else ()),
        (
            f"Cases with coverage under {BAD_COVERAGE:.0%}",
            f"at most {MOST_BAD:.1%}",
            f"{bad.sum()} ({bad.mean():.1%})",
            bad.mean() <= MOST_BAD,
        ),
        (
            "Reported error under a third of the true error",
            "under 5%",
            f"{too_low:.1%}",
            too_low < MOST_FAR_TOO_LOW,
        ),
        ("Verdict two grades too good", "never", f"{too_good} of {len(scores):,}", not too_good),
        ("Median coverage of 90% to 98%", "every design", held, not missed),
    ]
    return table(
        ["Measure", "Target", "Result", "Met"], [[*row, "yes" if met else "**no**"] for *row, met in rows]
    )


def main() -> None:
    parser = benchmark_parser("honesty", __doc__)
    parser.add_argument("--functions", choices=SETS, default="published", help="choose constants on 'tuning'")
    parser.add_argument("--model", default="auto", help="default: auto")
    parser.add_argument("--designs", nargs="+", choices=KINDS, default=KINDS, help="default: all")
    parser.add_argument("--seeds", type=positive, default=SEEDS, help=f"default: {SEEDS}")
    parser.add_argument(
        "--campaign-seeds", type=positive, help="for campaigns, which are slow; default: --seeds"
    )
    parser.add_argument(
        "--baseline", type=Path, help="the benchmarks/.cache of the same run on another commit"
    )
    options = parser.parse_args()
    if options.publish and (options.functions, options.model) != ("published", "auto"):
        parser.error("only `auto` on the published functions is published")
    counts = dict.fromkeys(CAMPAIGNS, options.campaign_seeds)
    jobs = [
        Job(score, (options.functions, design, output, seed, options.model))
        for design, output in itertools.product(options.designs, OUTPUTS)
        for seed in seeds_of(design, output, counts.get(design) or options.seeds)
    ]
    stored = {job: options.baseline / job.path.relative_to(CACHE) for job in jobs if options.baseline}
    if missing := [path for path in stored.values() if not path.exists()]:
        parser.error(f"the baseline lacks {len(missing)} of these cases, such as {missing[0]}")
    by_design: dict[str, list[Score]] = {}
    by_output: dict[str, list[Score]] = {}
    results = Runner.from_options(options).run(jobs)
    for job, result in results.items():
        if stored:
            result["baseline"] = json.loads(stored[job].read_text())
        by_design.setdefault(str(job.arguments[1]), []).append(result)
        by_output.setdefault(str(job.arguments[2]), []).append(result)
    if not by_design:
        parser.error("nothing is cached yet")
    tables = {
        "targets": targets(by_design),
        "designs": breakdown("Design", by_design),
        "outputs": breakdown("Output", by_output),
        "worst": worst_cases(results),
    }
    report("honesty.md", tables, {}, publish=options.publish)


if __name__ == "__main__":
    main()
