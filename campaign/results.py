"""Results of runs made elsewhere, read from a user's table."""

import logging
import math
import os
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..limits import MAX_EVALUATIONS, MAX_POINTS
from ..tables.reading import Table, read_table
from .config.definition import Definition

logger = logging.getLogger("krigflow")


@dataclass(frozen=True)
class Result:
    where: str  # the file and row, for messages
    id: int | None
    x: tuple[float, ...] | None  # None in a table that names its runs by id alone
    outputs: dict[str, float]  # empty for a failed run
    error: str | None


def read_results(path: str | os.PathLike[str], definition: Definition) -> list[Result]:
    names = [variable.name for variable in definition.inputs]
    return results_in(read_table(path, expected=[*names, *definition.outputs, "id"]), str(path), definition)


def results_in(table: Table, source: str, definition: Definition) -> list[Result]:
    """A row whose status is "failed", or that lacks a finite output, is a failed run."""
    check_row_count(table, source)
    outputs = np.column_stack([table.numbers(name, allow_missing=True) for name in definition.outputs])
    ids = _ids(table)
    by_id_alone = any(ids) and not any(table.has(variable.name) for variable in definition.inputs)
    X = None if by_id_alone else table.coded(definition.inputs)
    if X is not None:
        _check_points(X, table, source, definition)
    statuses = table.texts("status") if table.has("status") else [""] * len(table)
    results = []
    for index, (values, status) in enumerate(zip(outputs.tolist(), statuses, strict=True)):
        named = dict(zip(definition.outputs, values, strict=True))
        error = _failure(named, status)
        x = None if X is None else tuple(X[index].tolist())
        where = f"{source}, row {table.line(index)}"
        results.append(Result(where, ids[index], x, {} if error else named, error))
    return results


def check_row_count(table: Table, source: str) -> None:
    if len(table) > MAX_EVALUATIONS:
        raise InputError(f"{source} has {len(table):,} rows; the limit is {MAX_EVALUATIONS:,} results.")


def _ids(table: Table) -> list[int | None]:
    texts = table.texts("id") if table.has("id") else [""] * len(table)
    digits = (text.strip().removesuffix(".0") for text in texts)
    return [int(text) if text.isascii() and text.isdigit() else None for text in digits]


def _failure(outputs: dict[str, float], status: str) -> str | None:
    if status.strip().lower() == "failed":
        return "reported as failed"
    missing = [name for name, value in outputs.items() if not math.isfinite(value)]
    return f"no finite value for {', '.join(missing)}" if missing else None


def _check_points(X: Array, table: Table, source: str, definition: Definition) -> None:
    if (distinct := len(np.unique(X, axis=0))) > MAX_POINTS:
        raise InputError(f"{source} has {distinct:,} distinct points; the limit is {MAX_POINTS:,}.")
    for variable, column in zip(definition.inputs, X.T, strict=True):
        if variable.type == "integer" and len(broken := np.flatnonzero(column != np.rint(column))):
            raise InputError(
                f"{source}, row {table.line(int(broken[0]))}: '{variable.name}' is an integer input, "
                f"but the table has {column[broken[0]]:g}."
            )
        low, high = variable.bounds
        slack = 1e-6 * (high - low)
        if outside := np.count_nonzero((column < low - slack) | (column > high + slack)):
            logger.warning(
                "%s: %d row(s) have '%s' outside [%g, %g]; they are used as they are.",
                *(source, outside, variable.name, low, high),
            )
