"""Tables in text: CSV with any separator, and columns parted by blanks."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice

from ..errors import InputError
from .arrow import read_regular_csv
from .decoding import as_utf8
from .header import SAMPLE_ROWS, Header, Row, check_row_count, collect, find_header, require_header
from .lexer import clean, is_number, split_phrases, split_words
from .names import Names
from .table import Table

_BLANKS = " "
_WIDE_BLANKS = "  "  # where single blanks belong to names and labels
_ONE_COLUMN = "\x1f"
_SEPARATORS = ("\t", ";", ",", "|", _BLANKS, _WIDE_BLANKS, _ONE_COLUMN)  # on a tie, the earlier wins
_SAMPLE_BYTES = 256 * 1024
LARGE_BYTES = 1024**2  # from here on, pyarrow's speed repays its import
_DECLARED_SEPARATOR = re.compile(rb'"?sep=([^\w\r\n"])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_END = "\x1e"


def read_delimited(content: bytes, source: str, names: Names) -> Table:
    content, code_page = as_utf8(content, source, names.exact)
    check_row_count((content.count(b"\n") or content.count(b"\r")) - SAMPLE_ROWS, source)
    separators: Sequence[str] = _SEPARATORS
    if declared := _DECLARED_SEPARATOR.match(content):
        separators, content = [declared[1].decode("latin-1")], content[declared.end() :]
    separator, sample, found = _detect(_start_of(content, source), separators, names)
    header = require_header(found, sample, names, source)
    body = None
    if len(content) > LARGE_BYTES and separator not in (_BLANKS, _WIDE_BLANKS):
        body = read_regular_csv(content, separator, header, sample)
    columns, rows = body or collect(_rows(content, separator, source), header, source)
    return Table(source, header.headings, columns, rows, names, header.units, separator, code_page)


def _start_of(content: bytes, source: str) -> bytes:
    if len(content) <= _SAMPLE_BYTES:
        return content
    end = max(content.rfind(b"\n", 0, _SAMPLE_BYTES), content.rfind(b"\r", 0, _SAMPLE_BYTES))
    if end < 0:
        raise InputError(
            f"{source} is not a table: its first line is over {_SAMPLE_BYTES:,} bytes long. "
            "Save long curves as Parquet, with a column of lists."
        )
    return content[:end]


def _detect(start: bytes, separators: Sequence[str], names: Names) -> tuple[str, list[Row], Header | None]:
    """The separator under which the first rows make the most sense, with those rows and their header."""
    readings = []
    for separator in separators:
        if (
            len(separators) > 1
            and separator not in (_BLANKS, _ONE_COLUMN)
            and separator.encode() not in start
        ):
            continue
        sample: list[Row] = []
        with suppress(InputError):  # if this is the separator, the full reading will complain
            sample.extend(islice(_rows(start, separator, "", checked=False), SAMPLE_ROWS))
        readings.append(
            (separator, sample, find_header(sample, names, spaced=separator in (_BLANKS, _WIDE_BLANKS)))
        )
    return max(readings, key=lambda reading: _plausibility(*reading[1:]))


def _plausibility(sample: list[Row], header: Header | None) -> tuple[float, ...]:
    if header is None:
        return (0, 0.5)  # better than a header over no number, which is a row of data left unsplit
    start = max((header.row, *header.units_rows))
    body = [cells for number, cells in sample if number > start and not header.is_filler(cells)][:50]
    unnamed = [index for index, heading in enumerate(header.headings) if index and not heading]
    regular = [cells for cells in body if header.fits(cells) and not any(cells[index] for index in unnamed)]
    filled = [text for cells in body for cell in cells if (text := clean(cell))]
    numeric_share = sum(map(is_number, filled)) / max(len(filled), 1)
    regular_share = len(regular) / max(len(body), 1)
    # Ragged rows under the right separator deserve their own message, so numbers count before regularity.
    return header.matches, numeric_share > 0 or not body, regular_share + numeric_share


def _rows(content: bytes, separator: str, source: str, checked: bool = True) -> Iterator[Row]:
    lines = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8")
    if separator in (_BLANKS, _WIDE_BLANKS):
        yield from enumerate(map(split_words if separator == _BLANKS else split_phrases, lines), start=1)
        return
    # A quote that is never closed swallows the rest of the file, and the end mark with it.
    reader = csv.reader(chain(lines, [_END]), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if checked and reader.line_num > number and _swallows_rows(cells, separator):
                break
            yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        pass
    raise InputError(
        f'{source}, row {number}: a quote (") is not closed, or a cell is too long. Mend that row.'
    )


def _swallows_rows(cells: list[str], separator: str) -> bool:
    """Whether a cell of several lines is really rows of data between two stray quotes."""
    inner = (line.split(separator) for cell in cells for line in cell.split("\n")[1:])
    return cells[-1].endswith(_END) or any(
        len(parts) == len(cells) and any(map(is_number, parts)) for parts in inner
    )
