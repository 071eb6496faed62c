"""Ending a campaign's jobs."""

import contextlib
import time
from dataclasses import replace
from pathlib import Path

from ...campaign.storage.folder import Campaign
from ...campaign.storage.jobs import JobStore, runs_in_queue
from ...campaign.storage.lock import BusyError, holding
from ...campaign.storage.receipts import read_receipt
from ...campaign.storage.stops import Stop
from ...errors import CampaignError, InputError
from ..queues import QUEUES, QueueError
from .checks import uses_jobs
from .listing import Listing
from .submission import read_answer

CANCELLED = "Cancelled with krigflow cancel."
SECONDS_FOR_DRIVER = 120
SECONDS_FOR_SUBMISSION = 20


def cancel_campaign(folder: Path) -> int:
    """Stop the campaign's driver, which would replace the jobs, and cancel them. Returns their number."""
    campaign = Campaign.open(folder)
    store = JobStore(campaign.path)
    deadline = time.monotonic() + SECONDS_FOR_DRIVER
    try:
        while True:
            try:
                with holding(campaign.path):
                    had_jobs, count = runs_in_queue(campaign.path), cancel_jobs(store)
                    if had_jobs and campaign.progress().state != "failed":
                        campaign.write_progress(campaign.progress().stopped(Stop("interrupted", CANCELLED)))
                    return count
            except BusyError as error:
                if not uses_jobs(campaign.definition):
                    raise InputError(f'{error} It has no jobs of dispatch = "jobs" to cancel.') from None
                if time.monotonic() > deadline:
                    raise CampaignError(f"Nothing was cancelled. {error}") from None
            store.cancel_request.parent.mkdir(exist_ok=True)
            store.cancel_request.touch()
            time.sleep(0.5)
    finally:
        with contextlib.suppress(OSError):
            store.cancel_request.unlink()


def cancel_jobs(store: JobStore) -> int:
    """Cancel the campaign's jobs, and return how many the queue still had.

    Needs the campaign's lock. Results stay, and the cancelled evaluations stay pending.
    """
    live = [record for record in store.read_all().values() if record.is_live]
    deadline = time.monotonic() + SECONDS_FOR_SUBMISSION
    for record in (each for each in live if each.state == "submitting"):
        while read_answer(store, record).verdict == "under way" and time.monotonic() < deadline:
            time.sleep(0.2)
    live = [record for record in live if not read_receipt(store.campaign, record.run)]
    try:
        listing = Listing(live)
        found = [(each, job) for each in live if (job := listing.find(each)) and job.state != "ended"]
        for kind in {record.kind for record, _ in found}:
            try:
                QUEUES[kind].cancel([job for record, job in found if record.kind == kind])
            except QueueError:  # as for a job that ended in the meantime
                after = Listing(live)
                remaining = (after.find(record) for record, _ in found if record.kind == kind)
                if any(job and job.state != "ended" and job.code != "COMPLETING" for job in remaining):
                    raise
    except QueueError as error:
        raise CampaignError(f"The jobs could not be cancelled, and go on: {error}") from None
    for record in live:  # a job that turns up after all finds this, and runs nothing
        store.write(replace(record, state="cancelled"))
    return len(found)
