"""`krigflow serve`: a deployment of one campaign, and the process that starts its runs when they are due."""

import asyncio
import hashlib
import os
import re
import socket
from collections.abc import Callable, Mapping
from concurrent.futures import wait
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, cast
from uuid import UUID

from prefect.client.orchestration import get_client
from prefect.client.schemas import filters
from prefect.client.schemas.objects import StateType
from prefect.runner import Runner
from prefect.schedules import Schedule
from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

from ...campaign.checks import check_definition
from ...campaign.config.definition import Definition
from ...campaign.driver import StopSignal
from ...campaign.simulator import check_simulator, simulator_of
from ...campaign.storage.folder import check_free, is_campaign
from ...campaign.storage.lock import BusyError
from ...errors import CampaignError, InputError
from ...executors.background import in_background
from ...executors.jobs.checks import check_detachable
from ...executors.selection import check_executor
from ...simulators.request import Interrupted
from ..launch import open_driver
from ..scheduled import campaign
from .connection import SERVER_TROUBLE
from .signals import stopping_on_signals
from .ui import Site, open_site

SECONDS_BETWEEN_POLLS = 5
SECONDS_TO_STOP = 20
# The waits double, so these last for hours. With Prefect's five, an outage of minutes would end the runs.
RETRIES_IN_AN_OUTAGE = 12


def serve_campaign(
    definition: Definition,
    folder: Path,
    settings: Mapping[str, Any],
    schedule: Schedule,
    port: int | None,
    announce: Callable[[Site, str], None],
    *,
    detach: bool = False,
) -> None:
    """Serve a campaign on a schedule, until a signal arrives.

    `settings` are the flags in `definition`; `announce` gets the deployment.
    """
    if detach:
        check_detachable(definition)
    _check(definition, folder)
    name = _deployment_name(definition.name, folder)
    parameters = _parameters(definition, folder, settings) | ({"detach": True} if detach else {})
    stop = StopSignal()
    with stopping_on_signals(stop), suppress(Interrupted), open_site(port, stop) as site:
        runner = Runner(name, query_seconds=SECONDS_BETWEEN_POLLS, prefetch_seconds=0)
        try:
            made = runner.add_flow(campaign, name, schedule=schedule, paused=False, parameters=parameters)
            _drop_missed_runs(cast(UUID, made))
        except SERVER_TROUBLE as error:
            raise CampaignError(f"The Prefect server did not take the schedule: {error}") from None
        announce(site, f"{campaign.name}/{name}")
        _run_until_stopped(runner, site, stop)


def _check(definition: Definition, folder: Path) -> None:
    """Refuse now what the first run would refuse in the middle of the night."""
    if is_campaign(folder):
        with suppress(BusyError), open_driver(definition, folder, StopSignal()):
            pass
    else:
        check_free(folder)
        nearest = next(place for place in (folder, *folder.parents) if place.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise InputError(f"Cannot create {folder}. Name another place with --dir.")
        check_executor(definition)
        check_definition(definition)
        with closing(simulator_of(definition)) as simulator:
            check_simulator(definition, simulator)


def _parameters(definition: Definition, folder: Path, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters of each run, which reads the definition file again and so sees an edited budget."""
    given = {key: value for key, value in settings.items() if value is not None}
    if "existing" in given:
        given["existing"] = [str(Path(table).resolve()) for table in given["existing"]]
    named: dict[str, Any] = {key: given.pop(key) for key in ("max_time", "budget", "workers") if key in given}
    return {
        "source": str(definition.source or definition.name),
        "dir": str(folder),
        **named,
        "settings": given,
    }


def _run_until_stopped(runner: Runner, site: Site, stop: StopSignal) -> None:
    with temporary_settings({PREFECT_CLIENT_MAX_RETRIES: RETRIES_IN_AN_OUTAGE}):
        running = in_background("runner", lambda: asyncio.run(_run(runner, stop)))
    try:
        while not stop.wait(0.5):
            if site.server is not None:
                site.server.check_running()
            if running.done():
                raise CampaignError(f"Serving has stopped: {running.exception()}")
    finally:
        stop.set()
        wait([running], SECONDS_TO_STOP)


async def _run(runner: Runner, stop: StopSignal) -> None:
    running = asyncio.create_task(runner.start())
    while not running.done() and not (stop.is_set() and runner.started):
        await asyncio.sleep(0.1)
    if not running.done():
        await runner.astop()  # cancels the runs under way, and pauses the schedule
    await running


def _deployment_name(name: str, folder: Path) -> str:
    """A deployment's name: the same for one campaign, and different for a namesake on a shared server."""
    mark = hashlib.sha256(f"{socket.gethostname()}:{folder}".encode(errors="replace")).hexdigest()[:6]
    return f"{re.sub(r'[^A-Za-z0-9_-]+', '-', name)[:60].strip('-') or 'campaign'}-{mark}"


def _drop_missed_runs(deployment: UUID) -> None:
    """Drop the runs that fell due while nothing was serving, which would all start outside their hours."""
    not_started = [StateType.SCHEDULED, StateType.PENDING]
    missed = filters.FlowRunFilter(
        deployment_id=filters.FlowRunFilterDeploymentId(any_=[deployment]),
        state=filters.FlowRunFilterState(type=filters.FlowRunFilterStateType(any_=not_started)),
        expected_start_time=filters.FlowRunFilterExpectedStartTime.model_validate(
            {"before_": datetime.now(UTC)}
        ),
    )
    with get_client(sync_client=True) as client:
        while runs := client.read_flow_runs(flow_run_filter=missed):
            for run in runs:
                client.delete_flow_run(run.id)
