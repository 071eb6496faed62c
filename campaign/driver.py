"""The driver: the one process that holds a campaign and runs it, from a start or a resume until it stops."""

import hashlib
import os
import threading
from collections.abc import Sequence
from pathlib import Path

from ..simulators.simulator import Simulator
from .config.concerns import CommandRequest
from .simulator import must_run_again
from .stopping import is_complete
from .storage.ledger import Ledger
from .storage.records import Evaluation
from .storage.stops import UNFINISHED, Stop
from .watch import Watch


class StopSignal(threading.Event):
    """A request from outside to stop, with the first reason given."""

    reason = ""
    cancels_jobs = False  # any other stop leaves queue jobs to go on

    def request(self, reason: str, *, cancel_jobs: bool = False) -> None:
        self.cancels_jobs |= cancel_jobs
        if not self.is_set():
            self.reason = reason
            self.set()


class Driver:
    """The state that a flow run's tasks share. No dataclass, whose fields Prefect would walk each time."""

    def __init__(
        self, ledger: Ledger, simulator: Simulator, stop: StopSignal, request: CommandRequest
    ) -> None:
        self.ledger = ledger
        self.definition = ledger.definition
        self.name = ledger.definition.name
        self.simulator = simulator
        self.stop = stop
        self.request = request
        self.halt = threading.Event()  # tells simulators and threads to end, whatever the cause
        self.has_work = not is_complete(ledger)
        self.begun = False
        self._watch = Watch(ledger)
        self.label = campaign_label(self.name, ledger.campaign.path)
        resumed = f" from evaluation {ledger.ended_count}" if ledger.ended_count else ""
        self.run_name = f"{self.label} (seed {self.definition.seed}){resumed}"

    def begin(self) -> None:
        """Note that the campaign is under way, so that a kill leaves it as interrupted."""
        self.begun = True
        ledger = self.ledger
        blamed = [each for each in ledger.ended() if each.run.id in ledger.progress.retry]
        ledger.reopen(must_run_again(ledger.campaign.path, blamed, self.simulator))
        ledger.note_stop(UNFINISHED)

    def record(self, evaluations: Sequence[Evaluation]) -> None:
        """Keep ended runs, and warn of what is amiss with their results."""
        self.ledger.record(evaluations)
        self._watch.see(evaluations)

    def end(self, stop: Stop) -> None:
        self.ledger.note_stop(stop, retry=stop.retry)


def campaign_label(name: str, folder: Path) -> str:
    """A campaign's label in Prefect: its name, its folder's if that says more, and a hash of the path."""
    mark = hashlib.sha256(os.fsencode(folder.resolve())).hexdigest()[:6]
    stem = folder.name.removesuffix(".campaign").encode(errors="replace").decode()
    return f"{stem if stem.startswith(name) else f'{name}-{stem}'}-{mark}"
