"""What a line of a solver's text is: a row of numbers, prose, or a blank, a comment or a rule."""

import re
from collections.abc import Iterator, Sequence

from ...tables.lexer import COMMENT_MARK, SUMMARY_LABEL, is_numeric, is_rule, parse_number
from ..request import RunFailed
from .logs import printable

Line = tuple[int, str]  # with its number
Lines = Iterator[Line]

COMMENT = re.compile(rf"\s*(?:{COMMENT_MARK}|@)")  # Grace's files start their settings with @
WARNING = re.compile(r"[\s*]*warning\b", re.IGNORECASE)
MESSAGE = re.compile(r"[\s*>\[-]*(?:note|notice|info|debug|message|caution|warn)\s*[:\]]", re.IGNORECASE)
RESTART = re.compile(r"\b(?:restart|resum[ei]|continu(?:ed|ing) from)", re.IGNORECASE)
NARRATIVE = re.compile(r"^\W*[A-Za-z][a-z]+ing\b|\w +[a-z]{3,}ed\b")  # as "writing fields" or "mesh refined"
SUMMARY = re.compile(  # the look-ahead only saves time
    rf"\W*+(?=[gtsmaor][reouiatvlm])(?:{SUMMARY_LABEL}|subtotal|all|overall|gesamt|summe|somme|rms|m(?:in|ax)(?:imum)?)(?![^\W_])",
    re.IGNORECASE,
)
BANNER = re.compile(r"\s*\*{20,}\s*")  # fewer stars are an overflow
_BLANK = re.compile(r"[\s,;\x1a]*")


def excerpt(line: str) -> str:
    return repr(" ".join(printable(line[:400]).split())[:80])


def neither_row_nor_text(number: int, line: str) -> RunFailed:
    return RunFailed(
        f"line {number} is neither a row nor plain text: {excerpt(line)}. If it is no part of the table, "
        "pass over it with `skip`"
    )


def without_comment_mark(line: str) -> str:
    comment = COMMENT.match(line)
    return line[comment.end() if comment else 0 :].rstrip()


def is_blank(line: str) -> bool:
    return _BLANK.fullmatch(line) is not None


def is_quiet(line: str) -> bool:
    """Whether a line is blank, a comment or a rule."""
    return is_blank(line) or bool(COMMENT.match(line) or is_rule(line) or BANNER.fullmatch(line))


def is_row(cells: Sequence[str]) -> bool:
    """Whether a line starts with a number, and has no more words than numbers."""
    if not cells or not is_numeric(cells[0]):
        return False
    words = sum(bool(cell) and not is_numeric(cell) for cell in cells)
    return not words or (2 * words <= len(cells) and not cells[0].startswith("*"))


def is_nearly_row(cells: Sequence[str], width: int) -> bool:
    """Whether a line has about a row's worth of numbers, and fewer words."""
    numbers = sum(parse_number(cell) is not None for cell in cells)
    return numbers >= max(width - 1, 2) and 2 * numbers > len(cells)
