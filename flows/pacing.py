"""When the loop takes its next step, and with which model: the one difference between the two modes."""

import math
import time
from concurrent.futures import Future, wait

from ..campaign.driver import Driver
from ..campaign.learning import Fitted
from ..executors.background import in_background
from ..tasks.learning import refit
from .dispatcher import Dispatcher

# All of these concern asynchronous mode.
LARGEST_STEP = 8  # points, so that the first of many need not wait for the last
REFIT_GROWTH = 0.02  # refit once the results have grown by this share
FIT_PATIENCE = 0.01  # a fit is worth waiting for if it takes less than this share of a run
FITTING_SHARE = 0.3  # of the time, for slower fits: they compete with planning for the interpreter
MOST_UNSEEN = 0.5  # results that the model has not seen may grow to this share of those it has


class BatchPacing:
    """Wait for the whole batch, then refit. Timing plays no part, so a seed fixes every point."""

    def __init__(self, driver: Driver, dispatcher: Dispatcher) -> None:
        self._driver = driver
        self._dispatcher = dispatcher
        self._fitted: Fitted | None = None
        self._fitted_count = 0

    def wait_for_turn(self) -> int | None:
        """Wait for the next step, and return how many points to choose; None leaves it to the strategy."""
        self._dispatcher.wait()
        return self._driver.definition.batch_points

    def model(self) -> Fitted | None:
        return self.model_of_all_results()

    def model_of_all_results(self) -> Fitted | None:
        if self._driver.ledger.ended_count != self._fitted_count:
            self._refit()
        return self._fitted

    def _refit(self) -> None:
        ledger, last = self._driver.ledger, self._fitted
        count = ledger.ended_count
        self._fitted = refit(self._driver, lambda: last.fit.hyperparameters if last else ledger.warm)
        self._fitted_count = count


class AsynchronousPacing(BatchPacing):
    """Plan whenever a worker is about to be free, with the newest model that a background refit has made."""

    def __init__(self, driver: Driver, dispatcher: Dispatcher) -> None:
        super().__init__(driver, dispatcher)
        self._refitting: Future[None] | None = None
        self._refit_began = self._refit_seconds = 0.0
        self._resumed_with_results = driver.ledger.ended_count > 0
        self._turn_began: float | None = None
        self._turn_seconds = 0.0

    def wait_for_turn(self) -> int | None:
        if self._turn_began is not None:
            self._turn_seconds = 0.7 * self._turn_seconds + 0.3 * (time.monotonic() - self._turn_began)
        self._dispatcher.wait(lambda: self._room() > 0)
        self._turn_began = time.monotonic()
        points = math.ceil(self._room() / self._driver.definition.replicates)
        return max(1, min(points, LARGEST_STEP))

    def model(self) -> Fitted | None:
        patience = FIT_PATIENCE * (self._dispatcher.typical_seconds() or 0)
        if self._refitting is None or self._refitting.done():
            self._finish_refit()
            if self._is_far_behind() or self._is_refit_due(patience):
                self._refit_began = time.monotonic()
                self._refitting = in_background("refit", self._timed_refit)
        if self._is_far_behind():
            self._finish_refit()
        elif self._refitting is not None and self._refit_seconds <= patience:
            wait([self._refitting], max(0, self._refit_began + patience - time.monotonic()))
        return self._fitted

    def model_of_all_results(self) -> Fitted | None:
        self._finish_refit()
        return super().model_of_all_results()

    def _is_refit_due(self, patience: float) -> bool:
        has_rested = (time.monotonic() - self._refit_began) * FITTING_SHARE >= self._refit_seconds
        has_news = self._driver.ledger.ended_count > self._fitted_count * (1 + REFIT_GROWTH)
        return has_news and (has_rested or self._refit_seconds <= patience)

    def _timed_refit(self) -> None:
        self._refit()
        self._refit_seconds = time.monotonic() - self._refit_began

    def _finish_refit(self) -> None:
        refitting, self._refitting = self._refitting, None
        if refitting is not None:
            refitting.result()

    def _is_far_behind(self) -> bool:
        """Whether the model has missed so many results that the loop should wait for a fit.

        That happens on resume, or when runs are quicker than fits. A wait is better than spending blindly.
        """
        if self._fitted_count == 0 and self._resumed_with_results:
            return True
        unseen = self._driver.ledger.ended_count - self._fitted_count
        return unseen > max(2 * self._dispatcher.workers, MOST_UNSEEN * self._fitted_count)

    def _room(self) -> int:
        """The number of free workers, plus those likely to become free while a step is being planned."""
        dispatcher, typical = self._dispatcher, self._dispatcher.typical_seconds()
        freed_per_step = dispatcher.workers * self._turn_seconds / typical if typical else 0
        return dispatcher.workers + min(dispatcher.workers, round(3 * freed_per_step)) - dispatcher.out
