"""The steps of an iteration as Prefect tasks, named for their campaign and iteration."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.context import FlowRunContext

from ..campaign import learning
from ..campaign.driver import Driver
from ..campaign.learning import Fitted
from ..campaign.planning import Planner
from ..campaign.storage.records import Run
from ..learning.steps import find_candidates, screen_candidates
from ..models.base import State
from ..sampling.batch import Batch
from ..simulators.request import Interrupted

T = TypeVar("T")

# The campaign folder is the only record: Prefect neither caches nor stores results.
UNCACHED: dict[str, Any] = {"cache_policy": NO_CACHE, "persist_result": False}

# A large batch repeats propose and screen many times; a busy server is better off without them all.
ROUNDS_SHOWN = 4


def is_recorded() -> bool:
    """Whether there is a flow run for a task to belong to. A campaign can do without."""
    return FlowRunContext.get() is not None


def _step(work: Callable[..., T]) -> Callable[..., T]:
    """Make a task of a function that takes the driver first. No such task starts after a stop."""
    run_name = "{driver.name} iteration {driver.ledger.next_iteration}: " + work.__name__
    as_task = task(name=work.__name__, task_run_name=run_name, **UNCACHED)(work)

    def start(driver: Driver, *arguments: Any) -> T:
        if driver.halt.is_set():
            raise Interrupted
        return (as_task if is_recorded() else work)(driver, *arguments)

    return start


@_step
def design(driver: Driver, step: Callable[[], Batch]) -> Batch:
    return step()


@_step
def refit(driver: Driver, warm: Callable[[], dict[str, State] | None]) -> Fitted | None:
    fitted = learning.refit(driver.ledger, warm())
    learning.keep_model(driver.ledger, fitted, final=False)
    return fitted


@_step
def propose(driver: Driver, step: Callable[[], Any]) -> Any:
    return step()


@_step
def screen(driver: Driver, step: Callable[[], Any]) -> Any:
    return step()


@_step
def checkpoint(driver: Driver, step: Callable[[], tuple[Run, ...]]) -> tuple[Run, ...]:
    return step()


class TaskPlanner(Planner):
    """The planner whose steps run as tasks."""

    def __init__(self, driver: Driver) -> None:
        super().__init__(driver.ledger, driver.request)
        self._driver = driver

    def design(self, most: int | None) -> Batch:
        return design(self._driver, partial(super().design, most))

    def choose(self, fitted: Fitted | None, size: int | None) -> Batch:
        return learning.choose(
            self._ledger,
            fitted,
            size,
            propose=_through(propose, self._driver, find_candidates),
            screen=_through(screen, self._driver, screen_candidates),
        )

    def checkpoint(self, batch: Batch, fitted: Fitted | None) -> tuple[Run, ...]:
        return checkpoint(self._driver, partial(super().checkpoint, batch, fitted))


def _through(step_task: Callable[..., Any], driver: Driver, step: Callable[..., Any]) -> Callable[..., Any]:
    calls = 0

    def run_step(*arguments: Any, **keywords: Any) -> Any:
        nonlocal calls
        calls += 1
        if calls > ROUNDS_SHOWN:
            return step(*arguments, **keywords)
        return step_task(driver, lambda: step(*arguments, **keywords))

    return run_step
