"""Curves in users' tables, arrays and data frames."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Array, Mask
from ..errors import InputError
from ..tables.table import Table
from .curves import Curve, curve_columns, positions_column

ABSENT = "has no values"
Found = list[Curve | str]  # for each row its curve, or why it has none


def has_curve(table: Table, name: str) -> bool:
    return name in table.lists or len(curve_columns(name, table.names)[0]) > 1


def keys_of_curve(names: Sequence[str], name: str, over: str | None) -> set[str]:
    """Which of a mapping's keys hold the curve or its positions; none if it lacks the curve."""
    own = {names[place] for place in curve_columns(name, names)[0]} if name not in names else {name}
    return own and own | {key for key in (over, positions_column(name)) if key is not None and key in names}


def curves_in_table(
    table: Table, name: str, grid: Array | None, over: str | None, only: Sequence[bool] | Mask
) -> Found:
    """From the columns NAME_POSITION, or a Parquet column of lists. Rows outside `only` are not read."""
    if name in table.lists:
        positions = table.lists.get(positions_column(name), table.lists.get(over or ""))
        return _checked(table.source, name, positions, table.lists[name], grid)
    places, shared = curve_columns(name, table.names)
    if len(places) < 2:
        raise InputError(
            f"{table.source} has no columns for the curve '{name}'. Head each with its position, "
            f"as in {name}_0, {name}_0.5, {name}_1."
        )
    values, good = np.full((len(table), len(places)), np.nan), table.subset(np.asarray(only, dtype=bool))
    for column, place in enumerate(places):
        values[np.asarray(only, dtype=bool), column] = good.numbers(table.names[place], allow_missing=True)
    return _wide(table.source, name, shared, values, grid, has_gaps=over is not None)


def curves_in_data(
    data: Mapping[str, Any], name: str, grid: Array | None, over: str | None, rows: int
) -> Found:
    """From a mapping whose entry has a curve for each row, or else from its columns NAME_POSITION."""
    if name not in data:
        names = list(data)
        places, shared = curve_columns(name, names)
        if len(places) < 2:
            raise InputError(f"The data has no '{name}', and no columns such as {name}_0 and {name}_0.5.")
        try:
            values = np.column_stack([np.asarray(data[names[place]], dtype=float) for place in places])
        except (TypeError, ValueError) as error:
            raise InputError(f"The columns of '{name}' must hold numbers ({error}).") from None
        return _wide("The data", name, shared, values, grid, has_gaps=bool(over))
    key = next((each for each in (positions_column(name), over) if each in data), None)
    if key is None and grid is None:
        raise InputError(f"The data has no '{over}', which holds the positions of '{name}'.")
    positions = None if key is None else _by_row(data[key], key, rows, may_share=True)
    return _checked("The data", name, positions, _by_row(data[name], name, rows, may_share=False), grid)


def _by_row(entry: Any, name: str, rows: int, *, may_share: bool) -> list[Any]:
    """A flat list of numbers is one curve: that of the only row, or the positions of all."""
    if isinstance(entry, np.ndarray) or hasattr(entry, "to_numpy"):
        entry = np.asarray(entry)
    cells = list(entry) if isinstance(entry, list | tuple) or np.ndim(entry) else [entry]
    is_flat = len(cells) > 1 and not any(hasattr(cell, "__len__") for cell in cells)
    if is_flat and (rows == 1 or (may_share and cells[0] is not None)):
        return [entry] * rows
    if len(cells) != rows:
        raise InputError(
            f"'{name}' has {len(cells):,} rows, but there are {rows:,} runs. Give a curve for each."
        )
    return cells


def _wide(
    source: str, name: str, positions: Array, values: Array, grid: Array | None, *, has_gaps: bool
) -> Found:
    """Where runs have positions of their own, an empty cell is one that this run lacks."""
    if grid is not None and len(grid) == len(positions):
        rounding = np.minimum(1e-5 * np.abs(grid), 0.01 * np.gradient(grid))  # of the headings
        positions = grid if (np.abs(positions - grid) <= rounding).all() else positions
    given = ~np.isnan(values) if has_gaps else np.ones(values.shape, dtype=bool)
    if grid is not None and not Curve(positions, positions).spans(grid):
        raise InputError(
            f"{source} has '{name}' from {positions[0]:g} to {positions[-1]:g}, but its grid needs "
            f"{grid[0]:g} to {grid[-1]:g}."
        )
    return _checked(
        source,
        name,
        [positions[row] for row in given],
        [y[row] for y, row in zip(values, given, strict=True)],
        grid,
    )


def _checked(
    source: str, name: str, positions: Sequence[Any] | None, values: Sequence[Any], grid: Array | None
) -> Found:
    """Missing numbers or a short run fail that row alone. A wrong shape is a mistake of the caller's."""
    found: Found = []
    for row, y in enumerate(values):
        try:
            numbers = np.asarray(y, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{source}: '{name}' is not a list of numbers at index {row}.") from None
        if not np.isfinite(numbers).any():
            found.append(ABSENT)
            continue
        x = None if positions is None else positions[row]
        try:
            found.append(Curve.of(x, numbers, grid))
        except InputError as error:
            if numbers.ndim != 1 or numbers.shape != np.asarray(grid if x is None else x).shape:
                raise InputError(f"{source}: '{name}' {error} (index {row}).") from None
            found.append(str(error))
    return found
