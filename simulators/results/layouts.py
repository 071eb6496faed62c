"""How a table's rows are split, and what its columns are called.

Every way to split the first row is paired with every line that could name its cells. The likeliest
of these *layouts* is taken. If another is as likely and gives other numbers, the table is refused.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from ...tables.lexer import WIDE_GAP, RowFormat, is_number, is_numeric, parse_number
from ...wording import counted
from ..request import RunFailed
from ..spec import TableSpec
from .account import Account, Doubt
from .headers import Grade, Header, are_mostly_units, are_units, headers_in, is_prose, possible_headers
from .locating import Block
from .names import columns_called, fit_names, names_in
from .rows import (
    COMMENT,
    Line,
    excerpt,
    without_comment_mark,
)

_COMMA_IN_NUMBER = re.compile(r"\d,\d")


@dataclass(frozen=True)
class Layout:
    """One reading of a table: how its rows are split, and what their cells are called."""

    form: RowFormat
    names: tuple[str, ...]
    header: Header | None


def row_formats(line: str, spec: TableSpec) -> list[RowFormat]:
    """The ways in which a row may be split, the likeliest first."""
    forms = [RowFormat.of(line, spec.widths)]
    if spec.separator:
        is_vector = spec.separator == " " and any(mark in line for mark in "([{")
        forms = [RowFormat(spec.separator.strip(" ") or None, is_punctuated=is_vector)]
    elif not spec.widths and forms[0].separator not in (";", "|"):
        has_comma, is_quoted = _COMMA_IN_NUMBER.search(line), '"' in line
        if has_comma and spec.decimal == "," and not is_quoted:
            forms = []
        if has_comma and not is_quoted:
            forms.append(RowFormat())
        if has_comma or not forms[0].separator:
            forms += [RowFormat("\t")] * ("\t" in line) + [RowFormat(WIDE_GAP)] * ("  " in line.strip())
    elif not spec.widths and "," in line and not any(map(is_numeric, forms[0].cells(line))):
        forms.append(RowFormat(","))  # the semicolon or the bar is in a label
    return [replace(form, decimal=spec.decimal) for form in forms]


def longer_header(lines: Sequence[Line], row: str, form: RowFormat) -> list[Header]:
    """The header of CSV rows that end early if their last columns have no value, as EnergyPlus's do."""
    if form.separator != "," or not lines:
        return []
    number, text = lines[-1]
    names = form.written(text)
    if (
        len(names) <= len(form.cells(row))
        or not names[-1]
        or COMMENT.match(text)
        or any(map(is_numeric, names))
    ):
        return []
    return [Header(tuple(names), (number,) * len(names), text, Grade.PARTED_OTHERWISE)]


def count_wanted(wanted: Collection[str], names: Sequence[str]) -> int:
    return sum(bool(columns_called(name, names)) for name in wanted)


