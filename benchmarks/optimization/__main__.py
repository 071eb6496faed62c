"""Runs until a strictly feasible design is within 1% of the known optimum, beside egobox and Optuna."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..shared.options import benchmark_parser
from ..shared.output import Cell, report, table
from ..shared.runner import Job, Runner, positive
from . import searches
from .problems import PUBLISHED, TUNING

SEARCHES = {"krigflow": searches.ours, "Egor": searches.egor, "GPSampler": searches.gp_sampler}

Results = Sequence[dict[str, Any]]


def typical_runs(results: Results) -> float:
    """The geometric mean. A search that fails counts as its budget, which flatters it."""
    return float(np.exp(np.mean(np.log([each["runs"] for each in results]))))


def summary(results: Results) -> str:
    if not results:
        return "n/a"
    solved = sum(each["solved"] for each in results)
    if solved:
        return f"{typical_runs(results):.1f} ({solved}/{len(results)})"
    gap = np.median([np.inf if each["gap"] is None else each["gap"] for each in results])
    return f"{f'{gap:.1%} above' if np.isfinite(gap) else 'none feasible'} (0/{len(results)})"


def main() -> None:
    parser = benchmark_parser("optimization", __doc__)
    parser.add_argument("--problems", nargs="+", choices=[*PUBLISHED, *TUNING], default=list(PUBLISHED))
    parser.add_argument("--searches", nargs="+", choices=SEARCHES, default=list(SEARCHES))
    parser.add_argument("--seeds", type=positive, default=5, help="default: 5")
    options = parser.parse_args()
    runner, rows, ratios = Runner.from_options(options), [], []
    seconds: dict[str, list[float]] = {label: [] for label in options.searches}
    for name in options.problems:
        found = {
            label: [*runner.run(Job(SEARCHES[label], (name, seed)) for seed in range(options.seeds)).values()]
            for label in options.searches
        }
        runs = {label: typical_runs(results) for label, results in found.items() if results}
        ours, design, ratio = runs.pop("krigflow", None), (PUBLISHED | TUNING)[name], None
        if ours and runs:
            ratios.append(ratio := ours / min(runs.values()))
        for label, results in found.items():
            seconds[label] += [each["seconds"] / each["runs"] for each in results]
        sizes = f"{len(design.box)}, {design.constraints}, {design.budget}"
        rows.append([name, sizes, *map(summary, found.values()), ratio and f"{ratio:.2f}"])
    overall: Cell = f"**{np.exp(np.mean(np.log(ratios))):.2f}**" if ratios else None
    rows.append(["Geometric mean", "", *[""] * len(seconds), overall])
    costs = (f"{np.median(each):.2f}" if each else None for each in seconds.values())
    rows.append(["Median CPU seconds a run", "", *costs, ""])
    header = ["Problem", "Inputs, conditions, budget", *options.searches, "Ratio to the better peer"]
    report("goals.md", {"optimization": table(header, rows)}, {}, publish=options.publish)


if __name__ == "__main__":
    main()
