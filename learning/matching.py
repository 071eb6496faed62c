"""Which pending point a told one answers. Spreadsheets and input decks round what was asked for."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..inputs.variables import Variable, features

ROUNDING = 1e-3  # of each input's range


def match_point(
    variables: Sequence[Variable], x: Array | Sequence[float], points: Array, tolerance: float = ROUNDING
) -> int | None:
    """The row of `points` nearest to x, if no input differs by more than `tolerance` of its range."""
    if not len(points):
        return None
    Z = features(variables, np.vstack([x, points]))
    distances = np.abs(Z[1:] - Z[0]).max(axis=1)
    return int(distances.argmin()) if distances.min() <= tolerance else None
