"""Whether the commas and points in a table's numbers mark decimals or thousands."""

import re
from collections.abc import Callable, Iterator, Sequence

from ...tables.lexer import NO_MARKS, Marks, RowFormat, ambiguous_mark, read_number
from ..request import RunFailed
from .account import Doubt, Role, role_of
from .logs import printable
from .rows import Lines
from .table import ResultTable

_POINT = re.compile(r"\d\.\d")
_Cell = tuple[int, int, str]  # its line, its column and its text


def commas_part_thousands(table: ResultTable, forms: Sequence[RowFormat], lines: Callable[[], Lines]) -> bool:
    """Whether a table that was read with decimal commas must be read again without. Raises if it is unclear.

    `lines` gives the table's lines afresh.
    """

    def cells(holds: Callable[[str], object]) -> Iterator[_Cell]:
        for number, line in lines():
            if holds(line) and role_of(line := printable(line)) is Role.TEXT:
                rows = (form.written(line) for form in forms)
                if row := next((each for each in rows if len(each) == len(table.names)), None):
                    yield from ((number, place, row[place]) for place in table.numeric)

    marks, unclear = NO_MARKS, None
    for cell in cells(lambda line: "," in line):
        marks |= read_number(cell[2])[1]
        if Marks.DECIMAL_COMMA in marks:
            _check_points(table, forms[0], cells(lambda line: "." in line and _POINT.search(line)))
            return False
        if cell[1] in table.used and ambiguous_mark(cell[2]) == ",":
            unclear = unclear or cell
    if unclear is None:
        return False
    has_points = any(Marks.DECIMAL_POINT in read_number(text)[1] for _, _, text in cells(_POINT.search))
    if Marks.THOUSANDS_COMMA in marks or (has_points and forms[0].separator != ";"):
        return True
    if forms[0].separator == ";" and not has_points:
        _check_points(table, forms[0], cells(_POINT.search))
        return False
    raise RunFailed(_unclear(unclear, "comma"))


def _check_points(table: ResultTable, form: RowFormat, cells: Iterator[_Cell]) -> None:
    """Refuse or doubt the numbers with a point, in a table that has decimal commas."""
    marks, unclear = NO_MARKS, None
    for cell in cells:
        number, place, text = cell
        marks |= (own := read_number(text)[1])
        if place not in table.used:
            continue
        if ambiguous_mark(text) == ".":
            unclear = unclear or cell
        elif Marks.THOUSANDS_COMMA in own or (Marks.DECIMAL_POINT in own and form.separator != ";"):
            raise RunFailed(f"line {number} holds {text}, but other numbers have a decimal comma")
    if unclear and (Marks.THOUSANDS_POINT in marks or form.separator != ";"):
        raise RunFailed(_unclear(unclear, "point"))
    if unclear:
        table.account.doubt(Doubt.MARKS, _unclear(unclear, "point") + ". It is read as a decimal point")


def _unclear(cell: _Cell, mark: str) -> str:
    return f"line {cell[0]} holds {cell[2]}, where the {mark} may mark decimals or thousands. Give `decimal`"
