"""Martin's nugget sweeps (Figures 3 to 6): which criterion finds the nugget with the best actual R2?"""

import argparse

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import qmc

from krigflow.arrays import Array
from krigflow.models.classic.robust import CRITERIA, TrendFitter, sweep
from krigflow.models.gp.trends import polynomial_terms
from krigflow.models.training import Training

from ..shared.output import add_legend, panels, percent, report, table
from ..shared.runner import Job, Runner, positive
from ..shared.truth import get_case

POINTS, TEST_POINTS = 21, 1000
NUGGETS = np.r_[0:21, 25:61:5] / 100
# The best nugget as the paper's text gives it; its figures' values are not tabulated.
PUBLISHED_BEST = {"osio-amon": "0.04", "mystery": "just above 0", "branin": "0", "six-hump-martin": "0.4"}
RULES = {"area": "Area", "likelihood": "Likelihood", "press": "PRESS"}

Sweeps = dict[str, Array]  # each measure: a row for each design, a column for each nugget


def sweep_design(problem: str, seed: int) -> dict[str, list[float]]:
    case, rng = get_case(problem), np.random.default_rng(seed)
    U, T = qmc.LatinHypercube(2, rng=rng).random(POINTS), rng.random((TEST_POINTS, 2))
    truth = case(case.from_unit(T))
    fitter = TrendFitter(Training(U, case(case.from_unit(U)), ("x1", "x2")), "gaussian", rng)
    fits = list(sweep(fitter, NUGGETS.tolist(), polynomial_terms(2, 2)))
    return {
        "actual": [1 - np.mean((fit.process.mean(T) - truth) ** 2) / truth.var() for fit in fits],
        **{name: [criterion(fit) for fit in fits] for name, criterion in CRITERIA.items()},
    }


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--repeats", type=positive, default=20, help="designs (default: 20; the paper has 1)")


def run(options: argparse.Namespace, runner: Runner) -> None:
    results = runner.run(
        Job(sweep_design, (problem, seed)) for seed in range(options.repeats) for problem in PUBLISHED_BEST
    )
    sweeps = {}
    for problem in PUBLISHED_BEST:
        if found := [result for job, result in results.items() if job.arguments[0] == problem]:
            sweeps[problem] = {measure: np.array([each[measure] for each in found]) for measure in found[0]}
    tables = {"martin-best": best_nuggets(sweeps), "martin-criteria": criteria(sweeps)}
    report("papers/martin.md", tables, {"martin": plot(sweeps)} if sweeps else {}, publish=options.publish)


def best_nuggets(sweeps: dict[str, Sweeps]) -> str:
    rows = []
    for problem, measures in sweeps.items():
        best = NUGGETS[measures["actual"].argmax(axis=1)]
        low, middle, high = np.quantile(best, [0.25, 0.5, 0.75], method="nearest")
        ours = f"{middle:g} ({low:g} to {high:g})"
        rows.append([f"`{problem}`", len(best), PUBLISHED_BEST[problem], ours, percent(np.mean(best > 0))])
    header = [
        "Function",
        "Designs",
        "Best k, published",
        "Best k, ours: median (quartiles)",
        "Best k above 0",
    ]
    return table(header, rows)


def criteria(sweeps: dict[str, Sweeps]) -> str:
    """The mean actual R2 of the model that each criterion picks."""
    rows = []
    for problem, measures in sweeps.items():
        actual = measures["actual"]
        picked = [actual[np.arange(len(actual)), measures[rule].argmax(axis=1)] for rule in RULES]
        columns = [actual.max(axis=1), actual[:, 0], *picked]
        rows.append([f"`{problem}`", *(f"{column.mean():.3f}" for column in columns)])
    return table(["Function", "Best k, in hindsight", "k = 0", *RULES.values()], rows)


def plot(sweeps: dict[str, Sweeps]) -> Figure:
    figure, axes = panels(3 * len(sweeps), 3, size=(3.2, 2.1))
    for row, (problem, measures) in enumerate(sweeps.items()):
        curves = [
            (0, measures["actual"], "actual $R^2$", "C0"),
            (0, measures["press"], "predicted $R^2$", "C1"),
            (1, measures["likelihood"], None, "0.3"),
            (2, measures["area"] / np.log(10), None, "0.3"),
        ]
        for column, values, label, colour in curves:
            low, middle, high = np.quantile(values, [0.25, 0.5, 0.75], axis=0)
            axes[3 * row + column].plot(NUGGETS, middle, color=colour, label=label)
            axes[3 * row + column].fill_between(NUGGETS, low, high, color=colour, alpha=0.18, linewidth=0)
        for column, label in enumerate(("$R^2$", "log likelihood", r"$\log_{10}$ correlation area")):
            axes[3 * row + column].set(ylabel=label, xlabel="nugget k" if row == len(sweeps) - 1 else "")
        axes[3 * row].set_title(problem, loc="left")
    add_legend(figure)
    return figure
