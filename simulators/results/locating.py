"""Where a table stands: which file of a run, and which of its lines."""

import glob
import itertools
import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import IO

from ...tables.lexer import RowFormat, parse_number
from ..request import RunFailed
from .logs import STDERR, STDOUT
from .names import names_in
from .patterns import find_hits
from .rows import RESTART, WARNING, is_quiet, is_row

_NUMBER_IN_NAME = re.compile(r"(\d+(?:\.\d+)?(?:e[+-]?\d+)?)")
_PAGE_HEAD_LINES = 12
_PAGE_HEAD_CHARACTERS = 8192


class Stale(StrEnum):
    """Why a file in a run's folder is not that run's own work."""

    UNTOUCHED = "came with the case, and the run did not write it"
    APPENDED = "came with the case, and the run only added to it. Delete it from the case"


Staleness = Callable[[Path], Stale | None]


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
    written = [name for name in names if reasons[name] is not Stale.UNTOUCHED]
    chosen = (written or names)[-1]
    if reasons[chosen]:
        raise RunFailed(f"{chosen} {reasons[chosen]}")
    return chosen, len(written)


def _numeric_order(name: str) -> list[list[str | float]]:
    """A key that sorts paths by their numbers: 1e-05 comes before 0.5, and 20 before 100."""
    parts = [_NUMBER_IN_NAME.split(part) for part in name.split("/")]
    return [[float(text) if index % 2 else text for index, text in enumerate(part)] for part in parts]


@dataclass
class Block:
    """The lines from a match of `after` up to the next."""

    line: int  # on which the match ends
    rest: str  # of that line
    end: int | None = None  # the line of the next match
    pages: set[int] = field(default_factory=set)  # lines of matches that only head a further page
    first_key: float | None = None  # the first cell of its first row
    may_be_a_page: bool = False  # of the block before it


def find_block(file: IO[str], after: str, which: int, widths: tuple[int, ...]) -> Block:
    """The block of one match: 1 is the first and -1 the last."""
    kept: deque[Block] = deque(maxlen=max(-which, 1))
    count, window, position, line, title = 0, "", 0, 0, ""
    for match, lines_before in find_hits(file, after):
        if match.string is not window:
            window, position, line = match.string, 0, lines_before + 1
        last = max(match.end() - 1, match.start())
        if count and kept[-1].line == line + window.count("\n", position, last):
            continue
        line, position = line + window.count("\n", position, last), last
        place = _surroundings(window, last, widths)
        may_be_a_page = bool(count) and place.key_below != kept[-1].first_key
        may_be_a_page &= place.is_page_head or (place.follows_rows and place.title == title)
        title = place.title
        if may_be_a_page and place.goes_on:
            kept[-1].pages.add(line)
            continue
        if count:
            kept[-1].end = line - window.count("\n", match.start(), last)
        if count == which:
            break
        count += 1
        rest = window[last : last + _PAGE_HEAD_CHARACTERS].partition("\n")[0][1:]
        kept.append(Block(line, rest, first_key=place.key_below, may_be_a_page=may_be_a_page))
    if not count:
        raise RunFailed(f"nothing matches after = '{after}'")
    if count < abs(which):
        raise RunFailed(f"after = '{after}' matches {count} time(s), too few for match = {which}")
    return kept[0]


@dataclass(frozen=True)
class _Surroundings:
    """The rows round a matched line. A key is the first cell of a row."""

    title: str  # the matched line
    key_below: float | None
    is_page_head: bool = False  # it stands between like rows, with a form feed or as their header
    goes_on: bool = False  # the keys rise or fall across it as they do above it
    follows_rows: bool = False  # like its own, which no text has brought to an end


def _surroundings(text: str, position: int, widths: tuple[int, ...]) -> _Surroundings:
    start = text.rfind("\n", 0, position) + 1
    above = text[max(start - _PAGE_HEAD_CHARACTERS, 0) : start].rsplit("\n", _PAGE_HEAD_LINES)[-2:0:-1]
    matched, *below = text[start : start + _PAGE_HEAD_CHARACTERS].split("\n", _PAGE_HEAD_LINES)
    down, row = next(_rows(below[:-1], widths), (0, []))
    if not row or (key := parse_number(row[0])) is None:
        return _Surroundings(matched, None)
    earlier = list(itertools.islice(_rows(above, widths), 2))
    if not earlier or len(earlier[0][1]) != len(row):
        return _Surroundings(matched, key)
    gap = [*above[: earlier[0][0]], *below[:down]]
    has_form_feed = any("\f" in line for line in (*gap, matched))
    if not has_form_feed and not names_in(matched, below[down], RowFormat.of(below[down], widths)):
        between = above[: earlier[0][0]]
        is_open = all(is_quiet(line) or RESTART.search(line) for line in between)
        return _Surroundings(matched, key, follows_rows=is_open)
    last, before = [*(parse_number(cells[0]) for _, cells in earlier), None][:2]
    if not has_form_feed and not all(is_quiet(line) or WARNING.match(line) for line in gap):
        return _Surroundings(matched, key, (last is not None and last < key) or any(map(RESTART.search, gap)))
    is_one_row = matched in above[earlier[0][0] + 1 : earlier[-1][0]]
    if last is not None and before is not None and not is_one_row:
        goes_on = before <= last < key or before > last > key or before == last == key
        return _Surroundings(matched, key, True, goes_on or (has_form_feed and before < last == key))
    return _Surroundings(matched, key, True)


def _rows(lines: Sequence[str], widths: tuple[int, ...]) -> Iterator[tuple[int, list[str]]]:
    for index, line in enumerate(lines):
        if not is_quiet(line) and is_row(cells := RowFormat.of(line, widths).cells(line)):
            yield index, cells
