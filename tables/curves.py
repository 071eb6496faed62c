"""One run's curve: values at increasing positions, such as times, frequencies or node numbers."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..limits import LARGEST_OUTPUT, MAX_CURVE_VALUES

# Solvers print about six digits, so an end that is this near, relative to its size, is reached.
_PRINTED = 1e-5


@dataclass(frozen=True, eq=False)
class Curve:
    """Finite `values` at strictly increasing `positions`. Build one from unchecked data with `of`."""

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
        order = np.argsort(x, kind="stable")
        x, y = x[order], y[order]
        repeats = np.diff(x) == 0
        if (clashes := repeats & (np.abs(np.diff(y)) > 1e-3 * np.ptp(y))).any():
            raise InputError(f"has different values at the same position, {x[1:][clashes][0]:g}")
        last = np.append(~repeats, True)
        curve = cls(x[last], y[last])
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
        """Its values at the grid, by linear interpolation. It is never extrapolated."""
        if np.array_equal(self.positions, grid):
            return self.values
        if not self.spans(grid):
            x = self.positions
            raise InputError(f"covers {x[0]:g} to {x[-1]:g}, but its grid needs {grid[0]:g} to {grid[-1]:g}")
        return np.interp(grid, self.positions, self.values)


Result = float | Curve  # of one output in one run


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
