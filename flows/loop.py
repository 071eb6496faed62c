"""The loop of Shi et al. (2021), Table 2."""

from ..campaign import stopping
from ..campaign.driver import Driver
from ..campaign.learning import keep_model
from ..campaign.stopping import Stop
from ..tasks.learning import checkpoint, choose, design
from .dispatcher import Dispatcher
from .pacing import AsynchronousPacing, BatchPacing


def learn(driver: Driver, dispatcher: Dispatcher) -> Stop:
    ledger = driver.ledger
    pace = (AsynchronousPacing if driver.definition.asynchronous else BatchPacing)(driver, dispatcher)

    pending = ledger.pending()  # left by an earlier driver
    first = design(driver)  # step 1: a Latin hypercube
    dispatcher.submit([*pending, *(checkpoint(driver, first, None) if first.proposals else ())])

    stop = None
    while stop is None:
        size = pace.wait_for_turn()  # step 2: the simulator runs
        if dispatcher.stalled() and (ledger.budget_left or ledger.pending()):
            break
        fitted = pace.model()  # step 3: kriging
        stop = stopping.goal_reached(ledger, fitted.fit if fitted else None)  # step 6: budget or target
        if stop is None:
            batch = choose(driver, fitted, size)  # steps 4 and 5: two candidates, screened
            if batch.proposals:
                dispatcher.submit(checkpoint(driver, batch, fitted))
            else:
                stop = stopping.SPACE_USED_UP

    dispatcher.wait()
    keep_model(ledger, pace.model_of_all_results(), final=True)  # step 7
    if dispatcher.obstacle is not None:
        return Stop("failed", dispatcher.obstacle)
    if broken := stopping.broken_simulator(ledger, last_call=stop is not None):
        return broken
    return stopping.OUT_OF_TIME if stop is None or ledger.pending() else stop
