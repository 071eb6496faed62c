"""`auto` on kinks, jumps, fronts, noise and real simulators, beside other libraries."""

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np

from ..shared.headline import TUNING, report_with_headline
from ..shared.options import benchmark_parser
from ..shared.output import Cell, percent, table
from ..shared.runner import Job, Runner, positive
from .datasets import REAL
from .functions import COMPARED, FUNCTIONS, ROUGH, SMOOTH
from .trials import DATA_FOLDER, Score, after_imse, on_dataset, on_function

PARTS = ("rough", "imse", "noise", "compared", "real")
SEEDS, SLOW_SEEDS = 5, 2
NOISE = 0.2  # of the truth's standard deviation
COMPARED_RUNS, COMPARED_NOISE = 500, 0.1**0.5
# The least error of about 30 emulators, read off the heat maps of Rumsey and others to about 3%.
PUBLISHED = {"piston": 0.101, "ishigami": 0.088, "welch": 0.107, "robot-arm": 0.422}
FUNCTION_PEERS = ("libkriging-matern", "libkriging-gauss-nugget", "libkriging-matern-nugget", "egobox")
DATA_PEERS = (*FUNCTION_PEERS, "libkriging-gauss", "scikit-learn")


class Results:
    """Means over the seeds. A part that was not asked for is read from the cache alone."""

    def __init__(self, runner: Runner, parts: Sequence[str], seeds: int) -> None:
        self.runner, self.parts, self.seeds = runner, parts, seeds

    def scores(self, part: str, trial: Callable[..., Score], *arguments: str | float) -> list[Score]:
        runner = self.runner if part in self.parts else Runner(cached_only=True)
        seeds = min(self.seeds, SLOW_SEEDS) if part in ("imse", "compared") else self.seeds
        return list(runner.run(Job(trial, (*arguments, seed)) for seed in range(seeds)).values())

    def best_peer(
        self, part: str, peers: Iterable[str], key: str, trial: Callable[..., Score], name: str, *rest: float
    ) -> tuple[str, float]:
        errors = {peer: mean(self.scores(part, trial, name, peer, *rest), key) for peer in peers}
        return min(errors.items(), key=lambda item: np.nan_to_num(item[1], nan=np.inf))


def mean(scores: Sequence[Score], key: str) -> float:
    """Over the seeds on which the fit succeeded."""
    values = [value for each in scores if (value := each[key]) is not None]
    return float(np.mean(values)) if values else np.nan


def geometric_mean(ratios: Iterable[Cell], least: float = 0.0) -> float:
    return float(np.exp(np.mean(np.log(np.maximum(np.array(list(ratios), dtype=float), least)))))


def rough_table(results: Results, names: Iterable[str]) -> str:
    rows: list[list[Cell]] = []
    for name in names:
        _, error = results.best_peer("rough", FUNCTION_PEERS, "mae", on_function, name, 0, 0.0)
        fits = results.scores("rough", on_function, name, "auto", 0, 0.0)
        if fits:
            ratios = [mean(each, "mae") / error for each in (fits, results.scores("imse", after_imse, name))]
            pieces = " ".join(str(each["pieces"]) for each in fits)
            rows.append(
                [name, FUNCTIONS[name].inputs, error, *ratios, percent(mean(fits, "coverage")), pieces]
            )
    means = [geometric_mean((row[place] for row in rows), 0.01) for place in (3, 4)] if rows else [None, None]
    header = [
        "Function",
        "Inputs",
        "Best peer's error",
        "`auto`",
        "After `imse`",
        "Coverage",
        "Pieces, by seed",
    ]
    return table(header, [*rows, ["Geometric mean, each at least 0.01", "", "", *means, "", ""]])


def noise_table(results: Results, names: Iterable[str]) -> str:
    rows: list[list[Cell]] = []
    for name in names:
        _, error = results.best_peer("noise", FUNCTION_PEERS, "rmse", on_function, name, 0, NOISE)
        if fits := results.scores("noise", on_function, name, "auto", 0, NOISE):
            ratio, coverage = mean(fits, "rmse") / error, percent(mean(fits, "coverage"))
            rows.append([name, FUNCTIONS[name].inputs, error, ratio, coverage])
    summary: list[Cell] = [
        "Geometric mean",
        "",
        "",
        geometric_mean(row[3] for row in rows) if rows else None,
        "",
    ]
    return table(["Function", "Inputs", "Best peer's error", "`auto`", "Coverage"], [*rows, summary])


def compared_table(results: Results) -> str:
    rows: list[list[Cell]] = []
    for name in COMPARED:
        if fits := results.scores("compared", on_function, name, "auto", COMPARED_RUNS, COMPARED_NOISE):
            rows.append([name, FUNCTIONS[name].inputs, mean(fits, "rmse"), PUBLISHED[name]])
    return table(["Function", "Inputs", "`auto`", "Their best"], rows)


def real_table(results: Results) -> str:
    rows: list[list[Cell]] = []
    for group, datasets in REAL.items():
        for name, dataset in datasets.items():
            for runs in dataset.sizes.values():
                peer, error = results.best_peer("real", DATA_PEERS, "rmse", on_dataset, name, runs)
                if fits := results.scores("real", on_dataset, name, "auto", runs):
                    ratio, coverage = mean(fits, "rmse") / error, percent(mean(fits, "coverage"))
                    label = name + TUNING * (group == "tuning")
                    rows.append([label, dataset.inputs, runs, peer, error, ratio, coverage])
    ratios = np.array([row[5] for row in rows], dtype=float)
    summaries = {"Geometric mean": geometric_mean, "Median": np.median, "Worst": np.max} if rows else {}
    rows += [[label, "", "", "", "", float(summary(ratios)), ""] for label, summary in summaries.items()]
    return table(["Output", "Inputs", "Runs", "Best peer", "Its error", "`auto`", "Coverage"], rows)


def main() -> None:
    parser = benchmark_parser("robustness", __doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS, help="what to run (default: all)")
    parser.add_argument(
        "--functions", choices=ROUGH, default="published", help="choose constants on 'tuning'"
    )
    parser.add_argument(
        "--data", type=Path, help="the folder of real data sets; without it that part is not run"
    )
    parser.add_argument("--seeds", type=positive, default=SEEDS, help=f"default: {SEEDS}")
    options = parser.parse_args()
    if options.publish and options.functions != "published":
        parser.error("only the published functions are published")
    if options.data:
        files = {each.file for group in REAL.values() for each in group.values()}
        if missing := sorted(file for file in files if not (options.data / file).is_file()):
            parser.error(f"{options.data} lacks {', '.join(missing)}")
        os.environ[DATA_FOLDER] = str(options.data.resolve())
    parts = [part for part in options.parts if options.data or part != "real"]
    results = Results(Runner.from_options(options), parts, options.seeds)
    tables = {
        "rough": rough_table(results, ROUGH[options.functions]),
        "noise": noise_table(results, SMOOTH[options.functions]),
        "compared": compared_table(results),
        "real": real_table(results),
    }
    report_with_headline("robustness.md", tables, {}, publish=options.publish)


if __name__ == "__main__":
    main()
