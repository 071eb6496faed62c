"""The dispatcher, which keeps the workers busy: each takes the next planned run the moment it is free."""

import statistics
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from functools import partial

from ..campaign.driver import Driver
from ..campaign.stopping import broken_simulator
from ..campaign.storage.records import Evaluation, Run
from ..errors import CampaignError
from ..executors.background import in_background
from ..executors.selection import Executor
from ..simulators.request import Interrupted
from ..tasks.evaluate import evaluate
from ..tasks.learning import is_recorded

RECENT_RUNS = 100


class Dispatcher:
    """A queue of planned runs, each started in a thread of its own when a worker is free."""

    def __init__(self, driver: Driver, executor: Executor) -> None:
        self.workers = driver.definition.worker_count
        self.obstacle: str | None = None  # why the cluster cannot go on; runs under way may still end
        self._driver = driver
        self._executor = executor
        self._changed = threading.Condition()
        self._queue: deque[Run] = deque()
        self._running = 0
        self._started = 0
        self._error: BaseException | None = None
        self._opened = time.monotonic()
        self._time_is_up = False
        self._is_broken = broken_simulator(driver.ledger) is not None
        earlier = (each.seconds for each in driver.ledger.ended() if each.ok and each.seconds > 0)
        self._durations = deque(earlier, maxlen=RECENT_RUNS)

    @property
    def out(self) -> int:
        """The number of runs that are queued or running."""
        with self._changed:
            return len(self._queue) + self._running

    def typical_seconds(self) -> float | None:
        with self._changed:
            return statistics.median(self._durations) if self._durations else None

    def submit(self, runs: Iterable[Run]) -> None:
        with self._changed:
            self._queue.extend(runs)
            self._dispatch()

    def stalled(self) -> bool:
        """Whether nothing is running and nothing may start."""
        with self._changed:
            return not self._running and self._held()

    def wait(self, ready: Callable[[], bool] = lambda: False) -> None:
        """Block until `ready`, or until nothing is running."""
        with self._changed:
            while self._running and self._error is None and (self._held() or not ready()):
                self._changed.wait()
            if self._error is not None:
                raise self._error
        if self._driver.halt.is_set():
            raise Interrupted

    def wait_for_stop(self, seconds: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._running, seconds)

    def _held(self) -> bool:
        """Whether new runs are held back: by the time allowance, the cluster, or failed runs.

        A row of failures holds back new runs, but one still running may end it by succeeding.
        """
        return self._out_of_time() or self._is_broken or self.obstacle is not None

    def _out_of_time(self) -> bool:
        allowance = self._driver.definition.max_time
        # Every driver starts a first round of runs, even one whose allowance is shorter than a run.
        first_round = self._started == 0 or (self._queue and self._started < self.workers)
        if allowance is not None and not first_round:
            self._time_is_up |= time.monotonic() - self._opened + (self.typical_seconds() or 0) > allowance
        return self._time_is_up

    def _dispatch(self) -> None:
        while self._queue and self._running < self.workers:
            if self._error is not None or self._driver.halt.is_set() or self._held():
                return
            run = self._queue.popleft()
            self._running += 1
            self._started += 1
            in_background(f"evaluation-{run.id}", partial(self._work, run))

    def _work(self, run: Run) -> None:
        seconds = None

        def timed(run: Run) -> Evaluation:
            nonlocal seconds
            evaluation = self._executor.evaluate(run)
            # The simulator's own time: a wait in a job queue says nothing of the next run.
            seconds = evaluation.seconds if evaluation.ok else None
            return evaluation

        try:
            (evaluate if is_recorded() else evaluate.fn)(self._driver, timed, run)
        except CampaignError as error:
            self.obstacle = self.obstacle or str(error)
        except BaseException as error:
            self._error = self._error or error
        with self._changed:
            self._running -= 1
            try:
                if seconds is not None:
                    self._durations.append(seconds)
                if seconds is None or self._is_broken:  # it reads the whole ledger, so only when it matters
                    self._is_broken = broken_simulator(self._driver.ledger) is not None
                self._dispatch()
            finally:
                self._changed.notify_all()
