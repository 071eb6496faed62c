"""What runs on a Dask worker. It needs the campaign's folder, and neither Prefect nor its server."""

import contextlib
import itertools
import logging
import os
import socket
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distributed import get_worker
from distributed.core import Status

from ...campaign.storage.folder import is_campaign
from ...campaign.storage.lock import is_held
from ...campaign.storage.receipts import RECEIPT, evaluate_once, run_folder
from ...campaign.storage.records import Evaluation, Run
from ...errors import CampaignError
from ...inputs.variables import Value
from ...simulators.request import Interrupted
from ...simulators.simulator import Simulator
from ..claims import Claim

logger = logging.getLogger("distributed.worker")

JOB_ENDS = "KRIGFLOW_JOB_ENDS"  # set by the job script, in seconds since the epoch
MOST_ATTEMPTS = 4
SECONDS_TO_EXIT = 5
_ALIVE = (Status.running, Status.paused)

_arrivals = itertools.count()
_tidiers: dict[str, threading.Thread] = {}


@dataclass(frozen=True)
class Assignment:
    """One run, with everything that a worker needs to make it."""

    simulator: Simulator
    campaign: Path
    driver_id: str
    run: Run
    inputs: dict[str, Value]
    expected_seconds: float


def run_assignment(assignment: Assignment) -> tuple[Evaluation, int]:
    """The evaluation, and how many workers were lost under it. `Interrupted` asks to be sent again."""
    worker, campaign, run = get_worker(), assignment.campaign, assignment.run
    if not is_campaign(campaign):
        raise CampaignError(
            f"The worker on {socket.gethostname()} cannot see {campaign}. Keep the campaign and the "
            "simulator's files on a file system that the workers share, under the same path."
        )
    with _stop_when_unwanted(worker) as stop:
        if _would_outlast_job(assignment.expected_seconds):
            logger.info("Leaving, since evaluation %d would not end within the wall time.", run.id)
            worker.loop.add_callback(worker.close, reason="wall-time-near")
            stop.wait()
        if stop.is_set():
            raise Interrupted
        try:
            with Claim(campaign, run.id).held(assignment.driver_id, stop) as lost:
                if lost >= MOST_ATTEMPTS and not (run_folder(campaign, run.id) / RECEIPT).exists():
                    # Not `lost`, which also counts a refusal whose worker died before it could answer.
                    raise CampaignError(_lost_too_often(run, MOST_ATTEMPTS))
                return evaluate_once(assignment.simulator, campaign, run, assignment.inputs, stop), lost
        finally:
            _tidy_up_later(assignment)


def dask_setup(worker: Any) -> None:
    """Make sure that a job's worker exits once it is closing.

    Dask calls this when the worker preloads the module. SIGTERM can hang a worker that is already closing.
    """

    def make_sure_of_exit() -> None:
        while worker.status not in (Status.closing, Status.closed):
            time.sleep(0.5)
        time.sleep(SECONDS_TO_EXIT)
        os._exit(0)

    threading.Thread(target=make_sure_of_exit, name="krigflow-exit", daemon=True).start()


def _lost_too_often(run: Run, times: int) -> str:
    return (
        f"Evaluation {run.id} lost its worker {times} times (logs in runs/{run.id}). Either it takes longer "
        "than a job's wall time, or it kills the worker, as by using up its memory. Raise walltime or memory "
        "in [cluster], or set a shorter timeout in [simulator] to have long runs recorded as failed."
    )


def _would_outlast_job(seconds: float) -> bool:
    """Whether a run of this length would end after the job's wall time.

    Never for a worker's first evaluation: no later job would have more time for it.
    """
    is_first = next(_arrivals) == 0
    return not is_first and time.time() + seconds > float(os.environ.get(JOB_ENDS, "inf"))


@contextlib.contextmanager
def _stop_when_unwanted(worker: Any) -> Iterator[threading.Event]:
    """Yield an event that is set once the task is cancelled or its worker is closing.

    Dask cannot stop a running task: when its client lets go or dies, it only marks it cancelled.
    """
    task = worker.state.tasks[worker.get_current_task()]
    stop, done = threading.Event(), threading.Event()

    def is_wanted() -> bool:
        return worker.status in _ALIVE and task.state != "cancelled"

    def watch() -> None:
        while is_wanted():
            if done.wait(0.1):
                return
        stop.set()

    if not is_wanted():
        stop.set()
    threading.Thread(target=watch, name="krigflow-watch", daemon=True).start()
    try:
        yield stop
    finally:
        done.set()


def _tidy_up_later(assignment: Assignment) -> None:
    """Close the simulator once the campaign's driver has gone.

    A worker of an existing scheduler lives on, but a Python simulator's idle process should not.
    """

    def tidy() -> None:
        while is_held(assignment.campaign):
            time.sleep(1)
        del _tidiers[assignment.driver_id]
        assignment.simulator.close()

    tidier = threading.Thread(target=tidy, name="krigflow-tidy", daemon=True)
    if _tidiers.setdefault(assignment.driver_id, tidier) is tidier:
        tidier.start()
