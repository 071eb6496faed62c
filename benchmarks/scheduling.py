"""How busy the two modes keep their workers, and how the driver bears a long campaign.

Real campaigns on simulators that sleep, so the figures depend on what else the machine is doing.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import psutil

from krigflow.campaign.config.sources import resolve_definition
from krigflow.campaign.status import Status
from krigflow.campaign.storage.folder import Campaign
from krigflow.campaign.storage.ledger import Ledger
from krigflow.flows.launch import run_campaign

from .shared.options import benchmark_parser
from .shared.output import report, table
from .shared.runner import Job, Runner

SIMULATOR = """\
import math, pathlib, random, time

def simulate(a, b, c, d, seed):
    began = time.time()
    time.sleep(random.Random(seed).lognormvariate(math.log({median}), 0.7))
    pathlib.Path("slept").write_text(f"{{began}} {{time.time()}}")
    return math.sin(9 * a * b) + abs(c - d)
"""
MODES = {"asynchronous": True, "batch": False}
SHORT = {"workers": 16, "budget": 320}
LONG_BUDGET = 2000
LONG = {"workers": 64, "asynchronous": True, "strategy": "lhd", "model": "kriging"}
STAGE = 500


@contextmanager
def sleeping_campaign(
    median: float, settings: dict[str, Any], watch: Callable[[Status], None]
) -> Iterator[Path]:
    """Runs it, then yields its folder."""
    with tempfile.TemporaryDirectory() as scratch:
        (Path(scratch) / "sleeper.py").write_text(SIMULATOR.format(median=median))
        keys = {
            "inputs": {name: [0, 1] for name in "abcd"},
            "outputs": ["y"],
            "simulator": {"python": f"{scratch}/sleeper.py:simulate"},
        }
        yield run_campaign(resolve_definition(keys, settings), Path(scratch) / "campaign", watch).dir


def busy_share(folder: Path, workers: int) -> float:
    """Of worker time from the first plan to the start of the last run, by the simulators' own clocks."""
    spans = [tuple(map(float, path.read_text().split())) for path in folder.glob("runs/*/slept")]
    first = Campaign.open(folder).store.read_iterations()[0].planned
    last = max(began for began, _ in spans)
    return sum(min(ended, last) - began for began, ended in spans) / (workers * (last - first))


def worker_use(mode: str) -> dict[str, float]:
    loads: list[float] = []
    settings = {**SHORT, "asynchronous": MODES[mode]}
    with sleeping_campaign(5, settings, lambda _: loads.append(os.getloadavg()[0])) as folder:
        campaign = Campaign.open(folder)
        ended = campaign.evaluations()
        return {
            "busy": busy_share(folder, SHORT["workers"]),
            "seconds": max(e.outcome.finished for e in ended) - min(e.outcome.started for e in ended),
            "guided": statistics.mean(each.run.criterion not in ("design", "fill") for each in ended),
            "load": statistics.mean(loads),
        }


@contextmanager
def timed(method: str) -> Iterator[list[tuple[int, float]]]:
    """Each call of a ledger's method: how many runs had ended, and its CPU seconds."""
    real, costs = getattr(Ledger, method), []

    def wrapper(ledger: Ledger, *arguments: Any) -> Any:
        began = time.thread_time()
        result = real(ledger, *arguments)
        costs.append((ledger.ended_count, time.thread_time() - began))
        return result

    with patch.object(Ledger, method, wrapper):
        yield costs


def status_seconds(folder: Path) -> tuple[float, float]:
    """On the clock and on the CPU, for the whole command."""
    began, spent = time.monotonic(), sum(os.times()[2:4])
    subprocess.run([sys.executable, "-m", "krigflow", "status", folder], check=True, capture_output=True)
    return time.monotonic() - began, sum(os.times()[2:4]) - spent


def long_campaign(budget: int) -> dict[str, Any]:
    memory: list[tuple[int, float]] = []

    def watch(status: Status) -> None:
        memory.append((status.ended, psutil.Process().memory_info().rss / 2**20))

    with (
        timed("record") as results,
        timed("plan") as plans,
        sleeping_campaign(15, {**LONG, "budget": budget}, watch) as folder,
    ):
        status = min(status_seconds(folder) for _ in range(3))
    stages = []
    for low in range(0, budget, STAGE):
        used, result, plan = (
            [y for n, y in each if low < n <= low + STAGE] for each in (memory, results, plans)
        )
        costs = [1000 * statistics.median(each) for each in (result, plan)]
        stages.append([f"{low + 1} to {low + STAGE}", round(min(used)), round(max(used)), *costs])
    return {"stages": stages, "status": status}


def tables(results: dict[Job, Any]) -> dict[str, str]:
    made = {}
    rows = [
        [job.arguments[0], f"{r['busy']:.1%}", round(r["seconds"]), f"{r['guided']:.0%}", f"{r['load']:.1f}"]
        for job, r in results.items()
        if job.function is worker_use
    ]
    if rows:
        header = ["Mode", "Worker time in use", "Campaign (s)", "Points chosen by a model", "Load average"]
        made["worker-use"] = table(header, rows)
    if long := results.get(Job(long_campaign, (LONG_BUDGET,))):
        header = [
            "Evaluations",
            "Least memory (MiB)",
            "Peak (MiB)",
            "Saving a result (ms)",
            "Saving a plan (ms)",
        ]
        made["long-campaign"] = (
            f"{table(header, long['stages'])}\n\n`krigflow status` on the finished campaign takes "
            "{:.2f} s ({:.2f} s of CPU).".format(*long["status"])
        )
    return made


def main() -> None:
    parts = {mode: Job(worker_use, (mode,)) for mode in MODES} | {"long": Job(long_campaign, (LONG_BUDGET,))}
    parser = benchmark_parser("scheduling", __doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    options = parser.parse_args()
    Runner.from_options(options).run(parts[name] for name in options.parts)
    results = Runner(cached_only=True).run(parts.values())
    report("clusters.md", tables(results), {}, publish=options.publish)


if __name__ == "__main__":
    main()
