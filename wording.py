"""Numbers, lists and paths as they stand in sentences."""

import math
import re
import shlex
from collections.abc import Iterable, Mapping
from decimal import Decimal
from itertools import groupby
from pathlib import Path

MOST_LISTED = 6
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "^")


def percent(share: float) -> str:
    if share < 1e-8:
        return "under 0.000001%"
    return f"{Decimal(f'{100 * share:.2g}'):f}%"


def amount(value: float, unit: str = "", digits: int = 3) -> str:
    """A few significant digits, with an exponent only for the very large and the very small."""
    rounded = float(f"{value:.{digits}g}")
    text = f"{rounded:,.0f}" if 10**digits <= abs(rounded) < 1e7 else f"{rounded:.{digits}g}"
    return f"{text} {unit}".rstrip()


def span(low: float, high: float, unit: str = "", digits: int = 3) -> str:
    """A range in words, with more digits where the ends are close for their size."""
    shared = int(math.log10(max(abs(low), abs(high)) / (high - low))) if high > low else 0
    digits = min(digits + max(shared, 0), 16)
    return f"{amount(low, '', digits)} to {amount(high, unit, digits)}"


def typeset(unit: str) -> str:
    """m^3/yr as m³/yr, for a page."""
    return re.sub(r"\^-?\d+(?![\d.])", lambda power: power[0].translate(SUPERSCRIPTS), unit).replace(
        "degC", "°C"
    )


def covering(share: float) -> str:
    """What to add to an error estimate that holds for only this share of the domain."""
    return "" if share >= 1 else f" over the {min(share, 0.99):.0%} of the domain where runs give it"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[object]) -> str:
    """'a, b and c', or the first few and how many more."""
    words = [str(item) for item in items]
    if len(words) > MOST_LISTED:
        words = [*words[: MOST_LISTED - 1], f"{len(words) - MOST_LISTED + 1:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def named(values: Mapping[str, object], digits: int = 5, most: int | None = None) -> str:
    """'a = 1, b = 2.5', or the first `most` and how many more."""
    pairs = [
        f"{name} = {f'{value:.{digits}g}' if isinstance(value, float) else value}"
        for name, value in values.items()
    ]
    hidden = len(pairs) - len(pairs[:most])
    return ", ".join(pairs[:most]) + (f" and {hidden} more" if hidden else "")


def id_ranges(ids: Iterable[int]) -> str:
    """'1-4 7', as the commands take ids."""
    ordered = sorted(ids)
    groups = (
        [id_ for _, id_ in group] for _, group in groupby(enumerate(ordered), lambda pair: pair[1] - pair[0])
    )
    return " ".join(str(group[0]) if len(group) == 1 else f"{group[0]}-{group[-1]}" for group in groups)


def quoted(path: Path) -> str:
    """A path as the user can paste it into a shell, relative if it lies below the working folder."""
    shown = path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
    return shlex.quote(f"./{shown}" if str(shown).startswith("-") else str(shown))
