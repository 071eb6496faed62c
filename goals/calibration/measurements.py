"""Measurements as the user gives them, grouped by the settings at which they were taken."""

import difflib
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Array, Mask
from ...data.curves import Curve, curve_columns, positions_column
from ...errors import InputError, suggest
from ...limits import LARGEST_OUTPUT
from ...models.surrogate import Surrogate
from ...tables.frames import code_columns, read_columns
from ...tables.reading import read_table
from ...wording import listed, span

MAX_SETTINGS = 500
MAX_VALUES = 20_000  # of one output: its settings times its positions

Values = tuple[Array, Array]  # the positions, and a row of values at them for each measurement; NaN is a gap


@dataclass(frozen=True)
class Measured:
    """One output. Repeats count only through their number, their mean and their scatter about it.

    Attributes
    ----------
    settings : ndarray of shape (settings, inputs)
        Coded points, of which only the known inputs count.
    positions : ndarray
        Along a curve; a scalar has one.
    counts, means : ndarray of shape (settings, positions)
    scatter : float
        The sum of the squared distances from those means.
    """

    name: str
    settings: Array
    positions: Array
    counts: Array
    means: Array
    scatter: float

    @property
    def distinct(self) -> int:
        return int(np.count_nonzero(self.counts))

    @property
    def repeats(self) -> int:
        """The degrees of freedom of the scatter."""
        return int(self.counts.sum()) - self.distinct


@dataclass(frozen=True)
class Measurements:
    outputs: tuple[Measured, ...]
    known: Mask  # of the inputs
    unused: tuple[str, ...]  # columns


def read_measurements(surrogate: Surrogate, data: Any, known: Mapping[str, Any]) -> Measurements:
    """From a table's path, a data frame or a dict. `known` holds the settings that all rows share."""
    for name in known:
        if name not in surrogate.inputs:
            raise InputError(f"There is no input '{name}' to set. {suggest(name, surrogate.inputs)}")
    read = _from_file if isinstance(data, str | os.PathLike) else _from_data
    settings, values, unused = read(surrogate, data)
    if twice := [name for name in known if name in settings]:
        raise InputError(f"The measurements have a column for {listed(twice)} already; give each once.")
    # A misspelt setting would turn into an unknown, and change the answer.
    lacking = {name.lower(): name for name in (*surrogate.inputs, *surrogate.outputs)}
    lacking = {key: name for key, name in lacking.items() if name not in (*settings, *values, *known)}
    for column in unused:
        if close := difflib.get_close_matches(column.lower(), lacking, 1, 0.75):
            raise InputError(
                f"The measurements have '{column}'. Did you mean '{lacking[close[0]]}'? If not, drop it."
            )
    values = {name: each for name, each in values.items() if not np.isnan(each[1]).all()}
    if not values:
        raise InputError(f"The measurements have no values of any output: {listed(surrogate.outputs)}.")
    for variable in surrogate.variables:
        if variable.name not in settings and (value := known.get(variable.name, variable.fixed)) is not None:
            settings[variable.name] = np.array([variable.code(value)])
    outputs = tuple(_grouped(surrogate, name, settings, *each) for name, each in values.items())
    return Measurements(outputs, np.isin(surrogate.inputs, list(settings)), tuple(unused))


def _from_file(surrogate: Surrogate, path: Any) -> tuple[dict[str, Array], dict[str, Values], list[str]]:
    table = read_table(path, expected=[*surrogate.inputs, *surrogate.outputs])
    settings = {each.name: table.coded([each])[:, 0] for each in surrogate.variables if table.has(each.name)}
    values, used = {}, set(settings)
    for name in surrogate.outputs:
        if name in surrogate.curves and name in table.lists:
            values[name] = _listed_curve(surrogate, name, table.lists)
        elif table.has(name) and name not in surrogate.curves:
            table.check_unit(name, surrogate.output(name).unit)
            values[name] = np.zeros(1), table.numbers(name, allow_missing=True)[:, None]
        elif found := _wide_curve(surrogate, name, table.names, lambda n: table.numbers(n, True), used):
            values[name] = found
    return settings, values, [name for name in table.names if name not in (*used, *values)]


