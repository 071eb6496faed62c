"""Keeping Prefect's own chatter from burying a campaign's messages."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager

from prefect.settings import get_current_settings

from . import prefect_internals


@contextmanager
def quiet_console() -> Iterator[None]:
    """Prefect's lines still reach the server, and PREFECT_DEBUG_MODE brings them back."""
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
    """Prefect prints a traceback for each batch of log lines that it cannot deliver, unless this is off."""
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
