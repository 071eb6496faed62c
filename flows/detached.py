"""One pass over a campaign whose evaluations are queue jobs: collect, refit, fill the queue, and leave.

It takes the steps of `loop.py`, so that in batch mode a campaign of passes takes the points of an unbroken
one. It needs no Prefect, and waits for nothing.
"""

import logging
import math
from collections.abc import Callable
from contextlib import closing

from ..campaign import stopping
from ..campaign.driver import Driver
from ..campaign.planning import Planner, update_model
from ..campaign.storage.ledger import Ledger
from ..campaign.storage.stops import Stop
from ..executors.background import unless_stopped
from ..executors.jobs.tracker import JobTracker
from ..simulators.request import Interrupted
from ..wording import counted

logger = logging.getLogger("krigflow")


def take_pass(driver: Driver, on_stop: Callable[[Driver], None] = lambda driver: None) -> Stop:
    """Take one pass, and return how the campaign stands. After a stop, `on_stop` may cancel the jobs."""
    with closing(JobTracker(driver)) as tracker:
        try:
            return unless_stopped(driver.stop, lambda: _advance(driver, tracker))
        except Interrupted:
            on_stop(driver)
            return Stop("interrupted", driver.stop.reason)
        finally:
            driver.halt.set()


def _advance(driver: Driver, tracker: JobTracker) -> Stop:
    ledger, planner = driver.ledger, Planner(driver.ledger, driver.request)
    tracker.adopt()
    if results := [result for run in ledger.pending() if (result := tracker.result(run)) is not None]:
        driver.record(results)
    trouble = _trouble(ledger, tracker)

    submitted, stop = 0, None
    if trouble is None:
        planner.first_runs()
        submitted += tracker.fill(ledger.pending())  # these need not wait for the fit

    size = _points_to_choose(ledger)
    is_turn = trouble is None and size != 0
    fitted = update_model(ledger) if is_turn or _has_news(ledger) else None
    if is_turn:
        runs, stop = planner.next_runs(fitted, size)
        submitted += tracker.fill(ledger.pending()) if runs else 0

    if submitted:
        logger.info("Submitted %s.", counted(submitted, "job"))
    if stop is not None and not ledger.pending():
        return stopping.broken_simulator(ledger, last_call=True) or stop
    return _unfinished(tracker, stop if stop is not None and stop.state == "failed" else trouble)


def _trouble(ledger: Ledger, tracker: JobTracker) -> Stop | None:
    """The stop that holds back new jobs, if there is one."""
    if reason := tracker.give_up_reason(ledger.pending()):
        return Stop("cluster_failed", reason)
    return stopping.broken_simulator(ledger)


def _points_to_choose(ledger: Ledger) -> int | None:
    """How many points this pass should choose; None leaves it to the strategy."""
    definition, pending = ledger.definition, len(ledger.pending())
    if pending and not (definition.asynchronous and ledger.budget_left):
        return 0
    if not definition.asynchronous:
        return definition.batch_points
    return math.ceil(max(0, definition.worker_count - pending) / definition.replicates)


def _has_news(ledger: Ledger) -> bool:
    return ledger.ended_count != (ledger.progress.fit.evaluations if ledger.progress.fit else 0)


def _unfinished(tracker: JobTracker, trouble: Stop | None) -> Stop:
    if tracker.silence is not None:
        return Stop("cluster_failed", f"The queue did not answer, so no job was submitted: {tracker.silence}")
    if not tracker.live:  # otherwise, one that is still out may yet end a row of failures
        if trouble is not None:
            return trouble
        if tracker.refusal is not None and not tracker.refusal.is_limit:
            return Stop("cluster_failed", f"The queue refused a job: {tracker.refusal.said}")
    held = f" No more are submitted: {trouble.reason.splitlines()[0]}" if trouble else ""
    return Stop("detached", f"Detached, with {tracker.describe()}.{held}")
