"""Histories that go back to an earlier time and run on from there."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...arrays import Array, Mask
from ..request import RunFailed
from ..spec import TableSpec
from .account import Doubt
from .table import ResultTable

_ROUNDING = 1e-3  # of a curve's range


def _surviving(keys: Array, starts: Sequence[int]) -> Mask:
    """The rows that no later start, given by its row, overlaps."""
    limits = np.full(len(keys), np.inf)
    limits[np.array(starts) - 1] = keys[list(starts)]
    return ~(keys >= np.minimum.accumulate(limits[::-1])[::-1])


def _looks_restarted(keys: Array, starts: Sequence[int]) -> bool:
    """Whether the keys rise in long stretches, which start within the first and end beyond all before."""
    lengths = np.diff([0, *starts, len(keys)])
    if lengths[0] < 3 or lengths.min() < 2:
        return False
    return bool((keys[list(starts)] > keys[0]).all() and keys[-1] > keys[: starts[-1]].max())


def may_have_restarts(table: ResultTable, announced: Mapping[int, int], spec: TableSpec) -> bool:
    """Whether `settle_restarts` has anything to look at. It then needs the table's key."""
    is_axis = table.is_history or (table.key == 0 and not table.has_whole_keys)
    may_go_on = spec.restarts is not None or (is_axis and not table.starts_over)
    is_suspect = bool(table.falls) and table.has_all_falls and may_go_on
    return spec.restarts != "keep" and (bool(announced) or is_suspect)


def settle_restarts(table: ResultTable, announced: Mapping[int, int], spec: TableSpec) -> None:
    """Drop the rows that a restart has written again. `announced` is as `Gaps.restarts`."""
    keys, lines = table.values_at(table.key), {**table.falls, **announced}
    starts = sorted(lines)
    line = lines[starts[0]]
    if not np.isfinite(keys).all():
        if announced or spec.restarts:
            raise RunFailed(f"it restarts at line {line}, but its first column is not all numbers")
        return
    looks_so = _looks_restarted(keys, starts)
    if not (spec.restarts or lines.keys() == announced.keys() or (looks_so and table.is_history)):
        if announced or looks_so or table.is_history:
            table.account.doubt(
                Doubt.RESTART,
                f"'{table.names[table.key]}' goes back at line {line}, and all rows are kept. If the solver "
                'restarted there, set restarts = "replace"; if not, "keep"',
            )
        return
    table.keep_rows(_surviving(keys, starts))
    if not spec.restarts:
        table.account.doubt(
            Doubt.RESTART,
            f"the solver seems to restart at line {line}, so the later rows replace the "
            f'{len(keys) - table.count} that they overlap. If so, set restarts = "replace"; if not, "keep"',
        )


def refuse_branches(positions: Array, values: Array) -> None:
    """Fail a curve that goes back and runs on with other values, which sorting would interleave."""
    starts = (np.flatnonzero(np.diff(positions) < 0) + 1).tolist()
    if not starts or not _looks_restarted(positions, starts):
        return
    for begin, start, end in zip([0, *starts], starts, [*starts[1:], len(values)], strict=False):
        x, y = positions[begin:start], values[begin:start]
        within = (x[0] <= positions[start:end]) & (positions[start:end] <= x[-1])
        misses = np.abs(np.interp(positions[start:end], x, y) - values[start:end])[within]
        bend = np.abs(np.diff(y, 2)).max() if len(y) > 2 else np.inf  # bounds the error of interpolation
        if misses.max(initial=0) > bend + _ROUNDING * np.ptp(values):
            raise RunFailed(
                f"its positions go back from {x[-1]:g} to {positions[start]:g}, and run on with other "
                'values. If the solver restarted there, give its table restarts = "replace"'
            )
