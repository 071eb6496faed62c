"""What queue jobs lose when their driver is killed, and what a detached pass costs with 500 jobs in flight.

The kills need the Slurm of `.ci/slurm.sh start`. The passes use a stand-in queue.
"""

import argparse
import contextlib
import logging
import multiprocessing
import os
import random
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

from prefect.settings import PREFECT_API_URL, temporary_settings

import krigflow
from krigflow.campaign.storage.folder import Campaign
from krigflow.campaign.storage.jobs import JobStore
from krigflow.executors.jobs import job
from krigflow.flows.runtime.connection import connected_to
from krigflow.flows.runtime.server import RECORDING_ONLY, EmbeddedServer

from .shared.output import report, table

# The simulator keeps its own diary, so that no figure rests on krigflow's records.
SOLVER = """#!/bin/sh
echo "$KRIGFLOW_ID began $(date +%s.%N)" >> "$(dirname "$0")/diary"
sleep $((1 + KRIGFLOW_SEED % 5))
echo "$KRIGFLOW_ID ended $(date +%s.%N)" >> "$(dirname "$0")/diary"
awk "BEGIN { print \\"y =\\", sin(5 * $1) + $2 * $2 }"
"""
# The real sbatch, with the delays of a busy controller on either side, so that kills can fall there.
SLOW_SBATCH = """#!/bin/sh
echo $PPID > "{mark}"
sleep 0.2
answer=$("{sbatch}" "$@") || exit
sleep 0.2
echo "$answer"
"""
STAND_IN = {
    "sbatch": 'echo "$$ PENDING Priority|job $1" >> "$(dirname "$0")/jobs"; echo "Submitted batch job $$"',
    "squeue": 'echo >> "$(dirname "$0")/queries"; cat "$(dirname "$0")/jobs"',
    "scancel": "",
}
# One pass as the command takes it, start-up included, which reports the time of its costly steps.
TIMED_PASS = """
import atexit, sys, time
from krigflow.campaign import learning
from krigflow.cli.main import main
from krigflow.executors.jobs.tracker import JobTracker

spent = {"fit": 0.0, "submit": 0.0, "cpu": 0.0}

def timed(owner, name, kind):
    work = getattr(owner, name)
    def wrapper(*given):
        began, cpu = time.perf_counter(), time.process_time()
        try:
            return work(*given)
        finally:
            spent[kind] += time.perf_counter() - began
            spent["cpu"] += time.process_time() - cpu
    setattr(owner, name, wrapper)

timed(learning, "refit", "fit"), timed(learning, "choose", "fit"), timed(JobTracker, "_submit", "submit")
atexit.register(lambda: print(spent["fit"], spent["submit"], time.process_time() - spent["cpu"]))
main()
"""
IN_FLIGHT = 500
LONGEST_RUN = 5  # seconds


def write_program(path: Path, text: str) -> None:
    path.write_text(text)
    path.chmod(0o755)


@contextlib.contextmanager
def scratch_with_commands() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as name:
        variables = {"PATH": f"{name}:{os.environ['PATH']}", "PREFECT_HOME": f"{name}/prefect"}
        with patch.dict(os.environ, variables):
            yield Path(name).resolve()


def drive(folder: Path, api_url: str, detach: bool, ready: Any) -> None:
    """A driver in a process group of its own. Detached passes follow each other until the kill."""
    os.setpgid(0, 0)
    ready.set()
    logging.disable(logging.INFO)
    with temporary_settings({PREFECT_API_URL: api_url}):
        while krigflow.resume(folder, detach=detach).state == "paused":
            time.sleep(0.2)


def warm_forking(folder: Path, server: EmbeddedServer) -> Any:
    """Drivers are forked after all their imports, so that kills fall in their work and not in start-up."""
    with connected_to(server):
        krigflow.run("branin", folder, budget=6, model="kriging", strategy="mmse")
    forking = multiprocessing.get_context("forkserver")
    packages = (
        "krigflow.",
        "benchmarks.shared.",
        "prefect.",
        "scipy.",
        "sklearn.",
        "pyarrow.",
        "matplotlib.",
    )
    modules = [name for name in list(sys.modules) if name.startswith(packages)]
    forking.set_forkserver_preload([*modules, "krigflow.executors.jobs.executor"])
    return forking


def submissions_in_slurm(folder: Path) -> tuple[Counter[str], int]:
    """How many jobs Slurm has had for each evaluation, and how many of them are unfinished."""
    command = ["squeue", "--noheader", "--states", "all", "--format", "%T %o"]
    listing = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    jobs = re.findall(rf"^(\w+) {re.escape(str(folder))}/.*/(\d+)-\w+\.sh$", listing, re.MULTILINE)
    return Counter(run for _, run in jobs), sum(s in ("PENDING", "RUNNING", "COMPLETING") for s, _ in jobs)


