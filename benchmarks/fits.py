"""The time of `auto`'s fit beside egobox's, and a learner's warm models beside fresh fits."""

import time
import warnings

from scipy.stats import gmean

import krigflow

from .accuracy.libraries import fit_egobox
from .accuracy.peers import fit_scaled
from .accuracy.suite import shared_points
from .shared.options import benchmark_parser
from .shared.output import Cell, report, table
from .shared.runner import Job, Runner
from .shared.truth import get_case

POINTS, SEEDS = 160, 2
TIMED = ("borehole", "otl-circuit", "piston", "wing-weight", "hartman-6", "robot-arm")
LEARNT = ("borehole", "piston")
RUNS_PER_INPUT, LAST_ROUNDS = 16, 4


def seconds(name: str, seed: int) -> dict[str, float]:
    """The CPU seconds of each library's default fit, one after the other in this process."""
    case, (X, y) = get_case(name), shared_points(name, seed, POINTS)
    taken = {}
    for rows in (slice(20), slice(None)):  # first a few, so that no import is timed
        started = time.process_time()
        krigflow.fit(X[rows], y[rows], seed=seed)
        taken["auto"], started = time.process_time() - started, time.process_time()
        fit_scaled(fit_egobox, case, X[rows], y[rows], seed)
        taken["egobox"] = time.process_time() - started
    return taken


def warm_over_fresh(name: str, seed: int) -> list[float]:
    """The true error of a learner's model over a fresh fit's, after each of its last batches."""
    case, ratios = get_case(name), []
    inputs = {f"x{index}": bounds for index, bounds in enumerate(case.bounds)}
    learner = krigflow.Learner(inputs, seed=seed)
    with warnings.catch_warnings(action="ignore"):
        for per_input in range(2, RUNS_PER_INPUT + 1):
            X = learner.ask(per_input * case.dimension - len(learner.X))
            learner.tell(X, case(X))
            if per_input > RUNS_PER_INPUT - LAST_ROUNDS:
                fresh = krigflow.fit(learner.X, learner.y, inputs=inputs, seed=seed)
                ratios.append(case.error(learner.surrogate().predict) / case.error(fresh.predict))
    return ratios


def main() -> None:
    options = benchmark_parser("fits", __doc__).parse_args()
    runner = Runner.from_options(options)
    times: list[list[Cell]] = []
    for name in TIMED:
        results = runner.run(Job(seconds, (name, seed)) for seed in range(SEEDS)).values()
        ours, theirs = (sum(each[library] for each in results) / SEEDS for library in ("auto", "egobox"))
        times.append([name, get_case(name).dimension, ours, theirs, ours / theirs if theirs else None])
    learnt = runner.run(Job(warm_over_fresh, (name, seed)) for name in LEARNT for seed in range(SEEDS))
    ratios = [[*job.arguments, each[-1], float(gmean(each)), max(each)] for job, each in learnt.items()]
    tables = {
        "time": table(["Problem", "Inputs", "`auto`", "egobox", "Ratio"], times),
        "warm": table(
            ["Problem", "Seed", "Last batch", f"Last {LAST_ROUNDS}, geometric mean", "Worst"], ratios
        ),
    }
    report("auto.md", tables, {}, publish=options.publish)


if __name__ == "__main__":
    main()
