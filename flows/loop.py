"""The loop of Shi et al. (2021), Table 2."""

from ..campaign import stopping
from ..campaign.driver import Driver
from ..campaign.learning import keep_model
from ..campaign.storage.stops import Stop
from ..tasks.learning import TaskPlanner
from .dispatcher import Dispatcher
from .pacing import AsynchronousPacing, BatchPacing


def learn(driver: Driver, dispatcher: Dispatcher) -> Stop:
    """Design, simulate, refit and choose until the campaign stops, and return why it did."""
    ledger, planner = driver.ledger, TaskPlanner(driver)
    pace = (AsynchronousPacing if driver.definition.asynchronous else BatchPacing)(driver, dispatcher)

    pending = ledger.pending()  # left by an earlier driver
    dispatcher.submit([*pending, *planner.first_runs()])  # step 1: a Latin hypercube

    stop = None
    while stop is None:
        size = pace.wait_for_turn()  # step 2: the simulator runs
        if dispatcher.stalled() and (ledger.budget_left or ledger.pending()):
            break
        fitted = pace.model()  # step 3: kriging
        # Step 6 stops at the budget or the target. Otherwise, steps 4 and 5: two candidates, screened.
        runs, stop = planner.next_runs(fitted, size)
        dispatcher.submit(runs)

    dispatcher.wait()
    keep_model(ledger, pace.model_of_all_results(), final=True)  # step 7
    if dispatcher.obstacle is not None:
        return Stop("cluster_failed", dispatcher.obstacle)
    if broken := stopping.broken_simulator(ledger, last_call=stop is not None):
        return broken
    return stopping.OUT_OF_TIME if stop is None or ledger.pending() else stop
