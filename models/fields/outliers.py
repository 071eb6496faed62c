"""Curves that are gross mistakes: in a wrong unit, diverged, or with a solver's code among their values.

A few numbers stand for each curve, and each is judged as a scalar result is. They do not depend on where
along the curve something happens, so a front that moves is no outlier, and runs need no common grid.
"""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...data.curves import Curve
from ..outliers import find_outliers

TRAITS = ("highest value", "lowest value", "largest step")
# Of a typical curve's range. A tail near zero may differ by decades between runs, and matter to nobody.
NOTABLE = 0.25


def _traits(curve: Curve) -> list[tuple[float, float]]:
    """The size and the position of each of the `TRAITS`."""
    values, positions, steps = curve.values, curve.positions, np.abs(np.diff(curve.values))
    highest, lowest, steepest = values.argmax(), values.argmin(), steps.argmax()
    return [
        (values[highest], positions[highest]),
        (values[lowest], positions[lowest]),
        (steps[steepest], positions[steepest + 1]),
    ]


def find_outlying_curves(Z: Array, curves: Sequence[Curve]) -> dict[int, str]:
    """The rows whose curve is a gross outlier, in order, each with the words for what stands out in it."""
    if not curves:
        return {}
    sizes, positions = np.array([_traits(curve) for curve in curves]).T
    typical_range = np.median(sizes[0] - sizes[1])
    found: dict[int, str] = {}
    for name, size, position in zip(TRAITS, sizes, positions, strict=True):
        notable = np.abs(size - np.median(size)) > NOTABLE * typical_range
        for row in find_outliers(Z, size).tolist() if notable.any() else ():
            if notable[row]:
                found.setdefault(row, f"{name} {size[row]:.6g} at {position[row]:g}")
    return dict(sorted(found.items()))
