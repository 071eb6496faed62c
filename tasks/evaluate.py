"""One evaluation as a Prefect task. The task only supervises: the simulator runs elsewhere."""

import logging
from collections.abc import Callable

from prefect import get_run_logger, task
from prefect.states import Cancelled, Completed, Failed, State

from ..campaign.driver import Driver
from ..campaign.storage.records import Evaluation, Run
from ..report.progress import evaluation_sentence
from ..simulators.request import Interrupted
from .learning import UNCACHED, is_recorded

logger = logging.getLogger("krigflow")

ONLY_TERMINAL = "only_terminal"  # marks a log record that the run's page has in other words


@task(
    name="evaluate", task_run_name="{driver.name} iteration {run.iteration}: evaluation {run.id}", **UNCACHED
)
def evaluate(driver: Driver, execute: Callable[[Run], Evaluation], run: Run) -> State:
    try:
        evaluation = execute(run)
        driver.record([evaluation])
    except Interrupted:
        return Cancelled(message="Stopped before it ended; a resume takes it up again.")
    sentence = evaluation_sentence(driver.definition, evaluation)
    if is_recorded():
        get_run_logger().log(logging.INFO if evaluation.ok else logging.ERROR, "%s", sentence)
    if evaluation.ok:
        return Completed(message=sentence)
    error = str(evaluation.outcome.error)
    logger.warning("Evaluation %d failed: %s", run.id, _one_line(error), extra={ONLY_TERMINAL: True})
    return Failed(message=error)


def _one_line(error: str) -> str:
    """An error's first line and the simulator's last words; the rest is in the run's logs."""
    lines = [line.strip() for line in error.splitlines() if line.strip()]
    return " ".join(lines[:1] + [last for last in lines[-1:] if last not in lines[0]])[:300]
