"""Reading a simulator's outputs. Whatever is not a finite number is no value."""

import json
import math
import re
import reprlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...data.curves import Curve
from ...data.outputs import Result
from ...errors import suggest
from ...tables.lexer import parse_number
from ..request import RunFailed, TableShape
from .patterns import Found, open_text
from .table import ResultTable

MAX_JSON_BYTES = 64 * 1024**2
_JSON_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"|(?P<bare>[^\s"{}\[\],:]++)')


@dataclass
class Reading:
    """The outputs of a run that ended well: for each a value, or the reason why there is none."""

    values: dict[str, Result] = field(default_factory=dict)
    faults: dict[str, RunFailed] = field(default_factory=dict)
    origins: dict[str, Found | str] = field(default_factory=dict)
    warnings: dict[str, str] = field(default_factory=dict)  # by topic; a campaign warns of each once
    remarks: list[str] = field(default_factory=list)  # weaker signs, which only a check shows
    arrays: dict[str, Any] = field(default_factory=dict)  # unchecked values and positions of curves
    tables: dict[str, ResultTable | RunFailed] = field(default_factory=dict)
    shapes: dict[str, TableShape] = field(default_factory=dict)  # of the tables in use

    def take(self, name: str, value: Any, source: str) -> None:
        value = _unwrapped(value)
        number = parse_number(value.strip()) if isinstance(value, str) else value
        self.origins[name] = source
        if isinstance(number, float) and math.isfinite(number):
            self.values[name] = number
        else:
            hint = ". For a curve, give the output `grid` or `over`" if isinstance(value, list) else ""
            self.faults[name] = RunFailed(
                f"{source} gave {reprlib.repr(value)} for '{name}', which is not a finite number{hint}"
            )

    def take_array(self, name: str, value: Any, source: str) -> None:
        value = _unwrapped(value)
        self.origins[name] = source
        if isinstance(value, Curve):
            self.arrays[name] = value
            return
        items = map(_unwrapped, value if isinstance(value, list) else ())
        numbers = [parse_number(item.strip()) if isinstance(item, str) else item for item in items]
        wrong = next((place for place, item in enumerate(numbers) if not isinstance(item, float)), None)
        if numbers and wrong is None:
            self.arrays[name] = numbers
            return
        shown, place = (value, "") if wrong is None else (value[wrong], f" at place {wrong + 1:,}")
        self.faults[name] = RunFailed(
            f"{source} gave {reprlib.repr(shown)}{place} for '{name}', which needs a flat list of numbers"
        )


def _unwrapped(value: Any) -> Any:
    while isinstance(value, list) and len(value) == 1:
        value = value[0]
    return value


def is_positional(result: Any) -> bool:
    return not isinstance(_unwrapped(result), dict)


def by_name(result: Any, outputs: Sequence[str], arrays: Collection[str] = ()) -> dict[str, Any] | None:
    """A mapping as it is; a number or a list paired with `outputs`, or None if the lengths differ."""
    result = _unwrapped(result)
    if isinstance(result, dict):
        return result
    is_one_curve = len(outputs) == 1 and outputs[0] in arrays
    values = result if isinstance(result, list) and not is_one_curve else [result]
    return dict(zip(outputs, values, strict=True)) if len(values) == len(outputs) else None


def read_result(result: Any, outputs: Sequence[str], source: str, arrays: Collection[str] = ()) -> Reading:
    """The outputs in a number, a list in their order, or a mapping by name. `arrays` are lists."""
    named = by_name(result, outputs, arrays)
    if named is None:
        shown = reprlib.repr(_unwrapped(result))
        fault = RunFailed(f"{source} gave {shown}, not one number for each of: {', '.join(outputs)}")
        return Reading(faults=dict.fromkeys(outputs, fault))
    reading = Reading()
    for name in (name for name in arrays if name in named and name not in outputs):
        reading.take_array(name, named[name], source)
        if fault_of_positions := reading.faults.pop(name, None):
            reading.arrays[name] = fault_of_positions
    for name in outputs:
        if name in named:
            (reading.take_array if name in arrays else reading.take)(name, named[name], source)
        else:
            others = [key for key in named if key not in outputs][:20]
            hint = f". {suggest(name, others)}" if others else ""
            reading.faults[name] = RunFailed(f"{source} gave no '{name}'{hint}")
    return reading


def read_json(path: Path, label: str) -> Any:
    """A JSON file, in which numbers may be spelt as Fortran prints them."""
    with open_text(path, label) as file:
        text = file.read(MAX_JSON_BYTES + 1)
    if len(text) > MAX_JSON_BYTES:
        raise RunFailed(f"{label} is larger than {MAX_JSON_BYTES // 1024**2} MiB; write the outputs alone")
    try:
        return json.loads(_JSON_TOKEN.sub(_quote_bare_token, text))
    except (ValueError, RecursionError):
        raise RunFailed(f"{label} is not valid JSON: {reprlib.repr(text)}") from None


def _quote_bare_token(token: re.Match[str]) -> str:
    return token[0] if token["bare"] in (None, "true", "false", "null") else json.dumps(token[0])
