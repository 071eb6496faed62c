"""Users' results that hold arrays, such as curves, as `fit` and `Learner.tell` are given them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from .output_type import ABSENT, by_output, level_of
from .outputs import Output, array_types


def split_arrays(y: Any, outputs: Sequence[Output], rows: int) -> tuple[Any, dict[str, list[Any]], list[str]]:
    """Take the results that are arrays out of y, so that plain columns are left.

    Returns
    -------
    y
        The same results, with each array's level in its place.
    arrays : dict of list
        Each such output's result in every run, or None.
    faults : list of str
        A sentence on each broken one.
    """
    if not (types := array_types(each.type for each in outputs)):
        return y, {}, []
    data, arrays, faults, taken = _by_name(y, outputs, rows), {}, [], set[str]()
    for each in types:
        found = each.read_mapping(data, rows)
        arrays[each.name] = [None if isinstance(result, str) else result for result in found]
        faults += [
            f"'{each.name}' {reason} (index {row})."
            for row, reason in enumerate(found)
            if isinstance(reason, str) and reason != ABSENT
        ]
        taken |= each.keys_among(list(data))
    taken -= {each.name for each in outputs}
    levels = {name: [level_of(each) for each in found] for name, found in arrays.items()}
    return {name: entry for name, entry in data.items() if name not in taken} | levels, arrays, faults


def _by_name(y: Any, outputs: Sequence[Output], rows: int) -> dict[str, Any]:
    """The results as a dict. An array has the outputs side by side, each in as many columns as it takes."""
    if isinstance(y, list) and y and all(row is None or isinstance(row, Mapping) for row in y) and any(y):
        return {name: [(row or {}).get(name) for row in y] for name in next(filter(None, y))}
    if isinstance(y, Mapping):
        return {str(name): [None] if entry is None else entry for name, entry in y.items()}
    if hasattr(y, "columns") and any(isinstance(name, str) for name in y.columns):
        return {str(name): y[name] for name in y.columns}
    try:
        table = np.asarray(np.nan if y is None else y, dtype=float)
    except (TypeError, ValueError):
        if len(outputs) == 1:
            return {outputs[0].name: y}
        raise InputError("y must be an array of numbers, or a dict with an entry for each output.") from None
    if table.size == rows and np.isnan(table).all():
        return {name: [np.nan] * rows for each in outputs for name in (each.name, each.over) if name}
    types = [each.type for each in outputs]
    width = sum(each.width for each in types)
    if table.shape not in ((rows, width), (width,) * (rows == 1)):
        raise InputError(
            f"y needs the shape ({rows}, {width}): a row for each run, and a column for each point "
            f"of a curve's grid. It has {table.shape}."
        )
    return by_output(types, table.reshape(rows, -1))
