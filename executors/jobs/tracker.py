"""A driver's account of its queue jobs: adopting them, submitting them, and settling how each one ended.

Only a receipt proves a result. Only an answer from the queue proves that a job is gone.
"""

import contextlib
import logging
import re
import secrets
import socket
import threading
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

from ...campaign.driver import Driver
from ...campaign.storage.jobs import JobRecord, JobStore, Loss
from ...campaign.storage.receipts import discard_receipt, read_receipt
from ...campaign.storage.records import Evaluation, Run
from ...simulators.request import Interrupted
from ...wording import counted
from ..claims import Claim
from ..queues import QUEUES, Listed, QueueError, log_tail
from . import losses
from .cancel import CANCELLED, cancel_jobs
from .listing import Listing
from .script import JobScripts
from .submission import QueueAnswer, read_answer, submit

logger = logging.getLogger("krigflow")

POLL_SECONDS = 30.0


class JobTracker:
    """A driver's queue jobs. One thread at a time uses it, in the process that holds the campaign's lock."""

    def __init__(self, driver: Driver) -> None:
        spec = driver.definition.cluster
        assert spec is not None
        self.store = JobStore(driver.ledger.campaign.path)
        self.poll_seconds = spec.poll_interval or POLL_SECONDS
        self.silence: str | None = None  # why the last query failed
        self.refusal: QueueAnswer | None = None  # since the last query
        self.refusals = 0  # in a row, not counting those for a limit on jobs
        self.failures: set[int] = set()  # runs whose failure stands once the queue has been asked
        self._driver = driver
        self._scripts = JobScripts(driver.definition, self.store)
        self._max_jobs = spec.max_jobs
        self._records = self.store.read_all()
        self._others = 0  # the user's jobs that are not this campaign's
        self._running: set[str] = set()  # tokens
        self._last_refusal = ""
        self._warned: set[str] = set()
        self._writing = threading.Lock()
        self._closed = False
        self.store.files.mkdir(parents=True, exist_ok=True)
        self.store.cancel_request.unlink(missing_ok=True)  # a command that still wants it asks again

    def close(self) -> None:
        """Shut out a thread that is still at work, and cancel the jobs if the stop asked for that."""
        with self._writing:
            self._closed = True
        if self._driver.stop.cancels_jobs:
            logger.info("Cancelled %s.", counted(cancel_jobs(self.store), "job"))

    @property
    def live(self) -> list[JobRecord]:
        return [record for record in self._records.copy().values() if record.is_live]

    def has_job(self, run_id: int) -> bool:
        return run_id in self._records and self._records[run_id].is_live

    def describe(self) -> str:
        counts = Counter("running" if each.token in self._running else "queued" for each in self.live)
        parts = ", ".join(f"{counts[state]} {state}" for state in ("running", "queued") if counts[state])
        return f"{counted(counts.total(), 'job')} in the queue" + (f" ({parts})" if parts else "")

    def adopt(self) -> None:
        """Take over what earlier drivers left. Call it before reading the ledger's pending runs."""
        self.collect()
        self.poll()
        pending = {run.id for run in self._driver.ledger.pending()}
        for record in list(self._records.values()):
            # The ledger took in every receipt when it was opened, failures too; this is their last review.
            if (
                record.run.id in self.failures and record.run.id not in pending
            ) or record.state == "cancelled":
                self._review_failure(record, None)
            elif not record.is_live and record.run.id not in pending:
                self._forget(record)

    def heed_cancel_request(self) -> None:
        if self.store.cancel_request.exists():
            self._driver.stop.request(CANCELLED)  # the command cancels the jobs, once it has the lock

    def result(self, run: Run) -> Evaluation | None:
        """The run's result, once it is settled."""
        return None if self.has_job(run.id) else self._receipt(run)

    def collect(self) -> None:
        """Settle the jobs that have succeeded. This reads the folder, and does not trouble the queue."""
        for record in self.live:
            if record.run.id not in self.failures and (evaluation := self._receipt(record.run)):
                if evaluation.ok:
                    self._forget(record)
                    self._others += 1  # the site may count its job until the next query says otherwise
                else:
                    self.failures.add(record.run.id)

    def poll(self) -> None:
        """Ask the queue once about all jobs, and settle those that it no longer holds."""
        live = self.live
        # Read first, so that the listing is the later word.
        answers = {each.token: read_answer(self.store, each) for each in live if each.state == "submitting"}
        try:
            listing = Listing(live, also=(self._scripts.kind, self._scripts.cluster))
        except QueueError as error:
            if self.silence is None:
                logger.warning("%s. No job is submitted or given up until the queue answers.", error)
            self.silence = str(error)
            return
        self.silence = self.refusal = None
        self._running.clear()
        self._others = listing.unfinished
        for record in live:
            listed = listing.find(record)
            if listed is not None and listed.state != "ended":
                self._others -= 1
                self._note_listed(record, listed)
            else:
                self._settle(record, listed, answers.get(record.token))

    def give_up_reason(self, runs: Iterable[Run]) -> str | None:
        """Why the campaign should stop, if one of these runs has lost too many jobs."""
        lost = (each for run in runs if (each := self._records.get(run.id)) and each.state == "lost")
        reasons = (losses.give_up_reason(each.run.id, each.losses, self._scripts.request) for each in lost)
        return next(filter(None, reasons), None)

    def fill(self, runs: Iterable[Run]) -> int:
        """Submit a job for each run that has none, as far as there is room. Returns how many."""
        most = self._driver.definition.worker_count
        room = min(most, self._max_jobs - max(0, self._others) if self._max_jobs else most) - len(self.live)
        count = 0
        for run in runs:
            self.heed_cancel_request()
            stopped = self._driver.stop.is_set() or self._driver.halt.is_set()
            if count >= room or stopped or self.silence or self.refusal:
                break
            if not self.has_job(run.id) and self._receipt(run) is None:
                count += self._submit(run)
        return count

    def _submit(self, run: Run) -> bool:
        earlier = self._records.get(run.id)
        record = JobRecord(
            run,
            token=f"k{secrets.token_hex(4)}",
            kind=self._scripts.kind,
            cluster=self._scripts.cluster,
            folder=str(self.store.campaign.resolve()),
            host=socket.gethostname(),
            request=self._scripts.request,
            submitted=time.time(),
            losses=earlier.losses if earlier else (),
        )
        command, by_stdin = self._scripts.write(record)
        self._keep(record)
        answer = submit(self.store, record, command, by_stdin, self._driver.halt)
        if answer.verdict == "accepted":
            self._keep(replace(record, state="submitted", job_id=answer.job_id))
            self.refusals, self._last_refusal = 0, ""
            return True
        if answer.verdict == "refused":
            self._withdraw(record)
        if answer.verdict != "under way" or not self._driver.halt.is_set():
            self._note_refusal(replace(answer, said=answer.said or "it gave no answer"))
        return False

    def _note_refusal(self, answer: QueueAnswer) -> None:
        self.refusal = answer
        self.refusals = 0 if answer.is_limit else self.refusals + 1
        if answer.said != self._last_refusal:
            self._last_refusal = answer.said
            if answer.is_limit:
                logger.info("The queue takes no more jobs for now: %s", answer.said)
            else:
                logger.warning("The queue did not accept a job: %s", answer.said)

    def _note_listed(self, record: JobRecord, listed: Listed) -> None:
        if listed.state == "running":
            self._running.add(record.token)
        if record.state == "submitting" or record.missing_since is not None:
            record = replace(record, state="submitted", job_id=listed.job_id, missing_since=None)
            self._keep(record)
        if listed.state == "queued" and QUEUES[record.kind].is_hopeless(listed.line):
            with contextlib.suppress(QueueError):  # the next query finds it again
                QUEUES[record.kind].cancel([listed])
                self._lose(record, losses.NEVER_STARTS, f"The queue lists: {listed.line}")

    def _settle(self, record: JobRecord, listed: Listed | None, answer: QueueAnswer | None) -> None:
        """Decide what became of a job that is neither queued nor running."""
        if self._receipt(record.run) is not None:
            self._review_failure(record, listed)
            return
        if answer is not None:
            if answer.verdict == "under way":
                return
            if listed is not None or answer.job_id or self.store.file(record, ".started").exists():
                record = replace(record, state="submitted", job_id=listed.job_id if listed else answer.job_id)
                self._keep(record)
            else:
                if answer.verdict != "unknown" or self._has_stayed_missing(record):
                    self._withdraw(record)
                return
        log = losses.read_log(self.store.file(record, ".log"))
        cause = losses.cause_in_queue(listed, log)
        has_crashed = listed is not None and listed.code in ("FAILED", "EXIT")
        if cause is not None or has_crashed or self._has_stayed_missing(record):
            self._lose(record, cause or losses.NO_RESULT, self._about_log(record, log))

    def _has_stayed_missing(self, record: JobRecord) -> bool:
        """Whether a job has been missing for long enough to count as gone.

        A queue may be slow to list a new job, and a network file system to show a new receipt.
        """
        if record.missing_since is None:
            self._keep(replace(record, missing_since=time.time()))
            return False
        is_at_work = Claim(self.store.campaign, record.run.id).is_held()
        return abs(time.time() - record.missing_since) >= 2 * self.poll_seconds and not is_at_work

    def _review_failure(self, record: JobRecord, listed: Listed | None) -> None:
        """Forget an ended job, or count it as lost if the queue caused its run to fail.

        A simulator that the queue kills can look, from inside the job, like one that failed.
        """
        evaluation = self._receipt(record.run)
        if evaluation is not None and not evaluation.ok:
            log = losses.read_log(self.store.file(record, ".log"))
            cause = losses.cause_in_queue(listed, log, str(evaluation.outcome.error))
            if cause is not None or record.state == "cancelled":
                ledger = self._driver.ledger
                if record.run.id not in {run.id for run in ledger.pending()}:
                    ledger.reopen([record.run.id])
                discard_receipt(self.store.campaign, record.run.id)
                self._lose(record, cause or losses.CANCELLED, self._about_log(record, log))
                return
        self._forget(record)

    def _lose(self, record: JobRecord, cause: str, detail: str) -> None:
        logger.warning("Job %s of evaluation %d %s.", record.job_id or record.token, record.run.id, cause)
        loss = Loss(record.job_id, cause, detail, record.request)
        self._keep(replace(record, state="lost", losses=(*record.losses, loss)))
        self.failures.discard(record.run.id)
        Claim(self.store.campaign, record.run.id).discard()  # or the next job would wait for it to lapse

    def _withdraw(self, record: JobRecord) -> None:
        """Undo the record of a submission that made no job."""
        if record.losses:
            self._keep(replace(record, state="lost"))
        else:
            self._forget(record)
        for suffix in (".sh", ".answer"):
            self.store.file(record, suffix).unlink(missing_ok=True)

    def _about_log(self, record: JobRecord, log: str) -> str:
        path = self.store.file(record, ".log")
        return f"{path} ends:\n{log_tail(log)}" if log.strip() else f"It wrote nothing to {path}."

    def _receipt(self, run: Run) -> Evaluation | None:
        return read_receipt(self.store.campaign, run)

    def _keep(self, record: JobRecord) -> None:
        with self._still_open():
            self.store.write(record)
        self._records[record.run.id] = record

    def _pass_on_warnings(self, record: JobRecord) -> None:
        """Show a job's warnings, unless another job gave the same ones with other numbers."""
        text = losses.read_log(self.store.file(record, ".warnings")).strip()
        if text and (kind := re.sub(r"[-+.\d]+(e[-+]?\d+)?", "", text)) not in self._warned:
            self._warned.add(kind)
            logger.warning("%s", text)

    def _forget(self, record: JobRecord) -> None:
        self._pass_on_warnings(record)
        with self._still_open():
            self.store.remove(record.run.id)
        del self._records[record.run.id]
        self.failures.discard(record.run.id)

    @contextlib.contextmanager
    def _still_open(self) -> Iterator[None]:
        with self._writing:
            if self._closed:
                raise Interrupted
            yield
