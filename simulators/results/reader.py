"""Reading a table from a solver's text: rightly, with a warning, or not at all.

`locating` finds its lines, `heading` their layout, and `body` the rows. Every line that gives no row is
entered in the table's `Account`, with a doubt wherever numbers may have been lost or misread.
"""

import itertools
import re
from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import IO

from ...tables.lexer import RowFormat, is_numeric
from ...wording import counted
from ..request import RunFailed
from ..spec import TableSpec
from .account import Account, Doubt, Role
from .body import LONGEST_LINE, Body
from .heading import Heading
from .locating import Block, Staleness, choose_file, find_block
from .logs import STDOUT
from .marks import commas_part_thousands
from .patterns import open_text
from .restarts import may_have_restarts, settle_restarts
from .rows import Lines, is_quiet
from .table import ResultTable


def read_result_table(
    folder: Path, spec: TableSpec, wanted: Collection[str], staleness: Staleness
) -> ResultTable:
    """The table with its `wanted` columns, or `RunFailed` with the reason."""
    name, files_matched = choose_file(folder, spec.file or STDOUT, staleness)
    with open_text(folder / name, name) as file:
        try:
            block = find_block(file, spec.after, spec.position, spec.widths) if spec.after else None
            table = _read(file, name, spec, block, wanted)
            _check_extent(table, spec, block)
        except RunFailed as fault:
            raise RunFailed(f"{name}: {fault}") from None
    table.files_matched = files_matched
    if files_matched > 1 and table.key_is_time and table.count > 1:
        table.account.doubt(
            Doubt.PART,
            f"the history starts at {table.first_key:g}. It is the last of {files_matched} files that match, "
            "and the others are not read",
        )
    return table


def _read(
    file: IO[str],
    name: str,
    spec: TableSpec,
    block: Block | None,
    wanted: Collection[str],
    has_key: bool = False,
) -> ResultTable:
    """Read the table, and again if the whole of it shows that its commas or its key are needed otherwise."""
    account = Account(name)
    lines, matched = _lines_of(file), ""
    if block:
        end = block.end and block.end - (not spec.until)  # `until` may match the next title
        lines = itertools.islice(lines, block.line - 1, end)
        _, matched = next(lines, (0, ""))
    if spec.skip or spec.until:
        lines = _table_lines(lines, spec, account)
    heading = Heading(lines, spec, block, matched, wanted, account)
    layout = heading.layout
    cells = heading.cells + [""] * (len(layout.names) - len(heading.cells))
    table = ResultTable(name, layout.names, cells, wanted, layout.header, account, has_key=has_key)
    body = Body(table, heading, spec, block)
    body.read(heading.body)

    def rows() -> Lines:
        own = itertools.islice(_lines_of(file), table.first_line - 1, table.last_line)
        return (line for line in own if not re.search(spec.skip, line[1])) if spec.skip else own

    form = heading.forms[0]
    may_have_commas = body.has_quoted_commas if form.separator == "," else not form.is_punctuated
    if may_have_commas and not spec.decimal and commas_part_thousands(table, heading.forms, rows):
        return _read(file, name, spec.model_copy(update={"decimal": "."}), block, wanted, has_key)
    if may_have_restarts(table, body.gaps.restarts, spec):
        if table.key not in table.used:
            return _read(file, name, spec, block, wanted, has_key=True)
        settle_restarts(table, body.gaps.restarts, spec)
    return table


def _lines_of(file: IO[str]) -> Lines:
    file.seek(0)
    return enumerate(iter(partial(file.readline, LONGEST_LINE), ""), start=1)


def _table_lines(lines: Lines, spec: TableSpec, account: Account) -> Lines:
    """The lines that `skip` does not match, up to the one that `until` does."""
    skip, until = (re.compile(each) if each else None for each in (spec.skip, spec.until))
    has_begun = False  # a blank line or a rule above the rows ends nothing
    for number, line in lines:
        if until and until.search(line) and (has_begun or not is_quiet(line)):
            return
        if skip and skip.search(line):
            account.enter(number, line, Role.SKIPPED)
            continue
        has_begun = has_begun or (not is_quiet(line) and any(map(is_numeric, RowFormat.of(line).cells(line))))
        yield number, line
    if until:
        raise RunFailed(f"the table is cut short: no line below it matches until = '{spec.until}'")


def _check_extent(table: ResultTable, spec: TableSpec, block: Block | None) -> None:
    """Fail or doubt a table that may be only a part of what the solver wrote."""
    if block and (later := [page for page in block.pages if page > table.last_line]):
        raise RunFailed(
            f"the table ends at line {table.last_line}, but line {min(later)} heads a further page. "
            "Narrow `after`, or give `until`"
        )
    if spec.rows not in (None, table.count):
        raise RunFailed(f"the table has {counted(table.count, 'row')}, but rows = {spec.rows}")
    if block and block.may_be_a_page and spec.match is None:
        table.account.doubt(
            Doubt.PART,
            f"the table at line {block.line} may be only the last page of the one above it. If so, let "
            '`after` match above its first page alone. If not, set match = "last"',
        )
    for place in sorted(table.used):
        filled = table.filled_at(place)
        if filled is not None and 3 * filled.sum() > table.count:
            table.account.doubt(
                Doubt.SPARSE,
                f"'{table.names[place]}' has a value in {filled.sum()} of {table.count} rows, and only those "
                "are used",
            )
