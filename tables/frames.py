"""Users' arrays, lists and data frames as checked columns, without importing any data-frame library."""

import logging
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..errors import InputError, suggest
from ..inputs.variables import Variable, default_names, finite_number, parse_variable
from ..limits import MAX_CHOICES
from .lexer import split_unit
from .names import other_unit, same_unit

logger = logging.getLogger("krigflow")

Column = NDArray[Any]


@dataclass(frozen=True)
class Columns:
    """The columns of an array or a data frame, with their names if it has any."""

    values: list[Column]
    names: tuple[str, ...] | None = None  # None for a bare array
    one_dimensional: bool = False
    categorical: frozenset[str] = frozenset()  # names that a data frame marks as categories

    @property
    def rows(self) -> int:
        return len(self.values[0]) if self.values else 0

    def heading(self, name: str) -> str | None:
        """The one column of that name. Either may leave out the unit, as `span` does for `span (m)`."""
        if name in (self.names or ()):
            return name
        bare, unit = split_unit(name)
        matches = [
            heading
            for heading, (other, given) in ((each, split_unit(each)) for each in self.names or ())
            if other == bare and (not unit or not given or same_unit(unit, given))
        ]
        return matches[0] if len(matches) == 1 else None

    def select(self, wanted: Sequence[str], units: Mapping[str, str] | None = None) -> list[Column]:
        """The named columns, in the order asked for. A heading's unit warns unless `units` has it too."""
        names, headings = self.names or (), [self.heading(name) for name in wanted]
        selected = []
        for name, heading in zip(wanted, headings, strict=True):
            if heading is None or (heading != name and headings.count(heading) > 1):
                spare = [other for other in names if other not in wanted]
                hint = other_unit(name, spare) or suggest(name, spare or names)
                raise InputError(f"The data has no column '{name}'. {hint}")
            given, unit = split_unit(heading)[1], split_unit(name)[1] or (units or {}).get(name, "")
            if given and not same_unit(given, unit):
                known = f", which is in {unit}" if unit else ""
                logger.warning(
                    "The column '%s' is taken for '%s'%s. Nothing is converted.", heading, name, known
                )
            selected.append(self.values[names.index(heading)])
        return selected

    def of_inputs(self, variables: Sequence[Variable], need: str) -> list[Column]:
        """A column for each input: by name, in order, or from a flat list that is one point or one input.

        `need` opens the message for data of another width, as in "X needs".
        """
        names, count = tuple(each.name for each in variables), len(variables)
        columns, found = self.values, f"{len(self.values)} columns"
        if self.one_dimensional:
            found = f"a flat list of {self.rows} values"
            if count == 1 or self.rows in (0, count):
                columns = list(columns[0].reshape(-1, count).T)
        # Inputs that were never named take named columns in order, unless those use any of their names.
        elif self.names is not None and (names != default_names("x", count) or set(names) & set(self.names)):
            columns = self.select(names, {each.name: each.unit for each in variables})
        if len(columns) != count:
            raise InputError(f"{need} a column for each of {', '.join(names)}; got {found}.")
        return columns


def read_columns(data: Any, what: str) -> Columns:
    """Split an array, list, series, data frame, dict of columns or list of dicts into columns."""
    if isinstance(data, list) and data and all(isinstance(row, Mapping) for row in data):
        data = {name: [row.get(name) for row in data] for name in data[0]}
    if isinstance(data, Mapping):
        return _named_columns(data, list(data), what)
    if hasattr(data, "columns"):
        return _named_columns(data, list(getattr(data, "column_names", data.columns)), what)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return _named_columns(data, list(data.dtype.names), what)
    array = _as_array(data, what)
    if array.ndim > 2:
        raise InputError(f"{what} must have one row for each point, not the shape {array.shape}.")
    if array.ndim == 2:
        return Columns(list(array.T))
    name = getattr(data, "name", None)
    return Columns([array], (name,) if isinstance(name, str) and name else None, one_dimensional=True)


def _named_columns(data: Any, keys: list[Any], what: str) -> Columns:
    names = tuple(str(key) for key in keys)
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise InputError(f"{what} has two columns named '{repeated}'. Rename or drop one.")
    entries = ([data[key]] if isinstance(data[key], str) else data[key] for key in keys)  # a lone label
    values = [
        _as_array(entry, f"Column '{name}' of {what}") for name, entry in zip(names, entries, strict=True)
    ]
    if any(column.ndim != 1 for column in values) or len({len(column) for column in values}) > 1:
        raise InputError(f"The columns of {what} must be flat lists of one length.")
    kinds = (getattr(getattr(data[key], "dtype", None), "name", "") for key in keys)
    categorical = frozenset(name for name, kind in zip(names, kinds, strict=True) if kind == "category")
    return Columns(values, names, categorical=categorical)


