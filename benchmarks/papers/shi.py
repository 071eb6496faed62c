"""Tables 5 to 8 of Shi, Shen and Li (2021), by the paper's measure and by true error."""

import argparse
import time

from krigflow.analysis.metrics import paper_rmse
from krigflow.learning.learner import Learner

from ..shared.output import report
from ..shared.runner import Job, Runner, positive
from ..shared.truth import get_case
from .shi_published import PUBLISHED, STRATEGIES, TWO_INPUTS, design_sizes
from .shi_report import Repeats, all_tables, ratio_plot

PROBLEMS = (*PUBLISHED, "spring", *TWO_INPUTS)

# The default repeats of campaigns up to each size; the cost of one grows with the cube of its runs.
REPEATS_BY_BUDGET = {60: 10, 320: 5}


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=PROBLEMS, metavar="NAME")
    defaults = ", ".join(f"{count} up to {budget} runs" for budget, count in REPEATS_BY_BUDGET.items())
    parser.add_argument("--repeats", type=positive, help=f"the paper has 30 (default: {defaults})")


def campaign(name: str, strategy: str, seed: int) -> dict[str, float]:
    case = get_case(name)
    initial, budget = design_sizes(name)
    started = time.process_time()
    learner = Learner(case.bounds, strategy, "kriging", seed, initial=initial, budget=budget)
    while len(X := learner.ask()):
        learner.tell(X, case(X))
    surrogate = learner.surrogate()
    U = case.to_unit(surrogate.X)
    return {
        "paper_rmse": paper_rmse(surrogate)[surrogate.outputs[0]],
        "error": case.error(surrogate.predict_coded),
        "screenings": len(learner.screenings),
        "took_both": sum(screening.took_both for screening in learner.screenings),
        "on_bounds": float(((U < 0.001) | (U > 0.999)).mean()),
        "seconds": time.process_time() - started,
    }


def default_repeats(name: str) -> int:
    return next(count for budget, count in REPEATS_BY_BUDGET.items() if design_sizes(name)[1] <= budget)


def run(options: argparse.Namespace, runner: Runner) -> None:
    counts = {name: options.repeats or default_repeats(name) for name in options.problems}
    rounds = [(name, seed) for seed in range(max(counts.values())) for name in counts if seed < counts[name]]
    jobs = {(name, seed): [Job(campaign, (name, each, seed)) for each in STRATEGIES] for name, seed in rounds}
    done = runner.run(job for group in jobs.values() for job in group)
    results: dict[str, Repeats] = {}
    for (name, _), group in jobs.items():
        if all(job in done for job in group):
            results.setdefault(name, []).append([done[job] for job in group])
    if not results:
        raise SystemExit("Nothing is cached yet. Run again without --cached-only.")
    report("papers/shi.md", all_tables(results), {"shi": ratio_plot(results)}, publish=options.publish)
