"""The campaign flow: one flow run, from the start of the loop to noting how it ended."""

import contextlib
import logging
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any
from uuid import UUID

from prefect import Flow, flow
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.objects import FlowRun
from prefect.context import FlowRunContext, TagsContext
from prefect.runtime import flow_run
from prefect.states import Cancelled, Completed, Failed, Pending, State

from ..campaign.driver import Driver
from ..campaign.storage.stops import Stop
from ..errors import CampaignError
from ..executors.background import in_background
from ..executors.jobs.checks import uses_jobs
from ..executors.selection import start_executor
from ..simulators.request import Interrupted
from ..tasks.publish import CONCLUSION, conclude
from .detached import take_pass
from .dispatcher import Dispatcher
from .loop import learn
from .runtime import prefect_internals
from .runtime.connection import FLOW_NAME, SERVER_TROUBLE, first_line, quick_client
from .runtime.history import await_recording, complete_tasks
from .runtime.logs import narrated, quiet_console, quiet_outages, quiet_steps
from .runtime.monitoring import heed_last_state, monitored

logger = logging.getLogger("krigflow")

LONGEST_SILENCE_SECONDS = 3

DEPLOYMENT = "by hand"
_ABOUT = (
    "Runs started with `krigflow run`, `krigflow resume` or from Python. They are filed here because "
    "the UI offers Cancel only for a deployment's runs. Nothing picks up a run that is started from here."
)

SECONDS_TO_END_SIMULATORS = 5


def run_loop(driver: Driver, *, detach: bool = False) -> State:
    """Run the loop until it ends or is stopped, or one pass of it, and return the state for the flow run."""
    driver.begin()
    with quiet_steps(flow_run.get_id()), narrated(driver):
        with monitored(driver):
            driver.end(stop := take_pass(driver, heed_last_state) if detach else _learn(driver))
        conclude(driver)
    if stop.state == "failed":
        return Failed(message=stop.reason)
    if stop.state == "interrupted":
        return Cancelled(message=stop.reason)
    return Completed(message=stop.reason)


def complete_history(driver: Driver) -> None:
    """Wait until the server has recorded this flow run's tasks, with none left running."""
    complete_tasks(UUID(driver.ledger.progress.flow_run_id), CONCLUSION.format(driver=driver))


def _learn(driver: Driver) -> Stop:
    with contextlib.closing(start_executor(driver)) as executor:
        stop = _learn_until_stopped(driver, Dispatcher(driver, executor))
        driver.end(stop)  # before a cluster's slow close, which a kill may cut short
        if driver.stop.is_set() and uses_jobs(driver.definition) and flow_run.get_id():
            heed_last_state(driver)
    return stop


def _learn_until_stopped(driver: Driver, dispatcher: Dispatcher) -> Stop:
    learning = in_background("loop", lambda: learn(driver, dispatcher))
    try:
        while not learning.done() and not driver.stop.is_set():
            wait([learning], timeout=0.1)
        if learning.done():
            with contextlib.suppress(Interrupted):
                return learning.result()
        return Stop("interrupted", driver.stop.reason)
    finally:
        driver.halt.set()
        dispatcher.wait_for_stop(SECONDS_TO_END_SIMULATORS)


def run_flow(driver: Driver, tick: Callable[[], None]) -> None:
    """Run the campaign as a flow in a thread, while `tick` shows progress in the caller's.

    Off the main thread, Prefect leaves the signals to us and its retries cannot delay an exit.
    """
    ended: Future[Any] = Future()
    is_nested = FlowRunContext.get() is not None  # a user's own flow has its own way of logging
    with quiet_outages(), contextlib.nullcontext() if is_nested else quiet_console():
        recording = in_background("flow", lambda: _run_and_record(driver, ended))
        while not (ended.done() or recording.done() or (driver.stop.is_set() and not driver.begun)):
            tick()
            wait([ended], timeout=0.25)
        tick()
        recorded = await_recording(recording, driver.stop, LONGEST_SILENCE_SECONDS)
    if ended.done():
        ended.result()
    if not driver.stop.is_set():
        if not driver.begun:
            raise CampaignError(f"Prefect could not start the run: {first_line(recording.exception())}")
        if not recorded:
            logger.warning(
                "Prefect did not record the end of this run. The campaign folder has every result."
            )


def run_unrecorded(driver: Driver, tick: Callable[[], None]) -> None:
    """Run the campaign when no server can be had. Outside a flow run, the tasks are plain functions."""
    driver.begin()
    with quiet_console():
        learning = in_background("flow", lambda: _learn(driver))
        while not learning.done():
            tick()
            wait([learning], timeout=0.25)
    tick()
    learning.result()


def _run_and_record(driver: Driver, ended: Future[State]) -> None:
    """Run the flow, settle `ended` as soon as the campaign ends, and return once Prefect has all of it."""

    @flow(name=FLOW_NAME, flow_run_name=lambda: driver.run_name, persist_result=False)
    def campaign(dir: str, strategy: str, model: str, budget: int) -> State:
        try:
            ended.set_result(run_loop(driver))
        except BaseException as error:
            ended.set_exception(error)
        return ended.result()

    definition = driver.definition
    shown: dict[str, Any] = {
        "dir": str(driver.ledger.campaign.path),
        "strategy": definition.strategy,
        "model": definition.model,
        "budget": definition.evaluation_budget,
    }
    start = prefect_internals.existing_run_starter()
    if start is not None and (run := _cancellable_run(campaign, shown)) is not None:
        start(campaign, run, shown)
    else:
        campaign(**shown, return_state=True)
    if ended.done() and ended.exception() is None:
        with quick_client() as client:
            _force_state(client, UUID(driver.ledger.progress.flow_run_id), ended.result())
        complete_history(driver)
    prefect_internals.send_queued()


def _cancellable_run(campaign: Flow[..., Any], parameters: dict[str, Any]) -> FlowRun | None:
    """A flow run that is filed under a deployment, so that the UI offers Cancel.

    None leaves it to Prefect to make a plain run, or a subflow that is cancelled with its parent.
    """
    if FlowRunContext.get() is not None:
        return None
    with (
        contextlib.suppress(*SERVER_TROUBLE),
        quick_client() as client,
    ):  # a server may refuse deployments
        deployment = client.create_deployment(client.create_flow(campaign), DEPLOYMENT, description=_ABOUT)
        run = client.create_flow_run_from_deployment(
            deployment, parameters=parameters, state=Pending(), tags=TagsContext.get().current_tags
        )
        # Seeing no deployment, the engine does not suspend the run, which nothing could then resume.
        return run.model_copy(update={"deployment_id": None})
    return None


def _force_state(client: SyncPrefectClient, run_id: UUID, state: State) -> None:
    """Give a flow run its final state, if the server has not.

    The server refuses the true ending of a run that was cancelled or paused at the last moment.
    """
    recorded = client.read_flow_run(run_id).state
    if recorded is None or not recorded.is_final():
        client.set_flow_run_state(run_id, State(type=state.type, message=state.message), force=True)