def _as_array(data: Any, what: str) -> Column:
    if data is None or isinstance(data, str | bytes):
        raise InputError(f"{what} must be an array, a list or a data frame, not {data!r}.")
    if hasattr(data, "toarray"):
        raise InputError(f"{what} is a sparse matrix. Pass its .toarray().")
    if np.ma.is_masked(data):
        raise InputError(f"{what} has masked entries. Drop those rows.")
    try:
        array = np.asarray(data)
    except ValueError:
        raise InputError(f"The rows of {what} differ in length. Give each the same columns.") from None
    if array.dtype.kind == "U" and isinstance(data, list | tuple):
        array = np.asarray(data, dtype=object)  # or numpy turns the numbers beside labels into text
    if array.dtype.kind not in "biufUOT":
        raise InputError(f"{what} holds {array.dtype} values. Convert them to real numbers or text.")
    return np.atleast_1d(array)


def numbers(column: Column, what: str) -> Array:
    """The column as finite floats, or an error that points at the first entry that is not one."""
    try:
        values = np.asarray(column, dtype=float)
    except (TypeError, ValueError, OverflowError):
        values = np.array([finite_number(value) for value in column], dtype=float)
    if not np.isfinite(values).all():
        index = int(np.argmin(np.isfinite(values)))
        found = "NaN or missing" if _is_missing(column[index]) else f"'{column[index]}'"
        raise InputError(
            f"{what} is {found} at index {index}. It needs finite numbers: mend or drop that row."
        )
    return values


def _is_missing(value: Any) -> bool:
    if isinstance(value, str):
        return not value.strip()
    return str(value) in ("None", "nan", "<NA>", "NaT")


def code_columns(variables: Sequence[Variable], columns: Sequence[Column]) -> Array:
    """The coded inputs X, from one column of users' values for each variable."""
    X = np.empty((len(columns[0]), len(variables)))
    for index, (variable, column) in enumerate(zip(variables, columns, strict=True)):
        if variable.choices is None:
            X[:, index] = numbers(column, f"Input '{variable.name}'")
            if len(X):
                variable.code(X[:, index].min())  # refuses what a log scale cannot take
        else:
            labels = [str(value) for value in column.tolist()]
            codes = {label: variable.code(label) for label in dict.fromkeys(labels)}
            X[:, index] = [codes[label] for label in labels]
    return X


def infer_variable(name: str, values: Sequence[Any] | Column, categorical: bool = False) -> Variable:
    """The variable that a column implies: its range if it holds numbers, else its distinct labels."""
    column = values if isinstance(values, np.ndarray) else np.array(values, dtype=object)
    if categorical or _holds_labels(column):
        return _infer_choices(name, column.tolist())
    finite = numbers(column, f"Input '{name}'")
    low, high = float(finite.min()), float(finite.max())
    # A constant column, or one that differs by rounding alone, sits in the middle of a range of its own size.
    if high - low <= 4 * np.spacing(abs(low)):
        margin = abs(low) / 2 or 0.5
        low, high = low - margin, high + margin
    return parse_variable(name, (low, high))


def _holds_labels(column: Column) -> bool:
    """Whether a column is labels. Mostly numbers with a stray word is a numeric column with a mistake."""
    if column.dtype.kind in "iuf":
        return False
    present = [value for value in column.tolist() if not _is_missing(value)]
    labels = sum(isinstance(value, bool | np.bool_) or finite_number(value) is None for value in present)
    return 2 * labels > len(present)


def _infer_choices(name: str, values: list[Any]) -> Variable:
    for index, value in enumerate(values):
        if _is_missing(value):
            raise InputError(f"Input '{name}' is missing at index {index}. Fill in or drop that row.")
    distinct = {str(value): value for value in values}
    if len(distinct) > MAX_CHOICES:
        raise InputError(
            f"Input '{name}' has {len(distinct)} different labels; the limit is {MAX_CHOICES}. "
            "If it only names the rows, leave it out."
        )
    return parse_variable(name, {"choices": [distinct[label] for label in sorted(distinct)]})


def shaped_like(data: Any, values: Array, names: Sequence[str], one_dimensional: bool) -> Any:
    """Results of shape (n, k) as the kind of object that the points came in: a frame for a frame."""
    pandas, polars = sys.modules.get("pandas"), sys.modules.get("polars")
    if pandas and isinstance(data, pandas.DataFrame):
        frame = pandas.DataFrame(values, columns=list(names), index=data.index)
    elif polars and isinstance(data, polars.DataFrame):
        frame = polars.DataFrame(dict(zip(names, values.T, strict=True)))
    else:
        return values[:, 0] if one_dimensional else values
    return frame[names[0]] if one_dimensional else frame
