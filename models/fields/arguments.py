"""Results that hold curves, as `fit`, `Learner.tell` and `validate` are given them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...data.curve_columns import ABSENT, curves_in_data, keys_of_curve
from ...data.curves import Curve, Curves, level_of
from ...data.outputs import Output
from ...errors import InputError


def split_curves(y: Any, outputs: Sequence[Output], rows: int) -> tuple[Any, dict[str, Curves], list[str]]:
    """The results with each curve's level in its place, the curves, and a sentence on each broken one."""
    if not any(each.is_curve for each in outputs):
        return y, {}, []
    data, curves, faults = by_name(y, outputs, rows), dict[str, Curves](), []
    names, taken = list(data), set[str]()
    for output in (each for each in outputs if each.is_curve):
        found = curves_in_data(data, output.name, output.positions, output.over, rows)
        curves[output.name] = [each if isinstance(each, Curve) else None for each in found]
        faults += [
            f"'{output.name}' {reason} (index {row})."
            for row, reason in enumerate(found)
            if isinstance(reason, str) and reason != ABSENT
        ]
        taken |= keys_of_curve(names, output.name, output.over)
    taken -= {each.name for each in outputs}
    levels = {name: [level_of(each) for each in found] for name, found in curves.items()}
    return {name: entry for name, entry in data.items() if name not in taken} | levels, curves, faults


def by_name(y: Any, outputs: Sequence[Output], rows: int) -> dict[str, Any]:
    """An array has the outputs side by side, a curve with a column for each point of its grid."""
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
    if lacking := [each for each in outputs if each.is_curve and each.grid is None]:
        name, over = lacking[0].name, lacking[0].over
        raise InputError(
            f"'{name}' has positions of its own, so y must be a dict with '{name}' and '{over}'."
        )
    widths = [1 if (grid := each.positions) is None else len(grid) for each in outputs]
    if table.shape not in ((rows, sum(widths)), (sum(widths),) * (rows == 1)):
        raise InputError(
            f"y needs the shape ({rows}, {sum(widths)}): a row for each run, and a column for each point "
            f"of a curve's grid. It has {table.shape}."
        )
    parts = np.split(table.reshape(rows, -1), np.cumsum(widths)[:-1], axis=1)
    return {
        each.name: part if each.is_curve else part[:, 0] for each, part in zip(outputs, parts, strict=True)
    }
