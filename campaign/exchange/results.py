"""Results of runs made elsewhere, read from a user's table."""

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...data.output_type import level_of
from ...data.outputs import Result as OutputResult, types_of
from ...errors import InputError
from ...inputs.variables import Value, Variable
from ...limits import LARGEST_OUTPUT, MAX_EVALUATIONS, MAX_POINTS
from ...tables.reading import Table, read_table
from ...tables.status import EXCLUDED, PENDING, reasons_to_omit
from ...wording import counted, listed
from ..config.concerns import ProblemSpec
from ..simulator import derivation_of
from ..storage.folder import is_campaign
from ..storage.transaction import located

logger = logging.getLogger("krigflow")


@dataclass(frozen=True)
class ResultRow:
    """One row of a table of results."""

    where: str  # the file and row, for messages
    id: int | None
    x: tuple[float, ...] | None  # None in a table that names its runs by id alone
    outputs: dict[str, OutputResult]  # also of a run that failed for lack of another
    error: str | None
    unread: tuple[str, ...] = ()  # the outputs that it lacks, if its status does not explain that
    unstated: tuple[int, ...] = ()  # the places in x of constants that the table has no column for


def read_results(path: str | os.PathLike[str], definition: ProblemSpec) -> list[ResultRow]:
    return results_in(open_table(path, definition), str(path), definition)


def open_table(path: str | os.PathLike[str], definition: ProblemSpec) -> Table:
    names = [*(variable.name for variable in definition.inputs), *definition.constants, *definition.results]
    return read_table(table_path(path), expected=[*names, "id"])


def table_path(path: str | os.PathLike[str]) -> str | os.PathLike[str]:
    """The path to read a table from: for a campaign folder, that of its evaluations."""
    folder = Path(path).expanduser()
    return located(folder, "evaluations") if folder.is_dir() and is_campaign(folder) else path


def results_in(table: Table, source: str, definition: ProblemSpec) -> list[ResultRow]:
    """The results in a table's rows.

    A row whose status says so, or that lacks a finite output that is not optional, is a failed run.
    """
    check_row_count(table, source)
    table, failures = ended_rows(table)
    is_good = [failure is None for failure in failures]
    types = types_of(definition.results, definition.all_outputs)
    computable = derivation_of(definition).computable  # `tell` computes those
    optional = definition.optional.union(definition.unmodelled, computable)
    given = [name for name, each in types.items() if each.is_in(table) or name not in optional]
    given = given or list(definition.outputs[:1])
    columns = [types[name].read_table(table, is_good) for name in given]
    for name in given:
        types[name].check_unit(table)
    ids = _ids(table)
    by_id_alone = any(ids) and not any(table.has(variable.name) for variable in definition.inputs)
    X = None if by_id_alone else coded_rows(table, definition)
    unstated = tuple(place for place, each in enumerate(definition.inputs) if not table.has(each.name))
    results = []
    for index, (error, values) in enumerate(zip(failures, zip(*columns, strict=True), strict=True)):
        found = dict(zip(given, values, strict=True))
        # Some solvers report a failure as 1e300.
        named = {
            name: y
            for name, y in found.items()
            if not isinstance(y, str) and abs(level_of(y)) <= LARGEST_OUTPUT
        }
        unread = () if error else tuple(name for name in definition.results if name not in named)
        if lacking := [
            name for name in unread if name not in optional or not named.keys() & set(definition.outputs)
        ]:
            error = f"no finite value for {', '.join(lacking)}"
            error += "".join(
                f": '{name}' {why}" for name in lacking if isinstance(why := found.get(name), str)
            )
        x = None if X is None else tuple(X[index].tolist())
        where = f"{source}, row {table.line(index)}"
        results.append(
            ResultRow(where, ids[index], x, {} if failures[index] else named, error, unread, unstated)
        )
    return results


def ended_rows(table: Table) -> tuple[Table, list[str | None]]:
    """The rows that are neither excluded nor still to be run, and for each why it failed, if it did."""
    failures = reasons_to_omit(table)
    for mark, hint in (
        (PENDING, ""),
        (EXCLUDED, " `krigflow exclude` sets aside a run that a campaign has."),
    ):
        if lines := [table.line(index) for index, failure in enumerate(failures) if failure == mark]:
            logger.warning(
                "%s: left out %s marked %s (%s).%s",
                table.source,
                counted(len(lines), "row"),
                mark,
                listed(lines),
                hint,
            )
    kept = [index for index, failure in enumerate(failures) if failure not in (PENDING, EXCLUDED)]
    if not kept:
        raise InputError(f"{table.source} has no row with a run that has ended.")
    return table if len(kept) == len(table) else table.subset(kept), [failures[index] for index in kept]


def coded_rows(table: Table, definition: ProblemSpec) -> Array:
    """The table's points, coded. A constant's column may be left out, but must not hold another value."""
    for name, value in definition.constants.items():
        if table.has(name):
            _check_constant(table, name, value)
    X = coded_table(table, definition.inputs)
    _check_points(X, table, table.source, definition)
    return X


def coded_table(table: Table, variables: Sequence[Variable]) -> Array:
    """The table's columns for these inputs, coded. An input that is fixed at one value may be left out."""
    X = np.empty((len(table), len(variables)))
    for column, variable in zip(X.T, variables, strict=True):
        is_given = variable.fixed is None or table.has(variable.name)
        column[:] = table.coded([variable])[:, 0] if is_given else variable.code(variable.fixed)
    return X


def _check_constant(table: Table, name: str, value: Value) -> None:
    if isinstance(value, str | bool):
        differs = np.array([text.casefold() != str(value).casefold() for text in table.texts(name)])
    else:
        differs = ~np.isclose(table.numbers(name), value, rtol=1e-6, atol=0)
    if differs.any():
        row = int(differs.argmax())
        raise InputError(
            f"{table.source}, row {table.line(row)}: '{name}' is {table.texts(name)[row]}, but is the "
            f"constant {value!r} here. Make it an input, or leave those rows out."
        )


def check_row_count(table: Table, source: str) -> None:
    if len(table) > MAX_EVALUATIONS:
        raise InputError(f"{source} has {len(table):,} rows; the limit is {MAX_EVALUATIONS:,} results.")


def _ids(table: Table) -> list[int | None]:
    texts = table.texts("id") if table.has("id") else [""] * len(table)
    digits = (text.strip().removesuffix(".0") for text in texts)
    return [int(text) if text.isascii() and text.isdigit() else None for text in digits]


def _check_points(X: Array, table: Table, source: str, definition: ProblemSpec) -> None:
    if (distinct := len(np.unique(X, axis=0))) > MAX_POINTS:
        raise InputError(f"{source} has {distinct:,} distinct points; the limit is {MAX_POINTS:,}.")
    for variable, column in zip(definition.inputs, X.T, strict=True):
        if variable.type == "integer" and len(broken := np.flatnonzero(column != np.rint(column))):
            raise InputError(
                f"{source}, row {table.line(int(broken[0]))}: '{variable.name}' is an integer input, "
                f"but the table has {column[broken[0]]:g}."
            )
        low, high = variable.limits
        slack = 1e-6 * (variable.bounds[1] - variable.bounds[0])
        if outside := np.count_nonzero((column < low - slack) | (column > high + slack)):
            logger.warning(
                "%s: %d row(s) have '%s' outside [%g, %g]; they are used as they are.",
                *(source, outside, variable.name, low, high),
            )
