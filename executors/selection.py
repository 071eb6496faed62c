"""The executor that a definition asks for: its checks, and its start."""

from ..campaign.config.definition import Definition
from ..campaign.driver import Driver
from .base import Executor
from .dask.checks import check_cluster
from .local import LocalExecutor


def check_executor(definition: Definition) -> None:
    """Raise `InputError` for a `[cluster]` table that cannot work, without starting anything."""
    check_cluster(definition.cluster)


def start_executor(driver: Driver) -> Executor:
    if driver.definition.cluster is None:
        return LocalExecutor(driver)
    from .dask.executor import DaskExecutor  # an optional extra

    return DaskExecutor(driver)
