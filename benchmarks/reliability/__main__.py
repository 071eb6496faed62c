"""The runs that a probability of failure takes, whether its interval holds, and calibration's errors."""

import numpy as np

from ..shared.options import benchmark_parser
from ..shared.output import Cell, percent, report, table
from ..shared.runner import Job, Runner, positive
from .calibration import CASES, errors
from .campaigns import campaign, settled_at
from .problems import PROBLEMS, PUBLISHED, TUNING, true_probability

SEEDS = 5


def failure_table(names: list[str], seeds: int, runner: Runner) -> str:
    rows: list[list[Cell]] = []
    for name in names:
        campaigns = list(runner.run(Job(campaign, (name, seed)) for seed in range(seeds)).values())
        if not campaigns:
            continue
        problem, truth = PROBLEMS[name], Job(true_probability, (name,)).result()
        held = [[step["low"] <= truth <= step["high"] for step in steps] for steps in campaigns]
        rows.append(
            [
                name,
                len(problem.inputs),
                truth,
                ", ".join(f"{settled_at(steps, truth):.0f}".replace("inf", "never") for steps in campaigns),
                ", ".join(f"{steps[-1]['runs']}{'' if steps[-1]['narrow'] else '+'}" for steps in campaigns),
                f"{sum(each[-1] for each in held)} of {len(held)}",
                percent(float(np.concatenate(held).mean())),
                f"{np.mean([step['seconds'] for steps in campaigns for step in steps]):.2f}",
            ]
        )
    header = ["Problem", "Inputs", "Probability", "Runs until it stays within 5%", "Runs at the stop"]
    return table([*header, "Last interval holds it", "All intervals", "CPU seconds a run"], rows)


def calibration_table(seeds: int, runner: Runner) -> str:
    rows: list[list[Cell]] = []
    for name, case in CASES.items():
        if found := list(runner.run(Job(errors, (name, seed)) for seed in range(seeds)).values()):
            worst = {key: max(each[key] for each in found) for key in ("mean", "spread")}
            sound = f"{sum(each['sound'] for each in found)} of {len(found)}"
            rows.append([name, case.runs, f"{worst['mean']:.2f}", percent(worst["spread"]), sound])
    header = ["Case", "Runs", "Worst mean, in standard deviations", "Worst spread", "Converged and fits"]
    return table(header, rows)


def main() -> None:
    parser = benchmark_parser("reliability", __doc__)
    parser.add_argument("part", nargs="?", default="all", choices=["all", "failure", "calibration", "tuning"])
    parser.add_argument("--seeds", type=positive, default=SEEDS, help=f"default: {SEEDS}")
    options = parser.parse_args()
    runner = Runner.from_options(options)
    if options.part == "tuning":
        print(failure_table(list(TUNING), options.seeds, runner))
    if options.part in ("all", "failure"):
        tables = {"failure": failure_table(list(PUBLISHED), options.seeds, runner)}
        report("uncertainty.md", tables, {}, publish=options.publish)
    if options.part in ("all", "calibration"):
        tables = {"calibration": calibration_table(options.seeds, runner)}
        report("calibration.md", tables, {}, publish=options.publish)


if __name__ == "__main__":
    main()
