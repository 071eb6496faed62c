"""What one run's result of an output is, and how it is read, compared, stored and shown."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np

from ..arrays import Array, Mask
from ..errors import InputError
from ..tables.table import Table

R = TypeVar("R")

ABSENT = "has no values"
LEAST_DIGITS = 5  # of a result, for it to count as the rounding of a known one
Rows = Sequence[bool] | Mask  # which rows of a table to read; the others may hold anything


class Readings(NamedTuple):
    """The measurements of one output.

    Attributes
    ----------
    positions : ndarray
        Where it was measured; a scalar has one position.
    values : ndarray of shape (measurements, positions)
        NaN is a gap.
    keys : list of str
        The columns or entries that they were read from.
    """

    positions: Array
    values: Array
    keys: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class OutputType(ABC, Generic[R]):
    """The type of one output, whose results are of the class R. `Output.type` chooses it.

    Attributes
    ----------
    kind : str
        The type's name, by which its fitted model and its section of the report are found.
    is_number : bool
        Whether a result is one number, as a goal or a histogram needs.
    """

    kind: ClassVar[str]
    is_number: ClassVar[bool]

    name: str
    unit: str

    @property
    @abstractmethod
    def width(self) -> int:
        """The number of columns that a result takes in an array."""

    @property
    @abstractmethod
    def headings(self) -> list[str]:
        """The headings of a result's columns in a table."""

    @abstractmethod
    def shaped(self, columns: Array) -> Array:
        """The results of several runs as users see them, from an array with `width` along its second axis."""

    @abstractmethod
    def cells(self, result: R | None) -> list[Any]:
        """A result's cells under `headings`."""

    @abstractmethod
    def values_at(self, result: R, positions: Array) -> Array:
        """A result's values at some positions, with NaN where it has none. A number has no positions."""

    def covering(self, results: Sequence[R]) -> Self:
        """A type like this one, with headings that suit all these results."""
        return self

    @property
    def level_name(self) -> str:
        """What to call the number that stands for a result in Y."""
        return self.name

    @abstractmethod
    def result_of(self, values: Any, positions: Any) -> R:
        """The result that a run's values make, or an `InputError` that can follow the output's name."""

    @abstractmethod
    def agree(self, known: R, told: R) -> bool:
        """Whether a result is the known one, but for what a table rounds."""

    @abstractmethod
    def conformed(self, stored: Any) -> R | None:
        """A result stored under an earlier declaration, as one of this type; None if it no longer fits."""

    @abstractmethod
    def summary(self, result: R) -> str:
        """A result in a few words, or to six digits."""

    @property
    @abstractmethod
    def stored_columns(self) -> tuple[str, ...]:
        """The names of a result's Parquet columns, the output's own first."""

    @abstractmethod
    def stored(self, result: R) -> tuple[Any, ...]:
        """A result's cells under `stored_columns`: numbers if `is_number`, and else arrays."""

    @abstractmethod
    def restored(self, cells: Sequence[Any]) -> R:
        """The result that `stored` gave these cells for."""

    @abstractmethod
    def is_in(self, table: Table) -> bool:
        """Whether a table has the output."""

    @abstractmethod
    def columns_among(self, names: Sequence[str]) -> list[str]:
        """The headings that belong to the output."""

    @abstractmethod
    def read_table(self, table: Table, only: Rows) -> Sequence[R | str]:
        """Each row's result. A row that has none holds NaN, or a reason that can follow the output's name."""

    def check_unit(self, table: Table) -> None:
        """Warn if a table gives the output in another unit. By default its headings have none."""

    @abstractmethod
    def held_out_in_table(self, table: Table, only: Rows) -> Array:
        """A table's results, `shaped` as predictions are, with NaN for every value that it lacks."""

    @abstractmethod
    def measured_in_table(self, table: Table) -> Readings | None:
        """The measurements in a table, or None if it has none of this output."""

    @abstractmethod
    def measured_in_mapping(self, data: Mapping[str, Any]) -> Readings | None:
        """The measurements in a mapping, or None if it has none of this output."""

    def check_measured(self, positions: Array) -> None:
        """Refuse measurements at rising positions where no prediction can be made."""


class ArrayType(OutputType[R]):
    """A type whose result is many numbers, so that no plain column of a data frame can hold it."""

    is_number = False

    @abstractmethod
    def least(self, result: R) -> float:
        """The smallest value of a result, which decides whether a log scale can take it."""

    @abstractmethod
    def keys_among(self, keys: Sequence[str]) -> set[str]:
        """The keys of a mapping that hold the results or their positions; none if it lacks the output."""

    @abstractmethod
    def read_mapping(self, data: Mapping[str, Any], rows: int) -> Sequence[R | str]:
        """Each run's result, or why it has none: `ABSENT`, or a reason that can follow the output's name."""

    @abstractmethod
    def held_out_in_mapping(self, data: Mapping[str, Any], rows: int) -> Array:
        """A mapping's results, `shaped` as predictions are, with NaN for every value that it lacks."""


def level_of(result: Any) -> float:
    """The number that stands for a result in Y: the number itself, an array's `level`, or NaN for None."""
    return np.nan if result is None else getattr(result, "level", result)


def has_result(read: Any) -> bool:
    """Whether an entry of `OutputType.read_table` is a result."""
    return not isinstance(read, str) and math.isfinite(level_of(read))


def by_output(types: Sequence[OutputType[Any]], values: Array) -> dict[str, Array]:
    """Split an array that has these outputs' columns side by side along its second axis."""
    parts = np.split(values, np.cumsum([each.width for each in types])[:-1], axis=1)
    return {each.name: each.shaped(part) for each, part in zip(types, parts, strict=True)}


def measured_numbers(name: str, given: Any, dimensions: int) -> Array:
    """An entry of the user's measurements as an array with so many dimensions."""
    try:
        values = np.array(
            given.tolist() if hasattr(given, "tolist") else given, dtype=float, ndmin=dimensions
        )
    except (TypeError, ValueError, OverflowError):
        values = None
    if values is None or values.ndim != dimensions:
        shape = "a flat list of numbers" if dimensions == 1 else "rows of numbers, all of one length"
        raise InputError(f"The measurements' '{name}' must be {shape}.")
    return values


def is_rounded(one: float, other: float, least_digits: int) -> bool:
    """Whether either number is the other as a table would print it, to at least so many digits."""
    if math.isclose(one, other, rel_tol=1e-12):
        return True
    return any(
        float(f"{a:.{digits}g}") == b
        for a, b in ((one, other), (other, one))
        for digits in range(least_digits, 13)
    )
