"""What differs between job queues, beyond what dask-jobqueue knows."""

import getpass
import math
import re
import subprocess
from dataclasses import dataclass

from ..campaign.config.durations import parse_duration
from ..errors import InputError

LISTING_SECONDS = 30
_NO_JOBS = "No unfinished job found"  # LSF exits with an error to say so


@dataclass(frozen=True)
class Queue:
    cluster_class: str
    list_command: tuple[str, ...]  # one line per unfinished job, starting with its id; takes `-u USER`
    hopeless: str | None = None  # in that line, marks a job that would wait for ever
    counts_minutes: bool = False  # a bare number is minutes, and not seconds
    shows_seconds: bool = True  # a wall time ends in seconds, and not minutes

    def listing(self) -> dict[str, str] | None:
        """The queue's line on each of this user's unfinished jobs, by id. None if it does not say."""
        try:
            command = [*self.list_command, "-u", getpass.getuser()]
            answer = subprocess.run(
                command, capture_output=True, text=True, errors="replace", timeout=LISTING_SECONDS
            )
        except (OSError, KeyError, subprocess.TimeoutExpired):
            return None
        if answer.returncode and _NO_JOBS not in answer.stdout + answer.stderr:
            return None
        lines = (" ".join(line.split()) for line in answer.stdout.splitlines())
        return {found[0]: line for line in lines if (found := re.match(r"\d+", line))}

    def seconds(self, walltime: object) -> int:
        """A wall time in the queue's own notation, or in krigflow's ("90m", "8h")."""
        text = str(walltime).strip()
        if clock := re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", text):
            parts = [int(part) for part in clock[2].split(":")]
            if clock[1] or len(parts) == 3 or (len(parts) == 2 and not self.shows_seconds):
                units: tuple[int, ...] = (3600, 60, 1)
            else:
                units = (60, 1) if len(parts) == 2 or self.counts_minutes else (1,)
            total = 86400 * int(clock[1] or 0) + sum(map(math.prod, zip(parts, units, strict=False)))
        else:
            total = math.ceil(parse_duration(text))
        if total == 0:
            raise InputError("a job needs more time than 0.")
        return total

    def walltime(self, seconds: int) -> str:
        if not self.shows_seconds:
            return "{:02d}:{:02d}".format(*divmod(math.ceil(seconds / 60), 60))
        return f"{seconds // 3600:02d}:{seconds % 3600 // 60:02d}:{seconds % 60:02d}"


QUEUES = {
    "slurm": Queue(
        "SLURMCluster",
        ("squeue", "--all", "--noheader", "--format", "%i %T %r"),
        hopeless=r"Partition(Time|Node)Limit|PartitionConfig|PerJobLimit",
        counts_minutes=True,
    ),
    "pbs": Queue("PBSCluster", ("qstat",)),
    "sge": Queue("SGECluster", ("qstat",), hopeless=r" Eqw "),
    "lsf": Queue("LSFCluster", ("bjobs", "-w"), counts_minutes=True, shows_seconds=False),
}
