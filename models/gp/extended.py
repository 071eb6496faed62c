"""The kernel part of the mean at one point, in double-double arithmetic (Dekker, 1971).

The weights of a very smooth fit reach 1e10 and cancel, so the rounding of each correlation leaves noise of
1e-6 in the mean. A finite difference over SciPy's step of 1e-8 then measures only that noise. Here a number
is a pair of doubles whose sum carries about 30 digits. It costs some 50 times as much, so it is used for
single points, which is how optimisers ask.
"""

import math
from decimal import Context, Decimal
from functools import cache
from typing import Any

import numpy as np

from ...arrays import Array
from .kernels import FARTHEST, Kernel, Matern32, Matern52

Pair = tuple[Any, Any]  # a value, and what rounding took from it

KERNELS = ("gaussian", "matern52", "matern32")  # the others are too rough to have such weights
_SPLITTER = 2.0**27 + 1
_STEPS = 1024  # of the table of exponentials, in each unit
_THIRD: Pair = (1 / 3, 2.0**-54 / 3)


def weighted_sum(kernel: Kernel, point: Array, runs: Array, weights: Array, constant: float) -> float:
    """The sum constant + kernel.between(point, runs) @ weights, for one column of coordinates."""
    gaps = _exact_sum(point, -runs)
    theta = kernel.theta[:, None]
    if isinstance(profile := kernel.profile, Matern32 | Matern52):
        t = _times(gaps, (profile.rate * theta * np.sign(gaps[0]), 0.0))
        polynomial = _plus(t, (1.0, 0.0))
        if isinstance(profile, Matern52):
            polynomial = _plus(polynomial, _times(_times(t, t), _THIRD))
        factors = _times(polynomial, _decayed(t))
    else:
        factors = _decayed(_times(_times(gaps, gaps), (theta, 0.0)))
    if kernel.shares is not None:
        shares = kernel.shares[:, None]
        factors = _plus(_times(factors, (shares, 0.0)), (1 - shares, 0.0))
    high, low = _times(_product_of_rows(factors), (weights, 0.0))
    return math.fsum([constant, *high.tolist(), float(low.sum())])


def _exact_sum(a: Any, b: Any) -> Pair:
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def _halves(a: Any) -> Pair:
    """Two parts of a number, of 26 bits each so that their products are exact."""
    scaled = _SPLITTER * a
    high = scaled - (scaled - a)
    return high, a - high


def _plus(a: Pair, b: Pair) -> Pair:
    high, low = _exact_sum(a[0], b[0])
    return high, low + (a[1] + b[1])


def _times(a: Pair, b: Pair) -> Pair:
    high, (a1, a2), (b1, b2) = a[0] * b[0], _halves(a[0]), _halves(b[0])
    return high, (((a1 * b1 - high) + a1 * b2 + a2 * b1) + a2 * b2) + (a[0] * b[1] + a[1] * b[0])


def _product_of_rows(factors: Pair) -> Pair:
    high, low = factors
    while len(high) > 1:
        half = len(high) // 2
        first, second, odd = slice(half), slice(half, 2 * half), slice(2 * half, None)
        product = _times((high[first], low[first]), (high[second], low[second]))
        high, low = np.vstack([product[0], high[odd]]), np.vstack([product[1], low[odd]])
    return high[0], low[0]


def _decayed(s: Pair) -> Pair:
    """The exponential exp(-s), as two entries of tables times a short series in what is left."""
    near = s[0] < FARTHEST
    high = np.where(near, s[0], FARTHEST)
    steps = np.rint(high * _STEPS)
    rest = _exact_sum(steps / _STEPS - high, np.where(near, -s[1], 0.0))
    x, square = rest[0], _times(rest, rest)
    tail = x * square[0] * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720 + x / 5040))))
    series = _plus(_plus(_plus((square[0] / 2, square[1] / 2), (tail, 0.0)), rest), (1.0, 0.0))
    whole, part = np.divmod(steps.astype(int), _STEPS)
    units, fractions = _table(int(FARTHEST) + 1, 1), _table(_STEPS, _STEPS)
    return _times(_times(tuple(units[:, whole]), tuple(fractions[:, part])), series)


@cache
def _table(size: int, steps: int) -> Array:
    """The two parts of exp(-k / steps)."""
    context = Context(prec=40)
    values = [context.exp(Decimal(-k / steps)) for k in range(size)]
    return np.array([(float(each), float(context.subtract(each, Decimal(float(each))))) for each in values]).T
