"""Keeps the right number of worker jobs in a queue.

dask-jobqueue writes, submits and cancels a job, but does not notice one that ends before its worker has
connected, and only logs a refused submission. Either would leave a campaign waiting for ever.
"""

import asyncio
import itertools
import logging
import math
import re
import threading
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...errors import CampaignError
from ..queues import Queue, log_tail

logger = logging.getLogger("krigflow")

MOST_FAILED_STARTS = 3
LONGEST_PAUSE = 60  # seconds between looks at the queue, and between tries after a failed start
COMMAND_SECONDS = 120


@dataclass
class _Entry:
    job: Any
    submitted: float = field(default_factory=time.monotonic)
    has_connected: bool = False
    times_unlisted: int = 0


class WorkerJobs:
    """The queue jobs that hold a campaign's Dask workers."""

    def __init__(self, cluster: Any, queue: Queue, site: str | None, closing: threading.Event) -> None:
        self.queue_line = ""  # the queue's word on a job that is waiting
        self._scheduler = cluster.scheduler
        self._job_class, self._options = cluster.new_spec["cls"], cluster.new_spec["options"]
        self._queue = queue
        self._site = site  # Slurm's --clusters
        self._closing = closing
        self._entries: dict[str, _Entry] = {}
        self._numbers = itertools.count(1)
        self._failed_starts = 0  # in a row
        self._trouble = ""
        self._was_refused = False  # the last failed start, by the queue
        self._next_look = self._next_submission = 0.0

    def keep(self, workers: int) -> None:
        """Move towards jobs for this many workers. `CampaignError` once none is likely ever to start."""
        is_busy = self._connected_jobs()
        self._drop_lost(is_busy.keys())
        self._drop_failed_starts()
        # Jobs accepted before a limit on their number was reached may still start.
        may_still_start = is_busy or (self._entries and self._was_refused)
        if self._failed_starts >= MOST_FAILED_STARTS and not may_still_start:
            raise CampaignError(f"{self._failed_starts} jobs in a row gave no worker. {self._trouble}")
        wanted = math.ceil(workers / self._options["processes"])
        idle = sorted((name for name in self._entries if not is_busy.get(name)), key=is_busy.__contains__)
        self._cancel(idle[: max(0, len(self._entries) - wanted)])
        while len(self._entries) < wanted and time.monotonic() >= self._next_submission:
            if self._closing.is_set():
                return
            self._submit()

    def cancel_all(self) -> None:
        self._cancel(list(self._entries))

    def _connected_jobs(self) -> dict[str, bool]:
        """Whether each connected job is at work. The workers of "job3" are named "job3", or "job3-0" etc."""
        is_busy: dict[str, bool] = {}
        for worker in list(self._scheduler.workers.values()):
            name = str(worker.name).partition("-")[0]
            is_busy[name] = is_busy.get(name, False) or bool(worker.processing)
        return is_busy

    def _drop_lost(self, connected: Iterable[str]) -> None:
        for name in self._entries.keys() & connected:
            if not self._entries[name].has_connected:
                self._entries[name].has_connected = True
                self._failed_starts = 0
        for name in self._entries.keys() - connected:
            if self._entries[name].has_connected:
                logger.info("Job %s has ended.", self._entries[name].job.job_id)
                self._cancel([name])  # or else the queue might start it again

    def _drop_failed_starts(self) -> None:
        waiting = {name: entry for name, entry in self._entries.items() if not entry.has_connected}
        if not waiting or time.monotonic() < self._next_look:
            return
        listing = self._queue.listing(self._site)
        age = time.monotonic() - max(entry.submitted for entry in waiting.values())
        self._next_look = time.monotonic() + min(LONGEST_PAUSE, 1 + age / 5)
        if listing is None:
            return
        for name, entry in waiting.items():
            line = listing.get(entry.job.job_id)
            entry.times_unlisted = 0 if line else entry.times_unlisted + 1
            self.queue_line = f" The queue lists: {line}" if line else self.queue_line
            if line and self._queue.is_hopeless(line):
                self._note_failed_start(f"The queue will not start a job as [cluster] asks for it: {line}")
                self._cancel([name])
            elif entry.times_unlisted > 1:  # some queues are slow to list a new job
                self._note_failed_start(self._log_tail(entry.job.job_id))
                self._cancel([name])

    def _submit(self) -> None:
        name = f"job{next(self._numbers)}"
        address = self._scheduler.contact_address or self._scheduler.address
        job = self._job_class(address, name=name, **self._options)
        try:
            asyncio.run(asyncio.wait_for(job.start(), COMMAND_SECONDS))
        except (RuntimeError, ValueError, OSError) as error:
            said = str(error).rpartition("stderr:")[2].strip() or str(error).strip() or "no answer"
            self._note_failed_start(f"The queue refused a job: {said}", refused=True)
        else:
            self._entries[name] = _Entry(job)
            self._next_look = min(self._next_look, time.monotonic() + 1)

    def _note_failed_start(self, trouble: str, *, refused: bool = False) -> None:
        if not self._failed_starts:
            logger.warning("%s", trouble)
        self._failed_starts += 1
        self._trouble, self._was_refused = trouble, refused
        self._next_submission = time.monotonic() + min(LONGEST_PAUSE, self._failed_starts**2)

    def _log_tail(self, job_id: str) -> str:
        folder = Path(self._options["log_directory"])
        logs = [path for path in folder.glob(f"*{job_id}*") if job_id in re.findall(r"\d+", path.name)]
        text = "\n".join(path.read_text(errors="replace") for path in sorted(logs, reverse=True))
        said = f"Its log ends:\n{tail}" if (tail := log_tail(text)) else f"It wrote no log in {folder}."
        return (
            f"Job {job_id} ended before its worker connected. A job must see the campaign's folder and this "
            f"Python, and reach {self._scheduler.address} (set by interface in [cluster]). {said}"
        )

    def _cancel(self, names: list[str]) -> None:
        async def cancel(jobs: list[Any]) -> None:
            commands = (asyncio.wait_for(job.close(), COMMAND_SECONDS) for job in jobs)
            errors = await asyncio.gather(*commands, return_exceptions=True)
            for job, error in zip(jobs, errors, strict=True):
                if error is not None:
                    logger.warning("Job %s could not be cancelled: %r", job.job_id, error)

        if names:
            asyncio.run(cancel([self._entries.pop(name).job for name in names]))
