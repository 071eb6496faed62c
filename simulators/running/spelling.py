"""Writing a number for a solver that reads only so many characters of it."""

import math
import re
from collections.abc import Iterator

import numpy as np

FLOAT_WIDTH = 20  # CalculiX and Abaqus read no more of a field; the rest, often the exponent, is dropped
_FEWEST_DIGITS = 12


def spell(value: float, width: int = FLOAT_WIDTH) -> str:
    """As Python prints the float if that fits in `width` characters, or else the nearest text that does."""
    value = float(value)
    if len(repr(value)) <= width or not math.isfinite(value):
        return repr(value)
    fitting = [text for text in _spellings(value) if len(text) <= width]
    return min(fitting, key=lambda text: (abs(float(text) - value), len(text)))


def _spellings(value: float) -> Iterator[str]:
    for decimals in range(1, 17):
        yield re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", f"{value:.{decimals}e}")
        yield f"{value:.{decimals + 2}f}"


def spell_mantissa(value: float, width: int) -> str:
    """Without an exponent, since the deck adds its own. It overruns `width` rather than lose precision."""
    for digits in range(17, _FEWEST_DIGITS - 1, -1):
        text = np.format_float_positional(value, precision=digits, fractional=False, trim="0")
        if len(text) <= width:
            break
    return text