def kill_drivers(kills: int, seed: int) -> dict[str, Any]:
    rng, sbatch = random.Random(seed), subprocess.getoutput("command -v sbatch")
    with scratch_with_commands() as scratch, EmbeddedServer(RECORDING_ONLY) as server:
        folder, mark = scratch / "campaign", scratch / "submitter"
        write_program(scratch / "solver", SOLVER)
        write_program(scratch / "sbatch", SLOW_SBATCH.format(mark=mark, sbatch=sbatch))
        keys = {
            "inputs": {"a": [0, 1], "b": [0, 1]},
            "outputs": ["y"],
            "simulator": {
                "command": [str(scratch / "solver"), "{{a}}", "{{b}}"],
                "patterns": {"y": "= (.+)"},
            },
            "cluster": {"kind": "slurm", "dispatch": "jobs", "poll_interval": 1},
        }
        settings = {
            "budget": 1000,
            "workers": 3,
            "asynchronous": True,
            "model": "kriging",
            "strategy": "mmse",
        }
        krigflow.run(keys, folder, detach=True, initial=4, **settings)
        server.wait_until_ready(threading.Event())
        forking = warm_forking(scratch / "trial", server)
        store, tally = JobStore(folder), Counter[str]()
        for _ in range(kills):
            ready = forking.Event()
            driver = forking.Process(target=drive, args=(folder, server.api_url, rng.random() < 0.5, ready))
            driver.start()
            assert driver.pid is not None and ready.wait(120)
            time.sleep(rng.uniform(0.2, 3.5))
            assert driver.is_alive(), "a driver ended by itself"
            os.killpg(driver.pid, signal.SIGKILL)
            unrecorded = any(each.state == "submitting" for each in store.read_all().values())
            if unrecorded and rng.random() < 0.5:  # as in a reboot
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(int(mark.read_text()), signal.SIGKILL)
                    tally["with sbatch"] += 1
            driver.join()
            tally["unrecorded"] += unrecorded
            tally["with jobs"] += submissions_in_slurm(folder)[1] > 0
        planned = max(run.id for each in Campaign.open(folder).store.read_iterations() for run in each.runs)
        while krigflow.resume(folder, budget=planned, detach=True).state == "paused":
            time.sleep(1)
        results = {str(each.run.id) for each in Campaign.open(folder).evaluations() if each.ok}
        jobs = submissions_in_slurm(folder)[0]
        spent, lost = simulator_seconds((scratch / "diary").read_text(), results)
    assert len(results) == planned == len(jobs), "an evaluation has no result, or no job"
    return {**tally, "evaluations": planned, "double": jobs.total() - len(jobs), "spent": spent, "lost": lost}


def simulator_seconds(diary: str, results: set[str]) -> tuple[float, float]:
    """All the time in simulators, and what of it gave no result. A run cut short counts its longest."""
    times: dict[str, dict[str, list[float]]] = {}
    for run, event, when in map(str.split, diary.splitlines()):
        times.setdefault(run, {"began": [], "ended": []})[event].append(float(when))
    useful = lost = 0.0
    for run, events in times.items():
        is_kept = run in results and bool(events["ended"])
        useful += events["ended"][-1] - events["began"][-1] if is_kept else 0
        lost += LONGEST_RUN * (len(events["began"]) - is_kept)
    return useful + lost, lost


def timed_pass(folder: Path, queries: Path) -> list[Any]:
    queries.write_text("")
    ended, began = len(Campaign.open(folder).evaluations()), time.perf_counter()
    command = [sys.executable, "-c", TIMED_PASS, "resume", str(folder), "--detach"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    total = time.perf_counter() - began
    fit, submit, cpu = map(float, printed.splitlines()[-1].split())
    assert f"{IN_FLIGHT} jobs in the queue" in printed, printed
    collected = len(Campaign.open(folder).evaluations()) - ended
    return [collected, total - fit - submit, cpu, fit, submit, len(queries.read_text())]


def measure_passes() -> list[list[Any]]:
    with scratch_with_commands() as scratch:
        for name, body in STAND_IN.items():
            write_program(scratch / name, f"#!/bin/sh\n{body}\n")
        (scratch / "jobs").touch()
        folder, cluster = scratch / "campaign", {"kind": "slurm", "dispatch": "jobs"}
        settings = {"budget": 2000, "initial": IN_FLIGHT, "workers": IN_FLIGHT, "asynchronous": True}
        krigflow.run(
            "borehole", folder, cluster=cluster, model="kriging", strategy="lhd", detach=True, **settings
        )
        rows = []
        for finishing in (0, 50, 250):
            done = list(JobStore(folder).read_all().values())[:finishing]
            with contextlib.redirect_stdout(None):
                for record in done:
                    job.main(folder, record.run.id, record.token, threading.Event())
            lines = (scratch / "jobs").read_text().splitlines(keepends=True)
            (scratch / "jobs").write_text("".join(x for x in lines if not any(r.token in x for r in done)))
            rows.append([*timed_pass(folder, scratch / "queries"), f"{os.getloadavg()[0]:.1f}"])
        return rows


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.jobs", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=["kills", "passes"], default=["kills", "passes"])
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--publish", action="store_true", help="write the tables into docs/")
    arguments, tables = parser.parse_args(), {}
    if "kills" in arguments.parts:
        if "SLURM_CONF" not in os.environ:
            parser.error("the kills need the test cluster: export SLURM_CONF, and run .ci/slurm.sh start")
        found = Counter(kill_drivers(arguments.kills, arguments.seed))
        rows = {
            "Kills": arguments.kills,
            "with jobs queued or running": found["with jobs"],
            "with a submission begun and not recorded": found["unrecorded"],
            "that took `sbatch` too": found["with sbatch"],
            "Evaluations": found["evaluations"],
            "Simulator time (s)": round(found["spent"]),
            "Simulator time lost (s)": round(found["lost"]),
            "Double submissions": found["double"],
        }
        tables["kills"] = table(["What", "Count"], rows.items())
    if "passes" in arguments.parts:
        header = ["Results collected", "The pass itself (s)", "Its CPU time (s)", "Fitting and choosing (s)"]
        tables["passes"] = table([*header, "Submitting (s)", "Queries", "Load average"], measure_passes())
    report("clusters.md", tables, {}, publish=arguments.publish)


if __name__ == "__main__":
    main()
