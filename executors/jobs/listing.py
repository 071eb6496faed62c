"""A campaign's jobs as their queue sees them. This changes nothing, and needs neither the lock nor Dask."""

import contextlib
import re
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ...campaign.storage.jobs import JobRecord, JobStore
from ...campaign.storage.receipts import read_receipt
from ..queues import QUEUES, Listed, QueueError
from .losses import NO_RESULT, cause_in_queue, read_log

TOKEN = re.compile(r"k[0-9a-f]{8}")  # nine letters, which every queue's listing has room for


class Listing:
    """The jobs in each queue that `records` went to: one query, unless [cluster] was changed."""

    def __init__(self, records: Iterable[JobRecord], also: tuple[str, str | None] | None = None) -> None:
        places = {(record.kind, record.cluster) for record in records} | ({also} if also else set())
        self._by_token: dict[str, Listed] = {}
        self._by_id: dict[tuple[str, str], Listed] = {}
        self.unfinished = 0  # all of the user's jobs, in the queue `also`
        for kind, cluster in places:
            for job in QUEUES[kind].jobs(cluster):
                self.unfinished += (kind, cluster) == also and job.state != "ended"
                self._by_id[kind, job.job_id] = job
                for token in TOKEN.findall(job.names):
                    if job.state != "ended" or token not in self._by_token:
                        self._by_token[token] = job

    def find(self, record: JobRecord) -> Listed | None:
        """The queue's entry for a job, found by its token.

        A queue that was reset gives old ids to new jobs, so an id is the last resort.
        """
        found = self._by_token.get(record.token)
        if found is None and record.kind != "slurm" and record.job_id is not None:
            other = self._by_id.get((record.kind, record.job_id))
            return None if other is None or TOKEN.search(other.names) else other
        return found


@dataclass(frozen=True)
class JobStatus:
    """One evaluation's job, as `krigflow status` shows it."""

    evaluation: int
    job_id: str | None
    state: str  # "queued", "running", "finished" (not yet collected) or "lost"
    age: float  # seconds since it began to run if it is running, and else since it was submitted
    reason: str


def read_jobs(folder: Path) -> tuple[list[JobStatus], str | None]:
    """The evaluations that have a job; and, if the queue could not be asked, why not."""
    store = JobStore(folder)
    records = [record for record in store.read_all().values() if record.state != "cancelled"]
    listing, trouble = None, None
    try:
        listing = Listing(
            each for each in records if each.is_live and not read_receipt(store.campaign, each.run)
        )
    except QueueError as error:
        trouble = str(error)
    described = (_describe(store, record, listing) for record in records)
    return [job for job in described if job is not None], trouble


def _describe(store: JobStore, record: JobRecord, listing: Listing | None) -> JobStatus | None:
    listed = listing.find(record) if listing else None
    job_id, since, reason = listed.job_id if listed else record.job_id, record.submitted, ""
    started = None
    with contextlib.suppress(OSError):
        started = store.file(record, ".started").stat().st_mtime
    if not record.is_live:
        if not record.losses:
            return None
        state, job_id, reason = "lost", record.losses[-1].job_id, record.losses[-1].cause
    elif read_receipt(store.campaign, record.run):
        state = "finished"
    elif listed is not None and listed.state != "ended":
        state = listed.state
        reason = listed.line.split(" ", 2)[-1].removesuffix("None") if record.kind == "slurm" else ""
    elif listing is None or (listed is None and record.state == "submitting"):
        state = "running" if started else "queued"
    else:
        state, reason = "lost", cause_in_queue(listed, read_log(store.file(record, ".log"))) or NO_RESULT
    if state == "running" and started:
        since = started
    return JobStatus(record.run.id, job_id, state, round(max(0.0, time.time() - since), 1), reason)
