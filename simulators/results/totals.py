"""Rows that sum up those above them, in a table whose rows have labels."""

import math
from collections.abc import Sequence

import numpy as np

from ...arrays import Array, Mask
from ...tables.lexer import parse_number
from .table import ResultTable


def sums_up(table: ResultTable, cells: Sequence[str]) -> bool:
    """Whether a row's numbers are the means or extremes of the table so far, or any is its column's sum."""
    table.settle()
    values = np.array([parse_number(cells[place]) for place in table.numeric], dtype=float)
    slack = np.array([_last_digit(cells[place]) for place in table.numeric])
    with np.errstate(all="ignore"):
        statistics = (table.sums, table.sums / table.count, table.lowest, table.highest)
        agreed = [_agree(values, each, slack * math.sqrt(table.count)) for each in statistics]
    is_sum = (agreed[0] & (table.lowest < table.highest)).any()
    return bool(is_sum or any(each[np.isfinite(values)].all() for each in agreed))


def ends_in_its_sum(table: ResultTable, cells: Sequence[str]) -> bool:
    """Whether each number of the last row, which has these cells, is the sum of several above it."""
    values = np.array([parse_number(cells[place]) for place in table.numeric], dtype=float)
    slack = np.array([_last_digit(cells[place]) for place in table.numeric])
    given = np.isfinite(values) & (values != 0)
    with np.errstate(all="ignore"):
        return (
            table.count > 3 and given.any() and bool(_agree(values, table.sums - values, slack)[given].all())
        )


def _agree(values: Array, expected: Array, slack: Array) -> Mask:
    return np.abs(values - expected) <= slack + 1e-9 * np.abs(expected)


def _last_digit(cell: str) -> float:
    """What a unit in the last printed place is worth. A whole number is taken to be exact."""
    digits, _, exponent = cell.lower().replace("d", "e").partition("e")
    if "." not in digits or not (power := parse_number(f"1e{exponent or 0}")):
        return 0.0
    return power * 10.0 ** -min(len(digits.partition(".")[2]), 300)
