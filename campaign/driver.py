"""The driver: the one process that holds a campaign and runs it, from a start or a resume until it stops."""

import threading

from ..errors import InputError
from ..simulators.simulator import Simulator
from .config.definition import Definition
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


def simulator_of(definition: Definition) -> Simulator:
    spec = definition.simulator
    if spec is None or (spec.kind is None and definition.function is None):
        raise InputError(
            "[simulator] needs one of builtin, python and command. If a Python program started this "
            "campaign by passing a function to krigflow.run, run that program again to go on with it."
        )
    return Simulator(
        spec,
        variables=definition.inputs,
        outputs=definition.outputs,
        base=definition.base,
        function=definition.function,
    )
