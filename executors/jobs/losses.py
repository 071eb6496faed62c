"""Why a job ended without a result, and how often that may happen to one evaluation."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ...campaign.storage.jobs import Loss
from ..queues import Listed

# Job records store these words as the code of a loss, and losses are counted by it: they cannot be reworded.
OUT_OF_MEMORY = "ran out of memory"
OUT_OF_TIME = "ran out of time"
PREEMPTED = "was preempted"
NODE_FAILED = "lost its node"
CANCELLED = "was cancelled"
NO_RESULT = "ended without a result"
NEVER_STARTS = "can never start"

# The number of such losses at which the campaign stops. Preemption is part of life on some queues.
_MOST = {OUT_OF_MEMORY: 2, OUT_OF_TIME: 2, NODE_FAILED: 4, CANCELLED: 4, NO_RESULT: 3, NEVER_STARTS: 1}
_MENDS = {
    OUT_OF_MEMORY: "Raise memory in [cluster].",
    OUT_OF_TIME: "Raise walltime in [cluster], or set a shorter timeout in [simulator] to have such runs "
    "recorded as failed.",
    NO_RESULT: "A job must see the campaign folder, the simulator and this Python under the same paths.",
    NEVER_STARTS: "Ask for less in [cluster], or for another queue.",
}

_SLURM_STATES = {
    "OUT_OF_MEMORY": OUT_OF_MEMORY,
    "TIMEOUT": OUT_OF_TIME,
    "DEADLINE": OUT_OF_TIME,
    "PREEMPTED": PREEMPTED,
    "NODE_FAIL": NODE_FAILED,
    "BOOT_FAIL": NODE_FAILED,
    "CANCELLED": CANCELLED,
}
_SLURM_OUT_OF_MEMORY = r"oom[-_]kill event|Exceeded (job|step) memory limit"
# What Slurm, PBS and LSF write to a job's log, which outlasts their listings. The first match counts.
_LOG_LINES = {
    OUT_OF_MEMORY: rf"{_SLURM_OUT_OF_MEMORY}|job killed: v?mem|Cgroup mem\w* limit exceeded|TERM_MEMLIMIT",
    OUT_OF_TIME: r"DUE TO TIME LIMIT|job killed: (walltime|cput)|TERM_(RUN|CPU)LIMIT",
    PREEMPTED: r"DUE TO PREEMPTION|TERM_PREEMPT",
    NODE_FAILED: r"DUE TO NODE FAIL|TERM_HOST",
    CANCELLED: r"\*\*\* JOB \S+ .*CANCELLED AT|TERM_(FORCE_)?(OWNER|ADMIN)|was stopped by a signal",
}
LOG_BYTES_READ = 64 * 1024


def read_log(path: Path) -> str:
    try:
        with path.open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - LOG_BYTES_READ))
            return file.read().decode(errors="replace")
    except OSError:
        return ""


def cause_in_queue(listed: Listed | None, log: str, failure: str = "") -> str | None:
    """What the queue did to the job, if anything. srun reports a step's memory in the run's `failure`."""
    logged = next((cause for cause, pattern in _LOG_LINES.items() if re.search(pattern, log)), None)
    if re.search(_SLURM_OUT_OF_MEMORY, failure):
        return OUT_OF_MEMORY
    stated = _SLURM_STATES.get(listed.code) if listed else None
    return (logged or stated) if stated in (None, CANCELLED) else stated


def give_up_reason(run_id: int, losses: Sequence[Loss], request: str) -> str | None:
    """Why another job with this `request` would be a waste, if it would."""
    same = [loss for loss in losses if loss.request == request]
    if not same or same[-1].cause not in _MOST:
        return None
    last = same[-1]
    count = Counter(loss.cause for loss in same)[last.cause]
    if count < _MOST[last.cause]:
        return None
    times = f" {count} times" if count > 1 else ""
    parts = [
        f"The job of evaluation {run_id} {last.cause}{times}. It is not recorded as a failed run.",
        last.detail,
        _MENDS.get(last.cause, ""),
        "To try again unchanged, resume without --detach, or with --retry-failed.",
    ]
    return "\n".join(filter(None, parts))
