"""The lines from a table's first row on: each becomes a row, or is entered in the account."""

import operator
import re
from collections import deque
from collections.abc import Sequence

from ...tables.lexer import WIDE_GAP, RowFormat, is_numeric, is_rule, parse_number
from ...wording import counted
from ..request import RunFailed
from ..spec import TableSpec
from .account import Doubt, Role, role_of
from .gaps import Gaps, Sequel
from .heading import Heading
from .locating import Block
from .logs import printable
from .rows import (
    BANNER,
    COMMENT,
    NARRATIVE,
    SUMMARY,
    WARNING,
    Line,
    Lines,
    excerpt,
    is_blank,
    is_nearly_row,
    is_row,
    neither_row_nor_text,
)
from .table import ResultTable
from .totals import ends_in_its_sum, sums_up

SHOWN_ROWS = 3
LONGEST_LINE = 1024**2
_LONGEST_GAP = 1000  # lines that are kept as evidence
_FIXED_FORMAT = re.compile(r"\.(?:0{3,12}|0{2,}[eEdD][+-]0+)")
_NO_PLAIN_LABEL = re.compile(rf"\s*+[#%!/@]|{SUMMARY.pattern}", re.IGNORECASE)
_WORD = re.compile(r"[^\W\d]{3,}\W?")