def _from_data(surrogate: Surrogate, data: Any) -> tuple[dict[str, Array], dict[str, Values], list[str]]:
    if not isinstance(data, Mapping):
        columns = read_columns(data, "The measurements")
        if columns.names is None:
            raise InputError(
                f'Give the measurements by name, as in {{"{surrogate.outputs[0]}": [1.5, 1.4]}}.'
            )
        data = dict(zip(columns.names, columns.values, strict=True))
    data = {str(key): value for key, value in data.items()}
    settings = {
        each.name: code_columns(
            [each], read_columns({each.name: data[each.name]}, "The measurements").values
        )[:, 0]
        for each in surrogate.variables
        if each.name in data
    }
    values, used = {}, set(settings)
    for name in surrogate.outputs:
        if name in surrogate.curves and name in data:
            values[name] = _listed_curve(surrogate, name, data)
            used.add(positions_column(name))
        elif name in data:
            values[name] = np.zeros(1), _numbers(name, data[name], 1)[:, None]
        elif found := _wide_curve(surrogate, name, list(data), lambda n: _numbers(n, data[n], 1), used):
            values[name] = found
    return settings, values, [name for name in data if name not in (*used, *values)]


def _numbers(name: str, given: Any, dimensions: int) -> Array:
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


def _wide_curve(
    surrogate: Surrogate, name: str, names: Sequence[str], column: Callable[[str], Array], used: set[str]
) -> Values | None:
    """From the columns NAME_POSITION, which are added to `used`."""
    if name not in surrogate.curves:
        return None
    places, positions = curve_columns(name, names)
    if not len(places):
        if name in names:
            raise InputError(f"'{name}' is a curve. Give it a column for each position, as in {name}_0.5.")
        return None
    used.update(names[place] for place in places)
    columns = [column(names[place]) for place in places]
    if len({len(each) for each in columns}) > 1:
        raise InputError(f"The columns of '{name}' differ in length.")
    return positions, np.column_stack(columns)


def _listed_curve(surrogate: Surrogate, name: str, data: Mapping[str, Any]) -> Values:
    values, key = _numbers(name, data[name], 2), positions_column(name)
    positions = _numbers(key, data[key], 2) if key in data else surrogate.curves[name].grid[None]
    if positions.shape[1] != values.shape[1]:
        raise InputError(
            f"'{name}' has {values.shape[1]:,} values in a row, but {positions.shape[1]:,} positions. "
            f"For other positions than the model's grid, give them as '{key}'."
        )
    if not (positions == positions[0]).all():
        raise InputError(f"'{key}' must be the same numbers in every row. Mark a missing value with NaN.")
    return positions[0], values


def _grouped(
    surrogate: Surrogate, name: str, settings: Mapping[str, Array], positions: Array, values: Array
) -> Measured:
    if (np.abs(values) > LARGEST_OUTPUT).any():
        raise InputError(
            f"A measurement of '{name}' is infinite or over {LARGEST_OUTPUT:g}. Mend or drop it."
        )
    X = np.zeros((len(values), len(surrogate.inputs)))
    for known, column in settings.items():
        if len(column) not in (1, len(values)):
            raise InputError(
                f"There are {len(values):,} measurements of '{name}', but {len(column):,} of '{known}'."
            )
        X[:, surrogate.inputs.index(known)] = column
    present = ~np.isnan(values)
    rows, columns = present.any(axis=1), np.flatnonzero(present.any(axis=0))
    columns = columns[np.argsort(positions[columns], kind="stable")]
    positions, values, present = positions[columns], values[rows][:, columns], present[rows][:, columns]
    if name in surrogate.curves and not Curve(grid := surrogate.curves[name].grid, grid).spans(positions):
        raise InputError(
            f"'{name}' is measured from {span(positions[0], positions[-1])}, but the model knows it only "
            f"from {span(grid[0], grid[-1])}. Drop the rest."
        )
    X, group = np.unique(X[rows], axis=0, return_inverse=True)
    if len(X) > MAX_SETTINGS or len(X) * len(positions) > MAX_VALUES:
        raise InputError(
            f"'{name}' is measured at {len(X):,} settings and {len(X) * len(positions):,} places in all; the "
            f"limits are {MAX_SETTINGS:,} and {MAX_VALUES:,}. Average or thin the measurements."
        )
    counts, sums = np.zeros((2, len(X), len(positions)))
    np.add.at(counts, group.ravel(), present)
    np.add.at(sums, group.ravel(), np.nan_to_num(values))
    means = sums / np.maximum(counts, 1)
    return Measured(name, X, positions, counts, means, float(np.nansum((values - means[group.ravel()]) ** 2)))
