"""The executor that a definition asks for: its checks, and its start."""

from contextlib import closing

from ..campaign.config.definition import Definition
from ..campaign.driver import Driver
from ..campaign.simulator import simulator_of
from ..simulators.simulator import Simulator
from .base import Executor
from .dask.checks import check_cluster
from .jobs.checks import as_seen_from_here, check_jobs, uses_jobs
from .local import LocalExecutor


def check_executor(definition: Definition) -> None:
    """Raise `InputError` for a `[cluster]` table that cannot work, without starting anything."""
    check_cluster(definition.cluster)
    if uses_jobs(definition):
        check_jobs(definition)


def check_simulator(definition: Definition, simulator: Simulator) -> None:
    """Raise `InputError` for every mistake in the simulator that shows on this machine."""
    seen = as_seen_from_here(definition)
    if seen is definition:
        simulator.check()
    else:
        with closing(simulator_of(seen)) as stand_in:
            stand_in.check()


def start_executor(driver: Driver) -> Executor:
    if driver.definition.cluster is None:
        return LocalExecutor(driver)
    # Both need an optional extra.
    if uses_jobs(driver.definition):
        from .jobs.executor import JobsExecutor

        return JobsExecutor(driver)
    from .dask.executor import DaskExecutor

    return DaskExecutor(driver)
