"""Writing a value in place of a placeholder: a number that fits the solver's field, or text for a shell."""

import math
import re
import shlex
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

FLOAT_WIDTH = 20  # CalculiX and Abaqus read no more of a field; the rest, often the exponent, is dropped
TEXT_EDGE = chr(0xD806)  # on either side of text that was filled in; no decoded text can hold it
_FEWEST_DIGITS = 12
# Matches a script up to the quote that is still open at its end, if any.
_CLOSED_PART = re.compile(r"""(?:\\.|'[^']*'|"(?:\\.|[^"\\])*+"|(?<!\S)\#[^\n]*|[^'"\\])*+""", re.DOTALL)
_OTHER_QUOTING = re.compile(r'<<|`|"[^"]*\$\(')


def _format_float(value: float, width: int = FLOAT_WIDTH) -> str:
    """A float as Python prints it if that fits in `width` characters, or else the nearest text that does."""
    value = float(value)
    if len(repr(value)) <= width or not math.isfinite(value):
        return repr(value)
    fitting = [text for text in _spellings(value) if len(text) <= width]
    return min(fitting, key=lambda text: (abs(float(text) - value), len(text)))


def _spellings(value: float) -> Iterator[str]:
    for decimals in range(1, 17):
        yield re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", f"{value:.{decimals}e}")
        yield f"{value:.{decimals + 2}f}"


def _format_mantissa(value: float, width: int) -> str:
    """A float with no exponent, as the deck adds its own. It overruns `width` rather than lose digits."""
    for digits in range(17, _FEWEST_DIGITS - 1, -1):
        text = np.format_float_positional(value, precision=digits, fractional=False, trim="0")
        if len(text) <= width:
            break
    return text


def _text(value: Any) -> str:
    text = str(value)  # raises for an undefined name
    if not isinstance(value, str | int | float):
        raise ValueError(f"a placeholder gives {text}, which is neither a number nor text")
    if isinstance(value, float):
        return _format_float(value)
    return text.lower() if isinstance(value, bool) else text


def _shortened(value: Any) -> Any:
    return _format_float(value) if isinstance(value, float) else value


def _fitted(value: Any, width: int, exponent_width: int) -> Any:
    if not isinstance(value, float):
        return value
    return _format_mantissa(value, width - exponent_width) if exponent_width else _format_float(value, width)


def _joined(values: Iterable[Any], d: str = "", attribute: Any = None) -> str:
    """Jinja's `join`, whose separator is called `d`."""
    return str(d).join(str(_shortened(each if attribute is None else each[attribute])) for each in values)


class _Quoted(str):
    """Text that is ready for a shell."""


def _quote(value: Any) -> _Quoted:
    return _Quoted(shlex.quote(_text(value)))


def filled_in(value: Any) -> str:
    """The text that replaces a placeholder. A string is marked off, so that it can be quoted for a shell."""
    needs_quoting = isinstance(value, str) and not isinstance(value, _Quoted)
    return f"{TEXT_EDGE}{value}{TEXT_EDGE}" if needs_quoting else _text(value)


def _formatted(value: Any, spec: str) -> str:
    if isinstance(value, float) and (padding := re.fullmatch(r"(.?[<>^])?([1-9]\d*)?", spec)):
        return format(
            _format_float(value), (padding[1] or ">") + (padding[2] or "")
        )  # a width alone sets no digits
    return format(value, spec)


def _field(value: float | int | str, width: int) -> str:
    """The value in exactly `width` columns, with as many digits as fit."""
    spellings = [str(value) if isinstance(value, float) else _text(value)]
    if isinstance(value, float):
        spellings += [f"{value:#.{digits}{style}}" for digits in range(17, -1, -1) for style in "fE"]
        # Without a decimal point, Fortran's F and E formats would imply one.
        spellings = [re.sub(r"[eE]\+?(-?)0*(?=\d)", r"E\1", text) for text in spellings if "." in text]
        spellings.sort(key=lambda text: abs(float(text) - value))
    for text in spellings:
        if len(text) <= width and not (isinstance(value, float) and value != 0 and float(text) == 0):
            return text.rjust(width)
    raise ValueError(f"{value} does not fit in {width} columns")


FILTERS: dict[str, Callable[..., Any]] = {
    "_formatted": _formatted,
    "_fitted": _fitted,
    "_shortened": _shortened,
    "field": _field,
    "quote": _quote,
    "join": _joined,
    "string": lambda value: str(_shortened(value)),
}


def quote_after(script: str, value: str) -> str:
    """The value, quoted to suit the place where the script so far ends."""
    if re.fullmatch(r"[\w@%+=:,./-]+", value):
        return value
    if _OTHER_QUOTING.search(script):
        raise ValueError(
            f"'{value}' cannot be quoted safely after a here-document or a command substitution. "
            'Pass it through env, and write "$NAME" in the line'
        )
    open_quote = _CLOSED_PART.sub("", script, count=1)[:1]
    return f"{open_quote}{shlex.quote(value)}{open_quote}"
