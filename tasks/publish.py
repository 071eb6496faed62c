"""The tasks that tell the Prefect UI how a campaign is going, and that it has ended."""

from collections.abc import Callable
from typing import Any

from prefect import task

from ..campaign.driver import Driver
from ..campaign.status import ledger_status
from ..report.progress import (
    convergence,
    goal_answer,
    latest_evaluations,
    progress_sentence,
    total_runs,
    warnings_of,
)
from .learning import UNCACHED

CONCLUSION = "{driver.name}: {driver.ledger.progress.state}"


@task(name="publish", task_run_name="{driver.name}: publish at {driver.ledger.ended_count}", **UNCACHED)
def publish(driver: Driver, show: Callable[[str, str, Any, str], None]) -> None:
    """Refresh the run's artifacts. `show` takes an artifact's subject, type, data and description."""
    ledger = driver.ledger
    status, warnings = ledger_status(ledger, running=True), warnings_of(ledger)
    show("progress", "progress", round(100 * status.ended / total_runs(status), 1), progress_sentence(status))
    if ledger.definition.goal is not None:
        show("goal", "markdown", warnings + goal_answer(ledger), "The answer to the goal")
    show("latest-evaluations", "markdown", latest_evaluations(ledger), "The latest evaluations")
    show("convergence", "markdown", warnings + convergence(ledger), "The estimated error against runs")


@task(name="conclude", task_run_name=CONCLUSION, **UNCACHED)
def conclude(driver: Driver) -> None:
    """Do nothing, as the last task: once the server has this one, it has the whole history."""
