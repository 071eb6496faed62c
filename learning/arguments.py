"""What users hand to a `Learner`, checked and coded."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..data.outputs import parse_outputs
from ..errors import InputError
from ..inputs.space import Space
from ..inputs.variables import default_names
from ..limits import LARGEST_OUTPUT
from ..tables.frames import Column, code_columns, read_columns


def user_points(space: Space, X: Array) -> NDArray[Any]:
    """X with the choices themselves in place of their indices."""
    if all(variable.choices is None for variable in space.variables):
        return X.copy()
    return np.array([list(space.values(x).values()) for x in X], dtype=object).reshape(X.shape)


def _one_row_as_a_table(data: Any, names: Sequence[str]) -> Any:
    """A dict of single values, or a row of a data frame, keeps its names."""
    if hasattr(data, "to_dict") and np.ndim(data) == 1 and set(names) & set(data.to_dict()):
        data = data.to_dict()
    is_one_row = isinstance(data, Mapping) and all(
        item is None or np.isscalar(item) for item in data.values()
    )
    return [data] if is_one_row else data


def coded_points(space: Space, points: Any) -> Array:
    """X from rows in input order, one such row, or columns by name."""
    table = read_columns(_one_row_as_a_table(points, space.names), "X")
    return code_columns(space.variables, table.of_inputs(space.variables, "X needs"))


def results_table(y: Any, rows: int, outputs: tuple[str, ...]) -> tuple[tuple[str, ...], Array, bool]:
    """The outputs' names, Y with NaN for each missing result, and whether y was one-dimensional."""
    table = read_columns(np.nan if y is None else _one_row_as_a_table(y, outputs), "y")
    columns, flat = table.values, table.one_dimensional
    if flat and rows == 1 and table.rows > 1:  # the several outputs of one run
        columns, flat = list(columns[0][:, None]), False
    elif outputs and table.names is not None and not flat:
        columns = table.select(outputs)
    if not columns or len(columns[0]) != rows:
        raise InputError(f"X has {rows} rows but y has {table.rows}. Give one result for every point.")
    Y = np.column_stack([_numbers_or_failures(column) for column in columns])
    if outputs and flat and np.isnan(Y).all():
        Y = np.full((rows, len(outputs)), np.nan)
    if outputs and Y.shape[1] != len(outputs):
        raise InputError(f"y needs a column for each of {', '.join(outputs)}; got {Y.shape[1]}.")
    if (np.abs(Y) > LARGEST_OUTPUT).any():
        raise InputError(f"y exceeds {LARGEST_OUTPUT:g}. Rescale it, or tell NaN if the run failed.")
    unnamed = ("y",) if Y.shape[1] == 1 else default_names("y", Y.shape[1])
    return tuple(each.name for each in parse_outputs(outputs or table.names or unnamed)), Y, flat


def _numbers_or_failures(column: Column) -> Array:
    try:
        values = np.array(column, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"y must hold numbers, with NaN for a failed run ({error}).") from None
    return np.where(np.isfinite(values), values, np.nan)
