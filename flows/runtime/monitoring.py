"""Two threads for the Prefect UI: one keeps the artifacts fresh, and one acts on Cancel and Pause.

The campaign waits for neither, so a server that is slow or gone costs it nothing.
"""

import contextlib
import re
import threading
import time
from collections.abc import Iterator
from concurrent.futures import wait
from typing import Any
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import ArtifactCreate
from prefect.client.schemas.objects import StateType
from prefect.runtime import flow_run
from prefect.states import Running

from ...campaign.driver import Driver
from ...executors.background import in_background
from ...tasks.publish import publish
from . import prefect_internals
from .connection import SERVER_TROUBLE, Pace, quick_client
from .history import FOLDER_LABEL, close_killed_run
from .logs import tell_progress

# Seconds between requests: at first, and from five minutes on.
LOOKS = {"first": 1.5, "longest": 6, "seconds_to_longest": 300}
PUBLICATIONS = {"first": 3, "longest": 20, "seconds_to_longest": 300}
# Drawing competes with the loop for the interpreter, so it gets at most this share of the time.
PUBLISHING_SHARE = 0.03
SECONDS_FOR_LAST_PUBLICATION = 15
SECONDS_FOR_LAST_PUBLICATION_WHEN_STOPPED = 2

_STOP_REASONS = {
    StateType.CANCELLING: "Cancelled in Prefect.",
    StateType.CANCELLED: "Cancelled in Prefect.",
    StateType.PAUSED: "Paused in Prefect.",
}


@contextlib.contextmanager
def monitored(driver: Driver) -> Iterator[None]:
    """Publish the present flow run's progress, and act on its Cancel and Pause.

    Its id is noted in the folder, by which the next driver finds it if it is killed.
    """
    run_id, earlier = flow_run.get_id(), driver.ledger.progress.flow_run_id
    driver.ledger.note(flow_run_id=run_id)
    over = threading.Event()
    in_background("state", lambda: _watch_state(driver, UUID(run_id), over))
    publishing = in_background("publish", lambda: _keep_publishing(driver, UUID(run_id), earlier, over))
    try:
        yield
    finally:
        over.set()
        stopped = driver.stop.is_set()
        wait(
            [publishing],
            SECONDS_FOR_LAST_PUBLICATION_WHEN_STOPPED if stopped else SECONDS_FOR_LAST_PUBLICATION,
        )


def heed_last_state(driver: Driver) -> None:
    """Act on the flow run's state once more, as a worker's SIGTERM for Cancel can come between looks.

    One that is merely shutting down sends the same signal, but has not changed the run's state.
    """
    with contextlib.suppress(*SERVER_TROUBLE), quick_client(retries=0) as client:
        _heed(driver, client.read_flow_run(UUID(flow_run.get_id())).state_type)


def _heed(driver: Driver, state: StateType | None) -> None:
    if state in _STOP_REASONS:
        driver.stop.request(_STOP_REASONS[state], cancel_jobs=state != StateType.PAUSED)


def _watch_state(driver: Driver, run_id: UUID, over: threading.Event) -> None:
    pace = Pace(**LOOKS)
    with quick_client(retries=0) as client:
        while not over.wait(pace.pause()):
            with pace.attempt():
                state = client.read_flow_run(run_id).state_type
                if state in _STOP_REASONS:
                    _heed(driver, state)
                elif state == StateType.CRASHED and not driver.halt.is_set():
                    # A copy of the folder on another machine cannot tell that this run is alive.
                    client.set_flow_run_state(run_id, Running(), force=True)


def _keep_publishing(driver: Driver, run_id: UUID, earlier: str | None, over: threading.Event) -> None:
    ledger, pace = driver.ledger, Pace(**PUBLICATIONS)
    with quick_client() as client:
        artifacts = Artifacts(client, run_id, driver.label)
        shown, pause, is_last = None, 0.0, False
        while not is_last:
            is_last = over.wait(pause)
            progress = (ledger.ended_count, ledger.progress.fit)
            began = time.thread_time()
            with pace.attempt():
                if shown is None:
                    _take_over(client, driver, run_id, earlier)
                if progress != shown:
                    client.read_flow_run(run_id)  # fails in an outage, before a publish task could
                    publish(driver, artifacts.show)
                    if not is_last:
                        tell_progress(driver)
                    shown = progress
            pause = max(pace.pause(), (time.thread_time() - began) / PUBLISHING_SHARE)


def _take_over(client: SyncPrefectClient, driver: Driver, run_id: UUID, earlier: str | None) -> None:
    folder = driver.ledger.campaign.path
    client.update_flow_run_labels(run_id, {FOLDER_LABEL: str(folder)})
    client.set_flow_run_name(run_id, driver.run_name)
    if earlier not in (None, str(run_id)):
        close_killed_run(client, UUID(earlier), folder)


class Artifacts:
    """The artifacts of a flow run. Each is made once, and from then on changed in place."""

    def __init__(self, client: SyncPrefectClient, run_id: UUID, label: str) -> None:
        self._client = client
        self._run_id = run_id
        name, _, mark = label.rpartition("-")
        words = "-".join(re.findall("[a-z0-9]+", name.lower()))[:60].strip("-")
        self._prefix = f"{words or 'campaign'}-{mark}"
        self._made: dict[str, UUID] = {}

    def show(self, subject: str, kind: str, data: Any, description: str) -> None:
        content = {"data": data, "description": description}
        if subject in self._made:
            prefect_internals.change_artifact(self._client, self._made[subject], content)
        else:
            key = f"{self._prefix}-{subject}"
            new = ArtifactCreate(key=key, type=kind, flow_run_id=self._run_id, **content)
            self._made[subject] = self._client.create_artifact(new).id
