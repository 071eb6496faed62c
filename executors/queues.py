"""Asking a job queue what it holds, and telling it to cancel. dask-jobqueue writes the directives."""

import getpass
import math
import os
import re
import subprocess
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from ..campaign.config.durations import parse_duration
from ..errors import CampaignError, InputError

COMMAND_SECONDS = 60
LOG_LINES_SHOWN = 6
_NO_JOBS = "No unfinished job found"  # LSF exits with an error to say so
_SLURM_CLIENT_SETTINGS = ("SLURM_CONF", "SLURM_CLUSTERS", "SLURM_JWT")


class QueueError(CampaignError):
    """A queue's command gave no usable answer, which says nothing about the jobs."""


@dataclass(frozen=True)
class Listed:
    """One job, as its queue lists it."""

    job_id: str
    state: Literal["queued", "running", "ended"]
    code: str  # the queue's own word for the state
    line: str
    names: str  # all of the line that may hold the job's name
    cluster: str | None


@dataclass(frozen=True)
class Queue:
    """One kind of job queue: its commands, and how to read their answers."""

    cluster_class: str
    list_command: tuple[str, ...]  # one line per job, starting with its id; takes `-u USER`
    cancel_command: str
    state_column: int
    running: str  # patterns for that column; a state that fits neither counts as queued
    ended: str
    id_pattern: str  # in the answer to a submission
    id_variable: str  # within a job
    hopeless: str | None = None  # in a job's line, marks one that would wait for ever
    counts_minutes: bool = False  # a bare number is minutes, and not seconds
    shows_seconds: bool = True  # a wall time ends in seconds, and not minutes
    shortens_names: bool = False  # its listing may show as few as nine letters

    def jobs(self, cluster: str | None = None) -> list[Listed]:
        """The user's jobs, in one query. Slurm also lists those that ended in the last minutes."""
        try:
            user = getpass.getuser()
        except (KeyError, OSError):
            user = str(os.getuid())
        found = []
        for text in _output_of([*self.list_command, *cluster_flag(cluster), "-u", user]).splitlines():
            line, _, names = " ".join(text.split()).partition("|")
            words = line.split()
            if line.startswith("CLUSTER: "):
                cluster = words[1]
            elif job_id := re.match(r"\d+", line):
                code = words[self.state_column] if len(words) > max(1, self.state_column) else ""
                found.append(Listed(job_id[0], self._state(code), code, line, names or line, cluster))
        return found

    def listing(self, cluster: str | None = None) -> dict[str, str] | None:
        """The queue's line on each of this user's unfinished jobs, by id. None if it does not say."""
        try:
            return {job.job_id: job.line for job in self.jobs(cluster) if job.state != "ended"}
        except QueueError:
            return None

    def cancel(self, jobs: Sequence[Listed]) -> None:
        for cluster in {job.cluster for job in jobs}:
            ids = [job.job_id for job in jobs if job.cluster == cluster]
            _output_of([self.cancel_command, *cluster_flag(cluster), *ids])

    def is_hopeless(self, line: str) -> bool:
        return self.hopeless is not None and re.search(self.hopeless, line) is not None

    def _state(self, code: str) -> Literal["queued", "running", "ended"]:
        if re.fullmatch(self.ended, code):
            return "ended"
        return "running" if re.fullmatch(self.running, code) else "queued"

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
        # The script's path comes with the name, which a site or a user may change.
        ("squeue", "--all", "--noheader", "--states", "all", "--format", "%i %T %r|%j %o"),
        "scancel",
        state_column=1,
        running="RUNNING|COMPLETING|SUSPENDED|STOPPED|SIGNALING|STAGE_OUT|RESIZING",
        ended="COMPLETED|FAILED|CANCELLED|TIMEOUT|DEADLINE|OUT_OF_MEMORY|PREEMPTED|NODE_FAIL|BOOT_FAIL",
        id_pattern=r"Submitted batch job (\d+)|^(\d+)(?:;\S+)?$",
        id_variable="SLURM_JOB_ID",
        hopeless=r"Partition(Time|Node)Limit|PartitionConfig|PerJobLimit",
        counts_minutes=True,
    ),
    "pbs": Queue(
        "PBSCluster",
        ("qstat",),
        "qdel",
        state_column=-2,
        running="[REBSU]",
        ended="[CFX]",
        id_pattern=r"^(\d+)(?:\.\S+)?$",
        id_variable="PBS_JOBID",
        shortens_names=True,
    ),
    "sge": Queue(
        "SGECluster",
        ("qstat",),
        "qdel",
        state_column=4,
        running="[dhR]*[rtsST]+",
        ended="z",
        id_pattern=r"Your job (\d+)|^(\d+)$",
        id_variable="JOB_ID",
        hopeless=r" Eqw ",
        shortens_names=True,
    ),
    "lsf": Queue(
        "LSFCluster",
        ("bjobs", "-w"),
        "bkill",
        state_column=2,
        running="RUN|USUSP|SSUSP|UNKWN",
        ended="DONE|EXIT|ZOMBI",
        id_pattern=r"Job <(\d+)>",
        id_variable="LSB_JOBID",
        counts_minutes=True,
        shows_seconds=False,
    ),
}


def named_cluster(kind: str, directives: Iterable[str]) -> str | None:
    """The other Slurm cluster that jobs are sent to, which every later command must name too."""
    if kind != "slurm":
        return None
    named = re.findall(r"(?:^|\s)(?:--clusters?[=\s]+|-M\s*)[\"']?([\w.,-]+)", "\n".join(directives))
    return os.environ.get("SBATCH_CLUSTERS") or (named[-1] if named else None)


def cluster_flag(cluster: str | None) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def command_environment() -> dict[str, str]:
    """The environment for a queue's commands.

    It lacks the filters that would hide jobs, and the allocation of a job that krigflow itself runs in.
    """
    unwanted = ("SQUEUE_", "SCANCEL_", *(("SLURM_", "SRUN_") if "SLURM_JOB_ID" in os.environ else ()))
    return {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(unwanted) or name.startswith(_SLURM_CLIENT_SETTINGS)
    }


def log_tail(log: str) -> str:
    """The last few lines of a job's log that are not blank."""
    return "\n".join([line[:300] for line in log.splitlines() if line.strip()][-LOG_LINES_SHOWN:])


def _output_of(command: list[str]) -> str:
    try:
        answer = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=COMMAND_SECONDS,
            env=command_environment(),
            start_new_session=True,  # out of reach of Ctrl-C
        )
    except OSError as error:
        raise QueueError(f"{command[0]} cannot be run here: {error.strerror}") from None
    except subprocess.TimeoutExpired:
        raise QueueError(f"{command[0]} gave no answer in {COMMAND_SECONDS} s") from None
    if answer.returncode and _NO_JOBS not in answer.stdout + answer.stderr:
        said = " ".join((answer.stderr or answer.stdout).split())[:300]
        raise QueueError(f"{command[0]} failed: {said or f'exit code {answer.returncode}'}")
    return answer.stdout
