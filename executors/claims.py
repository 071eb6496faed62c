"""One process at a time in a run's folder, though a worker can outlive the driver that sent it there."""

import contextlib
import shutil
import threading
from collections.abc import Iterator
from pathlib import Path

from ..campaign.storage.lock import BusyError, CampaignLock, is_held

# A killed worker's lock is free at once, but its guard takes a moment to end the simulator.
SECONDS_TO_SETTLE = 1.5
# A thousand workers may share one file server, so a claim beats every 20 s and lapses after 150 s.
SLOWNESS = 10


class Claim:
    """The right to one run's folder, and a tally of the attempts made there."""

    def __init__(self, campaign: Path, run_id: int) -> None:
        self._folder = campaign / "cluster" / "claims" / str(run_id)

    @contextlib.contextmanager
    def held(self, driver_id: str, stop: threading.Event) -> Iterator[int]:
        """Hold the run's folder, and yield how many attempts `driver_id` has begun there before.

        Raises `BusyError` while another process has it.
        """
        self._folder.mkdir(parents=True, exist_ok=True)
        lock = CampaignLock(self._folder, on_lost=stop.set, slowness=SLOWNESS)
        lock.acquire()
        try:
            with (self._folder / "attempts").open("a+") as tally:
                tally.seek(0)
                earlier = tally.read().split()
                tally.write(f"{driver_id}\n")
            if earlier:
                stop.wait(SECONDS_TO_SETTLE)
            yield earlier.count(driver_id)
        finally:
            lock.release()

    def is_held(self) -> bool:
        return is_held(self._folder, SLOWNESS)

    def wait_out(self, stop: threading.Event) -> None:
        """Return once no worker is at this run any more, or on `stop`."""
        while self._folder.is_dir() and not stop.is_set():
            with contextlib.suppress(BusyError), self.held("here", threading.Event()):
                break
            stop.wait(0.3)

    def discard(self) -> None:
        """Remove the claim, once the run has its receipt and nobody would start it again."""
        shutil.rmtree(self._folder, ignore_errors=True)
