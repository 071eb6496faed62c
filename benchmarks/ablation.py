"""Switch off each form and mechanism of `auto` in turn, on problems on which no constant was chosen."""

import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from krigflow.arrays import Array
from krigflow.models.auto.ensemble import Ensemble
from krigflow.models.auto.fitter import RecipeFitter
from krigflow.models.auto.member import Member
from krigflow.models.auto.recipes import RECIPES, RETIRED, Recipe
from krigflow.models.auto.regimes.fitting import in_regimes
from krigflow.models.auto.selection import select
from krigflow.models.auto.settings import BLEND, SEARCH
from krigflow.models.base import Model
from krigflow.models.gp.trends import CONSTANT, independent_terms, polynomial_terms
from krigflow.models.training import Training, group_rows

from .robustness.datasets import DATASETS, REAL
from .robustness.functions import FUNCTIONS, ROUGH, SMOOTH
from .robustness.trials import DATA_FOLDER, sampled
from .shared.options import benchmark_parser
from .shared.output import Cell, report, table
from .shared.runner import Job, Runner

SEEDS = 2
TEST_POINTS = 512
DECADES = 4  # of a wide-ranged output
EXACT = 1e-6  # errors below this share of the truth's deviation count alike
CLEARLY = 1.25  # as a factor on the error
# Each kind of problem: its functions, and the runs for each input and the noise of each seed.
KINDS = {
    "smooth": (SMOOTH["published"], ((8, 0.0), (20, 0.0))),
    "noisy": (SMOOTH["published"], ((8, 0.1), (15, 0.2))),
    "wide-ranged": (SMOOTH["published"], ((10, 0.0), (10, 0.01))),
    "rough": (ROUGH["published"], ((10, 0.0), (20, 0.0))),
}
# Each mechanism, as the record and the values that switch it off.
OF_THE_BLEND = {
    "blending": (BLEND, {"most_members": 1, "most_by_odds": 0.0, "most_by_evidence": 0.0}),
    "the allowance for parameters": (BLEND, {"optimism": 0.0}),
    "the odds": (BLEND, {"most_by_odds": 0.0}),
    "the evidence in the odds": (BLEND, {"by_evidence": 0.0}),
    "the evidence at small errors": (BLEND, {"most_by_evidence": 0.0}),
    "leaving out wild trends": (BLEND, {"wild": np.inf}),
}
OF_THE_SEARCH = {
    "the second search": (SEARCH, {"negligible_nugget": np.inf, "bending_theta": -np.inf}),
    "the search for noise about a trend": (SEARCH, {"uncorrelated": np.inf}),
    "turning the axes again": (SEARCH, {"most_rotations": 1}),
    "trust above the largest result": (SEARCH, {"headrooms": ()}),
}
# Forms that do not compete, each of which is added in turn.
ADDED = (*RETIRED.values(), Recipe("plain-matern", "matern52"))


def problem(kind: str, name: str, seed: int) -> tuple[Training, Array, Array]:
    """The runs, test points and the truth there. A wide-ranged output is a power of ten of a smooth one."""
    if kind == "real":
        dataset = DATASETS[name]
        runs = list(dataset.sizes.values())[seed % 2]
        U, y, T, truth = dataset.split(Path(os.environ[DATA_FOLDER]), runs, seed)
    else:
        per_input, noise = KINDS[kind][1][seed % 2]
        U, y, T, truth = sampled(name, per_input * FUNCTIONS[name].inputs, noise, seed)
    if kind == "wide-ranged":
        y, truth = (10 ** (DECADES * (each - truth.min()) / np.ptp(truth)) for each in (y, truth))
    T, truth, rows = T[:TEST_POINTS], truth[:TEST_POINTS], group_rows(U)[0]
    return Training(U[rows], y[rows], tuple(f"x{index}" for index in range(U.shape[1]))), T, truth


@contextlib.contextmanager
def changed(record: Any, values: dict[str, Any]) -> Iterator[None]:
    """Give every module of `auto` that holds the record a copy with other values."""
    modules = [module for name, module in sys.modules.items() if name.startswith("krigflow.models.auto.")]
    with contextlib.ExitStack() as stack:
        for module in modules:
            for name in [name for name, value in vars(module).items() if value is record]:
                stack.enter_context(mock.patch.object(module, name, replace(record, **values)))
        yield


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    started = time.process_time()
    return work(*arguments), time.process_time() - started


