"""Running a campaign from a program or the command line: folder first, then a server, then the flow."""

import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from ..campaign.checks import warn_of_an_ignored_goal
from ..campaign.config.definition import Definition
from ..campaign.config.sources import DefinitionSource, choose_folder, resolve_definition
from ..campaign.driver import Driver, StopSignal
from ..campaign.planning import settle
from ..campaign.simulator import check_simulator, simulator_of
from ..campaign.start_or_resume import open_ledger, resumed_definition
from ..campaign.status import Status, ledger_status
from ..campaign.stopping import is_complete
from ..campaign.storage.folder import is_campaign
from ..errors import CampaignError
from ..executors.jobs.checks import check_detachable, check_no_jobs_left
from ..executors.selection import check_executor
from ..simulators.request import Interrupted
from .runtime.signals import stopping_on_signals

logger = logging.getLogger("krigflow")

Watcher = Callable[[Status], None]


def run(
    source: DefinitionSource,
    dir: str | os.PathLike[str] | None = None,
    *,
    detach: bool = False,
    **settings: Any,
) -> Status:
    """Start a campaign, or go on with it. No finished evaluation is run again.

    Parameters
    ----------
    source : str, path-like, Definition, dict or callable
        A built-in problem's name, a definition file, a definition or its keys, or a function to be called
        with the inputs by name.
    dir : path-like, optional
        The campaign folder; by default NAME.campaign, beside the definition file.
    detach : bool
        With `dispatch = "jobs"`: collect results, refit, fill the queue, and return without waiting.
    **settings
        Keys of the definition to set or override, such as `budget`.

    Returns
    -------
    Status

    Raises
    ------
    InputError
        For a mistake in the definition, before anything runs.
    CampaignError
        If the campaign cannot go on, as when the simulator keeps failing.

    Examples
    --------
    >>> status = krigflow.run("branin", dir="demo", budget=6, model="kriging")
    >>> status.state, status.completed
    ('complete', 6)
    """
    definition = resolve_definition(source, settings)
    return run_campaign(definition, choose_folder(definition, dir), detach=detach)


def resume(dir: str | os.PathLike[str], *, detach: bool = False, **settings: Any) -> Status:
    """Go on with a campaign, from its folder alone.

    Parameters
    ----------
    dir : path-like
        The campaign folder.
    detach : bool
        As for `run`.
    **settings
        Keys to change, such as `budget` or `workers`.

    Returns
    -------
    Status

    Examples
    --------
    >>> _ = krigflow.run("branin", dir="short", budget=4, model="kriging")
    >>> krigflow.resume("short", budget=5).completed
    5
    """
    folder = Path(dir).expanduser().absolute()
    return run_campaign(resumed_definition(folder, settings), folder, detach=detach)


def run_campaign(
    definition: Definition, folder: Path, watch: Watcher = lambda status: None, *, detach: bool = False
) -> Status:
    """Run a campaign until it stops, calling `watch` a few times a second, and return its status."""
    if detach:
        check_detachable(definition)
    if definition.simulator is None:
        check_no_jobs_left(definition, folder)
        with open_ledger(folder, definition) as ledger:
            if not is_complete(ledger):
                settle(ledger)
            return ledger_status(ledger, running=False)
    stop = StopSignal()
    with open_driver(definition, folder, stop) as driver:
        if driver.has_work:
            warn_of_an_ignored_goal(driver.definition)
            with stopping_on_signals(stop):
                if detach:
                    _run_detached(driver)
                else:
                    run_with_server(driver, lambda: watch(ledger_status(driver.ledger, running=True)))
        status = ledger_status(driver.ledger, running=False)
    if status.state == "failed":
        raise CampaignError(status.reason)
    return status


def _run_detached(driver: Driver) -> None:
    """Take one pass without Prefect, since cron may start one every few minutes on a login node."""
    from .detached import take_pass

    driver.begin()
    driver.end(take_pass(driver))


def run_with_server(driver: Driver, tick: Callable[[], None]) -> None:
    """Run the flow on the configured server, or else on an embedded one, or else on none.

    Prefect is imported only here, so that mistakes and finished campaigns are answered quickly.
    """
    from .runtime.connection import configured_server_answers, embedded_server

    context = sys.modules.get("prefect.context")
    is_nested = context is not None and context.FlowRunContext.get() is not None  # it has a server already
    with suppress(Interrupted):
        if is_nested:
            _flows().run_flow(driver, tick)
            return
        if configured_server_answers(driver.stop):
            with _unless_begun(driver, "Using an embedded server."):
                _flows().run_flow(driver, tick)
                return
        with _unless_begun(driver, "Going on without Prefect, so the UI will not show this run."):
            with embedded_server(driver.stop, _import_ahead):
                _flows().run_flow(driver, tick)
            return
        _flows().run_unrecorded(driver, tick)


@contextmanager
def _unless_begun(driver: Driver, way_out: str) -> Iterator[None]:
    """Turn a server's failure into a warning, if the campaign has not yet begun."""
    try:
        yield
    except CampaignError as error:
        if driver.begun:
            raise
        logger.warning("%s\n%s", error, way_out)


def _flows() -> ModuleType:
    return import_module(".campaign", __package__)


def _import_ahead() -> None:
    """Make the slow imports while an embedded server starts."""
    _flows()
    import_module("scipy.stats")


@contextmanager
def open_driver(definition: Definition, folder: Path, stop: StopSignal) -> Iterator[Driver]:
    """Yield the campaign's driver, after every check. A refused new campaign leaves no folder behind."""
    is_new = not is_campaign(folder)
    check_no_jobs_left(definition, folder)
    with closing(simulator_of(definition)) as simulator:
        if is_new:
            check_executor(definition)
            check_simulator(definition, simulator)
        with open_ledger(folder, definition, lambda: stop.request("Another host took over.")) as ledger:
            driver = Driver(ledger, simulator, stop, definition.request)
            if driver.has_work and not is_new:
                check_executor(definition)
                check_simulator(definition, simulator)
            yield driver
