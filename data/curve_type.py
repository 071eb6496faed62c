"""The type of an output that is a curve in each run, and how users' tables and mappings hold one."""

import logging
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..tables.table import Table
from ..wording import span
from .curves import Curve, common_grid
from .output_type import ABSENT, ArrayType, Readings, Rows, measured_numbers

logger = logging.getLogger("krigflow")

_POSITION = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?:\s*[(\[].*[)\]])?")


@dataclass(frozen=True, eq=False)
class CurveType(ArrayType[Curve]):
    """A result is a `Curve`. A table holds it as columns NAME_POSITION, or as a Parquet column of lists.

    Attributes
    ----------
    grid : ndarray or None
        The positions that every run must span: those declared or, for a fitted output, the model's.
    over : str or None
        The name of the entry that holds each run's own positions.
    """

    kind = "curve"

    grid: Array | None = None
    over: str | None = None

    @property
    def _known_grid(self) -> Array:
        if self.grid is None:
            raise InputError(
                f"'{self.name}' has positions of its own, so y must be a dict with '{self.name}' and "
                f"'{self.over}'."
            )
        return self.grid

    @property
    def _positions_key(self) -> str:
        """The column that holds the positions, beside a column of lists."""
        return f"{self.name}_positions"

    @property
    def width(self) -> int:
        return len(self._known_grid)

    @property
    def headings(self) -> list[str]:
        """NAME_POSITION for each point of the grid, with digits for a millionth of the smallest step."""
        grid = self._known_grid
        with np.errstate(divide="ignore"):
            steps = np.minimum(np.diff(grid, prepend=-np.inf), np.diff(grid, append=np.inf))
            digits = np.clip(np.ceil(np.log10(np.abs(grid) / steps)) + 6, 7, 17).astype(int)
        return [f"{self.name}_{x:.{count}g}" for x, count in zip(grid.tolist(), digits.tolist(), strict=True)]

    def shaped(self, columns: Array) -> Array:
        return columns

    def cells(self, result: Curve | None) -> list[Any]:
        grid = self._known_grid
        if result is None or not len(grid) or not result.spans(grid):
            return [None] * len(grid)
        return result.on(grid).tolist()

    def values_at(self, result: Curve, positions: Array) -> Array:
        return replace(self, grid=positions)._on_grid([result])[0]

    def covering(self, results: Sequence[Curve]) -> Self:
        if (grid := self.grid) is None:
            grid = common_grid(results) if results else np.empty(0)
        if any(not np.array_equal(each.positions, grid) for each in results):
            logger.warning(
                "'%s' is interpolated to one grid. The folder's Parquet files have each run's own.", self.name
            )
        return replace(self, grid=grid)

    @property
    def level_name(self) -> str:
        return f"mean of {self.name}"

    def least(self, result: Curve) -> float:
        return float(result.values.min())

    def result_of(self, values: Any, positions: Any) -> Curve:
        return Curve.of(positions, values, self.grid)

    def agree(self, known: Curve, told: Curve) -> bool:
        # Headings round the positions, which moves an interpolated value by a millionth of a step.
        slack = 1e-12 * np.abs(known.values).max() + 1e-5 * np.abs(np.diff(known.values)).max()
        return known.spans(told.positions) and bool(
            np.abs(known.on(told.positions) - told.values).max() <= slack
        )

    def conformed(self, stored: Any) -> Curve | None:
        if not isinstance(stored, Curve):
            return None
        try:
            return Curve.of(stored.positions if self.over else None, stored.values, self.grid)
        except InputError:
            return None

    def summary(self, result: Curve) -> str:
        return f"a curve of {len(result):,} values"

    @property
    def stored_columns(self) -> tuple[str, ...]:
        return self.name, self._positions_key

    def stored(self, result: Curve) -> tuple[Any, ...]:
        return result.values, result.positions

    def restored(self, cells: Sequence[Any]) -> Curve:
        values, positions = cells
        return Curve(positions, values)

    def is_in(self, table: Table) -> bool:
        return self.name in table.lists or len(self.columns_among(table.names)) > 1

    def keys_to_declare(self, table: Table) -> dict[str, Any]:
        """The `over` or the `grid` that declares the curve as a table has it."""
        if self._positions_key in table.lists:
            return {"over": self._positions_key}
        lengths = [len(cell) for cell in table.lists.get(self.name, ()) if cell is not None]
        return {"grid": max(lengths) if lengths else self._columns(table.names)[1]}

    def columns_among(self, names: Sequence[str]) -> list[str]:
        return self._columns(names)[0]

    def _columns(self, names: Sequence[str]) -> tuple[list[str], Array]:
        """The headings NAME_POSITION among `names`, and their positions, in rising order."""
        prefix = f"{self.name}_"
        found = sorted(
            (float(match[1]), index)
            for index, heading in enumerate(names)
            if heading.startswith(prefix) and (match := _POSITION.fullmatch(heading, len(prefix)))
        )
        return [names[index] for _, index in found], np.array([position for position, _ in found])

    def keys_among(self, keys: Sequence[str]) -> set[str]:
        own = {self.name} if self.name in keys else set(self.columns_among(keys))
        return own and own | {key for key in keys if key in (self.over, self._positions_key)}

    def read_table(self, table: Table, only: Rows) -> list[Curve | str]:
        name = self.name
        if name in table.lists:
            positions = table.lists.get(self._positions_key, table.lists.get(self.over or ""))
            return self._checked(table.source, positions, table.lists[name])
        headings, shared = self._columns(table.names)
        if len(headings) < 2:
            raise InputError(
                f"{table.source} has no columns for the curve '{name}'. Head each with its position, "
                f"as in {name}_0, {name}_0.5, {name}_1."
            )
        rows = np.asarray(only, dtype=bool)
        values, good = np.full((len(table), len(headings)), np.nan), table.subset(rows)
        for column, heading in enumerate(headings):
            values[rows, column] = good.numbers(heading, allow_missing=True)
        return self._from_columns(table.source, shared, values)

    def check_unit(self, table: Table) -> None:
        table.check_unit(self.name, self.unit, columns=self.columns_among(table.names))

    def read_mapping(self, data: Mapping[str, Any], rows: int) -> list[Curve | str]:
        name = self.name
        if name not in data:
            headings, shared = self._columns(list(data))
            if len(headings) < 2:
                raise InputError(f"The data has no '{name}', and no columns such as {name}_0 and {name}_0.5.")
            try:
                values = np.column_stack([np.asarray(data[heading], dtype=float) for heading in headings])
            except (TypeError, ValueError) as error:
                raise InputError(f"The columns of '{name}' must hold numbers ({error}).") from None
            return self._from_columns("The data", shared, values)
        key = next((each for each in (self._positions_key, self.over) if each in data), None)
        if key is None and self.grid is None:
            raise InputError(f"The data has no '{self.over}', which holds the positions of '{name}'.")
        positions = None if key is None else _by_row(data[key], key, rows, may_share=True)
        return self._checked("The data", positions, _by_row(data[name], name, rows, may_share=False))

    def _from_columns(self, source: str, positions: Array, values: Array) -> list[Curve | str]:
        """Each row's curve. Where runs have positions of their own, an empty cell is one that a run lacks."""
        if (grid := self.grid) is not None and len(grid) == len(positions):
            rounding = np.minimum(1e-5 * np.abs(grid), 0.01 * np.gradient(grid))  # of the headings
            positions = grid if (np.abs(positions - grid) <= rounding).all() else positions
        given = np.ones(values.shape, dtype=bool) if self.over is None else ~np.isnan(values)
        if grid is not None and not Curve(positions, positions).spans(grid):
            raise InputError(
                f"{source} has '{self.name}' from {positions[0]:g} to {positions[-1]:g}, but its grid needs "
                f"{grid[0]:g} to {grid[-1]:g}."
            )
        return self._checked(
            source, [positions[row] for row in given], [y[row] for y, row in zip(values, given, strict=True)]
        )

    def _checked(
        self, source: str, positions: Sequence[Any] | None, values: Sequence[Any]
    ) -> list[Curve | str]:
        """Each row's curve. Gaps or a short run fail that row alone, but a wrong shape raises."""
        found: list[Curve | str] = []
        for row, y in enumerate(values):
            try:
                numbers = np.asarray(y, dtype=float)
            except (TypeError, ValueError):
                raise InputError(
                    f"{source}: '{self.name}' is not a list of numbers at index {row}."
                ) from None
            if not np.isfinite(numbers).any():
                found.append(ABSENT)
                continue
            x = None if positions is None else positions[row]
            try:
                found.append(Curve.of(x, numbers, self.grid))
            except InputError as error:
                if numbers.ndim != 1 or numbers.shape != np.asarray(self.grid if x is None else x).shape:
                    raise InputError(f"{source}: '{self.name}' {error} (index {row}).") from None
                found.append(str(error))
        return found

    def held_out_in_table(self, table: Table, only: Rows) -> Array:
        self.check_unit(table)
        # Lists with no positions of their own are on the grid. Other curves need not span it.
        is_on_grid = self.name in table.lists and self._positions_key not in table.lists
        lenient = self if is_on_grid else replace(self, grid=None, over=self.name)
        return self._on_grid(lenient.read_table(table, only))

    def held_out_in_mapping(self, data: Mapping[str, Any], rows: int) -> Array:
        is_on_grid = self.keys_among(list(data)) == {self.name}
        over = self.over or (None if self.name in data else self.name)
        lenient = replace(self, grid=self.grid if is_on_grid else None, over=over)
        return self._on_grid(lenient.read_mapping(data, rows))

    def _on_grid(self, found: Sequence[Curve | str]) -> Array:
        """A row of values for each curve, with NaN where it does not reach."""
        grid = self._known_grid
        Y = np.full((len(found), len(grid)), np.nan)
        for y, curve in zip(Y, found, strict=True):
            if isinstance(curve, Curve):
                y[:] = (
                    curve.on(grid)
                    if curve.spans(grid)
                    else np.interp(grid, curve.positions, curve.values, np.nan, np.nan)
                )
        return Y

    def measured_in_table(self, table: Table) -> Readings | None:
        self.check_unit(table)
        if self.name in table.lists:
            return self._measured_in_lists(table.lists)
        return self._measured_in_columns(table.names, lambda key: table.numbers(key, allow_missing=True))

    def measured_in_mapping(self, data: Mapping[str, Any]) -> Readings | None:
        if self.name in data:
            return self._measured_in_lists(data)
        return self._measured_in_columns(list(data), lambda key: measured_numbers(key, data[key], 1))

    def _measured_in_columns(self, names: Sequence[str], column: Callable[[str], Array]) -> Readings | None:
        name, (headings, positions) = self.name, self._columns(names)
        if not headings:
            if name in names:
                raise InputError(
                    f"'{name}' is a curve. Give it a column for each position, as in {name}_0.5."
                )
            return None
        columns = [column(heading) for heading in headings]
        if len({len(each) for each in columns}) > 1:
            raise InputError(f"The columns of '{name}' differ in length.")
        return Readings(positions, np.column_stack(columns), headings)

    def _measured_in_lists(self, data: Mapping[str, Any]) -> Readings:
        values, key = measured_numbers(self.name, data[self.name], 2), self._positions_key
        positions = measured_numbers(key, data[key], 2) if key in data else self._known_grid[None]
        if positions.shape[1] != values.shape[1]:
            raise InputError(
                f"'{self.name}' has {values.shape[1]:,} values in a row, but {positions.shape[1]:,} "
                f"positions. For other positions than the model's grid, give them as '{key}'."
            )
        if not (positions == positions[0]).all():
            raise InputError(f"'{key}' must be the same numbers in every row. Mark a missing value with NaN.")
        return Readings(positions[0], values, [key] if key in data else [])

    def check_measured(self, positions: Array) -> None:
        if not Curve(grid := self._known_grid, grid).spans(positions):
            raise InputError(
                f"'{self.name}' is measured from {span(positions[0], positions[-1])}, but the model knows it "
                f"only from {span(grid[0], grid[-1])}. Drop the rest."
            )


def _by_row(entry: Any, name: str, rows: int, *, may_share: bool) -> list[Any]:
    """An entry's cell for each run. A flat list of numbers is the only run's, or the positions of all."""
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
