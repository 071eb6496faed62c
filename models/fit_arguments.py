"""The arguments of `fit`, from whatever form the user has them in, checked."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Array, Mask
from ..data.outputs import Output, parse_outputs
from ..errors import InputError
from ..inputs.variables import (
    Variable,
    default_names,
    parse_variable,
)
from ..limits import (
    LARGEST_OUTPUT,
    MAX_EVALUATIONS,
    MAX_INPUTS,
    MAX_OUTPUTS,
    MIN_POINTS,
)
from ..tables.frames import Column, Columns, infer_variable, numbers

Inputs = Sequence[str | Variable] | Mapping[str, Any]
Outputs = Sequence[str | Output] | Mapping[str, Any]


def noise_column(name: str, points: Columns, results: Columns) -> Column:
    """The column that an output names as its noise, from y or else from X."""
    return (results if name in (results.names or ()) else points).select([name])[0]


def noise_table(noise: Any, outputs: Sequence[str], rows: int) -> Array | None:
    """Known standard deviations shaped as Y, NaN where unknown, from a number, array or named columns."""
    if noise is None:
        return None
    table = np.full((rows, len(outputs)), np.nan)
    try:
        if isinstance(noise, Mapping) or hasattr(noise, "columns"):
            for name in noise if isinstance(noise, Mapping) else noise.columns:
                table[:, list(outputs).index(name)] = noise[name]
        else:
            values = np.asarray(noise, dtype=float)
            table[:] = values[:, None] if values.shape == (rows,) else values
    except (TypeError, ValueError):
        raise InputError(
            f"noise must be a number, an array shaped as y, or either by the names {', '.join(outputs)}."
        ) from None
    if (table < 0).any() or (table > LARGEST_OUTPUT).any():
        raise InputError("noise holds standard deviations, so it must be finite and not negative.")
    return table


def check_shapes(points: Columns, results: Columns) -> None:
    """Refuse an X and a y that are empty, too large, or unequally long."""
    for columns, what in ((points, "X"), (results, "y")):
        if not columns.rows:
            raise InputError(f"{what} is empty. A fit needs at least {MIN_POINTS} runs, one in each row.")
    if points.rows != results.rows:
        raise InputError(f"X has {points.rows} rows but y has {results.rows}. Give each a row for every run.")
    check_sizes(points.rows, len(points.values), len(results.values))


def check_sizes(rows: int, inputs: int, outputs: int) -> None:
    """Refuse data with more rows, inputs or outputs than the limits allow."""
    for count, limit, what in (
        (rows, MAX_EVALUATIONS, "rows"),
        (inputs, MAX_INPUTS, "inputs"),
        (outputs, MAX_OUTPUTS, "outputs"),
    ):
        if count > limit:
            raise InputError(f"The data has {count:,} {what}; the limit is {limit:,}. Fit a subset.")


def _pick(columns: Columns, wanted: Sequence[str], what: str) -> list[Column]:
    """The wanted columns: by name from a data frame, and in order from an array."""
    if not wanted or len(set(wanted)) < len(wanted) or not all(isinstance(name, str) for name in wanted):
        raise InputError(f"The names of the {what} must be text, each given once, not {list(wanted)}.")
    if columns.names is not None and not columns.one_dimensional:
        return columns.select(wanted)
    if len(wanted) != len(columns.values):
        raise InputError(f"{len(wanted)} {what} are named, but the data has {len(columns.values)} columns.")
    return columns.values


def variables_and_columns(points: Columns, inputs: Inputs | None) -> tuple[list[Variable], list[Column]]:
    """The inputs, as declared or as the data implies them, and the column of each."""
    if inputs is None:
        inputs = points.names or default_names("x", len(points.values))
    if isinstance(inputs, Mapping):
        declared = list(inputs.items())
    else:
        listed = [inputs] if isinstance(inputs, str) else inputs
        declared = [(item.name, item) if isinstance(item, Variable) else (item, None) for item in listed]
    columns = _pick(points, [name for name, _ in declared], "inputs")
    variables = [
        infer_variable(name, column, name in points.categorical)
        if definition is None
        else parse_variable(name, definition)
        for (name, definition), column in zip(declared, columns, strict=True)
    ]
    return variables, columns


def outputs_and_values(results: Columns, outputs: Outputs | None) -> tuple[tuple[Output, ...], Array]:
    """The declared outputs, and Y with NaN for each missing result."""
    count = len(results.values)
    if outputs is None:
        outputs = results.names or (("y",) if count == 1 else default_names("y", count))
    declared = parse_outputs(outputs)
    columns = _pick(results, [each.name for each in declared], "outputs")
    absent = np.column_stack([_absent(column) for column in columns])
    absent &= ~absent.all(axis=1, keepdims=True)  # a row with no result at all is a mistake
    Y = np.full(absent.shape, np.nan)
    for output, column, y, gaps in zip(declared, columns, Y.T, absent.T, strict=True):
        y[:] = np.where(
            gaps,
            np.nan,
            numbers(
                np.where(gaps, 1, column.astype(object)) if gaps.any() else column, f"Output '{output.name}'"
            ),
        )
        if len(wrong := np.flatnonzero(np.isnan(output.usable(y)) & ~gaps)):
            raise InputError(
                f"Output '{output.name}' is on a log scale, but is {y[wrong[0]]:g} at index {wrong[0]}."
            )
    return declared, Y


def _absent(column: Column) -> Mask:
    if column.dtype.kind in "biuf":
        return np.isnan(column)
    return np.array([str(value).strip() in ("", "None", "nan", "<NA>") for value in column.tolist()])
