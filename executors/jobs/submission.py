"""Submitting a job so that whoever comes next can tell what became of it.

The submit command outlives a killed driver. It answers into a file of the campaign, and holds a lock on that
file for as long as it runs.
"""

import contextlib
import re
import socket
import subprocess
import threading
import time
from dataclasses import dataclass
from typing import IO, Literal

from ...campaign.storage.jobs import JobRecord, JobStore
from ..queues import QUEUES, command_environment

SECONDS_TO_ANSWER = 150  # sbatch itself retries a full queue for two minutes

_WRAPPER = 'echo "krigflow: submitting"; "$@"; printf "\\nkrigflow: exit %s\\n" $?'
# After one of these, the queue may have taken the job all the same.
_BROKEN_OFF = r"(?i)timed? ?out|zero bytes|connect|communicat|end of file|not responding"
_AT_LIMIT = (
    r"(?i)MaxSubmit|temporarily un|would exceed .*limit|maximum number of jobs|jobs are allowed per"
    r"|job threshold reached"
)


@dataclass(frozen=True)
class QueueAnswer:
    """What a queue said to a submission, and what that means."""

    verdict: Literal["accepted", "refused", "never sent", "under way", "unknown"]
    job_id: str | None = None
    said: str = ""

    @property
    def is_limit(self) -> bool:
        """Whether the site has a limit on queued jobs, and it is reached."""
        return re.search(_AT_LIMIT, self.said) is not None


def submit(
    store: JobStore, record: JobRecord, command: list[str], by_stdin: bool, stop: threading.Event
) -> QueueAnswer:
    """Submit a job's script, and return the queue's answer so far."""
    script = store.file(record, ".sh")
    with store.file(record, ".answer").open("ab") as answer, script.open("rb") as source:
        _try_lock(answer)
        process = subprocess.Popen(
            ["/bin/sh", "-c", _WRAPPER, "sh", *command, *([] if by_stdin else [str(script)])],
            cwd=store.files,
            env=command_environment() | {"PWD": str(store.files)},
            stdin=source if by_stdin else subprocess.DEVNULL,
            stdout=answer,
            stderr=answer,
            start_new_session=True,
        )
    deadline = time.monotonic() + SECONDS_TO_ANSWER
    while process.returncode is None and not stop.is_set() and time.monotonic() < deadline:
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(0.2)
    return read_answer(store, record)


def read_answer(store: JobStore, record: JobRecord) -> QueueAnswer:
    try:
        with store.file(record, ".answer").open("rb+") as file:
            is_over = _try_lock(file)  # before the reading, so that no more can follow it
            text = file.read().decode(errors="replace")
    except FileNotFoundError:
        is_over, text = True, ""
    said = "\n".join(line.strip() for line in text.splitlines() if not line.startswith("krigflow: ")).strip()
    if found := re.search(QUEUES[record.kind].id_pattern, said, re.MULTILINE):
        return QueueAnswer("accepted", found[found.lastindex or 0], said)
    if ended := re.search(r"^krigflow: exit (\d+)$", text, re.MULTILINE):
        is_plain_no = 0 < int(ended[1]) < 128 and not re.search(_BROKEN_OFF, said)
        return QueueAnswer("refused" if is_plain_no else "unknown", said=said or f"exit code {ended[1]}")
    if is_over is False:
        return QueueAnswer("under way", said=said)
    is_certain = is_over and not text and record.host == socket.gethostname()  # hosts may not share locks
    return QueueAnswer("never sent" if is_certain else "unknown", said=said)


def _try_lock(file: IO[bytes]) -> bool | None:
    """Whether the lock was free; None on a file system without locks."""
    import fcntl  # `krigflow status` imports this module, also where POSIX is missing

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        return None
    return True
