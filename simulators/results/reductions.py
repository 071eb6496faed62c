"""Functions that reduce a column or a curve to one number.

`y` and its abscissa `x` are finite, equally long and in the order of the rows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...arrays import Array
from ..request import RunFailed

_PRINTED = 1e-5  # solvers print about six digits, so an end that is this near is reached


def _steps(x: Array) -> Array:
    steps = np.diff(x)
    if len(back := np.flatnonzero(steps * np.sign(x[-1] - x[0]) < 0)):
        raise RunFailed(f"its abscissa turns back, from {x[back[0]]:g} to {x[back[0] + 1]:g}")
    if x[0] == x[-1]:
        raise RunFailed(f"its abscissa starts and ends at {x[0]:g}")
    return steps


def integral(y: Array, x: Array) -> float:
    return float(_steps(x) @ (y[1:] + y[:-1]) / 2)


def mean(y: Array, x: Array | None = None) -> float:
    return float(y.mean() if x is None else integral(y, x) / (x[-1] - x[0]))


def rms(y: Array, x: Array | None = None) -> float:
    return float(np.sqrt(mean(y**2, x)))


def std(y: Array, x: Array | None = None) -> float:
    return rms(y - mean(y, x), x)


def tail_mean(y: Array, x: Array, fraction: float) -> float:
    """The mean over the last `fraction` of the span of x, however the steps are spread."""
    check_fraction(fraction)
    x = x * np.sign(_steps(x).sum())
    start = max(x[-1] - fraction * (x[-1] - x[0]), x[0])
    late = x > start
    return mean(np.append(np.interp(start, x, y), y[late]), np.append(start, x[late]))


def check_fraction(fraction: float) -> None:
    if not 0 < fraction <= 1:
        raise RunFailed(f"the last part is a fraction above 0 and up to 1, not {fraction:g}")


def _where(y: Array, x: Array, target: float) -> Array:
    """The value of y at each place where x passes `target`, in order, by linear interpolation."""
    side = np.sign(x - target)
    on, before = np.flatnonzero(side == 0), np.flatnonzero(side[:-1] * side[1:] < 0)
    share = (target - x[before]) / (x[before + 1] - x[before])
    values = np.append(y[on], y[before] + share * (y[before + 1] - y[before]))
    return values[np.argsort(np.append(on, before))]


def at(y: Array, x: Array, target: float) -> float:
    """The value of y where x is `target`. It is never extrapolated."""
    end = float(np.clip(target, x.min(), x.max()))
    if end != target:
        others = np.abs(x[x != end] - end)
        step = others.min() if len(others) else np.inf
        if not abs(end - target) <= min(_PRINTED * abs(end), step / 2):
            raise RunFailed(f"its abscissa covers {x.min():g} to {x.max():g}, and does not reach {target:g}")
    is_label = np.all(x == np.rint(x)) and len(np.unique(x)) == len(x)  # node numbers may be in any order
    values = y[x == end] if is_label and end in x else _where(y, x, end)
    if np.ptp(values) > _PRINTED * np.abs(values).max():
        raise RunFailed(
            f"its abscissa passes {target:g} at {len(values)} places, with values from {values.min():g} to "
            f"{values.max():g}"
        )
    return float(values[-1])


def crossing(y: Array, x: Array, level: float) -> float:
    """The x at which y first reaches `level`."""
    _steps(x)
    if not len(places := _where(x, y, level)):
        raise RunFailed(f"its values lie from {y.min():g} to {y.max():g}, and never reach {level:g}")
    return float(places[0])


@dataclass(frozen=True)
class Reducer:
    """A function of many values, which is called with y, then x and a number if it takes those."""

    function: Callable[..., float]
    abscissa: Literal["none", "optional", "needed"] = "none"
    number: str | None = None  # what its last argument is called


REDUCERS = {
    "max": Reducer(np.max),
    "min": Reducer(np.min),
    "sum": Reducer(np.sum),
    "first": Reducer(lambda y: y[0]),
    "last": Reducer(lambda y: y[-1]),
    "mean": Reducer(mean, "optional"),
    "rms": Reducer(rms, "optional"),
    "std": Reducer(std, "optional"),
    "argmax": Reducer(lambda y, x: x[y.argmax()], "needed"),
    "argmin": Reducer(lambda y, x: x[y.argmin()], "needed"),
    "integral": Reducer(integral, "needed"),
    "at": Reducer(at, "needed", "position"),
    "crossing": Reducer(crossing, "needed", "level"),
    "tail_mean": Reducer(tail_mean, "needed", "fraction"),
}
