"""Signs that a run's numbers may be wrong, though nothing failed it."""

import math
import re
from collections.abc import Iterable
from pathlib import Path

from ...tables.lexer import parse_number
from ..results.logs import STDERR, STDOUT, printable
from ..results.outputs import Reading
from ..results.patterns import Found
from .formatting import FLOAT_WIDTH

_SCANNED_BYTES = 256 * 1024  # at each end of a log: complaints of the deck come first, and breakdowns last
_ALARM = re.compile(
    # An "error" that is followed by a number is a residual or a count.
    r"^[ \t*#!>-]*(?:FOAM )?(?:fatal|error)\b(?![\w ]{0,30}(?:=|:?[ \t]*[-+.\d][-+.\de]*[ \t\r]*$))"
    r"|\b(?<!not )(?<!\b0 )(?:aborted|diverged)\b(?![ \t]*[=:])"
    r"|\b(?:did not|failed to) converge|\bcannot be inter *preted"
    r"|\balready run on\b",  # OpenFOAM skips a solver whose log was copied in with the case
    re.IGNORECASE | re.MULTILINE,
)
_WARNING = re.compile(r"^[ \t*#!>-]*(?:FOAM )?warning\b", re.IGNORECASE | re.MULTILINE)
_NARROW_READER = re.compile(r"(?<![\w-])(?:ccx|abaqus)(?![A-Za-z])")
_LONG_FIELD = re.compile(rf"(?:^|,)[ \t]*([-+.\deEdD]{{{FLOAT_WIDTH + 1},}})[ \t\r]*(?=,|$)", re.MULTILINE)
_MORE_OF_NUMBER = re.compile(r",\d+(?![\d.]*,)|(?:meg|[kKMGTmuµnpf])\b")


def warn_of_complaints(reading: Reading, folder: Path, has_fail_on: bool) -> None:
    """Note complaints in the logs. A user who has set `fail_on` hears of the others only from a check."""
    texts = {name: _both_ends(folder / name) for name in (STDERR, STDOUT)}
    for pattern in _ALARM, _WARNING:
        for name, text in texts.items():
            if match := pattern.search(text):
                start = text.rfind("\n", 0, match.start()) + 1
                line = printable(text[start : start + 160].partition("\n")[0]).strip()
                message = (
                    f'The run counts as good, but {name} says "{line}". '
                    "If such a line means a bad result, give a pattern for it in fail_on."
                )
                if pattern is _ALARM and not has_fail_on:
                    reading.warnings["logs"] = message
                else:
                    reading.remarks.append(message)
                return


def _both_ends(path: Path) -> str:
    try:
        with path.open("rb") as log:
            start = log.read(_SCANNED_BYTES)
            log.seek(max(log.tell(), path.stat().st_size - _SCANNED_BYTES))
            return (start + log.read(_SCANNED_BYTES)).decode(errors="replace")
    except OSError:
        return ""


def warn_of_long_fields(
    reading: Reading, command: Iterable[str], folder: Path, decks: Iterable[Path]
) -> None:
    """Note a number in a deck that CalculiX would cut short, as after a format with too many digits."""
    if not any(_NARROW_READER.search(word) for word in command):
        return
    for deck in decks:
        for field in _LONG_FIELD.findall(_both_ends(folder / deck)):
            meant, read = parse_number(field), parse_number(field[:FLOAT_WIDTH])
            if meant is not None and not math.isclose(meant, read or 0, rel_tol=1e-9):
                reading.warnings["fields"] = (
                    f"{deck} holds {field}, of which the solver reads {FLOAT_WIDTH} characters: "
                    f"{field[:FLOAT_WIDTH]}. Write it with fewer digits, or drop the placeholder's format."
                )
                return


def warn_of_suffix(reading: Reading, name: str, found: Found) -> None:
    """Note what may belong to the number that a pattern took: a decimal comma, or a prefix such as k."""
    next_column = "." in found.text and re.match(r",\d+\.", found.after)
    if name in reading.values and not next_column and (more := _MORE_OF_NUMBER.match(found.after)):
        reading.warnings[f"number {name}"] = (
            f"'{name}' was read as {found.text}, without the '{more[0]}' that follows it ({found.line}). "
            "If that is part of the number, have the solver print plain numbers. If not, put it in the "
            "pattern, after the group."
        )
