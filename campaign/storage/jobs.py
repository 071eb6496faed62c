"""The folder's record of its queue jobs: one file for each evaluation that has, or has just lost, a job.

A record is written before its job is submitted, so no job exists that the folder does not know of.
"""

import contextlib
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pydantic import TypeAdapter, ValidationError

from ...errors import CampaignError
from ...files import write_atomically
from .receipts import read_receipt
from .records import Run


@dataclass(frozen=True)
class Loss:
    """A job that ended without a result, through no fault of the simulator's."""

    job_id: str | None
    cause: str
    detail: str
    request: str  # a digest of what the job asked for; a changed request starts with a clean record


@dataclass(frozen=True)
class JobRecord:
    """What the folder knows of one evaluation's job."""

    run: Run
    token: str  # in the job's name, by which the queue's listing shows it even if its id was never heard
    kind: str
    cluster: str | None  # Slurm's --clusters
    folder: str  # where the job writes, which for a copied campaign is the original
    host: str  # that submitted it
    request: str
    submitted: float
    state: Literal["submitting", "submitted", "lost", "cancelled"] = "submitting"
    job_id: str | None = None
    missing_since: float | None = None
    losses: tuple[Loss, ...] = ()

    @property
    def is_live(self) -> bool:
        """Whether the queue may have this job."""
        return self.state in ("submitting", "submitted")


_RECORD = TypeAdapter(JobRecord)


class JobStore:
    """The job records of one campaign. Anyone may read; only the holder of its lock writes."""

    def __init__(self, campaign: Path) -> None:
        self.campaign = campaign
        self.files = campaign / "cluster" / "submissions"
        self.cancel_request = campaign / "cluster" / "cancel"
        self._records = campaign / "cluster" / "queue"

    def read_all(self) -> dict[int, JobRecord]:
        ids = sorted(int(path.stem) for path in self._records.glob("*.json") if path.stem.isdigit())
        found = {run_id: self.read(run_id) for run_id in ids}
        return {run_id: each for run_id, each in found.items() if each and not self._is_of_original(each)}

    def read(self, run_id: int) -> JobRecord | None:
        path = self._records / f"{run_id}.json"
        try:
            return _RECORD.validate_json(path.read_bytes())
        except FileNotFoundError:
            return None
        except ValidationError:
            raise CampaignError(
                f"{path} is damaged. Cancel the job of evaluation {run_id} if the queue still has it, "
                "and delete that file."
            ) from None

    def write(self, record: JobRecord) -> None:
        self._records.mkdir(parents=True, exist_ok=True)
        write_atomically(self._records / f"{record.run.id}.json", _RECORD.dump_json(record, indent=2))

    def remove(self, run_id: int) -> None:
        (self._records / f"{run_id}.json").unlink(missing_ok=True)

    def file(self, record: JobRecord, suffix: str) -> Path:
        """One of the job's own files: .sh, .answer (to its submission), .started, .log or .warnings."""
        return self.files / f"{record.run.id}-{record.token}{suffix}"

    def forget_losses(self) -> None:
        for run_id, record in self.read_all().items():
            if record.state == "lost":
                self.remove(run_id)

    def _is_of_original(self, record: JobRecord) -> bool:
        """Whether this is a copied campaign and the job is the original's, not to be awaited or cancelled."""
        with contextlib.suppress(OSError):
            return not self.campaign.samefile(record.folder)
        return False


def runs_in_queue(folder: Path) -> set[int]:
    """The runs whose jobs may still be queued or running, judged cautiously from the folder alone."""
    return {
        run_id
        for run_id, each in JobStore(folder).read_all().items()
        if each.is_live and not read_receipt(folder, each.run)
    }
