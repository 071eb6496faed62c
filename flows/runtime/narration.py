"""The log of a flow run, in an engineer's words."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from prefect import get_run_logger
from prefect.runtime import deployment, flow_run

from ...campaign.driver import Driver
from ...campaign.status import ledger_status
from ...report.progress import progress_sentence
from ...tasks.evaluate import ONLY_TERMINAL

logger = logging.getLogger("krigflow")


class _ToRunLog(logging.Handler):
    """Copies krigflow's messages, such as the loss of a job, to the run in whose context they arise."""

    def __init__(self) -> None:
        super().__init__()
        self._run_id, self._run_log = flow_run.get_id(), get_run_logger()

    def emit(self, record: logging.LogRecord) -> None:
        if flow_run.get_id() == self._run_id and ONLY_TERMINAL not in vars(record):
            self._run_log.log(record.levelno, "%s", record.getMessage())


@contextmanager
def narrated(driver: Driver) -> Iterator[None]:
    """Within a flow run."""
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
    """Such a run has its process to itself, so nobody else's logging is changed."""
    return deployment.get_id() is not None
