"""One step of the loop, as a flow, a detached pass and `ask` all take it: stop, or plan more runs."""

import numpy as np

from ..learning.claims import predictions_at
from ..sampling.batch import Batch
from . import learning
from .config.concerns import CommandRequest
from .learning import Fitted
from .stopping import BUDGET_LEFT, SPACE_USED_UP, WAITING, goal_reached
from .storage.ledger import Ledger
from .storage.records import Progress, Run
from .storage.stops import Stop


class Planner:
    """Plans a campaign's runs. A flow overrides `design`, `choose` and `checkpoint` to make tasks of them."""

    def __init__(self, ledger: Ledger, request: CommandRequest | None = None) -> None:
        self._ledger = ledger
        self._pending_only = request is not None and request.pending_only

    def first_runs(self, most: int | None = None) -> tuple[Run, ...]:
        """Plan what is missing of the first design, up to `most` points."""
        batch = Batch() if self._pending_only else self.design(most)
        return self.checkpoint(batch, None) if batch.proposals else ()

    def next_runs(self, fitted: Fitted | None, size: int | None) -> tuple[tuple[Run, ...], Stop | None]:
        """Plan the runs of `size` more points, or else say why the campaign stops."""
        if stop := goal_reached(self._ledger, learning.fit_of(fitted)):
            return (), stop
        if self._pending_only:
            return (), BUDGET_LEFT
        batch = self.choose(fitted, size)
        return (self.checkpoint(batch, fitted), None) if batch.proposals else ((), SPACE_USED_UP)

    def design(self, most: int | None) -> Batch:
        return learning.first_design(self._ledger, most)

    def choose(self, fitted: Fitted | None, size: int | None) -> Batch:
        return learning.choose(self._ledger, fitted, size)

    def checkpoint(self, batch: Batch, fitted: Fitted | None) -> tuple[Run, ...]:
        surrogate = fitted.surrogate if fitted else learning.saved_surrogate(self._ledger)
        predictions = predictions_at(surrogate, np.array([each.x for each in batch.proposals]))
        return self._ledger.plan(batch, learning.fit_of(fitted), predictions).runs


def update_model(ledger: Ledger) -> Fitted | None:
    """Refit to all the results, and save the model."""
    fitted = learning.refit(ledger, ledger.warm) if ledger.ended_count else None
    learning.keep_model(ledger, fitted, final=True)
    return fitted


def settle(ledger: Ledger) -> None:
    """Bring the model and the state up to date with the results."""
    note_waiting_or(ledger, goal_reached(ledger, learning.fit_of(update_model(ledger))))


def settle_revised(ledger: Ledger, before: Progress) -> None:
    """Settle after a change that hands out no points. `before` is how the campaign stood."""
    settle(ledger)
    if before.retry or (before.state == ledger.progress.state == "complete"):
        ledger.note(state=before.state, cause=before.cause, reason=before.reason)
    elif ledger.progress.cause == "waiting" and ledger.definition.simulator is not None:
        ledger.note_stop(BUDGET_LEFT)


def note_waiting_or(ledger: Ledger, stop: Stop | None) -> None:
    """Note the stop, or that the campaign waits: for more points to be asked for, or for pending runs."""
    is_waiting = stop is None or (ledger.pending() and stop.state != "failed")
    ledger.note_stop(stop if stop and not is_waiting else WAITING)
