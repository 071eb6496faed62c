"""An evaluation's logs, and what they say about a failed run."""

import contextlib
import errno
import itertools
import os
import re
import tempfile
from collections.abc import Collection
from pathlib import Path

from ...tables.lexer import TERMINAL_CODE
from ..request import RunFailed, RunRecord
from .complaints import Gravity, find_complaint

STDOUT = "stdout.log"
STDERR = "stderr.log"
EARLIER_LOGS = "earlier-attempts"
_TAIL_BYTES = 1500
_TAIL_LINES = 10
_SCANNED_BYTES = 256 * 1024  # at each end of a log: complaints of the deck come first, and breakdowns last
_LOG_NAME = re.compile(r"log|log\..+|.+\.(?:log|err|msg)", re.IGNORECASE)
_MOST_LOGS = 20
_MOST_FOLDERS = 200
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


def both_ends(path: Path) -> str:
    """The start and the end of a file, or no text if it cannot be read."""
    try:
        with path.open("rb") as log:
            start = log.read(_SCANNED_BYTES)
            log.seek(max(log.tell(), path.stat().st_size - _SCANNED_BYTES))
            return (start + log.read(_SCANNED_BYTES)).decode(errors="replace")
    except OSError:
        return ""


def read_logs(folder: Path, supplied: Collection[str] = ()) -> dict[str, str]:
    """Both ends of each log by its name, fit to print: the run's own files in order, then its two streams."""
    names = [*_log_files(folder, supplied), STDERR, STDOUT]
    return {name: printable(both_ends(folder / name)) for name in names}


def _log_files(folder: Path, supplied: Collection[str]) -> list[str]:
    """The latest files that the run wrote and that are named like logs, the oldest of them first."""
    skipped = {STDERR, STDOUT, EARLIER_LOGS, *supplied}
    times: dict[str, int] = {}
    prefixes = [""]
    for prefix in itertools.islice(prefixes, _MOST_FOLDERS):
        with contextlib.suppress(OSError), os.scandir(folder / prefix) as entries:
            for entry in entries:
                if (name := prefix + entry.name) in skipped:
                    continue
                if entry.is_dir(follow_symlinks=False):
                    prefixes.append(f"{name}/")
                elif _LOG_NAME.fullmatch(entry.name) and entry.is_file(follow_symlinks=False):
                    times[name] = entry.stat().st_mtime_ns
    return sorted(times, key=lambda name: (times[name], name))[-_MOST_LOGS:]


def require_free_space(folder: Path) -> None:
    """Raise `OSError` if the disk is full. Only a write shows quotas and reserved blocks."""
    folder.mkdir(parents=True, exist_ok=True)  # a simulator's tidying may have gone too far
    with tempfile.TemporaryFile(dir=folder) as probe:
        probe.write(bytes(_PROBE_BYTES))


def explained(fault: RunFailed, folder: Path) -> str:
    """The reason for a failed run, with the simulator's last words. A full disk raises `OSError` instead."""
    require_free_space(folder)
    record = RunRecord.read(folder)
    logs = read_logs(folder, record.supplied if record else ())
    error, death = (find_complaint(logs, gravity) for gravity in (Gravity.ERROR, Gravity.DEATH))
    latest = [] if error or death else [name for name in logs if name not in (STDERR, STDOUT)][-1:]
    reason = str(fault)
    # Solvers complain on either stream, often with only a warning on the other.
    for name in (STDERR, STDOUT, *latest):
        if log_tail := tail(folder / name):
            reason += f"\n{name} ends:\n{log_tail}"
    # The telling line comes last, where a summary of the reason looks for it.
    if error and error.line not in str(fault) and not reason.endswith(error.line):
        reason += f"\n{error}"
    if death:
        reason += f"\n{death}"
    for code in errno.ENOSPC, errno.EDQUOT:
        if os.strerror(code) in reason:
            raise OSError(code, os.strerror(code), str(folder)) from fault
    return reason
