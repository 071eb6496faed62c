"""A table of one run, gathered row by row. Only the columns in use are kept."""

import math
import re
from array import array
from collections.abc import Collection, Sequence

import numpy as np

from ...arrays import Array, Mask
from ...errors import suggest
from ...limits import MAX_TABLE_ROWS
from ...tables.lexer import is_numeric, parse_number
from ..request import RunFailed
from .account import Account
from .headers import Header
from .names import columns_called, identifier

_BUFFERED_CELLS = 100_000
_MOST_NOTED = 1000  # falls of the key, and spoilt cells of a column
_TIME = re.compile(r"t|(?i:.*(?:time|zeit|temps).*)")
_FREQUENCY = re.compile(r"(?i:freq.*|omega)")
_STEP = re.compile(r"(?i:step|it|iter|iterations?|cycle|increment|inc|epoch)")


class ResultTable:
    """A table that a run wrote, with the columns in use and the trend of its key.

    `numeric` are the places of the columns that hold numbers. The first of them is the *key*.
    """

    def __init__(
        self,
        file: str,
        names: Sequence[str],
        first_row: Sequence[str],
        wanted: Collection[str],
        header: Header | None,
        account: Account,
        *,
        has_key: bool = False,  # keep the key, though it is not wanted
    ) -> None:
        self.file, self.names, self.header, self.account = file, list(names), header, account
        self.used = {place for name in wanted for place in columns_called(name, names)}
        self.key = next(place for place, cell in enumerate(first_row) if is_numeric(cell))
        self.used |= {self.key} if has_key else set()
        self.numeric = [
            place for place, cell in enumerate(first_row) if is_numeric(cell) or place in self.used
        ]
        self.first_line = self.last_line = self.count = 0
        self.first_rows: list[list[str]] = []
        self.files_matched = 1
        self.falls: dict[int, int] = {}  # by row: the lines whose key is below the one before
        self.key_rises = True  # it has never fallen
        self.starts_over = False  # it has fallen to its first value or below
        self.longest_step = 0.0
        self.shortest_step = math.inf
        self.first_key = self.last_key = self.key_before = math.nan
        self.has_whole_keys = True
        self.sums = np.zeros(len(self.numeric))
        self.lowest, self.highest = self.sums + np.inf, self.sums - np.inf
        self._columns = {place: array("d") for place in self.used}
        self._blanks = {place: array("q") for place in self.used}  # the rows with an empty cell
        self._spoilt: dict[int, dict[int, tuple[int, str]]] = {place: {} for place in self.used}  # by row
        self._kept: Mask | slice = slice(None)
        self._values: list[float] = []
        self._lines: list[int] = []

    @property
    def warning(self) -> str | None:
        return " ".join(self.account.doubts.values()) or None

    def _key_is_called(self, pattern: re.Pattern[str]) -> bool:
        names = [self.names, self.header.names if self.header else self.names]
        return any(pattern.fullmatch(re.sub(r"\s*[(\[/].*", "", each[self.key])) for each in names)

    @property
    def key_is_time(self) -> bool:
        return self._key_is_called(_TIME)

    @property
    def is_history(self) -> bool:
        """Whether the key's name says that it counts time or steps, so that only a restart takes it back."""
        return self.key_is_time or self._key_is_called(_STEP)

    @property
    def is_sweep(self) -> bool:
        return self._key_is_called(_FREQUENCY)

    def add(self, line: int, values: Sequence[float]) -> None:
        """Add a row, given as the values of its `numeric` columns."""
        self._values += values
        self._lines.append(line)
        if len(self._values) > _BUFFERED_CELLS:
            self.settle()

    def add_cells(self, line: int, cells: Sequence[str]) -> None:
        numbers = [parse_number(cells[place]) for place in self.numeric]
        row = self.count + len(self._lines)
        for place, number in zip(self.numeric, numbers, strict=True):
            if number is None and place in self.used:
                if not cells[place]:
                    self._blanks[place].append(row)
                if cells[place] or len(self._blanks[place]) == 1:
                    self._note_spoilt(place, row, line, cells[place])
        self.add(line, [math.nan if number is None else number for number in numbers])

    def _note_spoilt(self, place: int, row: int, line: int, text: str) -> None:
        if len(self._spoilt[place]) < _MOST_NOTED:
            self._spoilt[place].setdefault(row, (line, text))

    def settle(self) -> None:
        """Bring the counts and the key's trend up to date with the rows added."""
        if not self._lines:
            return
        block = np.array(self._values).reshape(len(self._lines), -1)
        for place, column in self._columns.items():
            values = block[:, self.numeric.index(place)]
            column.frombytes(values.tobytes())
            if len(wrong := np.flatnonzero(~np.isfinite(values))):
                blanks = np.array(self._blanks[place][-len(values) :], dtype=int) - self.count
                for row in np.setdiff1d(wrong, blanks)[:_MOST_NOTED].tolist():
                    self._note_spoilt(place, self.count + row, self._lines[row], str(values[row]))
        keys = block[:, self.numeric.index(self.key)]
        with np.errstate(all="ignore"):
            steps = keys[1:] - keys[:-1]
            steps = np.concatenate([[keys[0] - self.last_key], steps]) if self.count else steps
            self.sums += block.sum(axis=0)
        self.lowest, self.highest = np.fmin(self.lowest, block.min(0)), np.fmax(self.highest, block.max(0))
        if not (steps >= 0).all():
            self.key_rises = False
            rows = np.flatnonzero(~(steps >= 0)) + (not self.count)
            self.starts_over |= not (keys[rows] > (self.first_key if self.count else keys[0])).all()
            noted = rows[: _MOST_NOTED - len(self.falls)].tolist()
            self.falls |= {self.count + row: self._lines[row] for row in noted}
        self.longest_step = steps.max(initial=self.longest_step)
        self.shortest_step = steps.min(initial=self.shortest_step, where=steps >= 0)
        self.has_whole_keys = self.has_whole_keys and bool((keys == np.rint(keys)).all())
        self.key_before = float(keys[-2]) if len(keys) > 1 else self.last_key
        self.first_key, self.last_key = self.first_key if self.count else float(keys[0]), float(keys[-1])
        self.first_line, self.last_line = self.first_line or self._lines[0], self._lines[-1]
        self.count += len(self._lines)
        self._values, self._lines = [], []
        if self.count > MAX_TABLE_ROWS:
            raise RunFailed(f"it has over {MAX_TABLE_ROWS:,} rows. Have the solver write fewer")

    @property
    def has_all_falls(self) -> bool:
        return len(self.falls) < _MOST_NOTED

    def values_at(self, place: int) -> Array:
        """A column in use, with NaN where it has no number."""
        return np.frombuffer(self._columns[place])[self._kept]

    def keep_rows(self, kept: Mask) -> None:
        self._kept, self.count = kept, int(kept.sum())
        self.key_rises = bool((np.diff(self.values_at(self.key)) >= 0).all())

    def filled_at(self, place: int) -> Mask | None:
        """The rows with a value, if the column is written less often than the rows are; else None."""
        if not self._blanks[place]:
            return None
        filled = np.ones(len(self._columns[place]), dtype=bool)
        filled[self._blanks[place]] = False
        filled = filled[self._kept]
        rows = np.flatnonzero(filled)
        if not len(rows) or len(filled) - len(rows) < 2:
            return None
        strides = np.diff(rows, prepend=-1)
        has_stopped = len(filled) - rows[-1] > strides.max()
        return None if has_stopped or (strides[1:] == 1).any() else filled

    def filled(self, name: str) -> Mask | None:
        return self.filled_at(self._places(name)[0])

    def _places(self, name: str) -> list[int]:
        if not (places := columns_called(name, self.names)):
            known = [identifier(each) for each in self.names if each]
            raise RunFailed(f"{self.file} has no column '{name}'. {suggest(name, known)}")
        return places

    def column(self, name: str, rows: Mask | None = None) -> Array:
        """A wanted column, at `rows` or wherever it is written, if all of that is finite numbers."""
        places = self._places(name)
        filled = self.filled(name)
        first, *others = columns = [self.values_at(place) for place in places]
        for place, values in zip(places, columns, strict=True):
            if not np.isfinite(values if filled is None else values[filled]).all():
                raise self._fault(name, place, is_sparse=filled is not None)
        if not all(np.array_equal(first, other, equal_nan=True) for other in others):
            raise RunFailed(
                f"{self.file} has {len(places)} different columns called '{name}'. Name them under `columns`"
            )
        rows = filled if rows is None else rows
        return first if rows is None else first[rows]

    def _fault(self, name: str, place: int, *, is_sparse: bool) -> RunFailed:
        for row, (line, text) in sorted(self._spoilt[place].items()):
            if (isinstance(self._kept, slice) or self._kept[row]) and (text or not is_sparse):
                return RunFailed(
                    f"{self.file}, line {line}: column '{name}' holds {text[:40]!r}, not a finite number"
                )
        return RunFailed(f"{self.file}: column '{name}' has a cell that is not a finite number")
