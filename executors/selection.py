"""What every executor offers, and how the one that a definition asks for is checked and started."""

from typing import Protocol

from ..campaign.config.definition import Definition
from ..campaign.driver import Driver
from ..campaign.storage.records import Evaluation, Run
from .dask.checks import check_cluster
from .jobs.checks import check_jobs, uses_jobs
from .local import LocalExecutor


class Executor(Protocol):
    """A place where evaluations run: this machine, a Dask cluster or a job queue."""

    def evaluate(self, run: Run) -> Evaluation:
        """Block until the run ends. Raises `Interrupted` soon after the driver halts."""

    def close(self) -> None: ...


def check_executor(definition: Definition) -> None:
    """Raise `InputError` for a `[cluster]` table that cannot work, without starting anything."""
    check_cluster(definition.cluster)
    if uses_jobs(definition):
        check_jobs(definition)


def start_executor(driver: Driver) -> Executor:
    if driver.definition.cluster is None:
        return LocalExecutor(driver)
    # Both need an optional extra.
    if uses_jobs(driver.definition):
        from .jobs.executor import JobsExecutor

        return JobsExecutor(driver)
    from .dask.executor import DaskExecutor

    return DaskExecutor(driver)
