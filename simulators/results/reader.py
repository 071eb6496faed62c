"""Reading a table from a solver's text, whole or not at all.

Lines that are no rows form a *gap*. Whether the rows below a gap belong to the table is judged by the gap and
by the table's first column; where that is unclear, the run fails and the user settles it with `until`.
"""

import itertools
import operator
import re
from collections import deque
from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path

from ...tables.lexer import (
    SUMMARY_LABEL,
    RowFormat,
    ambiguous_mark,
    groups_thousands,
    is_numeric,
    parse_number,
    split_quoted,
)
from ...wording import counted
from ..request import RunFailed
from ..spec import TableSpec
from .heading import Heading, Lines
from .locating import Block, Staleness, choose_file, find_block
from .logs import STDOUT, printable
from .names import names_in
from .patterns import open_text
from .rows import COMMENT, WARNING, excerpt, is_blank, is_nearly_row, is_quiet, is_row, neither_row_nor_text
from .table import ResultTable

SHOWN_ROWS = 3
_LONGEST_LINE = 1024**2
_LOOK_AHEAD = 1000  # lines below a block in which it might go on
_SUMMARY = re.compile(rf"(?:{SUMMARY_LABEL}|rms|m(?:in|ax)(?:imum)?)\W*", re.IGNORECASE)
_FIXED_FORMAT = re.compile(r"\.(?:0{3,12}|0{2,}[eEdD][+-]0+)")


def read_result_table(
    folder: Path, spec: TableSpec, wanted: Collection[str], staleness: Staleness
) -> ResultTable:
    """The table with its `wanted` columns, or `RunFailed` with the reason."""
    name, files_matched = choose_file(folder, spec.file or STDOUT, staleness)
    with open_text(folder / name, name) as file:
        try:
            block = find_block(file, spec.after, spec.position, spec.widths) if spec.after else None
            file.seek(0)
            lines: Lines = enumerate(iter(partial(file.readline, _LONGEST_LINE), ""), start=1)
            matched = ""
            if block:
                end = block.end and block.end - (not spec.until)  # `until` may match the next title
                lines = itertools.islice(lines, block.line - 1, end)
                _, matched = next(lines, (0, ""))
            if spec.skip or spec.until:
                lines = _table_lines(lines, spec)
            heading = Heading(lines, spec, block, matched, wanted)
            reader = _Reader(name, spec, block, heading, wanted)
            table = reader.read(itertools.chain([heading.first_row], lines))
            if reader.has_thousands:
                file.seek(0)
                _refuse_ambiguous_points(table, enumerate(file, start=1))
        except RunFailed as fault:
            raise RunFailed(f"{name}: {fault}") from None
    table.files_matched = files_matched
    if block and block.may_be_a_page and spec.match is None:
        table.warning = (
            f"The table at line {block.line} of {name} may be only the last page of the one above it. If so, "
            'let `after` match above its first page alone. If not, set match = "last".'
        )
    return table


def _table_lines(lines: Lines, spec: TableSpec) -> Lines:
    """The lines that `skip` does not match, up to the one that `until` does."""
    skip, until = (re.compile(each) if each else None for each in (spec.skip, spec.until))
    has_begun = False  # a blank line or a rule above the rows ends nothing
    for number, line in lines:
        if until and until.search(line) and (has_begun or not is_quiet(line)):
            return
        if not (skip and skip.search(line)):
            has_begun = has_begun or (
                not is_quiet(line) and any(map(is_numeric, RowFormat.of(line).cells(line)))
            )
            yield number, line
    if until:
        raise RunFailed(f"the table is cut short: no line below it matches until = '{spec.until}'")


def _refuse_ambiguous_points(table: ResultTable, lines: Lines) -> None:
    """Fail a table in which 1.234 stands beside 1.234,5, and so may be either of two numbers."""
    for number, line in itertools.islice(lines, table.first_line - 1, table.last_line):
        cells = [] if is_quiet(line) else split_quoted(printable(line).strip(), ";")
        for place, cell in enumerate(cells):
            if place in table.used and ambiguous_mark(cell) == ".":
                raise RunFailed(
                    f"line {number} holds {cell}, where the point may mark decimals or thousands. "
                    "Have the solver write no thousands separators"
                )


