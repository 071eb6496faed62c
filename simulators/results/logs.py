"""An evaluation's logs, and what they say about a failed run."""

import errno
import itertools
import os
import re
import tempfile
from pathlib import Path

from ...tables.lexer import TERMINAL_CODE
from ..request import RunFailed

STDOUT = "stdout.log"
STDERR = "stderr.log"
EARLIER_LOGS = "earlier-attempts"
_TAIL_BYTES = 1500
_TAIL_LINES = 10
_PROBE_BYTES = 32 * 1024
# Of a Python traceback, only the last frame and the error are worth quoting.
_TRACEBACK_CLUTTER = re.compile(
    r"^Traceback \(most recent call last\):\n"
    r"|^  File .*, line \d+, in .*\n(?:    .*\n)*(?=  File .*, line \d+, in )|^ +[~^]+\n",
    re.MULTILINE,
)
_UNPRINTABLE = re.compile(rf"{TERMINAL_CODE}|[\x00-\x08\x0e-\x1f\x7f]")


def set_logs_aside(folder: Path) -> None:
    """Keep the logs of an earlier attempt as `earlier-attempts/N/`."""
    logs = [folder / name for name in (STDOUT, STDERR) if (folder / name).exists()]
    if logs:
        places = (folder / EARLIER_LOGS / str(number) for number in itertools.count(1))
        place = next(place for place in places if not place.exists())
        place.mkdir(parents=True)
        for log in logs:
            log.rename(place / log.name)


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("", text)


def tail(path: Path) -> str:
    """The last lines of a log, fit to print."""
    try:
        with path.open("rb") as log:
            log.seek(max(0, path.stat().st_size - _TAIL_BYTES))
            text = log.read(_TAIL_BYTES).decode(errors="replace")
    except OSError:
        return ""
    text = _TRACEBACK_CLUTTER.sub("", text)
    lines = [line.rstrip() for line in printable(text).splitlines() if line.strip()]
    return "\n".join(lines[-_TAIL_LINES:])


def require_free_space(folder: Path) -> None:
    """Raise `OSError` if the disk is full. Only a write shows quotas and reserved blocks."""
    folder.mkdir(parents=True, exist_ok=True)  # a simulator's tidying may have gone too far
    with tempfile.TemporaryFile(dir=folder) as probe:
        probe.write(bytes(_PROBE_BYTES))


def explained(fault: RunFailed, folder: Path) -> str:
    """The reason for a failed run, with the simulator's last words. A full disk raises `OSError` instead."""
    require_free_space(folder)
    reason = str(fault)
    # Solvers complain on either stream, often with only a warning on the other.
    for name in STDERR, STDOUT:
        if log_tail := tail(folder / name):
            reason += f"\n{name} ends:\n{log_tail}"
    for code in errno.ENOSPC, errno.EDQUOT:
        if os.strerror(code) in reason:
            raise OSError(code, os.strerror(code), str(folder)) from fault
    return reason
