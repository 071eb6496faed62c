"""Finding the header among titles, comments and units, and the data rows below it."""

import logging
import re
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import dropwhile, islice

import numpy as np

from ..errors import InputError
from ..limits import MAX_TABLE_ROWS
from .lexer import COMMENT_MARK, SUMMARY_LABEL, clean, is_missing, is_number, is_rule, mostly_numbers
from .names import Names
from .table import Column, text_column

logger = logging.getLogger("krigflow")

Row = tuple[int, list[str]]  # the number that the user sees, and the cells

SAMPLE_ROWS = 200
MAX_COLUMNS = 16_384
_ROWS_AT_ONCE = 10_000
_COMMENT = re.compile(rf"(?:{COMMENT_MARK})\s*")
_SUMMARY = re.compile(rf"(?:{SUMMARY_LABEL}):?", re.IGNORECASE)
_PLAIN_START = frozenset("0123456789.")


@dataclass(frozen=True)
class Header:
    """The row that names a table's columns, and what the rows below it show."""

    row: int
    cells: list[str]  # of the header, as they stand
    headings: list[str]  # up to the last one that is not empty
    matches: int  # headings that are expected names
    first_is_expected: bool
    labels_first: bool = False  # the first column holds text, which may begin like a comment
    units: Sequence[str] = ()
    units_rows: tuple[int, ...] = ()

    def is_filler(self, cells: list[str]) -> bool:
        """Whether a row is blank, a rule, a comment or the header again."""
        first = clean(cells[0]) if cells else ""
        if _COMMENT.match(first) and not is_missing(first):
            return not (self.labels_first and len(cells) >= len(self.headings)) or cells == self.cells
        return _is_blank(cells) or [first, *cells[1:]] == [clean(self.cells[0]), *self.cells[1:]]

    def is_prose(self, cells: list[str]) -> bool:
        """Whether a row is a few words in its first cell, and cannot be data."""
        if len(self.headings) == 1 or (self.labels_first and len(cells) > 1):
            return False
        first = clean(cells[0])
        return " " in first and not is_number(first) and not any(map(clean, cells[1:]))

    def fits(self, cells: list[str]) -> bool:
        """Whether a row has a cell for each heading, and beyond them at most a note."""
        if len(cells) < len(self.headings):
            return False
        beyond = [text for cell in cells[len(self.headings) :] if (text := clean(cell))]
        if not beyond or beyond[0].startswith("#"):
            return True
        return len(cells) <= len(self.cells) and not any(map(is_number, beyond))


def may_not_be_data(first_cell: str) -> bool:
    text = first_cell.strip()
    return bool(_COMMENT.match(text) or _SUMMARY.fullmatch(text))


def _is_blank(cells: list[str]) -> bool:
    return all(not text or is_rule(text) for text in map(clean, cells))


def _trimmed(cells: Iterable[str]) -> list[str]:
    return list(dropwhile(lambda text: not text, [clean(cell) for cell in cells][::-1]))[::-1]


def find_header(sample: Sequence[Row], names: Names, spaced: bool = False) -> Header | None:
    """The header of a table that begins with these rows, or None if none of them reads as a header.

    `spaced` says that blanks part the cells, so that a comment's mark is not a cell.
    """
    rows = [(number, cells) for number, cells in sample if len(cells) <= MAX_COLUMNS and not _is_blank(cells)]
    numeric = [cells for _, cells in rows if any(is_number(clean(cell)) for cell in cells)]
    widths = Counter(len(_trimmed(cells)) for cells in numeric if not _COMMENT.match(cells[0]))
    usual_width = max(widths, key=lambda width: (widths[width], width), default=0)
    full_width = max(map(len, numeric), default=0)  # with the empty cells at the rows' ends
    best, best_rank = None, None
    for number, cells in rows:
        headings = _trimmed(cells)
        mark = None if names.find_heading(headings[0]) else _COMMENT.match(headings[0])
        if mark:
            headings[0] = headings[0][mark.end() :]
            headings = headings[1:] if spaced and not headings[0] else _trimmed(headings)
        words = {text for text in headings if text and not is_number(text)}
        matches = len({names.find_heading(text) for text in headings if text} - {None})
        if not matches and 2 * len(words) <= sum(map(bool, headings)):
            continue
        fits = usual_width <= len(headings) <= (usual_width if spaced else full_width)
        rank = (matches, fits, len(words), not mark, number if mark else -number)
        if best_rank is None or rank > best_rank:
            best, best_rank = (
                Header(number, cells, headings, matches, bool(names.find_heading(headings[0]))),
                rank,
            )
    return best and _with_body(best, [row for row in rows if row[0] > best.row])


