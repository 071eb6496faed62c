"""What runs inside a queue job: one evaluation, from the campaign folder alone. No Dask and no Prefect."""

import logging
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from ...campaign.simulator import simulator_of
from ...campaign.storage.folder import Campaign
from ...campaign.storage.jobs import JobStore
from ...campaign.storage.lock import BusyError
from ...campaign.storage.receipts import evaluate_once
from ...campaign.storage.records import Evaluation, Run
from ...errors import KrigflowError
from ...simulators.request import Interrupted
from ..claims import Claim

SECONDS_BETWEEN_CLAIMS = 2


def main(folder: Path, run_id: int, token: str, stop: threading.Event) -> int:
    """Make the job's run, and return the exit code: 0 once it has a receipt, even of a failed run."""
    try:
        campaign = Campaign.open(folder)
        store = JobStore(folder)
        record = store.read(run_id)
        if record is None or record.token != token or not record.is_live:
            print(f"krigflow: the campaign no longer wants this job for evaluation {run_id}.")
            return 0
        with _warnings_to(store.file(record, ".warnings")):
            evaluation = _evaluate(campaign, record.run, token, stop)
    except Interrupted:
        print(f"krigflow: evaluation {run_id} was stopped by a signal.")
        return 128 + signal.SIGTERM
    except (KrigflowError, OSError) as error:
        print(f"krigflow: {error}")
        return 1
    print(f"krigflow: evaluation {run_id} {'succeeded' if evaluation.ok else 'failed'}; see runs/{run_id}.")
    return 0


def _evaluate(campaign: Campaign, run: Run, token: str, stop: threading.Event) -> Evaluation:
    definition, claim = campaign.definition, Claim(campaign.path, run.id)
    with closing(simulator_of(definition)) as simulator:
        while True:
            try:
                with claim.held(token, stop):
                    inputs = definition.space.values(run.x)
                    evaluation = evaluate_once(simulator, campaign.path, run, inputs, stop)
            except BusyError:  # a cancelled job of this run is still winding down
                if stop.wait(SECONDS_BETWEEN_CLAIMS):
                    raise Interrupted from None
            else:
                claim.discard()
                return evaluation


@contextmanager
def _warnings_to(path: Path) -> Iterator[None]:
    """Copy warnings to a file for the driver to show, since the user reads no job's log."""
    logger, handler = logging.getLogger("krigflow"), logging.FileHandler(path, encoding="utf-8", delay=True)
    handler.setLevel(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        handler.close()


def _stop_on_signals() -> threading.Event:
    """An event that is set when the queue signals the job to end.

    Besides SIGTERM, LSF sends SIGINT and SIGUSR2 to a job that it ends, and SGE sends SIGXCPU.
    """
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGUSR2, signal.SIGXCPU):
        # From a thread: the handler may run while this one holds the event's lock.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    return stop


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3], _stop_on_signals()))