class Layouts:
    """The `possible` layouts of a table, given its first `row`, the `lines` above and those `following`."""

    def __init__(
        self,
        spec: TableSpec,
        block: Block | None,
        wanted: Collection[str],
        account: Account,
        *,
        lines: Sequence[Line],
        row: Line,
        following: Sequence[str],
    ) -> None:
        self._spec, self._block, self._wanted, self._account = spec, block, wanted, account
        self._lines, (self._number, self._row), self._following = lines, row, following
        self.possible = self._possible()

    def _headers(self, row: str, form: RowFormat) -> list[Header]:
        lines = list(self._lines)
        if self._block and self._block.rest.strip():
            lines.insert(0, (self._block.line, self._block.rest))
        if not self._spec.header:
            return possible_headers(lines, row, form) + (
                [] if self._spec.columns else longer_header(lines, row, form)
            )
        named = [line for line in lines if re.search(self._spec.header, line[1])]
        if not named:
            raise RunFailed(f"no line above line {self._number} matches header = '{self._spec.header}'")
        found = headers_in(*named[-1], row, form, may_be_units=False)
        return [replace(each, grade=max(each.grade, Grade.PARTED_OTHERWISE)) for each in found[-1:]]

    def _possible(self) -> list[Layout]:
        """The readings that give each cell of the first row a name, and that the rows below bear out."""
        layouts: list[Layout] = []
        columns, row = self._spec.columns, self._row
        for form in row_formats(row, self._spec):
            cells = form.cells(row)
            if not any(map(is_numeric, cells)):
                continue
            headers = self._headers(row, form)
            if not columns:
                layouts += [Layout(form, each.names, each) for each in headers]
            elif names := fit_names(columns, row, form):
                if len(cells) == 1 and "," in row and not (headers or self._spec.decimal):
                    continue  # `columns` may simply lack a name
                named = [Layout(form, tuple(names), each) for each in headers]
                layouts += named or [Layout(form, tuple(names), None)]
        fits = {form: self._fitting_rows(form) for form in {each.form for each in layouts}}
        return [each for each in layouts if 2 * fits[each.form] >= max(fits.values())]

    def _fitting_rows(self, form: RowFormat) -> int:
        """How many of the next lines have as many cells as the first row, with numbers where it has them."""
        first = form.cells(self._row)
        return sum(
            len(cells) == len(first)
            and all(is_numeric(b) or not b for a, b in zip(first, cells, strict=True) if is_numeric(a))
            for cells in map(form.cells, self._following)
        )

    def choose(self) -> Layout:
        """The likeliest layout. Raises if there is none, or if another is as likely."""
        layouts = self.possible
        if not layouts:
            raise self._unnamed()

        def grade(layout: Layout) -> int:
            return layout.header.grade if layout.header else -1

        def merit(layout: Layout) -> tuple[int, int]:
            return count_wanted(self._wanted, layout.names), grade(layout)

        best = max(map(merit, layouts))
        equals = [each for each in layouts if merit(each) == best]
        equals = [
            each
            for each in equals
            if not any(one.header and each.header and one.header.outranks(each.header) for one in equals)
        ] or equals
        chosen = min(equals, key=lambda each: each.header is not None and are_mostly_units(each.header.names))
        for rival in equals:
            self._refuse_rival(chosen, rival)
        if self._spec.columns:
            self._doubt_columns(chosen)
        elif not self._spec.header:
            self._doubt_header(chosen, max(layouts, key=grade))
        is_csv = (
            chosen.form.separator == "," and grade(chosen) < Grade.PARTED_ALIKE and " " in self._row.strip()
        )
        is_settled = self._spec.decimal or self._spec.separator
        if (is_csv or (chosen.form.is_punctuated and not self._spec.columns)) and not is_settled:
            self._doubt_commas()
        return chosen

    def _unnamed(self) -> RunFailed:
        columns, width = self._spec.columns, len(row_formats(self._row, self._spec)[0].cells(self._row))
        cells, row = counted(width, "value"), excerpt(self._row)
        hint = '. If its commas are decimal marks, set decimal = ","' if _COMMA_IN_NUMBER.search(row) else ""
        if columns:
            return RunFailed(
                f"line {self._number} has {cells}, but `columns` names {len(columns)}: {row}{hint}"
            )
        hint = "" if self._block else ". If the table starts further down, give `after`"
        return RunFailed(f"no header names the {cells} of line {self._number}, {row}. Give `columns`{hint}")

    def _values(self, layout: Layout, name: str) -> object:
        """What a layout gives for a column: its place, and its cell in the first row."""
        cells, places = layout.form.cells(self._row), columns_called(name, layout.names)
        return [(place, str(parse_number(cells[place])) if place < len(cells) else None) for place in places]

    def _refuse_rival(self, chosen: Layout, rival: Layout) -> None:
        name = next(
            (n for n in sorted(self._wanted) if self._values(chosen, n) != self._values(rival, n)), None
        )
        if name is None:
            return
        if chosen.form.cells(self._row) != rival.form.cells(self._row) or not (
            chosen.header and rival.header
        ):
            one, other = (" | ".join(each.form.written(self._row))[:80] for each in (chosen, rival))
            raise RunFailed(
                f"line {self._number} can be split as '{one}' or as '{other}', and '{name}' depends on "
                "which. Give `separator`"
            )
        raise RunFailed(
            f"{_quoted(rival.header)} and {_quoted(chosen.header)} could each be the header, and '{name}' "
            "depends on which. Give `header`, a pattern for the right one, or `columns`"
        )

    def _doubt_header(self, chosen: Layout, likeliest: Layout) -> None:
        """Refuse or doubt names that come from a line which does not look like the header."""
        header, better = chosen.header, likeliest.header
        assert header and better
        settle = "Give `header`, a pattern for the right line, or `columns`"
        if header.grade < better.grade:
            are_signs = header.grade is Grade.UNITS and not all(map(str.isalnum, header.names))
            sentence = (
                f"{_quoted(better)} looks like the header, but the names in use are in {_quoted(header)}"
            )
            if header.grade is Grade.PROSE or are_signs:
                raise RunFailed(f"{sentence}. {settle}")
            self._account.doubt(Doubt.HEADER, f"{sentence}. {settle}")
        if header.grade <= Grade.UNITS or self._has_unfitting_rival(header, chosen.form):
            self._account.doubt(
                Doubt.HEADER, f"the names come from {_quoted(header)}, which may not be the header. {settle}"
            )

    def _has_unfitting_rival(self, header: Header, form: RowFormat) -> bool:
        """Whether another line with the names in use may be the header, though it splits into too many."""
        may_be_units = are_mostly_units(header.names)
        for number, text in () if header.grade is Grade.DECLARED else self._lines:
            if number > header.lines[0] or may_be_units or COMMENT.match(header.text):
                words = re.findall(r'[^\s,;|"]+', without_comment_mark(text))
                names = [word for word in words if word[0] not in "[("]
                is_list = len(names) >= len(header.names) and not are_units(names)
                is_list &= may_be_units or not is_prose(names)
                if is_list and count_wanted(self._wanted, names) and not names_in(text, self._row, form):
                    return True
        return False

    def _doubt_columns(self, chosen: Layout) -> None:
        header = chosen.header
        for name in sorted(self._wanted) if header and header.grade > Grade.UNITS else ():
            assert header
            ours, theirs = columns_called(name, chosen.names), columns_called(name, header.names)
            if ours and theirs and ours[0] not in theirs:
                self._account.doubt(
                    Doubt.HEADER,
                    f"{_quoted(header)} has '{name}' in column {theirs[0] + 1}, but `columns` has it in "
                    f"column {ours[0] + 1}. Mend `columns`, or choose a name that the header lacks",
                )

    def _doubt_commas(self) -> None:
        if any("," in word[:-1] and is_number(word) for word in self._row.split()):
            self._account.doubt(
                Doubt.MARKS,
                f"the commas of line {self._number}, {excerpt(self._row)}, are taken to part cells, but may "
                "mark decimals or thousands. Give `decimal`",
            )

    def agreeing_forms(self, layout: Layout) -> list[RowFormat]:
        """The formats that split the first row as the layout's does, in the order in which to try them.

        Where tabs part the header, they come first: they alone show an empty cell.
        """
        form, header = layout.form, layout.header
        forms = [
            each
            for each in row_formats(self._row, self._spec)
            if each.cells(self._row) == form.cells(self._row)
        ]
        tabbed = [each for each in forms if each.separator == "\t" and (not header or "\t" in header.text)]
        return list(dict.fromkeys([*tabbed, form, *(each for each in forms if each.separator != ",")]))


def _quoted(header: Header) -> str:
    return f"line {header.lines[-1]}, {excerpt(header.text)},"
