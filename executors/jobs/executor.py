"""Evaluations as queue jobs, for a driver that stays to wait for them. One thread deals with the queue."""

import logging
import threading
import time
from concurrent.futures import Future, wait
from contextlib import suppress

from ...campaign.config.durations import format_duration
from ...campaign.driver import Driver
from ...campaign.storage.jobs import JobStore
from ...campaign.storage.records import Evaluation, Run
from ...errors import CampaignError
from ...simulators.request import Interrupted
from ..background import in_background, unless_stopped
from .tracker import JobTracker

logger = logging.getLogger("krigflow")

MOST_REFUSALS = 3
PATIENCE_SECONDS = 24 * 3600  # with a queue that is silent or full, unless start_timeout says otherwise
RECEIPTS_PER_SECOND = 100  # looked for on the shared disk
SECONDS_BETWEEN_NOTICES = 60


class JobsExecutor:
    """The executor that submits one queue job for each run.

    Raises `CampaignError` for a run that the queue cannot make, which is not the point's fault.
    """

    def __init__(self, driver: Driver) -> None:
        assert driver.definition.cluster is not None
        self._driver = driver
        self._patience = driver.definition.cluster.start_timeout or PATIENCE_SECONDS
        self._waiting: dict[int, tuple[Run, Future[Evaluation]]] = {}
        self._wake = threading.Event()
        self._closing = threading.Event()
        self._obstacle: str | None = None
        JobStore(driver.ledger.campaign.path).forget_losses()  # whoever starts this wants another try
        self._tracker = JobTracker(driver)
        with suppress(Interrupted):  # the loop sees the stop too
            unless_stopped(driver.stop, self._tracker.adopt)
        if self._tracker.live and not driver.stop.is_set():
            logger.info("Adopted %s.", self._tracker.describe())
        self._polled = self._collected = self._last_well = self._noticed = time.monotonic()
        self._notice = self._tracker.describe()
        self._serving = in_background("jobs", self._serve)

    def evaluate(self, run: Run) -> Evaluation:
        result: Future[Evaluation] = Future()
        self._waiting[run.id] = run, result
        self._wake.set()
        while not wait([result], timeout=1).done:
            if self._serving.done() and not result.done():
                raise self._serving.exception() or Interrupted
        return result.result()

    def close(self) -> None:
        self._closing.set()
        self._tracker.close()

    def _serve(self) -> None:
        while not (self._closing.is_set() or self._driver.halt.is_set()):
            self._wake.clear()
            self._tracker.heed_cancel_request()
            if not self._driver.stop.is_set():
                self._look()
                self._answer_or_submit()
            self._wake.wait(0.25)
        for _, result in self._waiting.copy().values():
            result.set_exception(Interrupted())

    def _look(self) -> None:
        tracker, now = self._tracker, time.monotonic()
        live = tracker.live
        if now - self._collected >= max(0.5, len(live) / RECEIPTS_PER_SECOND):
            tracker.collect()
            self._collected = now
        is_urgent = tracker.failures or tracker.refusals or any(each.state == "submitting" for each in live)
        if (live or self._waiting) and now - self._polled >= tracker.poll_seconds / (3 if is_urgent else 1):
            tracker.poll()
            self._polled = time.monotonic()
            if tracker.describe() != self._notice and now - self._noticed >= SECONDS_BETWEEN_NOTICES:
                self._notice, self._noticed = tracker.describe(), now
                logger.info("%s.", self._notice)

    def _answer_or_submit(self) -> None:
        tracker, unsent = self._tracker, []
        for _, (run, result) in sorted(self._waiting.copy().items()):
            if (evaluation := tracker.result(run)) is not None:
                del self._waiting[run.id]
                result.set_result(evaluation)
            elif not tracker.has_job(run.id):
                unsent.append(run)
        self._obstacle = self._obstacle or tracker.give_up_reason(unsent) or self._queue_trouble(bool(unsent))
        if self._obstacle is None:
            tracker.fill(unsent)
            self._obstacle = self._queue_trouble(bool(unsent))  # now: the next query clears a refusal
            return
        # Jobs that are out may still end well, but a silent queue would never say so.
        for run_id in self._waiting.copy() if tracker.silence else [run.id for run in unsent]:
            self._waiting.pop(run_id)[1].set_exception(CampaignError(self._obstacle))

    def _queue_trouble(self, has_unsent: bool) -> str | None:
        tracker, now = self._tracker, time.monotonic()
        has_jobs = any(record.state == "submitted" for record in tracker.live)
        if tracker.refusal and tracker.refusals >= MOST_REFUSALS and not has_jobs:
            return f"The queue refused a job {tracker.refusals} times in a row: {tracker.refusal.said}"
        if not tracker.silence and (tracker.live or not has_unsent):
            self._last_well = now
        if now - self._last_well > self._patience:
            why = tracker.silence or (tracker.refusal.said if tracker.refusal else "it is full")
            return (
                f"The queue has taken no job for {format_duration(now - self._last_well)}: {why}. "
                "Resume later, or raise start_timeout in [cluster]."
            )
        return None
