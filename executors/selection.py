"""The executor that a definition asks for: its checks, and its start."""

from ..campaign.config.definition import Definition
from ..campaign.driver import Driver
from .base import Executor
from .dask.checks import check_cluster
from .jobs.checks import check_jobs, uses_jobs
from .local import LocalExecutor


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
