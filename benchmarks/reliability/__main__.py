"""The runs that a probability of failure takes, whether its interval holds, and calibration's errors."""

import numpy as np

from ..shared.options import benchmark_parser
from ..shared.output import Cell, percent, report, table
from ..shared.runner import Job, Runner, positive
from . import limits
from .calibration import CASES, errors
from .campaigns import campaign, settled_at
from .problems import PROBLEMS, PUBLISHED, TUNING, true_probability

SEEDS = 5
CLOSE = 1.25  # a factor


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


def limits_table(names: list[str], seeds: int, runner: Runner) -> str:
    rows: list[list[Cell]] = []
    for name in names:
        if not (
            found := list(runner.run(Job(limits.final_answer, (name, s)) for s in range(seeds)).values())
        ):
            continue
        truth = Job(limits.true_probability, (name,)).result()
        held = sum(each["low"] <= truth <= each["high"] for each in found)
        close = sum(truth / CLOSE <= each["value"] <= truth * CLOSE for each in found)
        rows.append(
            [
                name,
                len(limits.CASES[name].inputs),
                truth,
                ", ".join(f"{each['runs']}{'' if each['narrow'] else '+'}" for each in found),
                ", ".join(f"{each['value'] / truth:.2f}" for each in found),
                f"{close} of {len(found)}",
                f"{held} of {len(found)}",
            ]
        )
    header = ["Problem", "Inputs", "Probability", "Runs at the stop", "Value over the truth"]
    return table([*header, f"Within a factor of {CLOSE}", "The interval holds it"], rows)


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
    parts = ["all", "failure", "limits", "calibration", "tuning"]
    parser.add_argument("part", nargs="?", default="all", choices=parts)
    parser.add_argument("--seeds", type=positive, default=SEEDS, help=f"default: {SEEDS}")
    options = parser.parse_args()
    runner = Runner.from_options(options)
    if options.part == "tuning":
        print(failure_table(list(TUNING), options.seeds, runner))
        print(limits_table(list(limits.TUNING), options.seeds, runner))
    if options.part in ("all", "failure"):
        tables = {"failure": failure_table(list(PUBLISHED), options.seeds, runner)}
        report("uncertainty.md", tables, {}, publish=options.publish)
    if options.part in ("all", "limits"):
        tables = {"limits": limits_table(list(limits.PUBLISHED), options.seeds, runner)}
        report("uncertainty.md", tables, {}, publish=options.publish)
    if options.part in ("all", "calibration"):
        tables = {"calibration": calibration_table(options.seeds, runner)}
        report("calibration.md", tables, {}, publish=options.publish)


if __name__ == "__main__":
    main()
