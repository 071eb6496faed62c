"""One line of a solver's text: its cells, and whether it is a row of numbers."""

import csv
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

from ...tables.fortran import parse_number
from ..request import RunFailed
from .logs import printable

COMMENT = re.compile(r"\s*(?:#+(?!N/A|NUM!|DIV/0!|VALUE!)|%+|!+|//|@)")
WARNING = re.compile(r"[\s*]*warning\b", re.IGNORECASE)
_RULE = re.compile(r"[-=_+|:~\s]*[-=_~]{3}[-=_+|:~\s]*|\s*\*{20,}\s*")
_BLANK = re.compile(r"[\s,;\x1a]*")
_PUNCTUATION = str.maketrans('()[]{},;|"', " " * 10)
_VECTOR = re.compile(r"(?<!\w)[(\[{]\s*[-+]?\.?\d[-+.\deEdD]*[\s,]+[-+.\d]")
_TWO_NUMBERS = re.compile(r"[-+]?[.\d][-+.\deEdD]*\s+[-+]?[.\d][-+.\deEdD]*(?:\s|$)")
_MISSING_LETTER = re.compile(r"-\d{3}(?![\d.])")
# Full fields touch: at a sign, after an exponent of two digits, or at the stars of an overflow.
_JOINT = re.compile(
    r"(?<=[\d.])(?=[+-]\d*\.|\*{3})|(?<=[eEdD][+-]\d\d)(?=\d\.\d)|(?<=\*{3})(?=[-+\d])", re.ASCII
)
# What stands in the place of a number without being one.
_SPOILT = re.compile(
    r"\*{3,}|#?n/a|na|null|none|#(?:num|div/0|value)!|[-+]?nan(?:\(\w*\)|q)|[-+]?1\.#\w+|[-+\d]*\.[-+.\ded]*\d[ed]?[-+]?",
    re.IGNORECASE,
)


def quoted(line: str) -> str:
    return repr(" ".join(printable(line[:400]).split())[:80])


def neither_row_nor_text(number: int, line: str) -> RunFailed:
    return RunFailed(
        f"line {number} is neither a row nor plain text: {quoted(line)}. If it is no part of the table, "
        "pass over it with `skip`"
    )


def is_blank(line: str) -> bool:
    return _BLANK.fullmatch(line) is not None


def is_quiet(line: str) -> bool:
    """Whether it is blank, a comment or a rule."""
    return is_blank(line) or bool(COMMENT.match(line) or (len(line) < 2000 and _RULE.fullmatch(line)))


def is_numeric(cell: str) -> bool:
    """Whether it is a number, or what a solver prints in place of one."""
    return parse_number(cell) is not None or (len(cell) < 100 and _SPOILT.fullmatch(cell) is not None)


def is_row(cells: Sequence[str]) -> bool:
    """Whether it starts with a number, and has no more words than numbers."""
    if not cells or not is_numeric(cells[0]):
        return False
    words = sum(bool(cell) and not is_numeric(cell) for cell in cells)
    return not words or (2 * words <= len(cells) and not cells[0].startswith("*"))


def is_nearly_row(cells: Sequence[str], width: int) -> bool:
    """Whether it has about a row's worth of numbers, and fewer words."""
    numbers = sum(parse_number(cell) is not None for cell in cells)
    return numbers >= max(width - 1, 2) and 2 * numbers > len(cells)


@dataclass(frozen=True)
class RowFormat:
    """How the cells of a row are parted: by a separator, at fixed widths, or else by blanks."""

    separator: str | None = None
    widths: tuple[int, ...] = ()
    is_punctuated: bool = False  # brackets and commas count as blanks

    @classmethod
    def of(cls, line: str, widths: tuple[int, ...] = ()) -> "RowFormat":
        if widths:
            return cls(widths=widths)
        if not _VECTOR.search(line):
            for separator in ";|,":
                cells = line.strip().split(separator)
                if len(cells) > 1 and not any(_TWO_NUMBERS.match(cell.strip()) for cell in cells):
                    return cls(separator)
        return cls(is_punctuated=line.translate(_PUNCTUATION) != line)

    def split(self, line: str) -> list[str]:
        """The cells of a plain row, quickly. They may have blanks round them."""
        if self.separator == "|":
            return line.strip().strip("|").split("|")
        if self.separator == ";":
            return line.replace(",", ".").split(";")
        if self.separator:
            return line.split(self.separator)
        if self.widths:
            line, edges = line.rstrip(), [0, *itertools.accumulate(self.widths), None]
            return [line[start:end] for start, end in itertools.pairwise(edges) if line[start:end]]
        return (line.translate(_PUNCTUATION) if self.is_punctuated else line).split()

    def split_fortran(self, line: str) -> list[str]:
        """As `split`, for exponents with D and columns that touch at a minus. Empty if that may mislead."""
        line = line.replace("D", "E")
        if self.separator or self.widths:
            return self.split(line)
        if _MISSING_LETTER.search(line):
            return []
        return self.split(line.replace("-", " -").replace("E -", "E-").replace("e -", "e-"))

    def cells(self, line: str) -> list[str]:
        """The cells of any line."""
        line = line.replace("\u2212", "-")
        if self.separator and '"' in line:
            try:
                cells = next(csv.reader([line.strip()], delimiter=self.separator, skipinitialspace=True))
            except csv.Error:
                return [line.strip()]
            return [cell.strip().replace(",", "." if self.separator == ";" else ",") for cell in cells]
        if self.separator or self.widths:
            return [cell.strip() for cell in self.split(line)]
        return [piece for cell in self.split(line.partition(" #")[0]) for piece in _parted(cell)]


def _parted(cell: str) -> list[str]:
    pieces = _JOINT.split(cell)
    return pieces if len(pieces) > 1 and all(map(is_numeric, pieces)) else [cell]
