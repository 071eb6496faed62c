"""Wall time of the commands, as a user meets them. Run it on a quiet machine."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from krigflow.campaign.storage.folder import Campaign
from krigflow.flows.runtime.server import NO_TELEMETRY, RECORDING_ONLY, EmbeddedServer

from .shared.output import report, table

KRIGFLOW = str(Path(sys.executable).with_name("krigflow"))
IMPORT_PREFECT = [sys.executable, "-c", "from prefect import flow, task"]
QUICK_REPEATS = 5


def wall_seconds(command: list[str], folder: Path) -> float:
    began = time.perf_counter()
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - began


def median_seconds(command: list[str], folder: Path) -> float:
    return statistics.median(wall_seconds(command, folder) for _ in range(QUICK_REPEATS))


def server_start_seconds() -> float:
    began = time.perf_counter()
    with EmbeddedServer(RECORDING_ONLY) as server:
        server.wait_until_ready(threading.Event())
        return time.perf_counter() - began


def seconds_per_iteration(campaign: Path) -> float:
    """The borehole takes microseconds, so all the time between two checkpoints is the loop's own."""
    planned = [iteration.planned for iteration in Campaign.open(campaign).store.read_iterations()]
    return (planned[-1] - planned[1]) / (len(planned) - 2)


def measure(folder: Path) -> dict[str, float]:
    seconds = {"Embedded server start, new Prefect home": server_start_seconds()}
    seconds["Embedded server start, after that"] = server_start_seconds()
    for model in ("auto", "kriging"):
        command = [KRIGFLOW, "run", "borehole", "--model", model, "--dir", model]
        seconds[f"`run borehole`, model `{model}`, server start included"] = wall_seconds(command, folder)
        seconds[f"One iteration of it, model `{model}`"] = seconds_per_iteration(folder / model)
    exported = subprocess.run([KRIGFLOW, "export", "auto"], cwd=folder, check=True, capture_output=True)
    (folder / "points.csv").write_bytes(exported.stdout)
    for arguments in (["--help"], ["status", "auto"], ["predict", "auto", "points.csv"]):
        seconds[f"`{arguments[0]}`"] = median_seconds([KRIGFLOW, *arguments], folder)
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--publish", action="store_true", help="write the table into docs/speed.md")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ.pop("PREFECT_API_URL", None)
        os.environ.update(NO_TELEMETRY, PREFECT_HOME=str(folder / "prefect"))
        baseline = median_seconds(IMPORT_PREFECT, folder)
        seconds = {"Importing Prefect": baseline, **measure(folder)}
    rows = [(what, value, value / baseline) for what, value in seconds.items()]
    header = ["What", "Seconds", "Over importing Prefect"]
    report("speed.md", {"commands": table(header, rows)}, {}, publish=options.publish)


if __name__ == "__main__":
    main()