class _Reader:
    """Gathers the rows of one table, and decides where it ends."""

    def __init__(
        self, file: str, spec: TableSpec, block: Block | None, heading: Heading, wanted: Collection[str]
    ) -> None:
        self.spec, self.block = spec, block
        self.form, self.header = heading.form, heading.header
        self.heading = [text.split() for text in heading.lines]
        self.table = ResultTable(file, heading.names, heading.cells, wanted)
        self.recent: deque[str] = deque(maxlen=200)  # the last rows
        self.gap: list[tuple[int, str]] = []
        self.has_thousands = False  # a row has a number such as 1.234,5

    def read(self, lines: Lines) -> ResultTable:
        self._read_rows(lines)
        table = self.table
        table.settle()
        table.ended_by = next((excerpt(text) for _, text in self.gap if not is_quiet(text)), None)
        if self.block and (later := [page for page in self.block.pages if page > table.last_line]):
            raise RunFailed(
                f"the table ends at line {table.last_line}, but line {min(later)} heads a further page. "
                "Narrow `after`, or give `until`"
            )
        if self.spec.rows not in (None, table.count):
            raise RunFailed(f"the table has {counted(table.count, 'row')}, but rows = {self.spec.rows}")
        return table

    def _read_rows(self, lines: Lines) -> None:
        table, gap = self.table, self.gap
        width, add, remember = len(table.names), table.add, self.recent.append
        pick = operator.itemgetter(*table.numeric) if 1 < len(table.numeric) < width else None
        # Plain rows take these quick ways, the one that last served first. All else goes to `_take`.
        splits = (
            [self.form.quick_split(), self.form.split_fortran] if pick or len(table.numeric) == width else []
        )
        is_labelled, is_starting = table.key > 0, True
        for number, line in lines:
            if not (is_starting or gap) and line[-1] == "\n":
                for split in () if is_labelled and COMMENT.match(line) else splits:
                    if len(cells := split(line)) == width:
                        texts = pick(cells) if pick else cells
                        if "_" in line and "_" in "".join(texts):  # Python reads 1_0 as 10
                            continue
                        try:
                            values = [*map(float, texts)]
                        except ValueError:
                            continue
                        add(number, values)
                        remember(line)
                        if split is not splits[0]:
                            splits.reverse()
                        break
                else:
                    self._take(number, line)
            elif self._take(number, line):
                is_starting = len(table.first_rows) < SHOWN_ROWS
            else:
                return

    def _take(self, number: int, line: str) -> bool:
        """Deal with any line. False once the table is known to have ended."""
        table, gap = self.table, self.gap
        if "\0" in line or len(line) >= _LONGEST_LINE:
            if gap and self.block:
                return False
            raise RunFailed(f"line {number} is damaged or is no text")
        if WARNING.match(line := printable(line)):
            return True
        cells = [] if is_quiet(line) else self.form.cells(line)
        if not self._is_row(cells):
            if cells and not gap:
                self._refuse_spoilt_row(number, line, cells)
            if len(gap) < _LOOK_AHEAD:
                gap.append((number, line))
            return len(gap) < _LOOK_AHEAD or not self.block or bool(self.spec.until)
        if gap and not self.spec.until:
            table.settle()
            if len(cells) != len(table.names) and self.block and not self._is_ragged(line, cells):
                gap.append((number, line))
                return len(gap) < _LOOK_AHEAD
            if len(cells) == len(table.names) and not self._goes_on(number, cells):
                return False
        if len(cells) != len(table.names):
            fault = "ragged" if line.endswith("\n") else "cut short"
            raise RunFailed(
                f"the table is {fault}: line {number} has {counted(len(cells), 'value')}, and the rows above "
                f"have {len(table.names)}: {excerpt(line)}"
            )
        if not line.endswith("\n"):
            self._judge_open_end(number, line, cells[-1])
        if len(table.first_rows) == 1 and table.key and all(map(is_numeric, cells)):
            raise RunFailed(
                f"{excerpt(self.recent[0])} may be a header or a row. Pass over it with `after` or `skip`"
            )
        if len(table.first_rows) < SHOWN_ROWS:
            table.first_rows.append(cells)
        if self.form.separator == ";" and not self.has_thousands:
            self.has_thousands = groups_thousands(line)
        gap.clear()
        table.add_cells(number, cells)
        self.recent.append(line)
        return True

    def _is_row(self, cells: Sequence[str]) -> bool:
        key, is_full = self.table.key, len(cells) == len(self.table.names)
        if is_full and not self.gap and (is_numeric(cells[key]) or not cells[key]):
            return any(is_numeric(cell) or not cell for cell in cells[key + 1 :] or cells) or len(cells) == 2
        if is_full and all(is_numeric(cells[place]) for place in self.table.numeric):
            return True
        return is_row(cells[key:]) or is_row(cells)

    def _refuse_spoilt_row(self, number: int, line: str, cells: Sequence[str]) -> None:
        """Fail if the text right below the rows is what is left of a row. Other text ends the table."""
        table = self.table
        is_full = len(cells) == len(table.names)
        if not line.endswith("\n") and (table.key or re.fullmatch(r"[-+.\d(][-+.\deEdD]*", cells[0])):
            raise RunFailed(f"the table is cut short at line {number}: {excerpt(line)}")
        if self._is_header(line) or _SUMMARY.fullmatch(cells[0]):
            return
        has_shape = is_full and (self.form.separator or len(cells) > 2 or table.key)
        if is_nearly_row(cells, len(table.names)) or (
            has_shape and (is_numeric(cells[table.key]) or all(map(is_numeric, cells[1:] or cells)))
        ):
            raise neither_row_nor_text(number, line)

    def _is_header(self, line: str) -> bool:
        return self.header is not None and line.split() == self.header.split()

    def _step(self, cells: Sequence[str]) -> float | None:
        """The rise of this row's key over the last one; None if the keys are in no order."""
        key = parse_number(cells[self.table.key]) if len(cells) > self.table.key else None
        return key - self.table.last_key if key is not None and self.table.key_rises else None

    def _is_next(self, cells: Sequence[str]) -> bool:
        """Whether this row's key is about where the table's next one would be."""
        return 0 < (self._step(cells) or 0) <= 2 * self.table.longest_step

    def _is_ragged(self, line: str, cells: Sequence[str]) -> bool:
        """Whether a row of another width, below a gap, is this table's."""
        is_open = all(is_quiet(text) or self._is_header(text) for _, text in self.gap)
        return is_open and (self._is_next(cells) or not line.endswith("\n"))

    def _goes_on(self, number: int, cells: Sequence[str]) -> bool:
        """Whether a row of the table's width, below a gap, is part of it. Raises if that is unclear."""
        table, texts = self.table, [text for _, text in self.gap]
        step = self._step(cells)
        starts_over = parse_number(cells[table.key]) == table.first_key and table.last_key != table.first_key
        falls = step is not None and (step < 0 or (step == 0 and table.shortest_step > 0))
        restarts = starts_over or (falls and (table.longest_step > 0 or table.count == 1))
        if self.block and any(line in self.block.pages for line, _ in self.gap):
            return True
        is_page = any(map(self._is_header, texts)) and (
            any("\f" in text for text in texts)
            or all(
                text.split() in self.heading or (is_quiet(text) and not COMMENT.match(text)) for text in texts
            )
        )
        is_spacing = len(texts) == 1 and is_blank(texts[0])
        is_remark = all(map(is_quiet, texts)) and not any(map(self._is_other_header, texts))
        if is_spacing and not self.block:
            return True
        if (is_page or is_spacing) and not restarts:
            return True
        if is_remark and not restarts:
            if self._is_next(cells) or (not self.block and not any(map(is_blank, texts))):
                return True
        elif self.block and not is_spacing and self._is_next_table(cells, texts):
            return False
        place, text = next((each for each in self.gap if not is_blank(each[1])), self.gap[0])
        choose = "Give `until` to say where it ends"
        if not self.block:
            choose = "Choose a table with `after`, or pass over such lines with `skip`"
        raise RunFailed(
            f"the table breaks off at line {place}, {excerpt(text)}, and rows like its own follow from line "
            f"{number}. {choose}"
        )

    def _is_next_table(self, cells: Sequence[str], gap: Sequence[str]) -> bool:
        """Whether the text of this gap is a title, rather than a message that broke into the table."""
        table = self.table
        is_set_off = is_blank(gap[0]) or is_blank(gap[-1])
        has_other_header = any(map(self._is_other_header, gap[-3:]))
        if self._is_next(cells):
            return is_set_off and has_other_header
        key = parse_number(cells[table.key])
        rises = table.key_rises and table.count > 1
        is_back = key == table.first_key or (rises and key is not None and key < table.first_key)
        return is_set_off or is_back or has_other_header or any(map(self._is_header, gap))

    def _is_other_header(self, line: str) -> bool:
        """Whether a line could name the columns, and in the manner of the table's own header."""
        if self.header is None or self._is_header(line) or len(self.table.names) < 2:
            return False
        is_alike = bool(COMMENT.match(line)) == bool(COMMENT.match(self.header))
        names = names_in(line, self.recent[-1], self.form) or ["0"]
        return is_alike and not any(map(is_numeric, names)) and bool(set(names) & set(self.table.names))

    def _judge_open_end(self, number: int, line: str, cell: str) -> None:
        """Fail or warn if a last row without a line end may have lost digits, going by the rows above."""

        def look(text: str) -> str:
            return re.sub(r"\d", "0", text.lstrip("+-0123456789")).replace("+", "-")

        looks = {look(self.form.cells(row)[-1]) for row in self.recent}
        is_open = sum(map(line.count, "([{")) > sum(map(line.count, ")]}"))
        if not is_open and not line[-1].isalnum() and line[-1] not in "+-.":
            return
        is_fixed = len(looks) == 1 and _FIXED_FORMAT.fullmatch(min(looks))
        if is_open or (is_fixed and len(look(cell)) < len(min(looks))):
            raise RunFailed(f"the table is cut short in the middle of line {number}: {excerpt(line)}")
        if not is_fixed:
            self.table.warning = (
                f"{self.table.file} ends in {excerpt(cell)} with no line end, so that number may be cut "
                "short. If it is whole, have the file end with a line end."
            )
