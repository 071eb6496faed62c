"""Signs that a run's numbers may be wrong, though nothing failed it."""

import math
import re
from collections.abc import Collection, Iterable
from pathlib import Path

from ...tables.lexer import parse_number
from ..results.complaints import Gravity, find_complaint
from ..results.logs import both_ends, read_logs
from ..results.outputs import Reading
from ..results.patterns import Found
from .formatting import FLOAT_WIDTH

DEATH = "death"  # the topic of the one warning that fails a check
_NARROW_READER = re.compile(r"(?<![\w-])(?:ccx|abaqus)(?![A-Za-z])")
_LONG_FIELD = re.compile(rf"(?:^|,)[ \t]*([-+.\deEdD]{{{FLOAT_WIDTH + 1},}})[ \t\r]*(?=,|$)", re.MULTILINE)
_MORE_OF_NUMBER = re.compile(r",\d+(?![\d.]*,)|(?:meg|[kKMGTmuµnpf])\b")


def warn_of_complaints(
    reading: Reading, folder: Path, has_fail_on: bool, supplied: Collection[str] = ()
) -> None:
    """Note the gravest complaint in the logs. With `fail_on` set, a campaign tells only of a death."""
    complaint = find_complaint(read_logs(folder, supplied), Gravity.DEATH, Gravity.ERROR, Gravity.WARNING)
    if complaint is None:
        return
    if complaint.gravity is Gravity.DEATH:
        reading.warnings[DEATH] = (
            f"The run ended well, but a program that it started died: {complaint}. Its results may be "
            "nonsense, and a campaign counts them as good. List the programs under steps, so that each exit "
            "code counts, or give a pattern for that line in fail_on."
        )
        return
    message = (
        f"The run counts as good, but {complaint}. "
        "If such a line means a bad result, give a pattern for it in fail_on."
    )
    if complaint.gravity is Gravity.ERROR and not has_fail_on:
        reading.warnings["logs"] = message
    else:
        reading.remarks.append(message)


def warn_of_long_fields(
    reading: Reading, command: Iterable[str], folder: Path, decks: Iterable[Path]
) -> None:
    """Note a number in a deck that CalculiX would cut short, as after a format with too many digits."""
    if not any(_NARROW_READER.search(word) for word in command):
        return
    for deck in decks:
        for field in _LONG_FIELD.findall(both_ends(folder / deck)):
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
