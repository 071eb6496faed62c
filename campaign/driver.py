"""The driver: the one process that holds a campaign and runs it, from a start or a resume until it stops."""

import threading

from ..simulators.simulator import Simulator
from .stopping import is_complete
from .storage.ledger import Ledger


class StopSignal(threading.Event):
    """A request from outside to stop, with the first reason given."""

    reason = ""

    def request(self, reason: str) -> None:
        if not self.is_set():
            self.reason = reason
            self.set()


class Driver:
    """What the tasks of a flow run share. No dataclass, whose fields Prefect would walk for every task."""

    def __init__(self, ledger: Ledger, simulator: Simulator, stop: StopSignal) -> None:
        self.ledger = ledger
        self.definition = ledger.definition
        self.name = ledger.definition.name
        self.simulator = simulator
        self.stop = stop
        self.halt = threading.Event()  # tells simulators and threads to end, whatever the cause
        self.has_work = not is_complete(ledger)
        self.begun = False
        resumed = f" from evaluation {ledger.ended_count}" if ledger.ended_count else ""
        self.run_name = f"{self.name} (seed {self.definition.seed}){resumed}"
