"""Evaluations on the driver's own machine."""

from ..campaign.driver import Driver
from ..campaign.storage.receipts import evaluate_once
from ..campaign.storage.records import Evaluation, Run
from ..models.parallel import occupying_a_core
from .claims import Claim


class LocalExecutor:
    """The executor that runs the simulator on this machine."""

    def __init__(self, driver: Driver) -> None:
        self._driver = driver

    def evaluate(self, run: Run) -> Evaluation:
        driver = self._driver
        folder, inputs = driver.ledger.campaign.path, driver.definition.space.values(run.x)
        Claim(folder, run.id).wait_out(driver.halt)  # an earlier driver may have used a cluster
        with occupying_a_core():
            return evaluate_once(driver.simulator, folder, run, inputs, driver.halt)

    def close(self) -> None:
        """Do nothing, as nothing is held open."""
