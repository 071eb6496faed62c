"""Reading a simulator's outputs. Whatever is not a finite number for each is a failure."""

import codecs
import json
import math
import re
import reprlib
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

from ...errors import suggest
from ...tables.fortran import parse_number
from ..request import RunFailed

MAX_JSON_BYTES = 64 * 1024**2
_WINDOW = 1024**2  # characters of a log searched at a time
_LONGEST_MATCH = 64 * 1024
_JSON_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"|(?P<bare>[^\s"{}\[\],:]++)')
_TOUCHING_COLUMNS = re.compile(r"-?\d+\.\d")
_START_OF_NUMBER = re.compile(r"(?<![\w.-])(?:-|-?\d+\.?|-?\d+\.\d*[EeDd][+-]?\d*)\Z")
_REST_OF_NUMBER = re.compile(r"\.?\d+|\.?[EeDdQq][+-]?\d+|[+-]\d{3}(?![\d.])")


def checked_outputs(result: Any, outputs: Sequence[str], source: str) -> dict[str, float]:
    """The outputs in a number, a list in their order, or a mapping by name."""
    while isinstance(result, list) and len(result) == 1:
        result = result[0]
    if not isinstance(result, dict):
        values = result if isinstance(result, list) else [result]
        if len(values) != len(outputs):
            raise RunFailed(
                f"{source} gave {reprlib.repr(result)}, not one number for each of: {', '.join(outputs)}"
            )
        result = dict(zip(outputs, values, strict=True))
    for name in outputs:
        if name not in result:
            others = [key for key in result if key not in outputs][:20]
            raise RunFailed(f"{source} gave no '{name}'" + (f". {suggest(name, others)}" if others else ""))
    return {name: _finite(result[name], name, source) for name in outputs}


def _finite(value: Any, name: str, source: str) -> float:
    while isinstance(value, list) and len(value) == 1:
        value = value[0]
    number = parse_number(value.strip()) if isinstance(value, str) else value
    if not isinstance(number, float) or not math.isfinite(number):
        raise RunFailed(f"{source} gave {reprlib.repr(value)} for '{name}', which is not a finite number")
    return number


def _open_text(path: Path, label: str) -> IO[str]:
    if not path.is_file():
        raise RunFailed(f"the program wrote no {label}")
    with path.open("rb") as file:
        start = file.read(2)
    if not start:
        raise RunFailed(f"{label} is empty")
    wide = start in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    return path.open(encoding="utf-16" if wide else "utf-8-sig", errors="replace")


def read_json(path: Path, label: str) -> Any:
    """A JSON file, in which numbers may be spelt as Fortran prints them."""
    with _open_text(path, label) as file:
        text = file.read(MAX_JSON_BYTES + 1)
    if len(text) > MAX_JSON_BYTES:
        raise RunFailed(f"{label} is larger than {MAX_JSON_BYTES // 1024**2} MiB; write the outputs alone")
    try:
        return json.loads(_JSON_TOKEN.sub(_quote_bare_token, text))
    except (ValueError, RecursionError):
        raise RunFailed(f"{label} is not valid JSON: {reprlib.repr(text)}") from None


def _quote_bare_token(token: re.Match[str]) -> str:
    return token[0] if token["bare"] in (None, "true", "false", "null") else json.dumps(token[0])


def read_last_match(path: Path, label: str, pattern: str) -> str:
    """The text of the pattern's group at its last match, in memory that does not grow with the file."""
    with _open_text(path, label) as file:
        match = _last_match(file, re.compile(pattern, re.MULTILINE))
    if match is None:
        raise RunFailed(f"nothing in {label} matches '{pattern}'")
    group = match.re.groupindex.get("value", 1)
    text = match[group] or ""
    if parse_number(text) is not None and (whole := _whole_number(match.string, *match.span(group))) != text:
        raise RunFailed(rf"'{pattern}' takes only '{text}' of '{whole}' in {label}; capture with (\S+)")
    return text.strip().rstrip(",;")


def _whole_number(text: str, start: int, end: int) -> str:
    """The number of which a pattern took this span: more, if a sign or an exponent was left out."""
    # Fixed-width columns may touch, and a pattern that counts their characters knows best.
    if _TOUCHING_COLUMNS.match(text, end) or re.search(r"\.\d+\Z", text[max(start - 30, 0) : start]):
        return text[start:end]
    before = None if text[start] in "+-" else _START_OF_NUMBER.search(text, max(start - 30, 0), start)
    after = _REST_OF_NUMBER.match(text, end)
    return text[before.start() if before else start : after.end() if after else end]


def _last_match(file: IO[str], pattern: re.Pattern[str]) -> re.Match[str] | None:
    last, window, position = None, "", 0
    while True:
        chunk = file.read(_WINDOW)
        window += chunk
        # A match that starts near the window's end may be cut short, so it waits for the next window.
        settled = max(len(window) - _LONGEST_MATCH, 0) if chunk else len(window)
        for match in pattern.finditer(window, position):
            if match.start() >= settled:
                break
            last, position = match, match.end()
        if not chunk:
            return last
        position = max(position, settled)
        kept_from = max(position - _LONGEST_MATCH, 0)  # context for ^ and look-behinds
        window, position = window[kept_from:], position - kept_from
