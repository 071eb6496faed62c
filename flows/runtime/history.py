"""Keeping Prefect's record of a campaign true. Nothing here may fail or hold up the campaign itself."""

import contextlib
import threading
import time
from concurrent.futures import Future, wait
from pathlib import Path
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas import filters
from prefect.client.schemas.objects import TERMINAL_STATES, StateType, TaskRun
from prefect.exceptions import ObjectNotFound
from prefect.states import Cancelled, Crashed, State

from ...campaign.storage.lock import is_held
from ...executors.background import in_background
from . import prefect_internals
from .connection import Pace, is_silent

FOLDER_LABEL = "krigflow.folder"
_UNFINISHED = filters.TaskRunFilter(
    state=filters.TaskRunFilterState(
        type=filters.TaskRunFilterStateType(any_=list(set(StateType) - TERMINAL_STATES))
    )
)

# How long Prefect may take to record the end, after which the campaign's result stands without it.
PATIENCE_SECONDS = 90
PATIENCE_SECONDS_WHEN_STOPPED = 6


def close_killed_run(client: SyncPrefectClient, run_id: UUID, folder: Path) -> None:
    """Mark as crashed what the last driver left open. The caller holds `folder`, so that driver is gone."""
    with contextlib.suppress(ObjectNotFound):  # it was recorded by another server, or deleted
        run = client.read_flow_run(run_id)
        its_folder = Path(str(run.labels.get(FOLDER_LABEL, folder)))
        if its_folder.resolve() != folder.resolve() and is_held(its_folder):
            return  # this folder is a copy of one that is still running
        message = "Its process ended without a word. A later run took the campaign up again."
        if run.state is not None and not run.state.is_final():
            client.set_flow_run_state(run_id, Crashed(message=message), force=True)
        _close_tasks(client, run_id, Crashed(message=message))


def complete_tasks(run_id: UUID, last_task: str) -> None:
    """Wait until the server has every task of a run, and cancel those that a stop walked away from.

    Task runs reach the server as a stream of events, which it works through in order, and late.
    """
    by_name = filters.TaskRunFilter(name=filters.TaskRunFilterName(any_=[last_task]))
    pace = Pace(first=0.5, longest=3, seconds_to_longest=20)
    with get_client(sync_client=True) as client:
        while not any(each.state_type in TERMINAL_STATES for each in _tasks(client, run_id, by_name)):
            client.read_flow_run(run_id)  # raises if it has been deleted
            time.sleep(pace.pause())
        _close_tasks(client, run_id, Cancelled(message="The campaign stopped before this step ended."))


def _close_tasks(client: SyncPrefectClient, run_id: UUID, state: State) -> None:
    while unfinished := _tasks(client, run_id, _UNFINISHED):  # a page at a time
        for task_run in unfinished:
            client.set_task_run_state(task_run.id, state, force=True)


def _tasks(client: SyncPrefectClient, run_id: UUID, which: filters.TaskRunFilter) -> list[TaskRun]:
    of_run = filters.FlowRunFilter(id=filters.FlowRunFilterId(any_=[run_id]))
    return client.read_task_runs(flow_run_filter=of_run, task_run_filter=which)


def await_recording(recording: Future[None], stop: threading.Event, longest_silence: float) -> bool:
    """Whether `recording` ended well before patience ran out or the server had been silent for too long."""
    began = time.monotonic()
    over = threading.Event()
    silence = in_background("probe", lambda: _until_silent(longest_silence, over))
    while not (recording.done() or silence.done()):
        if time.monotonic() - began > (PATIENCE_SECONDS_WHEN_STOPPED if stop.is_set() else PATIENCE_SECONDS):
            break
        wait([recording], timeout=0.1)
    over.set()
    recorded = recording.done() and recording.exception() is None
    if not recorded:
        prefect_internals.abandon_queued()
    return recorded


def _until_silent(seconds: float, over: threading.Event) -> None:
    pace = Pace(first=1, longest=5, seconds_to_longest=20)
    while not over.wait(pace.pause()):
        deadline = time.monotonic() + seconds
        while is_silent():
            if over.wait(1) or time.monotonic() > deadline:
                return
