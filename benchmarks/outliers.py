"""How often `find_outliers` names a planted mistake, and how often it accuses a true result.

The constants were chosen on `--functions tuning`; the published figures are those of the other functions.
"""

import time
from collections.abc import Callable

import numpy as np
from scipy.stats import qmc

from krigflow.arrays import Array
from krigflow.models.outliers import find_outliers
from krigflow.simulators.problems import PROBLEMS

from .shared.options import benchmark_parser
from .shared.output import report, table

Function = Callable[[Array, np.random.Generator], Array]
SIZES = (12, 20, 30, 60, 200)


def waves(U: Array, rng: np.random.Generator) -> Array:
    directions = rng.normal(size=(U.shape[1], 4)) * rng.uniform(1.5, 4) / np.sqrt(U.shape[1])
    y = np.sin(U @ directions + rng.uniform(0, 7, 4)).sum(axis=1)
    return (y - y.mean()) / y.std()


def bowl(U: Array, rng: np.random.Generator) -> Array:
    d = U.shape[1]
    y = np.sum((U - rng.random(d)) ** 2 * rng.uniform(0.2, 2, d), axis=1) + 0.3 * np.sin(4 * U[:, 0])
    return (y - y.mean()) / y.std()


def radius(U: Array, rng: np.random.Generator) -> Array:
    return np.linalg.norm(U - rng.uniform(0.1, 0.9, U.shape[1]), axis=1) / np.sqrt(U.shape[1] / 2)


def across(U: Array, rng: np.random.Generator) -> Array:
    """The distance beyond a random plane that cuts off up to a third of the rows."""
    height = U @ rng.normal(size=U.shape[1])
    return (height - np.quantile(height, rng.uniform(0.67, 0.97))) / np.ptp(height)


def built_in(U: Array, rng: np.random.Generator) -> Array:
    names = sorted(name for name, each in PROBLEMS.items() if len(each.variables) == U.shape[1])
    if not names:
        return 40 + 5 * bowl(U, rng)
    problem = PROBLEMS[rng.choice(names)]
    low, high = np.array([variable.bounds for variable in problem.variables]).T
    return problem.evaluate(low + U * (high - low))[problem.outputs[0]]


def resonance(U: Array, rng: np.random.Generator) -> Array:
    ratio = (0.3 + 1.5 * U[:, 0]) / (0.9 + 0.2 * U[:, -1])
    return 1 / np.hypot(1 - ratio**2, 2 * rng.uniform(0.005, 0.05) * ratio)


FUNCTIONS: dict[str, dict[str, list[Function]]] = {
    "tuning": {
        "smooth": [
            lambda U, r: 300 + 20 * waves(U, r),
            lambda U, r: 3 + waves(U, r),
            lambda U, r: waves(U, r),
            lambda U, r: np.prod((1 + U) ** r.uniform(-2, 3, U.shape[1]), axis=1),
        ],
        "peak": [
            lambda U, r: (
                waves(U, r) + r.uniform(5, 40) * np.exp(-((radius(U, r) / r.uniform(0.05, 0.2)) ** 2))
            ),
            lambda U, r: np.exp(-((radius(U, r) / r.uniform(0.03, 0.2)) ** 2)),
            lambda U, r: 1 + U[:, 0] + 1 / (r.uniform(0.001, 0.02) + radius(U, r) ** 2),
        ],
        "heavy tail, wide range": [
            lambda U, r: np.exp(r.uniform(1, 6) * waves(U, r)),
            lambda U, r: 1 / (U[:, 0] + 0.003) ** r.uniform(1, 3) + U[:, -1],
            lambda U, r: np.sinh(r.uniform(1, 3) * waves(U, r)),
        ],
        "jump, kink": [
            lambda U, r: waves(U, r) + r.uniform(2, 20) * (across(U, r) > 0),
            lambda U, r: np.maximum(0, across(U, r)),
            lambda U, r: np.maximum(0, -across(U, r)),
        ],
        "noise": [
            lambda U, r: waves(U, r) + r.uniform(0.01, 1) * r.normal(size=len(U)),
            lambda U, r: r.lognormal(size=len(U)),
            lambda U, r: r.poisson(np.exp(2 + waves(U, r))).astype(float),
        ],
    },
    "held-out": {
        "smooth": [built_in, lambda U, r: 290 + 8 * bowl(U, r), lambda U, r: 0.01 * (2.5 + bowl(U, r))],
        "peak": [
            resonance,
            lambda U, r: 10 + bowl(U, r) - r.uniform(5, 30) / np.cosh(radius(U, r) / r.uniform(0.03, 0.1)),
            lambda U, r: U[:, -1] + r.uniform(3, 15) * np.exp(-radius(U, r) / r.uniform(0.03, 0.15)),
        ],
        "heavy tail, wide range": [
            lambda U, r: 1e9 * (1 + 4 * U[:, -1]) * np.exp(-r.uniform(5e3, 2e4) / (400 + 600 * U[:, 0])),
            lambda U, r: np.tan(1.55 * (2 * U[:, 0] - 1)) * (1 + U[:, -1]),
            lambda U, r: (0.05 + U[:, -1]) / (0.02 + U[:, 0]) ** 3,
            lambda U, r: 5 + U[:, -1] + np.exp(r.uniform(5, 25) * (U.mean(axis=1) - 0.5)),
        ],
        "jump, kink": [
            lambda U, r: (10 + bowl(U, r)) * np.where(across(U, r) > 0, r.uniform(0.2, 3), 1),
            lambda U, r: np.floor(3 * radius(U, r)),
            lambda U, r: bowl(U, r) + r.uniform(10, 100) * np.maximum(0, across(U, r)),
        ],
        "noise": [
            lambda U, r: r.normal(size=len(U)),
            lambda U, r: bowl(U, r) + r.uniform(0.05, 0.5) * r.standard_t(3, len(U)),
            lambda U, r: (4 + bowl(U, r)) * (1 + 0.3 * U[:, 0] * r.normal(size=len(U))),
        ],
    },
}
# How many rows are spoilt, and what becomes of their values.
MISTAKES: dict[str, tuple[int, Callable[[Array], Array | float]]] = {
    "-9999": (1, lambda y: -9999.0),
    "three of -9999": (3, lambda y: -9999.0),
    "1e30": (1, lambda y: 1e30),
    "0": (1, lambda y: 0.0),
    "times 1000": (1, lambda y: 1000 * y),
    "two, times 1000": (2, lambda y: 1000 * y),
    "times 10": (1, lambda y: 10 * y),
    "over 10": (1, lambda y: y / 10),
    "junk, 137 times": (1, lambda y: 137 * y),
}


