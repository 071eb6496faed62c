"""A table's columns by name, read as numbers, labels or inputs only when they are asked for."""

import copy
import logging
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array, Indices, Mask
from ..errors import InputError, suggest
from ..inputs.variables import Variable
from ..wording import listed
from .lexer import (
    NO_MARKS,
    Marks,
    ambiguous_mark,
    clean,
    is_missing,
    is_number,
    mostly_numbers,
    read_number,
    split_unit,
)
from .names import Names, other_unit, same_unit

logger = logging.getLogger("krigflow")

Column = NDArray[Any]  # floats where the file's own types say so, and else text
_SAMPLE = 2000


def text_column(texts: Sequence[str]) -> Column:
    return np.array(texts, dtype=np.dtypes.StringDType())


class Table:
    """A user's table, whose columns are converted when they are asked for.

    `names` spells a column as it was expected, if it was, and leaves out columns that have no heading.
    """

    def __init__(
        self,
        source: str,
        headings: Sequence[str],
        columns: Sequence[Column],
        rows: Sequence[int],
        expected: Names,
        units: Sequence[str] = (),
        separator: str = "",
        guessed_code_page: str | None = None,
        lists: Mapping[str, Sequence[Column | None]] | None = None,
    ) -> None:
        if not len(rows):
            raise InputError(f"{source} has no rows of data below its header ({', '.join(headings)[:200]}).")
        self.source = source
        self.lists = dict(lists or {})  # Parquet's columns of lists of numbers, which are not among `names`
        self._rows = rows
        self._expected = expected
        self._separator = separator
        self._guessed_code_page = guessed_code_page
        named = [index for index, text in enumerate(headings) if text and not text.startswith("Unnamed: ")]
        for index, heading in enumerate(headings):
            # The first is a data frame's index as a rule.
            if index and not heading and columns[index].dtype.kind != "f" and is_number(columns[index][0]):
                logger.warning("%s: column %d has no name, so it is left out.", source, index + 1)
        self._columns = [columns[index] for index in named]
        self._units = [split_unit(headings[index])[1] or "".join(units[index : index + 1]) for index in named]
        self.names = tuple(_as_expected(headings[index], headings, expected) for index in named)
        self._places: dict[str, list[int]] = {}
        for place, name in enumerate(self.names):
            self._places.setdefault(name, []).append(place)

    def __len__(self) -> int:
        return len(self._rows)

    def line(self, index: int) -> int:
        """The number of a data row as an editor or a spreadsheet shows it."""
        return self._rows[index]

    @property
    def spare(self) -> list[str]:
        """The names of the columns that were not expected."""
        return [name for name in self.names if name not in self._expected.exact]

    def subset(self, rows: Sequence[int] | Indices | Mask) -> "Table":
        """The table of some rows, by index or by a mask. They keep their numbers and its decimal mark."""
        indices = np.arange(len(self))[np.asarray(rows) if len(rows) else slice(0)]
        part = copy.copy(self)
        part._marks = self._marks
        part._rows = [self._rows[index] for index in indices.tolist()]
        part._columns = [column[indices] for column in self._columns]
        part.lists = {name: [cells[i] for i in indices.tolist()] for name, cells in self.lists.items()}
        return part

    def unit(self, name: str) -> str:
        """A column's unit as the heading or a row of units gives it; empty if neither does."""
        return self._units[self._position(name)]

    def check_unit(
        self, name: str, declared: str, role: str = "output", columns: Sequence[str] | None = None
    ) -> None:
        """Warn once if the table gives the named column, or any of `columns`, in another unit."""
        units = dict.fromkeys(map(self.unit, [name] if columns is None else columns))
        others = [unit for unit in units if unit not in ("", "-") and not same_unit(unit, declared)]
        if others and declared:
            logger.warning(
                "%s gives '%s' in %s, but the %s is in %s. Nothing is converted.",
                *(self.source, name, listed(others), role, declared),
            )

    def has(self, name: str) -> bool:
        return bool(self._positions(name))

    def is_numeric(self, name: str) -> bool:
        column = self._column(name)
        return column.dtype.kind == "f" or mostly_numbers(map(clean, column[:: len(self) // _SAMPLE + 1]))

    def texts(self, name: str) -> list[str]:
        column = self._column(name)
        if column.dtype.kind == "f":
            return ["" if math.isnan(value) else repr(value).removesuffix(".0") for value in column.tolist()]
        return [clean(text) for text in column.tolist()]

    def numbers(
        self, name: str, allow_missing: bool = False, only: Sequence[bool] | Mask | None = None
    ) -> Array:
        """A column as finite numbers; with `allow_missing` also infinities, and NaN for gaps and errors.

        Rows outside the mask `only` are NaN, whatever they hold.
        """
        if only is not None:
            mask, values = np.asarray(only, dtype=bool), np.full(len(self), np.nan)
            values[mask] = self.subset(mask).numbers(name, allow_missing)
            return values
        column, given, unit = self._column(name), self.unit(name), split_unit(name)[1]
        if given not in ("", "-") and unit and not same_unit(given, unit):
            raise InputError(
                f"{self.source} gives '{name}' in {given}, and nothing is converted. Give it in {unit}."
            )
        values = column if column.dtype.kind == "f" else self._parse(name, column)
        if not allow_missing and not np.isfinite(values).all():
            index = int(np.argmin(np.isfinite(values)))
            raise self._error(name, index, "it needs a finite number. Fill it in, or delete the row.")
        return values

    def coded(self, variables: Sequence[Variable]) -> Array:
        """The coded inputs X, with a row for each row of the table."""
        X = np.empty((len(self), len(variables)))
        for position, variable in enumerate(variables):
            X[:, position] = (
                self._quantities(variable) if variable.choices is None else self._choices(variable)
            )
        return X

    def _positions(self, name: str) -> list[int]:
        if name in self._places:
            return self._places[name]
        wanted = Names([name, *self._expected.exact])
        spare = ((index, each) for index, each in enumerate(self.names) if each not in self._expected.exact)
        return [index for index, each in spare if wanted.find_heading(each) == name]

    def _position(self, name: str) -> int:
        positions = self._positions(name)
        if not positions:
            columns = f"Its columns are: {', '.join(self.names)[:500]}."
            hint = other_unit(name, self.spare) or suggest(name, self.spare, otherwise=columns)
            raise InputError(f"{self.source} has no column '{name}'. {hint}")
        if len(positions) > 1:
            raise InputError(
                f"{self.source} has {len(positions)} columns named '{name}'. Rename or delete one."
            )
        return positions[0]

    def _column(self, name: str) -> Column:
        return self._columns[self._position(name)]

    def _error(self, name: str, index: int, cause: str) -> InputError:
        text = clean(str(self._column(name)[index]))[:60]
        found = f"is '{text}'" if text else "is empty"
        return InputError(f"{self.source}, row {self.line(index)}: '{name}' {found}, but {cause}")

    def _parse(self, name: str, column: Column) -> Array:
        if (plain := self._parse_at_once(column)) is not None:
            return plain
        values = np.empty(len(column))
        own_marks = NO_MARKS
        undecided: dict[str, list[int]] = {}
        for index, text in enumerate(map(clean, column)):
            number, marks = read_number(text)
            if number is None and not is_missing(text):
                raise self._error(name, index, f"it must be a number. {_mend(text)}")
            values[index] = math.nan if number is None else number
            if marks:
                own_marks |= marks
            elif mark := ambiguous_mark(text):
                undecided.setdefault(mark, []).append(index)
        for mark, indices in undecided.items():
            if self._means_thousands(mark, own_marks or self._marks, name, indices[0], len(undecided) > 1):
                values[indices] = [read_number(clean(text), thousands=True)[0] for text in column[indices]]
        return values

    def _parse_at_once(self, column: Column) -> Array | None:
        """The numbers, unless a cell needs a look of its own."""
        point, comma, underscore = ((np.strings.find(column, mark) >= 0).any() for mark in ".,_")
        if underscore or (comma and (point or self._marks != Marks.DECIMAL_COMMA)):  # Python reads 1_0 as 10
            return None
        if point and self._marks != Marks.DECIMAL_POINT and (self._marks or self._separator == ";"):
            return None
        texts = np.strings.replace(column, ",", ".") if comma else column
        try:
            return np.where(texts == "", "nan", texts).astype(float)
        except ValueError:
            return None

    @cached_property
    def _marks(self) -> Marks:
        """What the first rows of the numeric columns prove about points and commas."""
        marks = NO_MARKS
        for column in self._columns:
            texts = [] if column.dtype.kind == "f" else [clean(text) for text in column[:_SAMPLE]]
            for text in texts if mostly_numbers(texts[:50]) else ():
                marks |= read_number(text)[1]
        return marks

    def _means_thousands(self, mark: str, marks: Marks, name: str, index: int, both_marks: bool) -> bool:
        """Whether the mark in a number such as 1,234 parts thousands, going by the numbers around it."""
        grouping = marks | self._marks
        point = bool(marks & (Marks.DECIMAL_POINT | Marks.THOUSANDS_COMMA))
        comma = bool(marks & (Marks.DECIMAL_COMMA | Marks.THOUSANDS_POINT))
        if point != comma and point == (mark == "."):
            return False
        if point != comma:
            proof = Marks.THOUSANDS_POINT if mark == "." else Marks.THOUSANDS_COMMA
            if proof in grouping or (mark == "," == self._separator):
                return True
        elif not point and not both_marks and (mark == "." or self._separator == ";"):
            if self._separator == ";":
                where = f"{self.source}, row {self.line(index)}"
                text = clean(self._column(name)[index])
                logger.warning("%s: '%s' is read as a decimal number, not as thousands.", where, text)
            return False
        raise self._error(
            name,
            index,
            f"'{mark}' may mark decimals or thousands there. "
            "Save the table with one decimal mark throughout and no thousands separators, or as xlsx.",
        )

    def _quantities(self, variable: Variable) -> Array:
        name, values = variable.name, self.numbers(variable.name)
        if variable.scale == "log" and (values <= 0).any():
            raise self._error(name, int(np.argmax(values <= 0)), "an input on a log scale must be positive.")
        self.check_unit(name, variable.unit, "input")
        return values

    def _choices(self, variable: Variable) -> list[float]:
        labels = Names(map(str, variable.choices or ()), self._guessed_code_page)
        texts = self.texts(variable.name)
        codes = {}
        if alike := labels.look_alikes():
            logger.warning(
                "%s: '%s' has the labels %s, which count as different.", self.source, variable.name, alike
            )
        for text in dict.fromkeys(texts):
            label = labels.find(text)
            number = read_number(text)[0]
            try:
                codes[text] = variable.code(next(each for each in (label, number, text) if each is not None))
            except InputError:
                hint = suggest(text, labels.exact)
                raise self._error(variable.name, texts.index(text), f"that is not a choice. {hint}") from None
        return [codes[text] for text in texts]


def _as_expected(heading: str, headings: Sequence[str], expected: Names) -> str:
    name = expected.find_heading(heading)
    return heading if name is None or name in headings else name


def _mend(text: str) -> str:
    if text.startswith("="):
        return "Open the table in a spreadsheet and save it, so that its formulas are computed."
    if text.endswith("%"):
        return "Write it without the per cent sign, in the unit of the model."
    return "Write it without units or words, or leave the cell empty for a failed run."
