"""The log of a flow run: krigflow's messages copied into it, and Prefect's own chatter kept out."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager

from prefect import get_run_logger
from prefect.runtime import deployment, flow_run
from prefect.settings import get_current_settings

from ...campaign.driver import Driver
from ...campaign.status import ledger_status
from ...report.progress import progress_sentence
from ...tasks.evaluate import ONLY_TERMINAL
from . import prefect_internals

logger = logging.getLogger("krigflow")


class _ToRunLog(logging.Handler):
    """A handler that copies krigflow's messages to the flow run in whose context they arise."""

    def __init__(self) -> None:
        super().__init__()
        self._run_id, self._run_log = flow_run.get_id(), get_run_logger()

    def emit(self, record: logging.LogRecord) -> None:
        if flow_run.get_id() == self._run_id and ONLY_TERMINAL not in vars(record):
            self._run_log.log(record.levelno, "%s", record.getMessage())


@contextmanager
def narrated(driver: Driver) -> Iterator[None]:
    """Copy krigflow's messages to the present flow run's log, between its settings and its progress."""
    definition, handler = driver.definition, _ToRunLog()
    logger.info('In Prefect, this run is "%s".', driver.run_name)
    get_run_logger().info(
        "Campaign %s in %s: a budget of %d evaluations, %d at once, with strategy %s and model %s.",
        *(driver.name, driver.ledger.campaign.path, definition.evaluation_budget, definition.worker_count),
        *(definition.strategy, definition.model),
    )
    level = logger.level
    logger.addHandler(handler)
    if not logger.isEnabledFor(logging.INFO) and level == logging.NOTSET and _is_deployed():
        logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        tell_progress(driver)


def tell_progress(driver: Driver) -> None:
    get_run_logger().info("Progress: %s.", progress_sentence(ledger_status(driver.ledger, running=True)))


def _is_deployed() -> bool:
    """Whether a deployment started this run, which then has the process and its logging to itself."""
    return deployment.get_id() is not None


@contextmanager
def quiet_console() -> Iterator[None]:
    """Keep Prefect's lines off the console, unless PREFECT_DEBUG_MODE is set. The server still gets them."""
    handlers = prefect_internals.console_handlers()
    debugging = get_current_settings().debug_mode
    with _filtering(handlers, lambda record: debugging or record.name == "krigflow"):
        yield


@contextmanager
def quiet_steps(flow_run_id: str | None) -> Iterator[None]:
    """Drop the line in which Prefect says that a task has finished. Evaluations say so in their own words."""

    def worth_keeping(record: logging.LogRecord) -> bool:
        is_ours = vars(record).get("flow_run_id") == flow_run_id
        is_ending = record.getMessage().startswith("Finished in state")
        if is_ours and vars(record)["task_name"] == "evaluate":
            return not is_ending
        return not is_ours or record.levelno > logging.INFO

    with _filtering([logging.getLogger("prefect.task_runs")], worth_keeping):
        yield


@contextmanager
def quiet_outages() -> Iterator[None]:
    """Stop Prefect from printing a traceback for each batch of log lines that it cannot deliver."""
    previous, logging.raiseExceptions = logging.raiseExceptions, False
    try:
        yield
    finally:
        if previous:
            logging.raiseExceptions = True


@contextmanager
def _filtering(
    places: Iterable[logging.Filterer], keep: Callable[[logging.LogRecord], bool]
) -> Iterator[None]:
    with ExitStack() as stack:
        for place in places:
            place.addFilter(keep)
            stack.callback(place.removeFilter, keep)
        yield
