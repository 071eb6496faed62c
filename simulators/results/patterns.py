"""Searching a solver's text for `patterns` and its checks, in memory that does not grow with the file."""

import glob
import re
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple

from ...tables.decoding import wide_encoding
from ...tables.lexer import parse_number
from ..request import RunFailed, check_key
from ..spec import FailurePattern
from .logs import STDERR, STDOUT, printable

_WINDOW = 1024**2  # characters of a log searched at a time
_LONGEST_MATCH = 64 * 1024
_SHOWN_CHARACTERS = 160
_TOUCHING_COLUMNS = re.compile(r"-?\d+\.\d")
_START_OF_NUMBER = re.compile(
    r"(?<![\w.-])(?:-|-?\d+\.?|-?\.|-?(?:\d+\.\d*|\.\d+)[EeDd][+-]?\d*|-?\d+[Ee][+-]\d*)\Z|\u2212\Z"
)
_REST_OF_NUMBER = re.compile(r"\.?\d+|\.?[EeDdQq][+-]?\d+|[+-]\d{3}(?![\d.])")


class PartOfNumber(RunFailed):
    """A pattern took only part of a number. That is its own fault, even if the output is optional."""


@dataclass(frozen=True)
class Line:
    """A line of a file, fit to print."""

    file: str
    number: int
    text: str

    def __str__(self) -> str:
        return f"{self.file}, line {self.number}: {self.text}"


@dataclass(frozen=True)
class Found:
    """The chosen match of an output's pattern: the `index`-th of `count`, counted from 1."""

    text: str
    line: Line
    index: int
    count: int
    rival: tuple[str, Line] | None  # another match, whose text differs
    after: str  # what follows the group, if the pattern ends with it


