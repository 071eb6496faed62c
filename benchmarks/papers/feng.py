"""Feng et al. (2022), Tables 2 to 6: error, identification and time of PBK, M1, M2 and M3."""

import argparse
import time
from collections import defaultdict
from typing import Any, get_args

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import qmc

from krigflow.arrays import Array
from krigflow.models.classic.blind import Penalty, PenaltyName
from krigflow.models.gp.kernels import Kernel
from krigflow.models.registry import model_class, model_options
from krigflow.models.training import Training

from ..shared.output import Cell, add_legend, panels, report, table
from ..shared.runner import Job, Runner, positive
from ..shared.truth import get_case
from .feng_published import IDENTIFICATION, RMSPE, SECONDS

METHODS = ("pbk", "m1", "m2", "m3")
CASES = (("KF", 60), ("KF", 80), ("KF", 100), ("TF", 100), ("GL", 100), ("BF", 100))
PROBLEMS = {"TF": "feng-quadratic", "GL": "gramacy-lee", "BF": "borehole"}
TEST_POINTS = 1000
KNOWN_SLOPES = np.array([0.4, 0.3, 0.2, 0.1, 0.05, 0.01])
KNOWN_INPUTS, KNOWN_VARIANCE = 12, 0.05

Key = tuple[str, int, str]  # function, points, penalty
Repeats = list[dict[str, dict[str, Any]]]


def known_function(U: Array, rng: np.random.Generator) -> Array:
    """Eq. 14: a linear trend plus one draw of a Gaussian process, both in the first six inputs."""
    active = U[:, : len(KNOWN_SLOPES)]
    R = Kernel("gaussian", np.ones(len(KNOWN_SLOPES)))(active, active) + 1e-10 * np.eye(len(U))
    return active @ KNOWN_SLOPES + np.linalg.cholesky(KNOWN_VARIANCE * R) @ rng.normal(size=len(U))


def simulate(function: str, points: int, penalty: PenaltyName, seed: int) -> dict[str, dict[str, Any]]:
    """Every method, and ordinary kriging, on the same design and test points."""
    rng = np.random.default_rng(seed)
    case = None if function == "KF" else get_case(PROBLEMS[function])
    inputs = KNOWN_INPUTS if case is None else case.dimension
    U = np.vstack([qmc.LatinHypercube(inputs, rng=rng).random(points), rng.random((TEST_POINTS, inputs))])
    y = known_function(U, rng) if case is None else case(case.from_unit(U))
    data = Training(U[:points], y[:points], tuple(f"x{index + 1}" for index in range(inputs)))
    Penalty("lasso", 2, 0).coefficients(np.vander(y[:9], 2, True), U[:9, 0])  # imports, outside the timing
    results = {}
    for method in (*METHODS, "kriging"):
        name, options = (
            ("blind", {"method": method, "penalty": penalty}) if method in METHODS else (method, {})
        )
        kind, settings, start = model_class(name), model_options(name, options), time.process_time()
        model = kind.fit(data, settings, np.random.default_rng(seed))
        results[method] = {
            "seconds": time.process_time() - start,
            "rmspe": float(np.sqrt(np.mean((model.mean(U[points:]) - y[points:]) ** 2))),
            "selected": [term[0] for term in model.state()["terms"] if term],
        }
    return results


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--repeats", type=positive, default=20, help="default: 20; the paper has 500")
    parser.add_argument(
        "--penalties", nargs="+", choices=get_args(PenaltyName), default=["lasso", "elastic-net"]
    )


def run(options: argparse.Namespace, runner: Runner) -> None:
    results = runner.run(
        Job(simulate, (*case, penalty, seed))
        for seed in range(options.repeats)
        for penalty in options.penalties
        for case in CASES
    )
    groups: dict[Any, Repeats] = defaultdict(list)
    for job, result in results.items():
        groups[job.arguments[:3]].append(result)
    tables = {
        "feng-error": errors(groups),
        "feng-identification": identification(groups),
        "feng-time": times(groups),
    }
    report("papers/feng.md", tables, {"feng": plot(groups)} if groups else {}, publish=options.publish)


def mean_of(repeats: Repeats, method: str, measure: str) -> float:
    return float(np.mean([repeat[method][measure] for repeat in repeats]))


def beside(ours: float, published: float | None, style: str) -> str:
    return f"{ours:{style}}" + ("" if published is None else f" ({published:{style}})")


def published(figures: dict, key: Key) -> tuple:
    return figures.get(key, (None,) * len(METHODS))


def errors(groups: dict[Key, Repeats]) -> str:
    rows: list[list[Cell]] = []
    for key, repeats in groups.items():
        pairs = zip(METHODS, published(RMSPE, key), strict=True)
        cells = [beside(mean_of(repeats, method, "rmspe"), theirs, "#.3g") for method, theirs in pairs]
        rows.append([*key, len(repeats), *cells, f"{mean_of(repeats, 'kriging', 'rmspe'):#.3g}"])
    return table(["Function", "n", "Penalty", "Repeats", *map(str.upper, METHODS), "Ordinary kriging"], rows)


def identification(groups: dict[Key, Repeats]) -> str:
    rows: list[list[Cell]] = []
    active = len(KNOWN_SLOPES)
    for key, repeats in groups.items():
        if key[0] != "KF":
            continue
        for method, theirs in zip(METHODS, published(IDENTIFICATION, key), strict=True):
            selected = np.concatenate([repeat[method]["selected"] for repeat in repeats])
            wrong, right = np.sum(selected >= active) / len(repeats), np.sum(selected < active) / len(repeats)
            ours = (100 * wrong / (KNOWN_INPUTS - active), 100 * right / active, wrong + right)
            cells = map(beside, ours, theirs or (None,) * 3, (".0f", ".0f", ".1f"))
            rows.append([*key[1:], method.upper(), *cells])
    return table(["n", "Penalty", "Method", "Inactive selected, %", "Active selected, %", "Terms"], rows)


def times(groups: dict[Key, Repeats]) -> str:
    rows: list[list[Cell]] = []
    for key, repeats in groups.items():
        ours, theirs = [mean_of(repeats, method, "seconds") for method in METHODS], published(SECONDS, key)
        ratios = [beside(ours[i] / ours[0], theirs[0] and theirs[i] / theirs[0], ".2f") for i in (1, 2, 3)]
        rows.append([*key, f"{ours[0]:.2f}", *ratios])
    return table(["Function", "n", "Penalty", "PBK, seconds", "M1 / PBK", "M2 / PBK", "M3 / PBK"], rows)


def plot(groups: dict[Key, Repeats]) -> Figure:
    """Error over PBK's, at 100 points and with the first penalty."""
    keys = [key for key in groups if key[1:] == (100, next(iter(groups))[2])] or list(groups)
    figure, axes = panels(len(keys), 4, size=(2.4, 2.4))
    places = np.arange(len(METHODS))
    for key, panel in zip(keys, axes, strict=True):
        ours = np.array([mean_of(groups[key], method, "rmspe") for method in METHODS])
        panel.bar(places - 0.2, ours / ours[0], 0.4, color="C0", label="ours")
        if key in RMSPE:
            panel.bar(places + 0.2, np.array(RMSPE[key]) / RMSPE[key][0], 0.4, color="0.7", label="published")
        panel.set_xticks(places, map(str.upper, METHODS))
        panel.set(title=f"{key[0]}, {key[2]}", ylabel="error over PBK's" if panel is axes[0] else "")
    add_legend(figure)
    return figure
