"""Reading a table from a solver's text, whole or not at all.

Lines that are no rows form a *gap*. Whether the rows below a gap belong to the table is judged by the gap and
by the table's first column; where that leaves a doubt, the run fails and the user settles it with `until`.
"""

import itertools
import operator
import re
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from pathlib import Path

from ...tables.fortran import parse_number
from ...wording import counted
from ..request import RunFailed
from ..running.logs import STDOUT, printable
from ..running.patterns import open_text
from ..spec import TableSpec
from .headers import columns_called, fit_names, names_in
from .locating import Block, Staleness, choose_file, find_block
from .rows import COMMENT, RowFormat, is_blank, is_nearly_row, is_numeric, is_quiet, is_row
from .table import Table

Lines = Iterator[tuple[int, str]]

SHOWN_ROWS = 3
_LONGEST_LINE = 1024**2
_HEADING_LINES = 20  # of text between a match and its rows
_LOOK_AHEAD = 1000  # lines below a block in which it might go on
_WARNING = re.compile(r"[\s*]*warning\b", re.IGNORECASE)
_SUMMARY = re.compile(r"(?:totals?|sum|mean|average|avg|std|rms|m(?:in|ax)(?:imum)?)\W*", re.IGNORECASE)
_FIXED_FORMAT = re.compile(r"\.(?:0{3,12}|0{2,}[eEdD][+-]0+)")


def read_table(folder: Path, spec: TableSpec, wanted: Collection[str], staleness: Staleness) -> Table:
    """The table with its `wanted` columns, or `RunFailed` with the reason."""
    name, files_matched = choose_file(folder, spec.file or STDOUT, staleness)
    with open_text(folder / name, name) as file:
        try:
            block = find_block(file, spec.after, spec.position, spec.widths) if spec.after else None
            file.seek(0)
            lines = enumerate(iter(partial(file.readline, _LONGEST_LINE), ""), start=1)
            table = _Reader(name, spec, block, wanted).read(lines)
        except RunFailed as fault:
            raise RunFailed(f"{name}: {fault}") from None
    table.files_matched = files_matched
    return table


def _quoted(line: str) -> str:
    return repr(" ".join(printable(line[:400]).split())[:80])


def _neither_row_nor_text(number: int, line: str) -> RunFailed:
    return RunFailed(
        f"line {number} is neither a row nor plain text: {_quoted(line)}. If it is no part of the table, "
        "pass over it with `skip`"
    )


