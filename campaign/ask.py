"""A campaign whose runs are made elsewhere: hand out points, and settle after results come back."""

from . import learning
from .stopping import BUDGET_LEFT, SPACE_USED_UP, Stop, goal_reached
from .storage.ledger import Ledger
from .storage.records import Progress, Run

WAITING = Stop("waiting", "Waiting for runs made elsewhere.")


def plan_points(ledger: Ledger, count: int | None) -> list[Run]:
    """Plan `count` more points; fewer when the campaign ends first. They stay pending until told."""
    runs: list[Run] = []
    design = learning.first_design(ledger, count)
    if design.proposals:
        runs += ledger.plan(design, None).runs
    wanted = ledger.definition.batch_points if count is None else count - len(design.proposals)
    if design.proposals and (count is None or wanted == 0):
        _note(ledger, None)
        return runs
    fitted = learning.refit(ledger, ledger.warm)
    learning.keep_model(ledger, fitted, final=True)
    fit = learning.fit_of(fitted)
    stop = goal_reached(ledger, fit)
    if stop is None:
        batch = learning.choose(ledger, fitted, wanted)
        if batch.proposals:
            runs += ledger.plan(batch, fit).runs
        else:
            stop = SPACE_USED_UP
    _note(ledger, stop)
    return runs


def settle(ledger: Ledger) -> None:
    """Bring the model and the state up to date with the results."""
    fitted = learning.refit(ledger, ledger.warm) if ledger.ended_count else None
    learning.keep_model(ledger, fitted, final=True)
    _note(ledger, goal_reached(ledger, learning.fit_of(fitted)))


def settle_amended(ledger: Ledger, before: Progress) -> None:
    """As `settle`, after a change that hands out no points. `before` is how the campaign stood."""
    settle(ledger)
    if before.retry or (before.state == ledger.progress.state == "complete"):
        ledger.note(state=before.state, reason=before.reason)
    elif ledger.progress.state == WAITING.state and ledger.definition.simulator is not None:
        ledger.note(state=BUDGET_LEFT.state, reason=BUDGET_LEFT.reason)


def _note(ledger: Ledger, stop: Stop | None) -> None:
    if stop is None or (ledger.pending() and stop.state != "failed"):
        stop = WAITING
    ledger.note(state=stop.state, reason=stop.reason)