class Body:
    """Gathers the rows of one table, and finds its end."""

    def __init__(self, table: ResultTable, heading: Heading, spec: TableSpec, block: Block | None) -> None:
        self._table, self._account, self._spec, self._block = table, table.account, spec, block
        self._forms, self._width = heading.forms, len(table.names)
        self.gaps = Gaps(table, heading, spec, block)
        self._gap: list[Line] = []
        self._recent: deque[str] = deque(maxlen=200)  # the last rows
        self._ends: list[int] = []  # of the cells in a full row, if they are aligned on the right
        self._has_summary = False  # since the last row
        self._least = len(heading.cells)  # cells in a row, which is fewer than the names if rows end early
        self._full_rows = 0
        self._below_gap = 0  # the line of the last row that followed one
        self._other_rows = 0  # of another width
        self._splits = self._forms[0].quick_splits()
        self.has_quoted_commas = False

    def read(self, lines: Lines) -> None:
        table = self._table
        self._read_rows(lines)
        table.settle()
        self._close_gap(is_within=bool(self._spec.until))
        if self._least < self._width and not 0 < 2 * self._full_rows <= table.count:
            raise RunFailed(
                f"no header names the {counted(self._least, 'value')} of line {table.first_line}: the line "
                f"above has {self._width} names. Give `columns`"
            )
        if not self._spec.totals:
            self._doubt_outer_rows()

    def _doubt_outer_rows(self) -> None:
        """Doubt a first or a last row that may be the total of the others."""
        table, text = self._table, printable(self._recent[-1])
        if len(last := self._cells(text)) != self._width:
            return
        is_set_apart = (
            len(table.numeric) < self._width or not last[table.key] or self._below_gap == table.last_line
        )
        if is_set_apart and ends_in_its_sum(table, last):
            self._doubt_total((table.last_line, text), is_kept=True)
        if table.key and SUMMARY.match(first := " ".join(table.first_rows[0])) and not SUMMARY.match(text):
            self._doubt_total((table.first_line, first), is_kept=True)

    def _read_rows(self, lines: Lines) -> None:
        table, gap = self._table, self._gap
        width, add, remember = self._width, table.add, self._recent.append
        pick = operator.itemgetter(*table.numeric) if 1 < len(table.numeric) < width else None
        # Plain rows take these quick ways, the one that last served first. All else goes to `_take`.
        is_plain = self._least == width and (pick or len(table.numeric) == width)
        splits = self._splits if is_plain else []
        is_labelled, is_starting = table.key > 0, True
        for number, line in lines:
            if not (is_starting or gap) and line[-1] == "\n":
                for split in () if is_labelled and _NO_PLAIN_LABEL.match(line) else splits:
                    if len(cells := split(line)) == width:
                        texts = pick(cells) if pick else cells
                        if "_" in line and "_" in "".join(texts):  # Python reads 1_0 as 10
                            continue
                        if pick and '"' in line and any(cell.count('"') % 2 for cell in cells):
                            continue
                        try:
                            values = [*map(float, texts)]
                        except ValueError:
                            continue
                        add(number, values)
                        remember(line)
                        if split is not splits[0]:
                            splits.insert(0, splits.pop(splits.index(split)))
                        break
                else:
                    self._take(number, line)
            elif self._take(number, line):
                is_starting = len(table.first_rows) < SHOWN_ROWS
            else:
                return

    def _cells(self, line: str) -> list[str]:
        """The cells of a line, by the first format that gives one for each name."""
        first = self._forms[0].cells(line)
        if self._least <= len(first) < self._width:
            return first + [""] * (self._width - len(first))
        for form in self._forms[1:] if len(first) != self._width else ():
            # Only its place in the line tells a label of several words from a sentence.
            is_in_line = not self._recent or len(line.rstrip()) == len(self._recent[-1].rstrip())
            if len(cells := form.cells(line)) == self._width and (form.separator != WIDE_GAP or is_in_line):
                return cells
        if self._forms[0].separator == "\t" and "\t" not in line:
            return self._forms[-1].cells(line)
        return self._with_gaps(line, first) if len(first) < self._width else first

    def _with_gaps(self, line: str, cells: list[str]) -> list[str]:
        """The cells of an aligned row, with an empty one wherever it has only blanks below a full row's."""
        if self._forms[0].separator or not self._ends or len(line.rstrip("\n")) < self._ends[-1]:
            return cells
        by_end = dict(zip(_ends_of(line), cells, strict=False))
        is_in_line = len(line.split()) == len(cells) and by_end.keys() <= {*self._ends}
        return [by_end.get(end, "") for end in self._ends] if is_in_line else cells

    def _take(self, number: int, line: str) -> bool:
        """Deal with any line. False once the table is known to have ended."""
        table, gap = self._table, self._gap
        if "\0" in line or len(line) >= LONGEST_LINE:
            if gap and self._block and not self.gaps.is_open(gap) and not self._spec.until:
                return False
            raise RunFailed(f"line {number} is damaged or is no text")
        if len(gap) >= _LONGEST_GAP and self._block and not self._spec.until:
            # This far down, another table ends the search, and only lines of the right width are looked at.
            if self._other_rows > _LONGEST_GAP / 2:
                return False
            if not any(len(split(line)) == self._width for split in self._splits):
                return self._leave_out(number, line, Role.TEXT)
        role = role_of(line := printable(line))
        if table.key and role is Role.COMMENT and not COMMENT.match(line) and self._is_full_row(line):
            role = Role.TEXT  # its label is a word such as "warning"
        elif WARNING.match(line) and not gap:
            self._doubt_hidden_row((number, line), is_beside_rows=True)
            self._account.enter(number, line, role)
            return True
        if not line.endswith("\n") and (not self._block or self.gaps.is_open(gap)):
            self._judge_last_scrap(number, line)
        if role is not Role.TEXT or self.gaps.is_header(line):
            if BANNER.fullmatch(line) and all(is_blank(text) for _, text in gap):
                self._judge_stars(number, line)
            return self._leave_out(number, line, Role.HEADER if self.gaps.is_header(line) else role)
        cells = self._cells(line)
        if self._recent and self.gaps.is_in_heading(line):
            return self._leave_out(number, line, role)
        if self._recent and self._is_summary((number, line), cells):
            self._has_summary = True
            return self._leave_out(number, line, Role.SUMMARY)
        if self._recent and self._is_count(cells):
            if not gap:
                self._account.doubt_left_out(number, line)
            return self._leave_out(number, line, role)
        if self._recent and not self._is_row(cells):
            if not gap:
                self._refuse_spoilt_row(number, line, cells)
            is_in_table = not self._block or self._spec.until or len(self._recent) == 1
            if is_in_table and self._is_full_row(line, RowFormat.of(line)):  # but for its separator
                self._account.doubt_left_out(number, line)
            return self._leave_out(number, line, role)
        if gap:
            if len(cells) != self._width and not self._is_ragged(line, cells):
                if self._spec.until or not self._block or self.gaps.is_open(gap):
                    self._account.doubt_left_out(number, line)
                self._other_rows += 1
                return self._leave_out(number, line, Role.OTHER_ROWS)
            if len(cells) == self._width:
                if self.gaps.judge(gap, (number, line), cells) is Sequel.OTHER_TABLE:
                    self._account.enter(number, line, Role.OTHER_ROWS)
                    return False
                self._close_gap(is_within=True)
                self._below_gap = number
        self._add(number, line, cells)
        return True

    def _leave_out(self, number: int, line: str, role: Role) -> bool:
        self._account.enter(number, line, role)
        if len(self._gap) >= _LONGEST_GAP:
            del self._gap[-10]  # its two ends tell the most
        self._gap.append((number, line))
        return True

    def _add(self, number: int, line: str, cells: list[str]) -> None:
        table = self._table
        if len(cells) != self._width:
            fault = "ragged" if line.endswith("\n") else "cut short"
            raise RunFailed(
                f"the table is {fault}: line {number} has {counted(len(cells), 'value')}, and the rows above "
                f"have {self._width}: {excerpt(line)}"
            )
        if not line.endswith("\n"):
            self._judge_open_end(number, line, cells[-1])
        if len(table.first_rows) == 1 and table.key and all(map(is_numeric, cells)):
            raise RunFailed(
                f"{excerpt(self._recent[0])} may be a header or a row. Pass over it with `after` or `skip`"
            )
        if len(table.first_rows) < SHOWN_ROWS:
            table.first_rows.append(cells)
            if len(table.first_rows) == 1 and "  " in line and len(ends := _ends_of(line)) == self._width:
                self._ends = ends
        if self._least < self._width:
            self._full_rows += len(self._forms[0].written(line)) == self._width
        self.has_quoted_commas |= '"' in line
        self._has_summary = False
        table.add_cells(number, cells)
        self._recent.append(line)

    def _is_row(self, cells: Sequence[str]) -> bool:
        key, is_full = self._table.key, len(cells) == self._width
        if is_full and not self._gap and (is_numeric(cells[key]) or not cells[key]):
            return any(is_numeric(cell) or not cell for cell in cells[key + 1 :] or cells) or len(cells) == 2
        if is_full and all(is_numeric(cells[place]) or not cells[place] for place in self._table.numeric):
            return any(map(is_numeric, cells))
        return is_row(cells[key:]) or is_row(cells)

    def _is_full_row(self, line: str, form: RowFormat | None = None) -> bool:
        cells = form.cells(line) if form else self._cells(line)
        return len(cells) == self._width and all(is_numeric(cells[place]) for place in self._table.numeric)

    def _is_count(self, cells: Sequence[str]) -> bool:
        """Whether a line is text such as `3 warnings`, whose number cannot be the next row's key."""
        table = self._table
        if self._forms[0].separator == "," or len(cells) != 2 or not cells[0].isdigit():
            return False
        if not _WORD.fullmatch(cells[1]) or is_numeric(cells[1]) or 1 not in table.numeric:
            return False
        table.settle()
        is_back = table.key_rises and (parse_number(cells[0]) or 0) < table.last_key
        return is_back or (self._width > 2 and (bool(self._gap) or not self.gaps.is_next(cells)))

    def _is_ragged(self, line: str, cells: Sequence[str]) -> bool:
        """Whether a row of another width, below a gap, is this table's."""
        if not line.endswith("\n") and self.gaps.is_open(self._gap):
            return True
        self._table.settle()
        if not self._block or self._spec.until:
            return all(map(is_numeric, cells[self._table.key :])) or self.gaps.is_next(cells)
        return self.gaps.is_open(self._gap) and self.gaps.is_next(cells)

    def _is_summary(self, line: Line, cells: Sequence[str]) -> bool:
        """Whether a line sums up the rows above. Where rows have labels, its numbers must bear that out."""
        table, totals = self._table, self._spec.totals
        if not SUMMARY.match(line[1]):
            return False
        if not table.key or len(cells) != self._width or not any(map(is_numeric, cells)):
            return not table.key or not any(is_numeric(cell) for cell in cells[:1])
        if totals:
            return totals == "drop"
        if SUMMARY.match(self._recent[-1]):  # a table of statistics
            return False
        is_summary = self._has_summary or (len(self._recent) > 1 and sums_up(table, cells))
        self._doubt_total(line, is_kept=not is_summary)
        return is_summary

    def _doubt_total(self, line: Line, *, is_kept: bool) -> None:
        number, text = line
        if is_kept:
            sentence = "is read as a row, but may sum up the others. If so, pass over it with `skip`"
        else:
            sentence = 'sums up the rows above, and is left out. If so, set totals = "drop"'
        self._account.doubt(
            Doubt.TOTAL, f'line {number}, {excerpt(text)}, {sentence}; if not, set totals = "keep"'
        )

    def _close_gap(self, *, is_within: bool) -> None:
        """Doubt the lines of the gap that may hide a row: all if it lies within the table, else the first."""
        gap = self._gap
        for place, line in enumerate(gap):
            if not (is_blank(line[1]) or self.gaps.is_in_heading(line[1]) or SUMMARY.match(line[1])):
                self._doubt_hidden_row(
                    line, is_beside_rows=place == 0 or (is_within and place == len(gap) - 1)
                )
                if not is_within and role_of(line[1]) is Role.TEXT and not NARRATIVE.search(line[1]):
                    break
        gap.clear()

    def _doubt_hidden_row(self, line: Line, *, is_beside_rows: bool) -> None:
        """Doubt a line that ends in a row's worth of numbers, as when a message is printed into a row."""
        table, text = self._table, COMMENT.sub("", line[1], 1) if COMMENT.match(line[1]) else line[1]
        if table.key and is_beside_rows and role_of(line[1]) is Role.TEXT:  # a label that has lost its values
            self._account.doubt_left_out(*line)
        cells, count = self._cells(text), len(table.numeric)
        numbers = [is_numeric(cell) or not cell for cell in cells]
        if not table.key and len(cells) >= count > 1:  # the message may touch the first number
            numbers[-count] |= bool(re.search(r'\d"?$', cells[-count]))
        if not any(is_numeric(cell) or re.search(r"\d", cell) for cell in cells[-count:]):
            return
        is_near = is_beside_rows or table.key > 0
        is_telling = count > 1 or len(cells) == self._width or (is_near and not COMMENT.match(line[1]))
        if (is_telling and sum(numbers[-count:]) == count) or is_nearly_row(cells, self._width):
            self._account.doubt_left_out(*line)

    def _judge_stars(self, number: int, line: str) -> None:
        """Fail or warn if a line of stars below a row may be a row in which every field overflowed."""
        if self.gaps.is_in_heading(line):
            return
        is_as_long = abs(len(line.rstrip()) - len(self._recent[-1].rstrip())) <= 2
        if self._gap and not is_as_long:
            return
        if is_as_long and not self._gap and not self._forms[0].separator:
            raise RunFailed(
                f"line {number} is all stars, as a row is whose numbers overflow their fields. If it is a "
                "rule, pass over it with `skip`"
            )
        self._account.doubt_left_out(number, line)

    def _refuse_spoilt_row(self, number: int, line: str, cells: Sequence[str]) -> None:
        """Fail if the text right below the rows is what is left of a row. Other text ends the table."""
        table = self._table
        if not line.endswith("\n") and (
            table.key or re.fullmatch(r"[-+.\d(][-+.\deEdD]*", cells[0] if cells else "")
        ):
            raise RunFailed(f"the table is cut short at line {number}: {excerpt(line)}")
        has_shape = len(cells) == self._width and (self._forms[0].separator or len(cells) > 2 or table.key)
        if is_nearly_row(cells, self._width) or (
            has_shape and (is_numeric(cells[table.key]) or all(map(is_numeric, cells[1:] or cells)))
        ):
            raise neither_row_nor_text(number, line)

    def _judge_last_scrap(self, number: int, line: str) -> None:
        """Doubt a last line that has no line end and no more than a row starts with."""
        is_label = self._table.key > 0 and role_of(line) is Role.TEXT and not self._is_full_row(line)
        if is_label or line.count('"') % 2 or (re.fullmatch(r'[ \t|"(+-]+', line) and not is_rule(line)):
            self._account.doubt(
                Doubt.OPEN_END,
                f"line {number} has no line end, so it may be the start of a row that was cut off. If the "
                "file is whole, have it end with a line end",
            )

    def _judge_open_end(self, number: int, line: str, cell: str) -> None:
        """Fail or warn if a last row without a line end may have lost digits, going by the rows above."""

        def look(text: str) -> str:
            return re.sub(r"\d", "0", text.lstrip("+-0123456789")).replace("+", "-")

        looks = {look(cells[-1]) for row in self._recent if (cells := self._cells(row))}
        is_open = sum(map(line.count, "([{")) > sum(map(line.count, ")]}"))
        if not is_open and not line[-1].isalnum() and line[-1] not in "+-.,":
            return
        is_fixed = len(looks) == 1 and _FIXED_FORMAT.fullmatch(min(looks))
        if is_open or (is_fixed and len(look(cell)) < len(min(looks))):
            raise RunFailed(f"the table is cut short in the middle of line {number}: {excerpt(line)}")
        if not is_fixed and (cell or looks != {""}):
            self._account.doubt(
                Doubt.OPEN_END,
                f"the last number, {excerpt(cell)}, has no line end, so it may be cut short. If it is whole, "
                "have the file end with a line end",
            )


def _ends_of(line: str) -> list[int]:
    return [word.end() for word in re.finditer(r"\S+", line)]
