"""Sends evaluations to Dask. Their Prefect tasks stay in the driver, so workers need no Prefect server."""

import errno
import logging
import threading
import uuid
from collections import deque
from concurrent.futures import wait
from functools import partial

from distributed import Client, KilledWorker

from ...campaign.driver import Driver
from ...campaign.storage.lock import BusyError
from ...campaign.storage.records import Evaluation, Run
from ...errors import CampaignError
from ...simulators.request import Interrupted
from ..background import in_background
from ..claims import Claim
from .cluster import Cluster
from .worker import MOST_ATTEMPTS, Assignment, run_assignment

logger = logging.getLogger("krigflow")

RECENT_RUNS = 20
SECONDS_TO_CLOSE = 60
DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EIO, errno.ESTALE)


class DaskExecutor:
    """The executor that sends each run to a Dask worker.

    Raises `CampaignError` for a run that the cluster cannot make, which is not the point's fault.
    """

    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self._driver_id = uuid.uuid4().hex
        self._durations = deque((each.seconds for each in driver.ledger.ended() if each.ok), RECENT_RUNS)
        self._cluster = Cluster(driver)
        self._serving = in_background("cluster", self._cluster.serve)

    def evaluate(self, run: Run) -> Evaluation:
        evaluation, lost = self._run_with_retries(run)
        Claim(self._driver.ledger.campaign.path, run.id).discard()
        if lost:
            logger.info("Evaluation %d lost its worker %d time(s), and was run again.", run.id, lost)
        if evaluation.ok:
            self._durations.append(evaluation.seconds)
        return evaluation

    def close(self) -> None:
        self._cluster.closing.set()
        wait([self._serving], SECONDS_TO_CLOSE)

    def _run_with_retries(self, run: Run) -> tuple[Evaluation, int]:
        """The run's evaluation, and how many workers were lost under it.

        Workers count the attempts that began. Dask's own count takes in runs that were only queued.
        """
        ledger, has_warned = self._driver.ledger, False
        give_ups: list[int] = []  # how many runs had ended, each time that Dask gave this one up
        while True:
            try:
                if (client := self._cluster.client) is not None and client.status == "running":
                    return self._attempt(client, run)
            except Interrupted:
                pass  # the worker left; a stop of our own is raised below
            except BusyError as holder:
                if not has_warned:
                    logger.warning("Evaluation %d waits for an earlier worker to let go. %s", run.id, holder)
                has_warned = True
            except KilledWorker:
                give_ups.append(ledger.ended_count)
                if give_ups.count(ledger.ended_count) > MOST_ATTEMPTS:
                    message = f"Workers keep dying before they can start evaluation {run.id}. See their logs."
                    raise CampaignError(message) from None
            except CampaignError:
                raise
            except Exception as error:  # anything at all can come back from another machine
                self._raise_if_stopped()
                if isinstance(error, OSError) and error.errno in DISK_ERRORS:
                    raise CampaignError(
                        f"The worker of evaluation {run.id} cannot write to its disk: {error}\n"
                        "Mend that and resume; every recorded evaluation is safe."
                    ) from error
                raise CampaignError(
                    f"The cluster could not run evaluation {run.id}: {type(error).__name__}: {error}\n"
                    "The scheduler and the workers need this version of krigflow, and the simulator."
                ) from error
            self._driver.halt.wait(0.3)
            self._raise_if_stopped()

    def _attempt(self, client: Client, run: Run) -> tuple[Evaluation, int]:
        driver = self._driver
        assignment = Assignment(
            driver.simulator,
            driver.ledger.campaign.path,
            self._driver_id,
            run,
            driver.definition.space.values(run.x),
            expected_seconds=max(self._durations.copy(), default=0.0),
        )
        future = client.submit(partial(run_assignment, assignment), key=f"krigflow-{uuid.uuid4().hex}")
        done = threading.Event()
        future.add_done_callback(lambda _: done.set())
        try:
            while not (done.wait(0.2) or future.done()):
                self._raise_if_stopped()
            if future.cancelled():  # the client has lost its scheduler
                raise Interrupted
            return future.result()
        finally:
            future.release()  # which the worker takes as the order to end the simulator

    def _raise_if_stopped(self) -> None:
        if self._driver.halt.is_set():
            raise Interrupted
        if self._serving.done():
            raise self._serving.exception() or Interrupted