def _with_body(header: Header, rows: list[Row]) -> Header:
    """The header with what the rows below the header add: their units, and what the first column holds."""
    rows = [(number, [clean(cell) for cell in cells]) for number, cells in rows]
    plain = [(number, cells) for number, cells in rows if not header.is_filler(cells)]
    first_cells = [cells[0] for _, cells in plain]
    header = replace(header, labels_first=not (first_cells and mostly_numbers(first_cells[-20:])))
    for index, (number, cells) in enumerate(plain[:2]):
        below = [later for _, later in plain[index + 1 : index + 20] if any(map(is_number, later))]
        if not below or not _are_units(cells, below[0]):
            break
        units = [re.sub(r"^[\[(](.*)[\])]$", r"\1", cell) for cell in cells]
        header = replace(header, units=header.units or units, units_rows=(*header.units_rows, number))
    return header


def _are_units(cells: list[str], data: list[str]) -> bool:
    above_numbers = [cell for cell, value in zip(cells, data, strict=False) if is_number(value)]
    if any(re.match(r"[^\w\[(]*\d(?!/)", cell) for cell in above_numbers):
        return False
    return not all(map(is_missing, above_numbers)) or set(above_numbers) == {"-"}


def require_header(header: Header | None, sample: Sequence[Row], names: Names, source: str) -> Header:
    if all(_is_blank(cells) for _, cells in sample):
        raise InputError(f"{source} is empty. It needs a row of column names, and data below.")
    wanted = f" ({', '.join(names.exact)})" if names.exact else ""
    if header is None:
        raise InputError(f"{source} has no header. Put the column names{wanted} in a row above the data.")
    for number, cells in sample:
        texts = _trimmed(cells)
        if number < header.row and len(texts) == len(header.headings) and all(map(is_number, texts)):
            raise InputError(
                f"{source}, row {number}: these numbers have no header above them. "
                f"Put the column names{wanted} first."
            )
    if header.units_rows:
        units = " ".join(header.units).strip()
        logger.warning("%s, row %d is read as units, not as data: %s", source, header.units_rows[0], units)
    return header


def collect(rows: Iterable[Row], header: Header, source: str) -> tuple[list[Column], Sequence[int]]:
    """The columns, and each data row's number. Packing rows as they come keeps the memory small."""
    pieces: list[list[Column]] = [[] for _ in header.headings]
    numbers = array("q")
    data = _data_rows(rows, header, source)
    while chunk := list(islice(data, _ROWS_AT_ONCE)):
        numbers.extend(number for number, _ in chunk)
        check_row_count(len(numbers), source)
        for column, texts in zip(pieces, zip(*(cells for _, cells in chunk), strict=False), strict=False):
            column.append(text_column(texts))
    columns = [np.concatenate(pieces.pop(0) or [text_column([])]) for _ in header.headings]
    count = len(numbers)
    while count > 1 and _is_summary(columns[0], count - 1, header):
        count -= 1
        logger.warning("%s, row %d is read as a summary, not as data.", source, numbers[count])
    return [column[:count] for column in columns], numbers[:count]


def _is_summary(first_column: Column, index: int, header: Header) -> bool:
    label = first_column[index]
    if header.first_is_expected and header.labels_first and "total" not in label.lower():
        return False  # "mean" may well be a choice
    return bool(_SUMMARY.fullmatch(clean(label))) and label not in first_column[:index]


def _data_rows(rows: Iterable[Row], header: Header, source: str) -> Iterator[Row]:
    width, start = len(header.headings), max((header.row, *header.units_rows))
    footnotes: list[Row] = []
    for row in rows:
        number, cells = row
        plain = len(cells) == width and cells[0].lstrip(" -")[:1] in _PLAIN_START
        if number <= start or (not plain and header.is_filler(cells)):
            continue
        if not plain and header.is_prose(cells):
            footnotes.append((number, cells[:1]))
        elif footnotes or not (plain or header.fits(cells)):
            raise _ragged(footnotes[0] if footnotes else row, header, source)
        else:
            yield row
    if footnotes:
        logger.warning("%s, row %d on is read as a footnote, not as data.", source, footnotes[0][0])


def _ragged(row: Row, header: Header, source: str) -> InputError:
    number, cells = row
    if len(cells) < len(header.headings):
        mend = "Mark each missing value, with an empty cell or NaN, or delete the row."
    else:
        cells = _trimmed(cells)
        mend = 'Name every column, and put quotes round a value that holds the separator, as in "1,5".'
    return InputError(
        f"{source}, row {number} has {len(cells)} cell(s) ({' | '.join(cells)[:80]}), but the header in row "
        f"{header.row} has {len(header.headings)}. {mend}"
    )


def check_row_count(count: int, source: str) -> None:
    if count > MAX_TABLE_ROWS:
        raise InputError(f"{source} has more than {MAX_TABLE_ROWS:,} rows, which is the limit. Split it.")
