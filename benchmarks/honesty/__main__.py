"""Fit seeded awkward cases, and compare what krigflow claims of its error with the truth."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from krigflow.analysis.verdict import GRADES

from ..shared.options import benchmark_parser
from ..shared.output import Cell, report, table
from ..shared.runner import Job, Runner, positive
from .cases import KINDS, score
from .functions import OUTPUTS, SETS

SEEDS = 30  # every function of a set meets every number of inputs
FAR_OFF = 3.0  # as a factor between the reported and the true error
MOST_FAR_TOO_LOW = 0.05
COVERAGE = (0.90, 0.98)
POOR_COVERAGE = 0.8
RANKS = {grade: rank for rank, (_, _, grade) in enumerate(GRADES)}

Score = dict[str, Any]


def ratios(scores: Sequence[Score]) -> np.ndarray:
    """Reported over true error. A withheld estimate claims nothing, and is left out."""
    return np.array([each["estimate"] / each["error"] for each in scores if each["estimate"] is not None])


def grades_too_good(each: Score) -> int:
    """A verdict that gives no grade, such as "Too few runs to be sure", is never too good."""
    deserved = next(rank for rank, (most, *_) in enumerate(GRADES) if each["error"] < most)
    return deserved - RANKS.get(each["grade"], deserved)


def summary(label: str, scores: Sequence[Score]) -> list[Cell]:
    ratio, coverage = ratios(scores), np.array([each["coverage"] for each in scores])
    return [
        label,
        len(scores),
        f"{np.median(coverage):.1%}",
        f"{np.mean(coverage < POOR_COVERAGE):.0%}",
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
        "Median reported / true error",
        "Under a third",
        "Over three times",
        "Graded",
        "Two grades too good",
    ]
    return table(header, [summary(label, each) for label, each in scores.items()])


def targets(by_design: dict[str, list[Score]]) -> str:
    scores = list(itertools.chain(*by_design.values()))
    too_low = np.mean(ratios(scores) < 1 / FAR_OFF)
    too_good = sum(grades_too_good(each) >= 2 for each in scores)
    medians = {name: np.median([each["coverage"] for each in part]) for name, part in by_design.items()}
    missed = [
        f"{name} {value:.1%}" for name, value in medians.items() if not COVERAGE[0] <= value <= COVERAGE[1]
    ]
    held = f"{len(medians) - len(missed)} of {len(medians)}" + (f" ({', '.join(missed)})" if missed else "")
    rows = [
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
    options = parser.parse_args()
    if options.publish and (options.functions, options.model) != ("published", "auto"):
        parser.error("only `auto` on the published functions is published")
    cases = itertools.product(range(options.seeds), options.designs, OUTPUTS)
    jobs = [
        Job(score, (options.functions, design, output, seed, options.model)) for seed, design, output in cases
    ]
    by_design: dict[str, list[Score]] = {}
    by_output: dict[str, list[Score]] = {}
    for job, result in Runner.from_options(options).run(jobs).items():
        by_design.setdefault(str(job.arguments[1]), []).append(result)
        by_output.setdefault(str(job.arguments[2]), []).append(result)
    if not by_design:
        parser.error("nothing is cached yet")
    tables = {
        "targets": targets(by_design),
        "designs": breakdown("Design", by_design),
        "outputs": breakdown("Output", by_output),
    }
    report("honesty.md", tables, {}, publish=options.publish)


if __name__ == "__main__":
    main()