class _Reader:
    table: Table
    form: RowFormat

    def __init__(self, file: str, spec: TableSpec, block: Block | None, wanted: Collection[str]) -> None:
        self.file, self.spec, self.block, self.wanted = file, spec, block, wanted
        self.heading: deque[str] = deque(maxlen=_HEADING_LINES + 1)  # the lines above the first row
        self.header: str | None = None
        self.recent: deque[str] = deque(maxlen=200)  # the last rows
        self.gap: list[tuple[int, str]] = []

    def read(self, lines: Lines) -> Table:
        if self.block:
            end = self.block.end and self.block.end - (not self.spec.until)  # which may match that line too
            lines = itertools.islice(lines, self.block.line - 1, end)
            self.heading.append(printable(next(lines, (0, ""))[1]))
        if self.spec.until:
            lines = self._until(lines, re.compile(self.spec.until))
        if self.spec.skip:
            skip = re.compile(self.spec.skip)
            lines = (each for each in lines if not skip.search(each[1]))
        number, line = self._first_row(lines)
        self._read_rows(itertools.chain([(number, line)], lines))
        table = self.table
        table.settle()
        table.ended_by = next((_quoted(text) for _, text in self.gap if not is_quiet(text)), None)
        if self.block and (later := [page for page in self.block.pages if page > table.last_line]):
            raise RunFailed(
                f"the table ends at line {table.last_line}, but line {min(later)} heads a further page. "
                "Narrow `after`, or give `until`"
            )
        if self.spec.rows not in (None, table.count):
            raise RunFailed(f"the table has {counted(table.count, 'row')}, but rows = {self.spec.rows}")
        return table

    def _until(self, lines: Lines, until: re.Pattern[str]) -> Lines:
        for number, line in lines:
            if until.search(line) and (self.recent or not is_quiet(line)):
                return
            yield number, line
        raise RunFailed(f"the table is cut short: no line below it matches until = '{until.pattern}'")

    def _first_row(self, lines: Lines) -> tuple[int, str]:
        texts = 0
        for number, raw in lines:
            if _WARNING.match(line := printable(raw)):
                continue
            if not is_quiet(line):
                self.form = RowFormat.of(line, self.spec.widths)
                cells = self.form.cells(line)
                if is_row(cells) or self._is_labelled_row(line, cells):
                    self._refuse_another_table(line)
                    self.table = Table(self.file, self._names(number, line), cells, self.wanted)
                    self._refuse_spoilt_first_row(number)
                    return number, raw
                texts += 1
                if self.block and texts > _HEADING_LINES:
                    break
            if not (is_blank(line) and self.heading and is_blank(self.heading[-1])):
                self.heading.append(line)
        below = f" below the match at line {self.block.line}" if self.block else ""
        raise RunFailed(f"the table is empty: there is no row of numbers{below}")

    def _is_labelled_row(self, line: str, cells: Sequence[str]) -> bool:
        """Whether a line with words in it has numbers too, and a cell for each name."""
        numbers = sum(map(is_numeric, cells))
        if not numbers or (not self.form.separator and (2 * numbers < len(cells) or "=" in cells)):
            return False
        if self.spec.columns:
            return fit_names(self.spec.columns, line, self.form) is not None
        above = [text for text in self.heading if not is_quiet(text) or COMMENT.match(text)]
        return bool(above) and names_in(above[-1], line, self.form) is not None

    def _refuse_another_table(self, row: str) -> None:
        """Only column headings may stand between a match and its rows. Other text is a further title."""
        if not self.block:
            return
        groups = itertools.groupby(list(self.heading)[1:], is_blank)
        runs = [[text for text in group if not is_quiet(text)] for _, group in groups]
        attached, apart = runs[0] if runs else [], [texts for texts in runs[1:] if texts]
        if not (nearest := apart[-1] if apart else attached):
            return
        fits = [names_in(text, row, self.form) is not None for text in nearest]
        has_numbers = any(is_numeric(word) for text in nearest for word in re.split(r"[\s,;|=]+", text))
        is_title = not any(fits) and (len(nearest) == 1 or has_numbers)
        if apart:
            had_header = len(self.form.cells(row)) > 1 and any(
                names_in(text, row, self.form) for text in attached
            )
            is_prose = not fits[0] and not re.search(r"\t|  ", nearest[0].strip())
            heads_header = bool(self.spec.columns) and any(fits) and is_prose
            is_title |= len(apart) > 1 or has_numbers or had_header or heads_header
        if is_title and (apart or self.spec.columns):  # without `columns`, a header is needed anyway
            raise RunFailed(
                f"the table below the match at line {self.block.line} is empty: the next rows stand below "
                f"{_quoted(nearest[0])}. If they are the ones, let `after` match the last line above them"
            )

    def _refuse_spoilt_first_row(self, number: int) -> None:
        above = self.heading[-1] if len(self.heading) > bool(self.block) else ""
        is_text = above != self.header and not is_quiet(above)
        if is_text and is_nearly_row(self.form.cells(above), len(self.table.names)):
            raise _neither_row_nor_text(number - 1, above)

    def _names(self, number: int, row: str) -> list[str]:
        lines = [text for text in reversed(self.heading) if not is_quiet(text) or COMMENT.match(text)]
        if self.block:
            lines.append(self.block.rest)
        headers = [(text, names) for text in lines if (names := names_in(text, row, self.form))]
        # The nearest line may hold units, so the one that has most of the wanted names is the header.
        self.header, names = max(
            headers,
            key=lambda header: sum(bool(columns_called(name, header[1])) for name in self.wanted),
            default=(None, None),
        )
        cells = counted(len(self.form.cells(row)), "value")
        if self.spec.columns and not (names := fit_names(self.spec.columns, row, self.form)):
            raise RunFailed(
                f"line {number} has {cells}, but `columns` names {len(self.spec.columns)}: {_quoted(row)}"
            )
        if names is None:
            hint = "" if self.block else ". If the table starts further down, give `after`"
            raise RunFailed(
                f"no header names the {cells} of line {number}, {_quoted(row)}. Give `columns`{hint}"
            )
        return names

    def _read_rows(self, lines: Lines) -> None:
        table, gap = self.table, self.gap
        width, add, remember = len(table.names), table.add, self.recent.append
        pick = operator.itemgetter(*table.numeric) if 1 < len(table.numeric) < width else None
        # Plain rows take these quick ways, the one that last served first. All else goes to `_take`.
        splits = [self.form.split, self.form.split_fortran] if pick or len(table.numeric) == width else []
        is_labelled = table.key > 0
        for number, line in lines:
            if len(table.first_rows) == SHOWN_ROWS and not gap and line[-1] == "\n":
                for split in () if is_labelled and COMMENT.match(line) else splits:
                    if len(cells := split(line)) == width:
                        try:
                            values = [*map(float, pick(cells) if pick else cells)]
                        except ValueError:
                            continue
                        add(number, values)
                        remember(line)
                        if split is not splits[0]:
                            splits.reverse()
                        break
                else:
                    self._take(number, line)
            elif not self._take(number, line):
                return

    def _take(self, number: int, line: str) -> bool:
        """Deal with any line. False once the table is known to have ended."""
        table, gap = self.table, self.gap
        if "\0" in line or len(line) >= _LONGEST_LINE:
            if gap and self.block:
                return False
            raise RunFailed(f"line {number} is damaged or is no text")
        if _WARNING.match(line := printable(line)):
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
                f"have {len(table.names)}: {_quoted(line)}"
            )
        if not line.endswith("\n"):
            self._judge_open_end(number, line, cells[-1])
        if len(table.first_rows) == 1 and table.key and all(map(is_numeric, cells)):
            raise RunFailed(
                f"{_quoted(self.recent[0])} may be a header or a row. Pass over it with `after` or `skip`"
            )
        if len(table.first_rows) < SHOWN_ROWS:
            table.first_rows.append(cells)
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
        """Text right below the rows ends the table, unless it is what is left of a row."""
        table = self.table
        is_full = len(cells) == len(table.names)
        if not line.endswith("\n") and (table.key or re.fullmatch(r"[-+.\d(][-+.\deEdD]*", cells[0])):
            raise RunFailed(f"the table is cut short at line {number}: {_quoted(line)}")
        if self._is_header(line) or _SUMMARY.fullmatch(cells[0]):
            return
        has_shape = is_full and (self.form.separator or len(cells) > 2 or table.key)
        if is_nearly_row(cells, len(table.names)) or (
            has_shape and (is_numeric(cells[table.key]) or all(map(is_numeric, cells[1:] or cells)))
        ):
            raise _neither_row_nor_text(number, line)

    def _is_header(self, line: str) -> bool:
        return self.header is not None and line.split() == self.header.split()

    def _step(self, cells: Sequence[str]) -> float | None:
        """By how much this row's key is above the last; None if the keys are in no order."""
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
        restarts = step is not None and (step < 0 or (step == 0 and table.shortest_step > 0))
        restarts &= bool(table.longest_step > 0 or table.count == 1)
        if self.block and any(line in self.block.pages for line, _ in self.gap):
            return True
        known = [text.split() for text in self.heading]
        is_page = any(map(self._is_header, texts)) and (
            any("\f" in text for text in texts)
            or all(text.split() in known or (is_quiet(text) and not COMMENT.match(text)) for text in texts)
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
        elif (self.block and not is_spacing and not self._is_next(cells)) or (
            self.block and any(map(self._is_other_header, texts[-2:])) and any(map(is_blank, texts))
        ):
            return False
        place, text = next((each for each in self.gap if not is_blank(each[1])), self.gap[0])
        choose = "Give `until` to say where it ends"
        if not self.block:
            choose = "Choose a table with `after`, or pass over such lines with `skip`"
        raise RunFailed(
            f"the table breaks off at line {place}, {_quoted(text)}, and rows like its own follow from line "
            f"{number}. {choose}"
        )

    def _is_other_header(self, line: str) -> bool:
        """Whether it could name the columns, and in the manner of the table's own header."""
        if self.header is None or self._is_header(line) or len(self.table.names) < 2:
            return False
        is_alike = bool(COMMENT.match(line)) == bool(COMMENT.match(self.header))
        names = names_in(line, self.recent[-1], self.form) or ["0"]
        return is_alike and not any(map(is_numeric, names)) and bool(set(names) & set(self.table.names))

    def _judge_open_end(self, number: int, line: str, cell: str) -> None:
        """A last row without a line end may have lost digits. The rows above it may tell."""

        def look(text: str) -> str:
            return re.sub(r"\d", "0", text.lstrip("+-0123456789")).replace("+", "-")

        looks = {look(self.form.cells(row)[-1]) for row in self.recent}
        is_open = sum(map(line.count, "([{")) > sum(map(line.count, ")]}"))
        if not is_open and not line[-1].isalnum() and line[-1] not in "+-.":
            return
        is_fixed = len(looks) == 1 and _FIXED_FORMAT.fullmatch(min(looks))
        if is_open or (is_fixed and len(look(cell)) < len(min(looks))):
            raise RunFailed(f"the table is cut short in the middle of line {number}: {_quoted(line)}")
        if not is_fixed:
            self.table.doubt = (
                f"{self.file} ends in {_quoted(cell)} with no line end, so that number may be cut short. "
                "If it is whole, have the file end with a line end."
            )
