"""The array types, ways to take their rows, and the symbols that name arrays throughout krigflow.

X  (n, d)  coded points: in the user's units, with a categorical input as the index of its choice
U  (n, d)  the same points in the unit cube, one coordinate per input
Z  (n, p)  features, near the unit cube: numeric inputs scaled, categorical ones one-hot
y  (n,)    one output in its own units
Y  (n, k)  all outputs
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

BLOCK_ENTRIES = 2**21  # of a working array that holds several long rows


def spread_over(size: int, count: int) -> Indices:
    """At most `count` indices, evenly spread from the first to the last."""
    return np.linspace(0, size - 1, min(size, count)).round().astype(int)


def blocks(rows: int, width: int = 1, entries: int = BLOCK_ENTRIES) -> list[slice]:
    """Slices of the rows, each small enough to work on at once: one row, or at most so many `entries`."""
    size = max(1, entries // width)
    return [slice(start, start + size) for start in range(0, rows, size)]