def sample(functions: list[Function], rows: int, seed: int) -> tuple[Array, Array, np.random.Generator]:
    """A hypercube, random points or part of a grid, in as many inputs as the rows can bear."""
    rng = np.random.default_rng([rows, seed])
    inputs = int(rng.choice([d for d in (1, 2, 2, 3, 4, 6, 8) if 4 * d <= rows]))
    levels = int(np.ceil(rows ** (1 / inputs)))
    nodes = np.unravel_index(rng.choice(levels**inputs, rows, replace=False), (levels,) * inputs)
    hypercube = qmc.LatinHypercube(inputs, seed=rng).random(rows)
    U = (hypercube, rng.random((rows, inputs)), np.transpose(nodes) / (levels - 1))[rng.integers(3)]
    return U, functions[seed % len(functions)](U, rng), rng


def false_alarms(functions: list[Function], rows: int, tables: int) -> float:
    return float(np.mean([len(find_outliers(*sample(functions, rows, s)[:2])) > 0 for s in range(tables)]))


def detections(functions: list[Function], mistake: str, rows: int, tables: int) -> float:
    """The share of tables in which exactly the spoilt rows are named."""
    count, spoil = MISTAKES[mistake]
    hits = 0
    for seed in range(tables):
        U, y, rng = sample(functions, rows, seed)
        spoilt = np.sort(rng.choice(rows, count, replace=False))
        y[spoilt] = spoil(y[spoilt])
        hits += np.array_equal(find_outliers(U, y), spoilt)
    return hits / tables


def slowest(kinds: dict[str, list[Function]], rows: int) -> float:
    seconds = []
    for functions in kinds.values():
        for seed in range(len(functions)):
            U, y, _ = sample(functions, rows, seed)
            y[:3] *= 1000
            started = time.process_time()
            find_outliers(U, y)
            seconds.append(time.process_time() - started)
    return max(seconds)


def main() -> None:
    parser = benchmark_parser("outliers", __doc__)
    parser.add_argument("--functions", choices=FUNCTIONS, default="held-out")
    parser.add_argument("--tables", type=int, default=240, help="for each rate of false alarms")
    options = parser.parse_args()
    kinds, tables = FUNCTIONS[options.functions], options.tables
    rows = [
        [f"Found: {name}", *(f"{detections(kinds['smooth'], name, n, tables // 4):.0%}" for n in SIZES)]
        for name in MISTAKES
    ]
    rows += [
        [f"False alarm: {kind}", *(f"{false_alarms(functions, n, tables):.1%}" for n in SIZES)]
        for kind, functions in kinds.items()
    ]
    text = table(["Share of tables", *(f"{n} rows" for n in SIZES)], rows)
    text += f"\n\nThe slowest table took {1000 * slowest(kinds, 200):.0f} ms of CPU at 200 rows"
    text += f" and {slowest(kinds, 10_000):.2f} s at 10,000."
    report("tables.md", {"outliers": text}, {}, publish=options.publish)


if __name__ == "__main__":
    main()
