"""Where a table stands: which file of a run, and which of its lines."""

import glob
import re
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from ...tables.fortran import parse_number
from ..request import RunFailed
from ..running.logs import STDERR, STDOUT
from ..running.patterns import find_hits
from .headers import names_in
from .rows import RowFormat, is_quiet, is_row

# Why a file of the run's folder is not that run's own work, or None if it is.
Staleness = Callable[[Path], str | None]
UNTOUCHED = "came with the case, and the run did not write it"
APPENDED = "came with the case, and the run only added to it. Delete it from the case"

_NUMBER_IN_NAME = re.compile(r"(\d+(?:\.\d+)?(?:e[+-]?\d+)?)")
_PAGE_HEAD_LINES = 12
_PAGE_HEAD_CHARACTERS = 8192


def has_wildcard(name: str) -> bool:
    return any(mark in name for mark in "*?[")


def choose_file(folder: Path, pattern: str, staleness: Staleness) -> tuple[str, int]:
    """The last in numeric order of the files that match and that the run wrote, and their number."""
    names = [Path(pattern).as_posix()]
    if not (folder / pattern).exists():
        names = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
        names = [name for name in names if name not in (STDOUT, STDERR)]
    names = sorted((name for name in names if (folder / name).is_file()), key=_numeric_order)
    if not names:
        raise RunFailed(f"the run wrote no {pattern}")
    reasons = {name: staleness(Path(name)) for name in names}
    written = [name for name in names if reasons[name] != UNTOUCHED]
    chosen = (written or names)[-1]
    if reasons[chosen]:
        raise RunFailed(f"{chosen} {reasons[chosen]}")
    return chosen, len(written)


def _numeric_order(name: str) -> list[list[str | float]]:
    """1e-05 comes before 0.5, and 20 before 100."""
    parts = [_NUMBER_IN_NAME.split(part) for part in name.split("/")]
    return [[float(text) if index % 2 else text for index, text in enumerate(part)] for part in parts]


@dataclass
class Block:
    """The lines from a match of `after` up to the next."""

    line: int  # on which the match ends
    rest: str  # of that line
    end: int | None = None  # the line of the next match
    pages: set[int] = field(default_factory=set)  # lines of matches that only head a further page


def find_block(file: IO[str], after: str, which: int, widths: tuple[int, ...]) -> Block:
    """The block of one match: 1 is the first and -1 the last."""
    kept: deque[Block] = deque(maxlen=max(-which, 1))
    count, window, position, line = 0, "", 0, 0
    for match, lines_before in find_hits(file, after):
        if match.string is not window:
            window, position, line = match.string, 0, lines_before + 1
        last = max(match.end() - 1, match.start())
        if count and kept[-1].line == line + window.count("\n", position, last):
            continue
        line, position = line + window.count("\n", position, last), last
        if count and _heads_a_page(window, last, widths):
            kept[-1].pages.add(line)
            continue
        if count:
            kept[-1].end = line - window.count("\n", match.start(), last)
        if count == which:
            break
        count += 1
        kept.append(Block(line, window[last : last + _PAGE_HEAD_CHARACTERS].partition("\n")[0][1:]))
    if not count:
        raise RunFailed(f"nothing matches after = '{after}'")
    if count < abs(which):
        raise RunFailed(f"after = '{after}' matches {count} time(s), too few for match = {which}")
    return kept[0]


def _heads_a_page(text: str, position: int, widths: tuple[int, ...]) -> bool:
    """Whether the line at `position` stands between two pages of a table whose first column rises."""
    start = text.rfind("\n", 0, position) + 1
    above = text[max(start - _PAGE_HEAD_CHARACTERS, 0) : start].rsplit("\n", _PAGE_HEAD_LINES)[-2:0:-1]
    matched, *below = text[start : start + _PAGE_HEAD_CHARACTERS].split("\n", _PAGE_HEAD_LINES)

    def cells(line: str) -> list[str]:
        return [] if is_quiet(line) else RowFormat.of(line, widths).cells(line)

    up, down = (
        next((index for index, line in enumerate(lines) if is_row(cells(line))), None)
        for lines in (above, below[:-1])
    )
    if up is None or down is None:
        return False
    rows = [cells(line) for line in (*reversed(above[up : up + 2]), below[down])]
    keys = [parse_number(row[0]) for row in rows if len(row) == len(rows[-1])]
    match keys:
        case [float(first), float(second), float(third)] if first <= second <= third and first < third:
            gap = [*above[:up], *below[:down]]
        case _:
            return False
    if first < second == third and not any("\f" in line for line in (*gap, matched)):
        return False
    is_header = names_in(matched, below[down], RowFormat.of(below[down], widths)) is not None
    return any("\f" in line for line in (*gap, matched)) or (is_header and all(map(is_quiet, gap)))
