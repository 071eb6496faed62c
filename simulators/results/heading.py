"""What stands above a table's rows: where they start, and what their columns are called."""

import itertools
import re
from collections import deque
from collections.abc import Collection, Iterator, Sequence

from ...tables.lexer import RowFormat, is_numeric
from ...wording import counted
from ..request import RunFailed
from ..spec import TableSpec
from .locating import Block
from .logs import printable
from .names import columns_called, fit_names, names_in
from .rows import COMMENT, WARNING, excerpt, is_blank, is_nearly_row, is_quiet, is_row, neither_row_nor_text

Lines = Iterator[tuple[int, str]]

_MOST_LINES = 20  # of text between a match and its rows


class Heading:
    """The lines above a table's first row, and the columns' names in them.

    It takes `lines` up to that row. With a `block`, they follow its `matched` line.
    """

    def __init__(
        self, lines: Lines, spec: TableSpec, block: Block | None, matched: str, wanted: Collection[str]
    ) -> None:
        self._spec, self._block, self._matched = spec, block, printable(matched)
        self._below: deque[str] = deque(maxlen=2 * _MOST_LINES)
        self.form = RowFormat()
        self.first_row = number, raw = self._find_row(lines)
        row = printable(raw)
        self.cells = self.form.cells(row)
        self._refuse_another_table(row)
        self.header, self.names = self._find_names(number, row, wanted)
        self._refuse_spoilt_row(number)

    @property
    def lines(self) -> list[str]:
        return [self._matched, *self._below]

    def _worded(self) -> list[str]:
        """The lines that could be the header, the nearest first."""
        return [text for text in reversed(self.lines) if not is_quiet(text) or COMMENT.match(text)]

    def _find_row(self, lines: Lines) -> tuple[int, str]:
        texts = 0
        for number, raw in lines:
            if WARNING.match(line := printable(raw)):
                continue
            if not is_quiet(line):
                self.form = RowFormat.of(line, self._spec.widths)
                cells = self.form.cells(line)
                if is_row(cells) or self._is_labelled_row(line, cells):
                    return number, raw
                texts += 1
                if self._block and texts > _MOST_LINES:
                    break
            if not (is_blank(line) and self._below and is_blank(self._below[-1])):
                self._below.append(line)
        below = f" below the match at line {self._block.line}" if self._block else ""
        raise RunFailed(f"the table is empty: there is no row of numbers{below}")

    def _is_labelled_row(self, line: str, cells: Sequence[str]) -> bool:
        """Whether a line with words in it has numbers too, and a cell for each name."""
        numbers = sum(map(is_numeric, cells))
        if not numbers or (not self.form.separator and (2 * numbers < len(cells) or "=" in cells)):
            return False
        if self._spec.columns:
            return fit_names(self._spec.columns, line, self.form) is not None
        return any(names_in(text, line, self.form) for text in self._worded()[:1])

    def _refuse_another_table(self, row: str) -> None:
        """Fail if a further title stands between a match and its rows, where only headings may."""
        if not self._block:
            return
        groups = itertools.groupby(self._below, is_blank)
        paragraphs = [[text for text in group if not is_quiet(text)] for _, group in groups] or [[]]
        attached, apart = paragraphs[0], [texts for texts in paragraphs[1:] if texts]
        nearest = apart[-1] if apart else attached
        if not nearest or not (apart or self._spec.columns):  # without `columns`, a header is needed anyway
            return
        fits = [names_in(text, row, self.form) is not None for text in nearest]
        has_numbers = any(is_numeric(word) for text in nearest for word in re.split(r"[\s,;|=]+", text))
        is_title = not any(fits) and (len(nearest) == 1 or has_numbers)
        if apart:
            had_header = len(self.cells) > 1 and any(names_in(text, row, self.form) for text in attached)
            is_prose = not fits[0] and not re.search(r"\t|  ", nearest[0].strip())
            heads_header = bool(self._spec.columns) and any(fits) and is_prose
            is_title |= len(apart) > 1 or has_numbers or had_header or heads_header
        if is_title:
            raise RunFailed(
                f"the table below the match at line {self._block.line} is empty: the next rows stand below "
                f"{excerpt(nearest[0])}. If they are the ones, let `after` match the last line above them"
            )

    def _find_names(self, number: int, row: str, wanted: Collection[str]) -> tuple[str | None, list[str]]:
        lines = [*self._worded(), self._block.rest if self._block else ""]
        headers = [(text, names) for text in lines if (names := names_in(text, row, self.form))]
        # The nearest line may hold units, so the one that has most of the wanted names is the header.
        header, names = max(
            headers,
            key=lambda each: sum(bool(columns_called(name, each[1])) for name in wanted),
            default=(None, None),
        )
        columns, cells = self._spec.columns, counted(len(self.cells), "value")
        if columns and not (names := fit_names(columns, row, self.form)):
            raise RunFailed(f"line {number} has {cells}, but `columns` names {len(columns)}: {excerpt(row)}")
        if names is None:
            hint = "" if self._block else ". If the table starts further down, give `after`"
            raise RunFailed(
                f"no header names the {cells} of line {number}, {excerpt(row)}. Give `columns`{hint}"
            )
        return header, names

    def _refuse_spoilt_row(self, number: int) -> None:
        """Fail if the line above the first row may be a row that a stray word has spoilt."""
        if not self._below or (above := self._below[-1]) == self.header or is_quiet(above):
            return
        cells = self.form.cells(above)
        is_like = [*map(is_numeric, cells)] == [*map(is_numeric, self.cells)]
        if is_like or is_nearly_row(cells, len(self.cells)):
            raise neither_row_nor_text(number - 1, above)
