"""The type of an output that is one number in each run."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..tables.table import Table
from .output_type import LEAST_DIGITS, OutputType, Readings, Rows, is_rounded, measured_numbers


class ScalarType(OutputType[float]):
    """A result is a float, in one column that has the output's name."""

    kind, is_number = "scalar", True

    @property
    def width(self) -> int:
        return 1

    @property
    def headings(self) -> list[str]:
        return [self.name]

    def shaped(self, columns: Array) -> Array:
        return columns[:, 0]

    def cells(self, result: float | None) -> list[Any]:
        return [result]

    def values_at(self, result: float, positions: Array) -> Array:
        return np.array([result])

    def result_of(self, values: Any, positions: Any) -> float:
        return float(values[0])

    def agree(self, known: float, told: float) -> bool:
        return is_rounded(known, told, LEAST_DIGITS)

    def conformed(self, stored: Any) -> float | None:
        return stored if isinstance(stored, int | float) else None

    def summary(self, result: float) -> str:
        return f"{result:.6g}"

    @property
    def stored_columns(self) -> tuple[str, ...]:
        return (self.name,)

    def stored(self, result: float) -> tuple[Any, ...]:
        return (result,)

    def restored(self, cells: Sequence[Any]) -> float:
        return cells[0]

    def is_in(self, table: Table) -> bool:
        return table.has(self.name)

    def columns_among(self, names: Sequence[str]) -> list[str]:
        return [self.name]

    def read_table(self, table: Table, only: Rows) -> list[float]:
        return table.numbers(self.name, allow_missing=True, only=only).tolist()

    def check_unit(self, table: Table) -> None:
        table.check_unit(self.name, self.unit)

    def held_out_in_table(self, table: Table, only: Rows) -> Array:
        self.check_unit(table)
        return table.numbers(self.name, allow_missing=True, only=only)

    def measured_in_table(self, table: Table) -> Readings | None:
        if not self.is_in(table):
            return None
        self.check_unit(table)
        return Readings(np.zeros(1), table.numbers(self.name, allow_missing=True)[:, None])

    def measured_in_mapping(self, data: Mapping[str, Any]) -> Readings | None:
        if self.name not in data:
            return None
        return Readings(np.zeros(1), measured_numbers(self.name, data[self.name], 1)[:, None])
