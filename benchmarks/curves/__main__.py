"""Curve outputs: error beside principal components with scikit-learn, coverage, and their cost."""

import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import geometric_mean, median, mode

import numpy as np

from krigflow.models.parallel import CORES

from ..shared.options import benchmark_parser
from ..shared.output import Cell, percent, report, table
from ..shared.runner import Job, Runner, positive
from .bands import bands_table
from .families import PUBLISHED, SKEWED, SKEWED_TUNING, TUNING
from .measure import DATA, REAL_SETS, long_fit, ours, peer
from .outliers import outliers_table

PARTS = ("errors", "bands", "outliers", "long")
LONG_FAMILIES = ("shock tube", "spill")
HEADER = ["Curves", "Error", "Peer's error", "Ratio", "Estimate / error", "Coverage", "Modes", "Taken out"]


def compare(cases: list[str], seeds: int, runner: Runner) -> list[list[Cell]]:
    jobs = {
        (each, case): [Job(each, (case, seed)) for seed in range(seeds)]
        for each in (ours, peer)
        for case in cases
    }
    found = runner.run(job for own in jobs.values() for job in own)
    rows: list[list[Cell]] = []
    ratios, coverages = [], []
    for case in cases:
        scores, peers = ([found[job] for job in jobs[each, case]] for each in (ours, peer))
        error, rival = geometric_mean(each["error"] for each in scores), geometric_mean(peers)
        estimate = geometric_mean(each["estimate"] for each in scores)
        ratios.append(error / rival)
        coverages.append(float(np.mean([each["coverage"] for each in scores])))
        modes, taken = (
            round(median(each["modes"] for each in scores)),
            mode(each["taken out"] for each in scores),
        )
        rows.append([case, error, rival, ratios[-1], estimate / error, percent(coverages[-1]), modes, taken])
    return [
        *rows,
        [
            "**Geometric mean; median**",
            "",
            "",
            geometric_mean(ratios),
            "",
            percent(median(coverages)),
            "",
            "",
        ],
    ]


def main() -> None:
    parser = benchmark_parser("curves", __doc__)
    parser.add_argument("--seeds", type=positive, default=3, help="default: 3")
    parser.add_argument("--data", type=Path, help=f"a folder with NAME_curves.csv for {', '.join(REAL_SETS)}")
    parser.add_argument(
        "--tuning", action="store_true", help="the families that the constants were chosen on"
    )
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument(
        "--against", type=Path, help="the benchmarks/.cache of an earlier version, to compare the bands with"
    )
    options, tables = parser.parse_args(), {}
    runner = Runner.from_options(options)
    os.environ.update({CORES: "1", DATA: str(options.data)})
    families, skewed = (TUNING, SKEWED_TUNING) if options.tuning else (PUBLISHED, SKEWED)
    real = list(REAL_SETS) if options.data and not options.tuning else []
    if "errors" in options.parts:
        tables["families"] = table(HEADER, compare(list(families), options.seeds, runner))
        if real:
            tables["real"] = table(HEADER, compare(real, options.seeds, runner))
    if "bands" in options.parts:
        groups = {"20 runs per input": list(families)} | {case: [case] for case in [*skewed, *real]}
        tables["bands"] = bands_table(groups, options.seeds, runner, options.against)
    if "outliers" in options.parts:
        groups = {"families": list(families), "skewed families": list(skewed), "real sets": real}
        tables["outliers"] = outliers_table({name: cases for name, cases in groups.items() if cases})
    if "long" in options.parts:
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
            rows = list(pool.map(long_fit, LONG_FAMILIES))
        tables["long"] = table(
            ["Curves", "Fit (s)", "Fit of their mean value (s)", "Ratio", "Peak memory (GB)"], rows
        )
    report("curves.md", tables, {}, publish=options.publish and not options.tuning)


if __name__ == "__main__":
    main()
