"""One run's curve: values at increasing positions, such as times, frequencies or node numbers."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from ..arrays import Array
from ..errors import InputError
from ..limits import LARGEST_OUTPUT, MAX_CURVE_VALUES

# Solvers print about six digits, so an end that is this near, relative to its size, is reached.
_PRINTED = 1e-5
_SAME_VALUE = 1e-3  # of the range: values at one position that differ by less make no jump
_POOLED = 5000  # positions of each curve that shape a common grid


@dataclass(frozen=True, eq=False)
class Curve:
    """Finite `values` at strictly increasing `positions`. Build one from unchecked data with `of`.

    A jump is two positions that differ only in their last digits, so it needs no care of its own.
    """

    positions: Array
    values: Array

    @classmethod
    def of(cls, positions: Any, values: Any, grid: Array | None = None) -> Self:
        """Check and sort a result, or raise `InputError` with a reason that can follow the output's name.

        Without `positions` there must be a value for each point of `grid`. With both, they must span it;
        the curve keeps its own positions unless it has too many.
        """
        y = _vector(values, "values")
        if positions is None:
            if grid is None or len(y) != len(grid):
                wanted = "no grid or positions" if grid is None else f"a grid of {len(grid):,}"
                raise InputError(f"has {len(y):,} values, but {wanted}")
            return cls(grid, y)
        x = _vector(positions, "positions")
        if len(x) != len(y):
            raise InputError(f"has {len(y):,} values, but {len(x):,} positions")
        curve = cls(*_in_order(x, y))
        if len(curve) < 2:
            raise InputError("has one position only")
        if grid is not None:
            resampled = curve.on(grid)
            if len(curve) > MAX_CURVE_VALUES:
                return cls(grid, resampled)
        if len(curve) > MAX_CURVE_VALUES:
            raise InputError(f"has {len(curve):,} values; the limit is {MAX_CURVE_VALUES:,}. Give it a grid")
        return curve

    def __len__(self) -> int:
        return len(self.values)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Curve)
            and np.array_equal(self.positions, other.positions)
            and np.array_equal(self.values, other.values)
        )

    def __hash__(self) -> int:
        return hash((len(self), self.level))

    @classmethod
    def __get_pydantic_core_schema__(cls, _: Any, handler: Any) -> Any:
        """A curve's schema in JSON: two packed arrays, which are exact, and quick at any length."""
        return handler(Annotated[Any, PlainValidator(_unpacked), PlainSerializer(_packed)])

    @cached_property
    def level(self) -> float:
        """The mean of its values, which stands for it where one number is wanted."""
        return float(self.values.mean())

    def __repr__(self) -> str:
        return f"<Curve of {self}>"

    def __str__(self) -> str:
        x, y = self.positions, self.values
        return f"{len(y):,} values from {y.min():.6g} to {y.max():.6g}, over {x[0]:g} to {x[-1]:g}"

    def spans(self, grid: Array) -> bool:
        """Whether no point of the grid lies beyond its ends, but for rounding."""
        x = self.positions
        before = min(_PRINTED * max(abs(x[0]), x[1] - x[0]), (x[1] - x[0]) / 2)
        after = min(_PRINTED * max(abs(x[-1]), x[-1] - x[-2]), (x[-1] - x[-2]) / 2)
        return bool(x[0] - before <= grid[0] and grid[-1] <= x[-1] + after)

    def on(self, grid: Array) -> Array:
        """The curve's values at the grid, by linear interpolation. It is never extrapolated."""
        if np.array_equal(self.positions, grid):
            return self.values
        if not self.spans(grid):
            x = self.positions
            raise InputError(f"covers {x[0]:g} to {x[-1]:g}, but its grid needs {grid[0]:g} to {grid[-1]:g}")
        return np.interp(grid, self.positions, self.values)


Curves = Sequence[Curve | None]  # of one output in each run


def common_grid(curves: Sequence[Curve]) -> Array:
    """Positions that every curve spans: their own if they agree, else as dense as they are on average."""
    first = curves[0].positions
    if all(np.array_equal(each.positions, first) for each in curves):
        return first
    start, end = max(each.positions[0] for each in curves), min(each.positions[-1] for each in curves)
    if not start < end:
        raise InputError("has no stretch of positions that all its runs cover. Give it a grid")
    count = max(len(each) for each in curves)
    within = [x[(start <= x) & (x <= end)] for x in (each.positions for each in curves)]
    pooled = np.concatenate([[start, end], *(x[:: 1 + len(x) // _POOLED] for x in within)])
    return np.unique(np.quantile(pooled, np.linspace(0, 1, count)))


def pack(values: Array) -> str:
    """The values as text: little-endian doubles in base64."""
    return base64.b64encode(np.asarray(values, dtype="<f8").tobytes()).decode()


def unpack(text: str) -> Array:
    """The values that `pack` gave this text for."""
    return np.frombuffer(base64.b64decode(text, validate=True), dtype="<f8")


def _packed(result: Curve | float) -> Any:
    """A curve as JSON values. Pydantic offers numbers too, being unable to tell the sides of a `Result`."""
    return (
        {"positions": pack(result.positions), "values": pack(result.values)}
        if isinstance(result, Curve)
        else result
    )


def _unpacked(given: Any) -> Curve:
    if isinstance(given, Curve):
        return given
    if not isinstance(given, dict) or given.keys() != {"positions", "values"}:
        raise ValueError("not a curve")
    return Curve(unpack(given["positions"]), unpack(given["values"]))


def _in_order(x: Array, y: Array) -> tuple[Array, Array]:
    """The points by rising position. Of several at one position the last counts, unless they make a jump."""
    steps = np.diff(x)
    rises, falls = bool((steps >= 0).all()), bool((steps <= 0).all())
    order = np.argsort(x, kind="stable")
    x, y = x[order], y[order]
    repeats = np.diff(x) == 0
    first, last = np.flatnonzero(np.append(True, ~repeats)), np.flatnonzero(np.append(~repeats, True))
    clashes = repeats & (np.abs(np.diff(y)) > _SAME_VALUE * np.ptp(y))
    if not clashes.any():
        return x[last], y[last]
    jumps = np.unique(np.searchsorted(x[last], x[1:][clashes]))
    positions = x[last]
    hair = 4 * np.spacing(np.abs(x).max())
    # Only rows in order tell which side a value is on. Jumps at most positions are several curves in one.
    if not (rises or falls) or 3 * len(jumps) > len(last) or np.diff(positions).min() <= 2 * hair:
        raise InputError(f"has different values at the same position, {x[1:][clashes][0]:g}")
    before, after = (y[first], y[last]) if rises else (y[last], y[first])
    values, left = y[last], positions[jumps] - hair
    values[jumps] = after[jumps]
    if jumps[0] == 0:  # the curve starts no earlier for it
        left[0], positions[0] = positions[0], positions[0] + hair
    return np.insert(positions, jumps, left), np.insert(values, jumps, before[jumps])


def _vector(given: Any, what: str) -> Array:
    try:
        numbers = np.array(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"has {what} that are not a list of numbers") from None
    if numbers.ndim != 1 or not len(numbers):
        raise InputError(f"needs a flat list of {what}, but has the shape {numbers.shape}")
    if len(wrong := np.flatnonzero(~(np.abs(numbers) <= LARGEST_OUTPUT))):
        raise InputError(f"has {numbers[wrong[0]]:g} at place {wrong[0] + 1:,} of its {what}")
    return numbers
