"""Whether the rows below a *gap*, a stretch of lines that are no rows, still belong to a table.

The evidence is what the gap holds, and what the table's key does across it. Where that is unclear the
run fails, or is read with a warning, and the user settles it with `until`.
"""

import re
from collections.abc import Sequence
from enum import Enum, auto

from ...tables.lexer import is_numeric, parse_number, split_unit
from ..request import RunFailed
from ..spec import TableSpec
from .account import Doubt, Role, role_of
from .headers import Grade, Header, headers_in
from .heading import Heading
from .locating import Block
from .names import names_in
from .rows import COMMENT, MESSAGE, NARRATIVE, RESTART, WARNING, Line, excerpt, is_blank, is_row
from .table import ResultTable


class Sequel(Enum):
    """What the rows below a gap are."""

    MORE_ROWS = auto()
    RESTART = auto()  # they take the place of the rows that they overlap
    OTHER_TABLE = auto()


class Gaps:
    """Judges the gaps in one table."""

    def __init__(self, table: ResultTable, heading: Heading, spec: TableSpec, block: Block | None) -> None:
        self._table, self._spec, self._block, self._form = table, spec, block, heading.layout.form
        self._header = table.header.text if table.header else None
        self._heading = {tuple(text.split()) for _, text in heading.lines}
        self._title = heading.lines[0][1] if block else ""
        self.restarts: dict[int, int] = {}  # by row: the lines at which a gap announced one

    def is_header(self, line: str) -> bool:
        return self._header is not None and line.split() == self._header.split()

    def is_in_heading(self, line: str) -> bool:
        return tuple(line.split()) in self._heading

    def is_open(self, gap: Sequence[Line]) -> bool:
        """Whether a gap has no text that could end the table."""
        return all(role_of(text) is not Role.TEXT or self.is_in_heading(text) for _, text in gap)

    def _key(self, cells: Sequence[str]) -> float | None:
        return parse_number(cells[self._table.key]) if len(cells) > self._table.key else None

    def _step(self, cells: Sequence[str]) -> float | None:
        """The rise of this row's key over the last one; None if the keys are in no order."""
        key, table = self._key(cells), self._table
        is_key = table.key == 0 or table.is_history  # beside a label, the first number is a mere value
        is_ordered = is_key and table.falls.keys() <= self.restarts.keys()
        return key - table.last_key if key is not None and is_ordered else None

    def _is_next_in_ratio(self, cells: Sequence[str]) -> bool:
        """Whether the key goes on as in a logarithmic sweep."""
        table, key = self._table, self._key(cells)
        if key is None or table.count < 3 or not 0 < table.key_before * 1.1 < table.last_key:
            return False
        is_even = table.longest_step < 1.05 * table.shortest_step
        return not is_even and abs(key * table.key_before / table.last_key**2 - 1) < 0.02

    def is_next(self, cells: Sequence[str]) -> bool:
        """Whether this row's key is about where the table's next one would be."""
        step = self._step(cells) or 0
        return step > 0 and (step <= 2 * self._table.longest_step or self._is_next_in_ratio(cells))

    def judge(self, gap: Sequence[Line], row: Line, cells: Sequence[str]) -> Sequel:
        """What a row of the table's width is, below a gap. Raises if that is unclear."""
        if self._block and any(number in self._block.pages for number, _ in gap):
            return Sequel.MORE_ROWS
        self._table.settle()
        texts = [text for _, text in gap]
        strange = [line for line in gap if not is_blank(line[1]) and not self.is_in_heading(line[1])]
        other = next((line for line in strange[-5:] if self._other_names(line, row[1])), None)
        if self._spec.until:
            if other:
                self._refuse_moved_columns(other, row[1])
        elif other:
            return self._end(gap, row, cells, has_other_header=True)
        if self._is_restart(texts, [text for _, text in strange], cells):
            self.restarts[self._table.count] = row[0]
            return Sequel.RESTART
        if not (self._spec.until or self._goes_on(texts, strange, cells)):
            return self._end(gap, row, cells, has_other_header=False)
        self._doubt_joint(strange, row, cells)
        return Sequel.MORE_ROWS

    def _doubt_joint(self, strange: Sequence[Line], row: Line, cells: Sequence[str]) -> None:
        """Doubt rows that are read as more of the table, though they may be another table or a restart."""
        table = self._table
        titles = [
            line for line in strange if role_of(line[1]) is not Role.LAYOUT and not _is_message(line[1])
        ]
        if table.count == 1 and (table.key or not table.header):  # that row may be a setting
            table.account.doubt(
                Doubt.JOINED,
                f"line {table.first_line} is read as the first row, though it stands apart from the others. "
                "If it is no row, pass over it with `skip`",
            )
        if titles:
            number, text = titles[-1]
            names = names_in(text, row[1], self._form) or []
            if role_of(text) is Role.TEXT:
                is_title = self._starts_again(cells) or (len(names) > 1 and not NARRATIVE.search(text))
            else:
                is_title = len(names) > 1 and names[table.key] == table.names[table.key]
            if is_title:
                self._doubt_joining(number, text)
        if table.is_history and self._step(cells) == 0 < table.shortest_step and not self._spec.restarts:
            table.account.doubt(
                Doubt.RESTART,
                f"line {row[0]} has the same '{table.names[table.key]}' as the row above, and both are kept. "
                'If the solver restarted there, set restarts = "replace"; if not, "keep"',
            )

    def _doubt_joining(self, number: int, text: str) -> None:
        self._table.account.doubt(
            Doubt.JOINED,
            f"the rows below line {number}, {excerpt(text)}, are read as part of the table above it. "
            "If they are, pass over such lines with `skip`; if not, let `until` match that line",
        )

    def _is_restart(self, texts: Sequence[str], strange: Sequence[str], cells: Sequence[str]) -> bool:
        table, step, key = self._table, self._step(cells), self._key(cells)
        if step is None or key is None or step > 0 or key < table.first_key or table.shortest_step == 0:
            return False
        if any(map(RESTART.search, strange)):
            return True
        has_title = any(role_of(text) is Role.TEXT for text in strange) or any("\f" in text for text in texts)
        if has_title or key == table.first_key:
            return False
        if self._spec.restarts:
            return True
        return any(map(self.is_header, texts)) and (step == 0 or table.is_history)

    def _starts_again(self, cells: Sequence[str]) -> bool:
        table, step = self._table, self._step(cells)
        if self._key(cells) == table.first_key and table.last_key != table.first_key:
            return True
        falls = step is not None and (step < 0 or (step == 0 and table.shortest_step > 0))
        return falls and (table.longest_step > 0 or table.count == 1)

    def _goes_on(self, texts: Sequence[str], strange: Sequence[Line], cells: Sequence[str]) -> bool:
        table, block = self._table, self._block
        is_spacing = len(texts) == 1 and is_blank(texts[0])
        if is_spacing and not block:
            return True
        if self._starts_again(cells):
            return False
        worded = [line for line in strange if role_of(line[1]) is not Role.LAYOUT]
        has_header = any(map(self.is_header, texts))
        if is_spacing or (has_header and (not worded or any("\f" in text for text in texts))):
            return True
        rises, is_next = (self._step(cells) or 0) > 0, self.is_next(cells)
        # Two tables of nodes may well number them on, but two histories or sweeps do not share one axis.
        is_axis = (
            table.is_history
            or table.is_sweep
            or (table.key == 0 and (self._is_next_in_ratio(cells) or (is_next and not table.has_whole_keys)))
        )
        unknown = [line for line in worded if not _is_message(line[1])]
        prose = [line for line in unknown if role_of(line[1]) is Role.TEXT]
        if any(is_row(self._form.cells(text)) for _, text in prose):
            return False
        if prose:
            # Without `after`, the user has said that the file is one table.
            is_aside = not block and all(NARRATIVE.search(text) for _, text in prose)
            goes_on, is_sure = is_aside or (rises and is_axis and not (block and has_header)), False
        elif worded and not unknown:
            goes_on, is_sure = True, rises or not block
        else:
            is_close = not block and not any(map(is_blank, texts))
            goes_on = is_next or (rises and is_axis) or is_close
            is_sure = is_axis or not (unknown and COMMENT.match(self._title))
        if goes_on and not is_sure:
            self._doubt_joining(*(prose or worded)[0])
        return goes_on

    def _end(self, gap: Sequence[Line], row: Line, cells: Sequence[str], *, has_other_header: bool) -> Sequel:
        """End the table at a gap that reads as the title of the next, or else fail."""
        table, texts, key = self._table, [text for _, text in gap], self._key(cells)
        place, first = next((each for each in gap if not is_blank(each[1])), gap[0])
        is_set_off = is_blank(texts[0]) or is_blank(texts[-1])
        rose = self._step(cells) is not None and table.count > 1
        is_back = key == table.first_key or (rose and key is not None and key < table.first_key)
        if self.is_next(cells):
            is_title = is_set_off and has_other_header
        else:
            is_title = is_set_off or is_back or has_other_header or any(map(self.is_header, texts))
        worded = [text for text in texts if role_of(text) is not Role.LAYOUT]
        if (
            worded
            and key != table.first_key
            and all(MESSAGE.match(text) or WARNING.match(text) for text in worded)
        ):
            is_title = False
        if not self._block or not is_title or (len(texts) == 1 and is_blank(texts[0])):
            choose = "Give `until` to say where it ends"
            if not self._block:
                choose = "Choose a table with `after`, or pass over such lines with `skip`"
            raise RunFailed(
                f"the table breaks off at line {place}, {excerpt(first)}, and rows like its own follow from "
                f"line {row[0]}. {choose}"
            )
        titles = [text for text in worded if not (self.is_in_heading(text) or _is_message(text))]
        is_anew = key == table.first_key or (is_back and table.count > 3)
        is_plain = has_other_header or (is_anew and not all(map(NARRATIVE.search, titles)))
        if not (is_plain or any(map(self._is_like_title, titles))):
            table.account.doubt(
                Doubt.LEFT_OUT,
                f"the table ends at line {table.last_line}, and rows like its own are left out from line "
                f"{row[0]}: {excerpt(row[1])}. Give `until` to say where it ends",
            )
        return Sequel.OTHER_TABLE

    def _is_like_title(self, text: str) -> bool:
        """Whether a line has most of the words of the table's own title, and so heads another."""
        ours, theirs = (set(re.findall(r"[^\W\d]+", each)) for each in (self._title, text))
        return not self.is_header(self._title) and len(ours & theirs) >= max(2, len(ours) / 3)

    def _other_names(self, line: Line, row: str) -> list[str]:
        """The names in a line, without units, if it is a header other than the table's own; else none."""
        own = self._table.header
        found = headers_in(*line, row, self._form, may_be_units=False)[-1:] if own else []
        if not (own and found):
            return []
        names, ours = (_without_units(each) for each in (found[0], own))
        is_alike = (
            bool(COMMENT.match(line[1])) == bool(COMMENT.match(own.text))
            and found[0].grade >= min(own.grade, Grade.PARTED_ALIKE)
            and not any(map(is_numeric, names))
            and bool({*names} & {*ours})
        )
        is_other = len(names) > 1 and (names != ours or (found[0].names != own.names and is_alike))
        return names if is_other and (is_alike or sorted(names) == sorted(ours)) else []

    def _refuse_moved_columns(self, line: Line, row: str) -> None:
        header = self._table.header
        assert header
        names, ours = self._other_names(line, row), _without_units(header)
        for place in sorted(self._table.used):
            if names[place] != ours[place]:
                raise RunFailed(
                    f"line {line[0]}, {excerpt(line[1])}, heads column {place + 1} '{names[place]}', which "
                    f"was '{ours[place]}' above. Let `until` end the table before that line"
                )
        self._doubt_joining(*line)


def _is_message(line: str) -> bool:
    return bool(MESSAGE.match(line) or WARNING.match(line) or RESTART.search(line))


def _without_units(header: Header) -> list[str]:
    """A header's names. In `v(out)`, with no blank before it, the bracket is part of the name."""
    return [name if re.search(r"\S\(", name) else split_unit(name)[0] for name in header.names]
