"""Tables in xlsx workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import cache
from itertools import islice
from typing import Any

from ..errors import InputError, suggest
from ..limits import MAX_TABLE_BYTES
from .header import SAMPLE_ROWS, Header, Row, collect, find_header, require_header
from .lexer import ambiguous_mark
from .names import Names
from .table import Table

_RECALCULATE = re.compile(rb"""fullCalcOnLoad\s*=\s*["'](?:1|true)""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")


def read_workbook(content: bytes, source: str, names: Names, sheet: str | None) -> Table:
    try:
        _check_archive(content, source)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            return _read(content, source, names, sheet)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever zipfile, zlib or the XML parser raises
        raise InputError(f"{source} is a damaged workbook ({error}). Save it again as xlsx or CSV.") from None


def _check_archive(content: bytes, source: str) -> None:
    members = zipfile.ZipFile(io.BytesIO(content)).infolist()
    if "xl/workbook.xml" not in (member.filename for member in members):
        raise InputError(f"{source} is not an xlsx workbook. Save the table as xlsx or CSV.")
    if sum(member.file_size for member in members) > MAX_TABLE_BYTES:
        raise InputError(f"{source} unpacks to more than {MAX_TABLE_BYTES:,} bytes. Split it.")


def _read(content: bytes, source: str, names: Names, sheet: str | None) -> Table:
    book = _Workbook(content)
    titles = book.visible_titles()
    if sheet is not None:
        if sheet not in book.titles:
            raise InputError(f"{source} has no sheet '{sheet}'. {suggest(sheet, book.titles)}")
        titles = [sheet]
    samples = {title: list(islice(book.rows(title), SAMPLE_ROWS)) for title in titles}
    headers = {title: find_header(sample, names) for title, sample in samples.items()}
    title = _choose_sheet(headers, samples, source)
    if len(book.titles) > 1:
        source = f"{source}:{title}"
    header = require_header(headers[title], samples[title], names, source)
    width = len(header.headings)
    # Cells of a sheet cannot slip sideways, so a short row has gaps, and a long one notes.
    rows = ((number, (cells + [""] * width)[:width]) for number, cells in book.rows(title))
    columns, numbers = collect(rows, header, source)
    return Table(source, header.headings, columns, numbers, names, header.units)


def _choose_sheet(headers: dict[str, Header | None], samples: dict[str, list[Row]], source: str) -> str:
    matches = {
        title: header.matches
        for title, header in headers.items()
        if header and any(number > header.row and any(cells) for number, cells in samples[title])
    }
    best = [title for title in matches if matches[title] == max(matches.values())]
    if len(best) > 1 and matches[best[0]]:
        raise InputError(
            f"{source} has such a table on several sheets ({', '.join(best)}). "
            f"Name one, as in '{source}:{best[0]}'."
        )
    return best[0] if best else next(iter(headers))


class _Workbook:
    """The sheets of an xlsx file as rows of text."""

    def __init__(self, content: bytes) -> None:
        self._content = content
        self._sheets = self._load(values=True)
        self._formulas = cache(self._find_formulas)
        self._has_stand_ins = _has_stand_ins(content)
        self.titles = list(self._sheets)

    def _load(self, values: bool) -> dict[str, Any]:
        from openpyxl import load_workbook

        book = load_workbook(io.BytesIO(self._content), read_only=True, data_only=values, keep_links=False)
        sheets: dict[str, Any] = {sheet.title: sheet for sheet in book.worksheets}
        for sheet in sheets.values():
            sheet.reset_dimensions()  # some programs record a wrong size
        return sheets

    def visible_titles(self) -> list[str]:
        return [
            title for title, sheet in self._sheets.items() if sheet.sheet_state == "visible"
        ] or self.titles

    def rows(self, title: str) -> Iterator[Row]:
        for number, cells in enumerate(self._sheets[title].iter_rows(), start=1):
            if cells:
                yield number, [self._text(title, cell) for cell in cells]

    def _text(self, title: str, cell: Any) -> str:
        if cell.value is None:
            # A formula that no spreadsheet has computed must not pass for an empty cell, a failed run.
            stored = cell.data_type == "n" and hasattr(cell, "coordinate")
            return self._formulas(title).get(cell.coordinate, "") if stored else ""
        if self._has_stand_ins and cell.value == 0 and cell.coordinate in self._formulas(title):
            return self._formulas(title)[cell.coordinate]
        text = str(cell.value)
        return f"{text}0" if isinstance(cell.value, float) and ambiguous_mark(text) else text

    def _find_formulas(self, title: str) -> dict[str, str]:
        """The formula of each cell that has one. An array formula counts for all the cells of its range."""
        from openpyxl.worksheet.cell_range import CellRange

        formulas, arrays = {}, []
        for cell in (cell for cells in self._load(values=False)[title].iter_rows() for cell in cells):
            if cell.data_type == "f":
                formulas[cell.coordinate] = text = str(getattr(cell.value, "text", cell.value))
                if area := getattr(cell.value, "ref", None):
                    arrays.append((CellRange(area), text))
            elif cell.value == 0:
                arrays = [(area, text) for area, text in arrays if area.max_row >= cell.row]
                for area, text in arrays:
                    if area.min_col <= cell.column <= area.max_col:
                        formulas[cell.coordinate] = text
        return formulas


def _has_stand_ins(content: bytes) -> bool:
    """Whether a workbook has formulas and asks to be computed when it is opened.

    XlsxWriter and its like store 0 for each formula, and set that flag. openpyxl reports the flag as set
    even where it is absent.
    """
    archive = zipfile.ZipFile(io.BytesIO(content))
    sheets = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
    return _RECALCULATE.search(archive.read("xl/workbook.xml")) is not None and any(
        _FORMULA.search(archive.read(name)) for name in sheets
    )
