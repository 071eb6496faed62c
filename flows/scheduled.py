"""The flow that deployments run: a campaign until it next stops, from parameters that fit in JSON."""

import contextlib
import multiprocessing
import os
import time
from pathlib import Path
from typing import Annotated, Any

from prefect import flow, get_run_logger
from prefect.states import Completed, Failed, State
from pydantic import Field

from ..campaign.config.definition import Definition
from ..campaign.config.sources import resolve_definition
from ..campaign.driver import Driver, StopSignal
from ..campaign.storage.lock import BusyError
from ..errors import CampaignInterrupted, InputError, KrigflowError
from ..executors.background import in_background
from ..executors.jobs.checks import check_detachable
from .campaign import SECONDS_TO_END_SIMULATORS, complete_history, run_loop
from .launch import open_driver
from .runtime.connection import FLOW_NAME
from .runtime.history import PATIENCE_SECONDS, PATIENCE_SECONDS_WHEN_STOPPED, await_recording
from .runtime.logs import quiet_outages
from .runtime.signals import stopping_on_signals

# A run starts in a temporary folder, where a relative path would lose the campaign. As patterns, these
# are checked by the server when a run is created.
Folder = Annotated[str, Field(pattern=r"^[/~]")]
NameOrFile = Annotated[str, Field(pattern=r"^([/~]|[\w-]+$)")]
Count = Annotated[int, Field(ge=1)]


@flow(name=FLOW_NAME, persist_result=False)
def campaign(
    source: NameOrFile,
    dir: Folder,
    max_time: str | float | None = None,
    budget: Count | None = None,
    workers: Count | None = None,
    settings: dict[str, Any] | None = None,
    detach: bool = False,
) -> State:
    """Start a campaign, or go on with it. The run is skipped if the campaign is complete or in use.

    Args:
        source: A built-in problem, or the absolute path of a definition file.
        dir: The absolute path of the campaign folder.
        max_time: Pause after about this long: 900, 45m or 8h.
        budget: Evaluations in all. A larger number extends a complete campaign.
        workers: Simulations at once.
        settings: Any other keys of a definition, such as seed or strategy.
        detach: With dispatch = "jobs": collect results, refit, fill the queue, and end without waiting.
    """
    named = {"max_time": max_time, "budget": budget, "workers": workers}
    given = {**(settings or {}), **{key: value for key, value in named.items() if value is not None}}
    try:
        state = _run(resolve_definition(source, given), Path(dir).expanduser(), detach)
    except BusyError as error:
        state = _skipped(str(error))
    except KrigflowError as error:
        state = Failed(message=str(error))
    get_run_logger().info("%s", state.message)
    return state


def _run(definition: Definition, folder: Path, detach: bool) -> State:
    if definition.simulator is None:
        raise InputError("The definition has no [simulator], so there is nothing to run.")
    if detach:
        check_detachable(definition)
    stop = StopSignal()
    _end_with_parent(stop)
    # Our handlers replace Prefect's, which would report a requested stop as a crash.
    with contextlib.suppress(CampaignInterrupted), stopping_on_signals(stop), quiet_outages():
        with open_driver(definition, folder, stop) as driver:
            if not driver.has_work:
                return _skipped(f"The campaign is complete. {driver.ledger.progress.reason}")
            state = run_loop(driver, detach=detach)
        _await_history(driver)
    return state


def _await_history(driver: Driver) -> None:
    """Wait for Prefect to record the run. The folder is released, so there is time to sit out an outage."""
    recording = in_background("history", lambda: complete_history(driver))
    await_recording(recording, driver.stop, longest_silence=PATIENCE_SECONDS)


def _skipped(reason: str) -> State:
    return Completed(name="Skipped", message=reason)


def _end_with_parent(stop: StopSignal) -> None:
    """Stop when the parent process dies: a run of `krigflow serve` must not outlive it after kill -9."""
    parent = multiprocessing.parent_process()

    def watch() -> None:
        assert parent is not None
        parent.join()
        stop.request("The process that served this run has ended.")
        # An embedded server has gone too, and Prefect would go on trying to reach it.
        time.sleep(SECONDS_TO_END_SIMULATORS + PATIENCE_SECONDS_WHEN_STOPPED)
        os._exit(1)

    if parent is not None:
        in_background("parent", watch)