def fit_added(recipe: Recipe, data: Training, members: list[Member]) -> list[Member]:
    """A member of this form, unless the others show that it has no place."""
    if members[0].recipe.name not in RECIPES:  # an exact polynomial stands alone
        return []
    if recipe.logarithmic and not any(each.recipe.logarithmic for each in members):
        return []
    terms = CONSTANT
    if recipe.trend == "quadratic":
        trends = (polynomial_terms(data.Z.shape[1], degree) for degree in (2, 1))
        terms = independent_terms(data.Z, next(each for each in trends if len(each) < 0.7 * len(data.y)))
    fitter = RecipeFitter(data, recipe, terms)
    return [fitter.member(fitter.search())]


def trials(kind: str, name: str, seed: int) -> dict[str, dict[str, float]]:
    """The error of each variant, and the CPU seconds of those that search anew. "" is `auto`'s own blend."""
    data, T, truth = problem(kind, name, seed)

    def error(model: Model) -> float:
        return max(float(np.sqrt(np.mean((model.mean(T) - truth) ** 2)) / truth.std()), EXACT)

    def blended(members: list[Member]) -> Ensemble:
        return Ensemble.blend(data, members)

    members, taken = timed(select, data, np.random.default_rng(0))
    errors, seconds = {"": error(whole := blended(members))}, {"": taken}
    for form in RECIPES:
        rest = [each for each in members if each.recipe.name != form]
        errors[f"without `{form}`"] = error(blended(rest)) if 0 < len(rest) < len(members) else errors[""]
    for recipe in ADDED:
        added, more = timed(fit_added, recipe, data, members)
        variant = f"with `{recipe.name}`"
        errors[variant], seconds[variant] = error(blended(members + added)), taken + more
    for mechanism, change in OF_THE_BLEND.items():
        with changed(*change):
            errors[f"without {mechanism}"] = error(blended(members))
    for mechanism, change in OF_THE_SEARCH.items():
        with changed(*change):
            refitted, seconds[f"without {mechanism}"] = timed(select, data, np.random.default_rng(0))
        errors[f"without {mechanism}"] = error(blended(refitted))
    pieces, more = timed(in_regimes, whole, np.random.default_rng(0))
    errors["with pieces"], seconds["with pieces"] = error(pieces or whole), taken + more
    return {"errors": errors, "seconds": seconds}


def summary(results: dict[Job, Any]) -> str:
    """Each variant's error over that of `auto`'s own blend, as a geometric mean for each kind of problem."""
    kinds, cases = np.array([job.arguments[0] for job in results]), list(results.values())
    rows: list[list[Cell]] = []
    for variant in filter(None, cases[0]["errors"]):
        logs = np.log([each["errors"][variant] / each["errors"][""] for each in cases])
        parts = [logs, *(logs[kinds == kind] for kind in dict.fromkeys(kinds))]
        own, usual = (sum(each["seconds"].get(key, 0) for each in cases) for key in (variant, ""))
        rows.append(
            [
                variant,
                *(f"{np.exp(each.mean()):.3f}" for each in parts),
                f"{np.sum(logs > np.log(CLEARLY))} / {np.sum(logs < -np.log(CLEARLY))}",
                f"{own / usual:.2f}" if own else None,
            ]
        )
    counted = [f"{kind.capitalize()} ({np.sum(kinds == kind)})" for kind in dict.fromkeys(kinds)]
    return table(["Variant", "All", *counted, "Clearly worse / better", "Time"], rows)


def main() -> None:
    parser = benchmark_parser("ablation", __doc__)
    parser.add_argument("--data", type=Path, help="a folder of the real data sets of benchmarks.robustness")
    options = parser.parse_args()
    names = {kind: list(functions) for kind, (functions, _) in KINDS.items()}
    if options.data:
        os.environ[DATA_FOLDER], names["real"] = str(options.data), list(REAL["published"])
    jobs = [
        Job(trials, (kind, name, seed)) for seed in range(SEEDS) for kind in names for name in names[kind]
    ]
    if not (results := Runner.from_options(options).run(jobs)):
        parser.error("nothing is cached yet")
    report("auto.md", {"ablation": summary(results)}, {}, publish=options.publish)


if __name__ == "__main__":
    main()
