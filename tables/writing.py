"""CSV that reads back exactly, and in which no text can act as a spreadsheet formula."""

import re
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import IO, Any

import numpy as np
from pydantic import TypeAdapter

from .lexer import FORMULA_START

_ROWS_AT_ONCE, _CELLS_AT_ONCE = 5_000, 1_000_000
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^\s|\s$')
_FLOATS = TypeAdapter(list[float])


def write_csv(stream: IO[str], names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a header and rows. Floats keep every digit, integers have no point, and None is empty."""
    stream.write(",".join(map(_cell, names)) + "\n")
    remaining = iter(rows)
    while chunk := list(islice(remaining, max(1, min(_ROWS_AT_ONCE, _CELLS_AT_ONCE // len(names))))):
        columns = [_cells(values) for values in zip(*chunk, strict=True)]
        stream.write("\n".join(map(",".join, zip(*columns, strict=True))) + "\n")


def _cells(values: Sequence[Any]) -> list[str]:
    kinds = set(map(type, values))
    if kinds == {float} and len(values) > 1000:
        # Pydantic's JSON has the same shortest digits as repr at a fraction of the cost, but no NaN.
        listed = _FLOATS.dump_json(list(values)).decode()
        if "null" not in listed:
            return listed[1:-1].split(",")
    if kinds in ({str}, {int}):
        cells = {value: _cell(value) for value in set(values)}
        return [cells[value] for value in values]
    return [_cell(value) for value in values]


def _cell(value: Any) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None:
        return ""
    if isinstance(value, int | float):
        return str(value).lower()
    text = str(value)
    if FORMULA_START.match(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
