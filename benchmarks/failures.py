"""How many runs a campaign wastes where its simulator fails, and how accurate it ends where it does not.

The constants were chosen on `--cases tuning`; the published figures are those of the other cases.
"""

from collections.abc import Callable
from contextlib import nullcontext
from typing import NamedTuple
from unittest import mock

import numpy as np
from scipy.stats import qmc

from krigflow import Learner
from krigflow.arrays import Array

from .shared.options import benchmark_parser
from .shared.output import Cell, report, table
from .shared.runner import Job, Runner, positive

BATCH = 3
STRATEGIES = ("imse", "hkm-hs")


class Case(NamedTuple):
    """The runs fail on the `share` of the cube where `danger` is highest; without one, at random."""

    inputs: int
    runs: int
    output: Callable[[Array], Array]
    danger: Callable[[Array], Array] | None
    share: float


def pole(U: Array) -> Array:
    return 1 / (2.25 - U[:, 0] - U[:, 1]) + 0.5 * np.sin(3 * U[:, 2]) * U[:, 3]


def waves(U: Array) -> Array:
    return np.sin(4 * U[:, 0]) * U[:, 1] + np.cos(3 * U[:, 1:].sum(axis=1) / np.sqrt(U.shape[1]))


def sag(U: Array) -> Array:
    return (1 + U[:, 0]) * (1 + U[:, 1]) ** 3 / ((1 + 0.5 * U[:, 2]) * (1 + U[:, 3]) ** 3)


def front(U: Array) -> Array:
    return np.tanh(6 * (U[:, 0] - 0.85)) + U[:, 1] ** 2 + 0.5 * np.sin(4 * U[:, 2:].mean(axis=1))


def hills(U: Array) -> Array:
    return np.exp(-3 * np.sum((U - 0.3) ** 2, axis=1)) + 0.3 * np.sin(5 * U[:, 0] * U[:, -1])


CASES = {
    "tuning": {
        "pole": Case(4, 30, pole, lambda U: U[:, 0] + U[:, 1], 0.05),
        "slant": Case(3, 30, waves, lambda U: U @ [1, -0.6, 0.4], 0.15),
        "ball": Case(2, 24, waves, lambda U: -np.hypot(U[:, 0] - 0.6, U[:, 1] - 0.4), 0.1),
        "flaky": Case(3, 30, waves, None, 0.1),
    },
    "held-out": {
        "5%, where the output is largest": Case(4, 30, sag, sag, 0.05),
        "5%, a face beside a steep front": Case(4, 30, front, lambda U: U[:, 0], 0.05),
        "10%, two opposite corners": Case(3, 30, hills, lambda U: np.abs(U.sum(axis=1) - 1.5), 0.1),
        "10%, an island": Case(3, 30, front, lambda U: -np.hypot(U[:, 0] - 0.55, U[:, 1] - 0.5), 0.1),
        "25%, beyond a curved border": Case(4, 30, hills, lambda U: U[:, 1] * (1.2 - U[:, 2]), 0.25),
        "10%, at random": Case(4, 30, front, None, 0.1),
    },
}


def campaign(cases: str, name: str, strategy: str, model: str, rule: str, seed: int) -> list[float]:
    """The failed runs, and the RMSE where runs succeed over the output's standard deviation there."""
    case, rng = CASES[cases][name], np.random.default_rng(seed)
    test = qmc.Sobol(case.inputs, seed=0).random(2048)
    danger = case.danger or (lambda U: rng.random(len(U)))
    level = np.quantile(danger(test), 1 - case.share)
    learner = Learner([(0, 1)] * case.inputs, strategy, model, seed, budget=case.runs)
    without_risk = mock.patch("krigflow.sampling.context.failure_risk", return_value=None)
    with without_risk if rule == "classifier" else nullcontext():
        while (left := case.runs - len(learner.X)) > 0:
            X = learner.ask(min(BATCH, left) if len(learner.X) else None)
            learner.tell(X, np.where(danger(X) > level, np.nan, case.output(X)))
    good = test[danger(test) <= level]
    truth, mean = case.output(good), learner.surrogate().predict_coded(good)[:, 0]
    return [int(np.isnan(learner.y).sum()), float(np.sqrt(np.mean((mean - truth) ** 2)) / truth.std())]


def summarise(label: str, strategy: str, before: Array, after: Array) -> list[Cell]:
    ratios = np.log(after[:, 1] / before[:, 1])
    spread = ratios.std(ddof=1) / np.sqrt(len(ratios))
    failed = (f"{each[:, 0].mean():.1f}" for each in (before, after))
    return [label, f"`{strategy}`", *failed, f"{np.exp(ratios.mean()):.2f} ± {spread:.2f}"]


def main() -> None:
    parser = benchmark_parser("failures", __doc__)
    parser.add_argument("--cases", choices=CASES, default="held-out")
    parser.add_argument("--model", default="kriging", help="default: kriging")
    parser.add_argument("--seeds", type=positive, default=8, help="default: 8")
    options = parser.parse_args()
    runner, names = Runner.from_options(options), CASES[options.cases]

    def measure(name: str, strategy: str, rule: str) -> Array:
        settings = options.cases, name, strategy, options.model, rule
        return np.array(
            [*runner.run(Job(campaign, (*settings, seed)) for seed in range(options.seeds)).values()]
        )

    rows = []
    for strategy in STRATEGIES:
        pairs = {name: [measure(name, strategy, rule) for rule in ("classifier", "both")] for name in names}
        pairs["All"] = [np.vstack(each) for each in zip(*pairs.values(), strict=True)]
        rows += [summarise(name, strategy, *pair) for name, pair in pairs.items()]
    header = ["What fails", "Strategy", "Failed runs, classifier alone", "With the risk", "Ratio of errors"]
    report("method.md", {"failures": table(header, rows)}, {}, publish=options.publish)


if __name__ == "__main__":
    main()
