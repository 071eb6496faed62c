"""How a fit of 2,000 runs and 40 inputs shares the cores, and the memory that it takes."""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import psutil
from scipy.stats import qmc

import krigflow

from .shared.output import report, table
from .shared.runner import positive

RUNS, INPUTS = 2000, 40


def _peak_megabytes(process: psutil.Process) -> int:
    status = Path(f"/proc/{process.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) // 1000


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.large_fit", description=__doc__)
    parser.add_argument("--outputs", type=positive, default=2, help="default: 2")
    parser.add_argument("--publish", action="store_true", help="write the table into docs/speed.md")
    options, rng = parser.parse_args(), np.random.default_rng(0)
    X = qmc.LatinHypercube(INPUTS, rng=rng).random(RUNS)
    first, second = rng.normal(size=(2, INPUTS, options.outputs)) / np.arange(1, INPUTS + 1)[:, None]
    caller, started = psutil.Process(), time.process_time()
    with warnings.catch_warnings(action="ignore"):
        krigflow.fit(X, np.sin(2 * X @ first) + X**2 @ second)
    rows = [["The caller", time.process_time() - started, _peak_megabytes(caller)]]
    workers = [child for child in caller.children() if "LokyProcess" in " ".join(child.cmdline())]
    rows += [["A worker", sum(each.cpu_times()[:2]), _peak_megabytes(each)] for each in workers]
    text = table(["Process", "CPU seconds", "Peak MB"], rows)
    report("speed.md", {"large fit": text}, {}, publish=options.publish)


if __name__ == "__main__":
    main()
