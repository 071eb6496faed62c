"""Numbers as solvers print them."""

import re

# Fortran writes D or Q for E, and drops the letter to make room for a three-digit exponent.
_NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:\d+\.?\d*|\.\d+))(?:[edq](?P<exponent>[+-]?\d+))?"
    r"|(?P<short_digits>[+-]?(?:\d+\.\d*|\.\d+))(?P<short_exponent>[+-]\d{3})",
    re.ASCII | re.IGNORECASE,
)
_NOT_FINITE = re.compile(r"[+-]?(?:nan|inf|infinity)", re.ASCII | re.IGNORECASE)


def parse_number(text: str) -> float | None:
    """The number that the whole text spells, such as `2.5D+03` or `7.25-112`, or None."""
    if match := _NUMBER.fullmatch(text):
        exponent = match["exponent"] or match["short_exponent"] or "0"
        return float(f"{match['digits'] or match['short_digits']}e{exponent}")
    return float(text) if _NOT_FINITE.fullmatch(text) else None
