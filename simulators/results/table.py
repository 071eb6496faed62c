"""A table of one run, gathered row by row. Only the columns in use are kept."""

import math
from array import array
from collections.abc import Collection, Sequence

import numpy as np

from ...arrays import Array
from ...errors import suggest
from ...limits import MAX_TABLE_ROWS
from ...tables.lexer import is_numeric, parse_number
from ..request import RunFailed
from .names import columns_called, identifier

_BUFFERED_CELLS = 100_000


class ResultTable:
    """A table that a run wrote, with the columns in use and the trend of its key.

    `numeric` are the places of the columns that hold numbers. The first of them is the *key*.
    """

    def __init__(
        self, file: str, names: Sequence[str], first_row: Sequence[str], wanted: Collection[str]
    ) -> None:
        self.file = file
        self.names = list(names)
        self.used = {place for name in wanted for place in columns_called(name, names)}
        self.key = next(place for place, cell in enumerate(first_row) if is_numeric(cell))
        self.numeric = [
            place for place, cell in enumerate(first_row) if is_numeric(cell) or place in self.used
        ]
        self.first_line = self.last_line = self.count = 0
        self.first_rows: list[list[str]] = []
        self.warning: str | None = None
        self.files_matched = 1
        self.ended_by: str | None = None  # the line of text below it
        self.key_rises = True  # it has never fallen
        self.longest_step = 0.0
        self.shortest_step = math.inf
        self.first_key = self.last_key = math.nan
        self._columns = {place: array("d") for place in self.used}
        self._spoilt: dict[int, tuple[int, str]] = {}  # by column: the first line with no finite number
        self._values: list[float] = []
        self._lines: list[int] = []

    def add(self, line: int, values: Sequence[float]) -> None:
        """Add a row, given as the values of its `numeric` columns."""
        self._values += values
        self._lines.append(line)
        if len(self._values) > _BUFFERED_CELLS:
            self.settle()

    def add_cells(self, line: int, cells: Sequence[str]) -> None:
        numbers = [parse_number(cells[place]) for place in self.numeric]
        for place, number in zip(self.numeric, numbers, strict=True):
            if number is None:
                self._spoilt.setdefault(place, (line, cells[place]))
        self.add(line, [math.nan if number is None else number for number in numbers])

    def settle(self) -> None:
        """Bring the counts and the key's trend up to date with the rows added."""
        if not self._lines:
            return
        block = np.array(self._values).reshape(len(self._lines), -1)
        for place, column in self._columns.items():
            values = block[:, self.numeric.index(place)]
            column.frombytes(values.tobytes())
            if len(wrong := np.flatnonzero(~np.isfinite(values))):
                self._spoilt.setdefault(place, (self._lines[wrong[0]], str(values[wrong[0]])))
        keys = block[:, self.numeric.index(self.key)]
        with np.errstate(all="ignore"):
            steps = np.diff(keys, prepend=self.last_key) if self.count else np.diff(keys)
        self.key_rises &= bool((steps >= 0).all())
        self.longest_step = steps.max(initial=self.longest_step)
        self.shortest_step = steps.min(initial=self.shortest_step)
        self.first_key, self.last_key = self.first_key if self.count else keys[0], keys[-1]
        self.first_line, self.last_line = self.first_line or self._lines[0], self._lines[-1]
        self.count += len(self._lines)
        self._values, self._lines = [], []
        if self.count > MAX_TABLE_ROWS:
            raise RunFailed(f"it has over {MAX_TABLE_ROWS:,} rows. Have the solver write fewer")

    def column(self, name: str) -> Array:
        """One of the wanted columns, if it is there and all of it is finite numbers."""
        places = columns_called(name, self.names)
        if not places:
            known = [identifier(each) for each in self.names if each]
            raise RunFailed(f"{self.file} has no column '{name}'. {suggest(name, known)}")
        for place in places:
            if place in self._spoilt:
                line, text = self._spoilt[place]
                raise RunFailed(
                    f"{self.file}, line {line}: column '{name}' holds {text[:40]!r}, not a finite number"
                )
        first, *others = (np.frombuffer(self._columns[place]) for place in places)
        if not all(np.array_equal(first, other) for other in others):
            raise RunFailed(
                f"{self.file} has {len(places)} different columns called '{name}'. Name them under `columns`"
            )
        return first
