"""What became of each line in a table's range, and the doubts that its reader has."""

from dataclasses import dataclass
from enum import StrEnum

from .rows import COMMENT, MESSAGE, WARNING, excerpt, is_quiet

_MOST_PASSAGES = 200


class Role(StrEnum):
    """What a line is that gave no row."""

    HEADER = "header"
    UNITS = "units"
    COMMENT = "comment"
    TEXT = "text"
    SUMMARY = "summary"
    SKIPPED = "skipped"
    OTHER_ROWS = "not this table"
    LAYOUT = "blank or rule"


class Doubt(StrEnum):
    """Why a table may have been read wrongly. The codes are stored, so none may be renamed."""

    HEADER = "header"
    MARKS = "marks"
    LEFT_OUT = "left_out"
    JOINED = "joined"
    RESTART = "restart"
    TOTAL = "total"
    SPARSE = "sparse"
    OPEN_END = "open_end"
    PART = "part"


@dataclass
class Passage:
    """Neighbouring lines of one role, with the start of the first."""

    first: int
    last: int
    role: Role
    text: str


def role_of(line: str) -> Role:
    """The role of a line that is no row and no part of the header."""
    if COMMENT.match(line) or WARNING.match(line) or MESSAGE.match(line):
        return Role.COMMENT
    return Role.LAYOUT if is_quiet(line) else Role.TEXT


class Account:
    """The lines of a table's range that gave no row, and a warning for each kind of doubt."""

    def __init__(self, file: str) -> None:
        self._file = file
        self.passages: list[Passage] = []  # the first of them
        self.count = 0  # of all such lines
        self.doubts: dict[Doubt, str] = {}

    def enter(self, number: int, line: str, role: Role) -> None:
        self.count += 1
        last = self.passages[-1] if self.passages else None
        if last and last.role is role and last.last + 1 == number:
            last.last = number
        elif len(self.passages) < _MOST_PASSAGES:
            self.passages.append(Passage(number, number, role, excerpt(line)))

    def doubt(self, kind: Doubt, sentence: str) -> None:
        self.doubts.setdefault(kind, f"In {self._file}, {sentence}.")

    def doubt_left_out(self, number: int, line: str) -> None:
        self.doubt(
            Doubt.LEFT_OUT,
            f"line {number} is left out, but may hold a row: {excerpt(line)}. If it is no part of the table, "
            "say so with `skip`",
        )
