"""Measurements as the user gives them, grouped by the settings at which they were taken."""

import difflib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array, Mask
from ...data.output_type import Readings
from ...errors import InputError, suggest
from ...limits import LARGEST_OUTPUT
from ...models.surrogate import Surrogate
from ...tables.frames import Columns, code_columns, read_columns
from ...tables.reading import read_table
from ...tables.status import (
    reasons_to_omit,
    reasons_to_omit_from_frame,
    status_columns,
    status_columns_of_frame,
)
from ...wording import counted, listed

MAX_SETTINGS = 500
MAX_VALUES = 20_000  # of one output: its settings times its positions

Settings = dict[str, Array]  # the coded values of each known input


@dataclass(frozen=True)
class Measured:
    """One output's measurements. Repeats count only through their number, mean and scatter.

    Attributes
    ----------
    settings : ndarray of shape (settings, inputs)
        Coded points, of which only the known inputs count.
    positions : ndarray
        Where it was measured; a scalar has one position.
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
        """The number of settings and positions that have a measurement."""
        return int(np.count_nonzero(self.counts))

    @property
    def repeats(self) -> int:
        """The degrees of freedom of the scatter."""
        return int(self.counts.sum()) - self.distinct


@dataclass(frozen=True)
class Measurements:
    """The measurements of every output, and which inputs they give."""

    outputs: tuple[Measured, ...]
    known: Mask  # of the inputs
    unused: tuple[str, ...]  # columns
    left_out: tuple[str, ...]  # a sentence for each status by which rows were left out


class _Read(NamedTuple):
    """The good rows' settings and readings, the headings but for statuses, and what was left out."""

    settings: Settings
    readings: list[Readings | None]  # for each output
    keys: list[str]
    left_out: tuple[str, ...]


def read_measurements(surrogate: Surrogate, data: Any, known: Mapping[str, Any]) -> Measurements:
    """Read a table's path, a data frame or a dict. `known` holds the settings that all rows share."""
    for name in known:
        if name not in surrogate.inputs:
            raise InputError(f"There is no input '{name}' to set. {suggest(name, surrogate.inputs)}")
    read = _from_file if isinstance(data, str | os.PathLike) else _from_data
    settings, found, keys, left_out = read(surrogate, data)
    values = {name: each for name, each in zip(surrogate.outputs, found, strict=True) if each is not None}
    used = {*settings, *values, *(key for each in values.values() for key in each.keys)}
    unused = [key for key in keys if key not in used]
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
    values = {name: each for name, each in values.items() if not np.isnan(each.values).all()}
    if not values:
        raise InputError(f"The measurements have no values of any output: {listed(surrogate.outputs)}.")
    for variable in surrogate.variables:
        if variable.name not in settings and (value := known.get(variable.name, variable.fixed)) is not None:
            settings[variable.name] = np.array([variable.code(value)])
    outputs = tuple(_grouped(surrogate, name, settings, each) for name, each in values.items())
    return Measurements(outputs, np.isin(surrogate.inputs, list(settings)), tuple(unused), left_out)


def _from_file(surrogate: Surrogate, path: Any) -> _Read:
    """The measurements in a table."""
    table = read_table(path, expected=[*surrogate.inputs, *surrogate.outputs])
    reasons, statuses = reasons_to_omit(table), status_columns(table)
    left_out = _left_out(reasons, "row", [table.line(index) for index in range(len(table))])
    table = table.subset([reason is None for reason in reasons])
    settings = {each.name: table.coded([each])[:, 0] for each in surrogate.variables if table.has(each.name)}
    found = [each.type.measured_in_table(table) for each in surrogate.fitted.values()]
    return _Read(settings, found, [name for name in table.names if name not in statuses], left_out)


def _from_data(surrogate: Surrogate, data: Any) -> _Read:
    """The measurements in a data frame or a dict."""
    if not isinstance(data, Mapping):
        columns = read_columns(data, "The measurements")
        if columns.names is None:
            raise InputError(
                f'Give the measurements by name, as in {{"{surrogate.outputs[0]}": [1.5, 1.4]}}.'
            )
        data = dict(zip(columns.names, columns.values, strict=True))
    data, left_out = _good_rows({str(key): value for key, value in data.items()}, surrogate)
    settings = {
        each.name: code_columns(
            [each], read_columns({each.name: data[each.name]}, "The measurements").values
        )[:, 0]
        for each in surrogate.variables
        if each.name in data
    }
    found = [each.type.measured_in_mapping(data) for each in surrogate.fitted.values()]
    return _Read(settings, found, list(data), left_out)


def _good_rows(data: dict[str, Any], surrogate: Surrogate) -> tuple[dict[str, Any], tuple[str, ...]]:
    """A mapping without its statuses and the rows that they mark, and what to say of those."""
    entries = {key: np.array(value, dtype=object, ndmin=1) for key, value in data.items()}
    own = [*surrogate.inputs, *surrogate.outputs]
    statuses = [
        key
        for key, entry in entries.items()
        if entry.ndim == 1 and status_columns_of_frame(Columns([entry], (key,)), own)
    ]
    if not statuses:
        return data, ()
    columns = read_columns({key: entries[key] for key in statuses}, "The measurements")
    reasons = reasons_to_omit_from_frame(columns, own)
    left_out = _left_out(reasons, "index", range(len(reasons)))
    good, kept = np.array([reason is None for reason in reasons]), {}
    for key in (key for key in data if key not in statuses):
        entry = entries[key]
        is_shared = len(entry) == 1 or (entry.ndim == 1 and key.endswith("_positions"))
        if left_out and not is_shared and len(entry) != len(good):
            raise InputError(
                f"There are {len(entry):,} measurements of '{key}', but {len(good):,} of '{statuses[0]}'."
            )
        kept[key] = entry[good].tolist() if left_out and not is_shared else data[key]
    return kept, left_out


def _left_out(reasons: Sequence[str | None], word: str, places: Sequence[int]) -> tuple[str, ...]:
    """A sentence on the rows of each status that is not good. Some row must be."""
    if reasons and None not in reasons:
        raise InputError("Every measurement is marked as failed, excluded or pending, so none is left.")
    rows: dict[str, list[int]] = {}
    for reason, place in zip(reasons, places, strict=True):
        if reason is not None:
            rows.setdefault(reason, []).append(place)
    return tuple(
        f"Left out {counted(len(each), 'measurement')} ({word} {listed(each)}): {reason}."
        for reason, each in rows.items()
    )


def _grouped(surrogate: Surrogate, name: str, settings: Settings, readings: Readings) -> Measured:
    """One output's readings, with the repeats at each setting gathered."""
    positions, values, _ = readings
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
    surrogate.fitted[name].type.check_measured(positions)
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
