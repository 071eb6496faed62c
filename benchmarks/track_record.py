"""What the track record and an audit do to a campaign's intervals, on the honesty suite's random functions.

Each campaign is judged on fresh points three times: by the model's own intervals, by those that its track
record leaves, and after an audit of ten runs.
"""

import warnings
import zlib
from typing import Any

import numpy as np
from scipy.stats import qmc

import krigflow
from krigflow.arrays import Array

from .honesty.functions import SETS, make_output
from .shared.options import benchmark_parser
from .shared.output import Cell, percent, report, table
from .shared.runner import Job, Runner, positive

AIMS: dict[str, dict[str, Any]] = {
    "hkm-hs": {"strategy": "hkm-hs"},
    "imse": {"strategy": "imse"},
    "minimize": {"goal": {"minimize": "y"}},
}
OUTPUTS = ("smooth", "kinked", "wide-ranged", "noisy")
INPUTS, RUNS_PER_INPUT, BATCH, TEST_POINTS = (2, 3), 14, 4, 1024
TOO_FEW = 0.8


def campaign(functions: str, model: str, aim: str, output: str, seed: int) -> dict[str, Any]:
    rng = np.random.default_rng([seed, zlib.crc32(f"{functions} {aim} {output}".encode())])
    families, inputs = SETS[functions], INPUTS[seed % len(INPUTS)]
    simulator = make_output(output, families[rng.integers(len(families))], inputs, rng)
    T = qmc.Sobol(inputs, rng=rng).random(TEST_POINTS)
    truth = simulator.run(T, rng)

    def judged(surrogate: krigflow.Surrogate) -> dict[str, float]:
        low, high = (each[:, 0] for each in surrogate.interval_columns(T))
        return {
            "held": float(np.mean((low <= truth) & (truth <= high))),
            "width": float(np.median(high - low)),
        }

    def run(X: Array) -> None:
        learner.tell(X, simulator.run(X, rng))

    learner = krigflow.Learner([(0, 1)] * inputs, model=model, seed=seed, **AIMS[aim])
    with warnings.catch_warnings(action="ignore"):
        while len(learner.X) < RUNS_PER_INPUT * inputs:
            run(learner.ask(BATCH) if len(learner.X) else learner.ask())
        last = learner.surrogate()
        run(learner.ask(audit=True))
        found = {"own": judged(last.unwidened), "record": judged(last), "audit": judged(learner.surrogate())}
        return found | {"stands": learner.audit().stands}


def rows_of(model: str, results: list[dict[str, Any]]) -> list[list[Cell]]:
    stages = {"own": "The model's own", "record": "With the track record", "audit": "After an audit"}
    rows: list[list[Cell]] = []
    for stage, label in stages.items():
        held = np.array([each[stage]["held"] for each in results])
        widths = [each[stage]["width"] / each["own"]["width"] for each in results if each["own"]["width"]]
        shares = np.median(held), np.mean(held < TOO_FEW), np.mean(held < 0.6)
        rows.append(
            [f"`{model}`", label, *(percent(float(each)) for each in shares), float(np.median(widths))]
        )
    return rows


def verdicts_of(model: str, results: list[dict[str, Any]]) -> list[Cell]:
    def fallen(low: float, high: float) -> str:
        cases = [each for each in results if low <= each["record"]["held"] < high]
        return f"{sum(not each['stands'] for each in cases)} of {len(cases)}"

    return [f"`{model}`", fallen(0, TOO_FEW), fallen(TOO_FEW, 0.9), fallen(0.9, 2)]


def main() -> None:
    parser = benchmark_parser("track_record", __doc__)
    parser.add_argument("--functions", choices=list(SETS), default="published")
    parser.add_argument("--models", nargs="+", default=["auto", "kriging"])
    parser.add_argument("--seeds", type=positive, default=4)
    options = parser.parse_args()
    runner, intervals, verdicts = Runner.from_options(options), [], []
    for model in options.models:
        cases = [(aim, output, seed) for aim in AIMS for output in OUTPUTS for seed in range(options.seeds)]
        results = list(
            runner.run(Job(campaign, (options.functions, model, *each)) for each in cases).values()
        )
        intervals += rows_of(model, results)
        verdicts.append(verdicts_of(model, results))
    header = ["Model", "Intervals", "Median share held", "Campaigns under 80%", "Under 60%", "Median width"]
    fallen = ["Model", "Intervals that held under 80%", "80% to 90%", "90% or more"]
    tables = {"track-record": table(header, intervals), "audits": table(fallen, verdicts)}
    report("trust.md", tables, {}, publish=options.publish)


if __name__ == "__main__":
    main()