class _Hit(NamedTuple):
    """A match of a pattern within one window of a file."""

    match: re.Match[str]
    lines_before: int  # before the window that was searched

    @property
    def group(self) -> int:
        return self.match.re.groupindex.get("value", 1)

    @property
    def text(self) -> str:
        return (self.match[self.group] or "").strip().rstrip(",;")

    def line(self, label: str, group: int) -> Line:
        window, (start, end) = self.match.string, self.match.span(group)
        start = max(start, self.match.start())
        taken = window[start:end]
        start += len(taken) - len(taken.lstrip()) if taken.strip() else 0
        first = max(window.rfind("\n", 0, start) + 1, start - _SHOWN_CHARACTERS // 2)
        text = window[first : first + _SHOWN_CHARACTERS].partition("\n")[0]
        return Line(label, self.lines_before + window.count("\n", 0, start) + 1, printable(text).strip())


def open_text(path: Path, label: str) -> IO[str]:
    if not path.is_file():
        raise RunFailed(f"the program wrote no {label}")
    with path.open("rb") as file:
        start = file.read(1024)
    if not start:
        raise RunFailed(f"{label} is empty")
    return path.open(encoding=wide_encoding(start) or "utf-8-sig", errors="replace")


def _find_line(path: Path, label: str, pattern: str) -> Line | None:
    """The first line that matches. None if there is none, or no such file."""
    if not path.is_file() or not path.stat().st_size:
        return None
    with open_text(path, label) as file:
        hit = next(find_hits(file, pattern), None)
    return hit.line(label, 0) if hit else None


def find_value(path: Path, label: str, pattern: str, which: int = -1) -> Found:
    """The pattern's group at one of its matches: 1 is the first and -1 the last."""
    kept: deque[_Hit] = deque(maxlen=max(-which, 1))
    distinct: dict[str, _Hit] = {}
    count = 0
    with open_text(path, label) as file:
        for count, hit in enumerate(find_hits(file, pattern), start=1):
            if which < 0 or count == which:
                kept.append(hit)
            if len(distinct) < 2:
                distinct.setdefault(hit.text, hit)
    if count == 0:
        raise RunFailed(f"nothing in {label} matches '{pattern}'")
    if count < abs(which):
        raise RunFailed(f"'{pattern}' matches {count} time(s) in {label}, too few for match = {which}")
    hit = kept[0]
    taken = hit.match[hit.group] or ""
    if parse_number(taken) is not None:
        whole = _whole_number(hit.match.string, *hit.match.span(hit.group))
        if whole != taken:
            raise PartOfNumber(
                rf"'{pattern}' takes only '{taken}' of '{whole}' in {label}; capture with (\S+)"
            )
    rivals = [(text, each.line(label, each.group)) for text, each in distinct.items() if text != hit.text]
    index = which if which > 0 else count + 1 + which
    end = hit.match.end()
    after = hit.match.string[end : end + 40].partition("\n")[0] if end == hit.match.end(hit.group) else ""
    return Found(hit.text, hit.line(label, hit.group), index, count, rivals[0] if rivals else None, after)


def _whole_number(text: str, start: int, end: int) -> str:
    """The number of which a pattern took this span: more, if a sign or an exponent was left out."""
    # Fixed-width columns may touch, and a pattern that counts their characters knows best.
    if _TOUCHING_COLUMNS.match(text, end) or re.search(r"\.\d+\Z", text[max(start - 30, 0) : start]):
        return text[start:end]
    before = None if text[start] in "+-" else _START_OF_NUMBER.search(text, max(start - 30, 0), start)
    after = _REST_OF_NUMBER.match(text, end)
    return text[before.start() if before else start : after.end() if after else end]


def find_hits(file: IO[str], pattern: str) -> Iterator[_Hit]:
    compiled = re.compile(pattern, re.MULTILINE)
    window, position, lines_before = "", 0, 0
    while True:
        chunk = file.read(_WINDOW)
        window += chunk
        # A match that starts near the window's end may be cut short, so it waits for the next window.
        settled = max(len(window) - _LONGEST_MATCH, 0) if chunk else len(window)
        for match in compiled.finditer(window, position):
            if match.start() >= settled:
                break
            position = match.end()
            yield _Hit(match, lines_before)
        if not chunk:
            return
        position = max(position, settled)
        kept_from = max(position - _LONGEST_MATCH, 0)  # context for ^ and look-behinds
        lines_before += window.count("\n", 0, kept_from)
        window, position = window[kept_from:], position - kept_from


def find_rejections(
    folder: Path, patterns: Sequence[FailurePattern], supplied: Collection[str] = ()
) -> dict[str, str]:
    """The reason to fail the run for each pattern that matches. The `supplied` files are not its words."""
    lines = ((each, _first_match(folder, each, supplied)) for each in patterns)
    return {
        pattern_key("fail_on", each): f"fail_on: '{each.pattern}' matches {line}"
        for each, line in lines
        if line
    }


def find_unmet(folder: Path, patterns: Sequence[FailurePattern], supplied: Collection[str]) -> dict[str, str]:
    """The reason to fail the run for each required pattern that does not match."""
    reasons = {}
    for each in (each for each in patterns if not _first_match(folder, each, supplied)):
        if names := [name for name in _searched_files(folder, each) if name not in supplied]:
            reason = f"nothing in {' or '.join(names[:3])} matches '{each.pattern}'"
        else:
            reason = f"the run wrote no {each.file}, in which '{each.pattern}' must match"
        reasons[pattern_key("require", each)] = f"require: {reason}"
    return reasons


def pattern_key(kind: str, check: FailurePattern) -> str:
    """The name under which the rejections by a pattern of `fail_on` or `require` are stored."""
    return check_key(kind, check.file, check.pattern)


def _first_match(folder: Path, check: FailurePattern, supplied: Collection[str]) -> Line | None:
    names = (name for name in _searched_files(folder, check) if name not in supplied)
    return next(filter(None, (_find_line(folder / name, name, check.pattern) for name in names)), None)


def absent_files(folder: Path, patterns: Sequence[FailurePattern]) -> Iterator[str]:
    """Remarks on the patterns that had nothing to search."""
    for each in patterns:
        if each.file and not _searched_files(folder, each):
            yield f"fail_on searches '{each.file}', which the run did not write. Is the name right?"


def _searched_files(folder: Path, pattern: FailurePattern) -> list[str]:
    if pattern.file is None:
        return [STDERR, STDOUT]
    name = Path(pattern.file).as_posix()
    if (folder / name).exists():
        return [name]
    return sorted(glob.glob(name, root_dir=folder, recursive=True))  # noqa: PTH207
