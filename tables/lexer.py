"""Text to cells: how a line is split, and whether a cell is a number, a gap or a heading with a unit.

Two readers share these rules. The lenient one, `reading.read_table`, takes people's tables. The strict one,
in `simulators/results/`, takes solvers' output, where a table stands among prose and nobody is there to ask.
"""

import csv
import itertools
import operator
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Flag, auto

# Fortran writes D or Q for E, and drops the letter to make room for a three-digit exponent.
_NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:\d++\.?\d*+|\.\d++))(?:[edq](?P<exponent>[+-]?\d+))?"
    r"|(?P<short_digits>[+-]?(?:\d+\.\d*|\.\d+))(?P<short_exponent>[+-]\d{3})",
    re.ASCII | re.IGNORECASE,
)
_NOT_FINITE = re.compile(r"[+-]?(?:nan|inf|infinity)", re.ASCII | re.IGNORECASE)
_FULL_WIDTH = {0xFEE0 + ord(character): character for character in "0123456789+-.,eE"}
_PLAIN_SIGNS = _FULL_WIDTH | str.maketrans("\u2212\u2013\xa0\u2009\u202f\u2019", "--   '")
_GROUPED = re.compile(
    r"(?P<whole>[+-]?[1-9]\d{0,2}(?P<mark>[,. '])\d{3}(?:(?P=mark)\d{3})*|[+-]?[1-9]\d?(?:,\d\d)+,\d{3})"
    r"(?:(?P<decimal>[.,])(?P<fraction>\d*))?",
    re.ASCII,
)
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)

# What a program prints where it has no number: Fortran's overflow, C's NaN, a spreadsheet's error.
_ERROR_MARK = (
    r"\*{3,}|[+-]?nan(?:\(\w*\)|q)?|[+-]?1\.#\w+|n/?a|<na>|null|none|#(?:na|n/[av]|[^\W\d][\w/]*[!?])"
)
# People also write a dash or a word, which in a solver's text would be prose.
_MISSING = re.compile(rf"|{_ERROR_MARK}|[\u2013\u2014?.]|-+|\*+|missing|fail|failed|error", re.IGNORECASE)
_SPOILT_NUMBER = re.compile(rf"{_ERROR_MARK}|[-+\d]*\.[-+.\ded]*\d[ed]?[-+]?", re.IGNORECASE)

COMMENT_MARK = r"#+(?!N/A|NUM!|DIV/0!|VALUE!|REF!|NAME\?|NULL!)|%+|!+|//"
SUMMARY_LABEL = r"(?:grand )?totals?|sum|mean|average|avg|median|std|stdev"
WIDE_GAP = "  "  # as a separator: a tab, or two blanks or more
TERMINAL_CODE = r"\x1b\[[0-9;?]*[A-Za-z]"
FORMULA_START = re.compile(r"['\s]*[=+\-@\uff1d\uff0b\uff0d\uff20]|'*[\t\r]")
_INVISIBLE = re.compile(rf"{TERMINAL_CODE}|[\0\x1a\u200b\u200e\u200f\u2060\ufeff]")
_RULE = re.compile(r"(?=[-=_~+|:\s]*+\Z).*[-=_~]{3}|\s*```\w*\s*\Z", re.DOTALL)
_UNIT = re.compile(  # parentheses may be nested, as in (W/(m K))
    r"(?P<name>.*?\S)\s*(?:\[(?P<square>[^\[\]]*)\]"
    r"|[(\uff08](?P<round>(?:[^()\uff08\uff09]|\((?:[^()]|\([^()]*\))*\))*)[)\uff09])",
    re.DOTALL,
)

_WORD = re.compile(r'"([^"]*)"|([\[(]\S*|\S+(?: \[[^\]]*\]| \([^)]*\))?)')
_PUNCTUATION = str.maketrans('()[]{},;|"', " " * 10)
_VECTOR = re.compile(r"(?<!\w)[(\[{]\s*[-+]?\.?\d[-+.\deEdD]*[\s,]+[-+.\d]")
_TWO_NUMBERS = re.compile(r"[-+]?[.\d][-+.\deEdD]*\s+[-+]?[.\d][-+.\deEdD]*(?:\s|$)")
_REMARK = re.compile(r" #| ! ")  # at the end of a row
_POLAR = re.compile(r"\(([^\s(),]+)dB,([^\s(),]+)[\xb0\ufffd]\)")  # the degree sign is seldom in UTF-8
_MISSING_LETTER = re.compile(r"-\d{3}(?![\d.])")
# Full fields touch: at a sign, after an exponent of two digits, or at the stars of an overflow.
_JOINT = re.compile(
    r"(?<=[\d.])(?=[+-]\d*\.|\*{3})|(?<=[A-Za-z])(?<![\d.][eEdD])(?=[+-]\d*\.\d)"
    r"|(?<=[eEdD][+-]\d\d)(?=\d\.\d)|(?<=\*{3})(?=[-+\d])",
    re.ASCII,
)
_FULL_FIELD = re.compile(r"-\d?\.\d+[eEdD][+-]\d+")


class Marks(Flag):
    """What numbers show about the spelling of their table."""

    DECIMAL_POINT = auto()
    DECIMAL_COMMA = auto()
    THOUSANDS_POINT = auto()
    THOUSANDS_COMMA = auto()


_DECIMAL = {".": Marks.DECIMAL_POINT, ",": Marks.DECIMAL_COMMA}
_THOUSANDS = {".": Marks.THOUSANDS_POINT, ",": Marks.THOUSANDS_COMMA}
NO_MARKS = Marks(0)


def clean(text: str) -> str:
    """The cell without padding, invisible characters, or the apostrophe that marks it as no formula."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    text = text.strip()
    return text[1:] if text.startswith("'") and FORMULA_START.match(text, 1) else text


def is_missing(text: str) -> bool:
    """Whether a cell of a person's table is empty, or says that there is no value."""
    return _MISSING.fullmatch(text) is not None


def parse_number(text: str) -> float | None:
    """The number that the whole text spells, such as `2.5D+03` or `7.25-112`, or None."""
    if match := _NUMBER.fullmatch(text):
        exponent = match["exponent"] or match["short_exponent"] or "0"
        return float(f"{match['digits'] or match['short_digits']}e{exponent}")
    return float(text) if _NOT_FINITE.fullmatch(text) else None


def ambiguous_mark(text: str) -> str | None:
    """The point or comma in a number such as 1,234, which may mark decimals or thousands."""
    text = text if text.isascii() else text.translate(_PLAIN_SIGNS)
    return text[-4] if _AMBIGUOUS.fullmatch(text) else None


def read_number(text: str, thousands: bool = False) -> tuple[float | None, Marks]:
    """The number, or None, and the marks that it proves. `thousands` settles an ambiguous mark."""
    text = text if text.isascii() else text.translate(_PLAIN_SIGNS)
    if ambiguous := ambiguous_mark(text):
        return float(text.replace(ambiguous, "" if thousands else ".")), NO_MARKS
    if (number := parse_number(text.replace(",", "."))) is not None:
        return (
            number,
            Marks.DECIMAL_COMMA if "," in text else Marks.DECIMAL_POINT if "." in text else NO_MARKS,
        )
    grouped = _GROUPED.fullmatch(text)
    if grouped is None or (mark := grouped["mark"] or ",") == grouped["decimal"]:
        return None, NO_MARKS
    number = float(f"{grouped['whole'].replace(mark, '')}.{grouped['fraction'] or 0}")
    return number, _THOUSANDS.get(mark, NO_MARKS) | _DECIMAL.get(grouped["decimal"], NO_MARKS)


def is_number(text: str) -> bool:
    return read_number(text)[0] is not None


def is_numeric(cell: str) -> bool:
    """Whether a cell of a solver's table is a number, or an error mark or garbled digits in place of one."""
    return parse_number(cell) is not None or (len(cell) < 100 and _SPOILT_NUMBER.fullmatch(cell) is not None)


def mostly_numbers(texts: Iterable[str]) -> bool:
    """Whether a column is numeric. A stray word among numbers is a mistake, and makes them no labels."""
    votes = [is_number(text) for text in texts if not is_missing(text)]
    return 2 * sum(votes) >= len(votes)


def split_unit(heading: str) -> tuple[str, str]:
    """The name and the unit of a heading: ("length", "m") from "length [m]" or "length (m)"."""
    match = _UNIT.fullmatch(heading) if len(heading) < 200 else None
    return (match["name"], match["square"] or match["round"] or "") if match else (heading, "")


def is_rule(text: str) -> bool:
    """Whether a line or a cell is a ruled line, or the fence of a Markdown block."""
    return _RULE.match(text) is not None


def split_words(line: str) -> list[str]:
    """The cells between blanks. Quoted text is one cell, and a unit stays with its name."""
    if '"' in line or "[" in line or "(" in line:
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    return line.split()


def split_phrases(line: str) -> list[str]:
    """The cells between tabs or wide gaps, where single blanks belong to names and labels."""
    return re.split(r"\s{2,}|\t", line.strip())


def split_quoted(line: str, separator: str) -> list[str]:
    """The cells of one line of CSV, without padding. A line that is no CSV is one cell."""
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return [line]


@dataclass(frozen=True)
class RowFormat:
    """How the cells of a solver's row are parted: by a separator, at fixed widths, or else by blanks.

    A comma that parts no cells is a decimal mark, unless `decimal` is a point.
    """

    separator: str | None = None  # a character, or WIDE_GAP
    widths: tuple[int, ...] = ()
    is_punctuated: bool = False  # brackets and commas count as blanks
    decimal: str | None = None  # if it is known; the other mark then parts thousands

    @classmethod
    def of(cls, line: str, widths: tuple[int, ...] = ()) -> "RowFormat":
        """The likeliest format of a row, going by that row alone."""
        if widths:
            return cls(widths=widths)
        if not (_VECTOR.search(line) or is_polar(line)):
            for separator in ";|,":
                cells = line.strip().split(separator)
                if len(cells) > 1 and not any(_TWO_NUMBERS.match(cell.strip()) for cell in cells):
                    return cls(separator)
        return cls(is_punctuated=line.translate(_PUNCTUATION) != line)

    def split(self, line: str) -> list[str]:
        """The cells of a plain row as they are written. They may have blanks round them."""
        if self.separator == "|":
            return line.strip().strip("|").split("|")
        if self.separator == WIDE_GAP:
            return split_phrases(line)
        if self.separator:
            return line.split(self.separator)
        if self.widths:
            line, edges = line.rstrip(), [0, *itertools.accumulate(self.widths), None]
            return [line[start:end] for start, end in itertools.pairwise(edges) if line[start:end]]
        return (line.translate(_PUNCTUATION) if self.is_punctuated else line).split()

    def quick_splits(self) -> list[Callable[[str], list[str]]]:
        """Ways to split many rows. Where `float` takes the cells that one gives, they agree with `cells`."""
        if self.decimal == ",":
            return [lambda line: [] if "." in line else self._split_with_commas(line)]
        plain: Callable[[str], list[str]] = self.split
        if self.separator in (",", ";", "\t"):
            plain = operator.methodcaller("split", self.separator)
        elif not (self.separator or self.widths or self.is_punctuated):
            plain = str.split
        if self.decimal or self.is_punctuated or self.separator == ",":
            return [plain, self._split_fortran]
        return [plain, self._split_fortran, self._split_with_commas]

    def _split_with_commas(self, line: str) -> list[str]:
        return self.split(line if self.separator == "," else line.replace(",", "."))

    def _split_fortran(self, line: str) -> list[str]:
        """The cells of a row with D exponents or columns that touch at a minus; none if that may mislead."""
        line = line.replace("D", "E")
        if self.separator or self.widths:
            return self.split(line)
        if _MISSING_LETTER.search(line):
            return []
        return self.split(line.replace("-", " -").replace("E -", "E-").replace("e -", "e-"))

    def written(self, line: str) -> list[str]:
        """The cells of any line, with the marks that its numbers are written with."""
        line = line.replace("\u2212", "-")
        if '"' in line and self.separator in (",", ";", "|", "\t"):
            return split_quoted(line.strip(" \n" if self.separator == "\t" else None), self.separator)
        if self.separator or self.widths:
            cells = [cell.strip() for cell in self.split(line)]
            if cells and (remark := _REMARK.search(cells[-1])) and is_number(cells[-1][: remark.start()]):
                cells[-1] = cells[-1][: remark.start()]
            return cells
        line = _REMARK.split(line, 1)[0]
        if self.is_punctuated:
            line = _POLAR.sub(r"(\1 \2)", line)
        return [piece for cell in self.split(line) for piece in _parted(cell)]

    def cells(self, line: str) -> list[str]:
        """The cells of any line, with numbers spelt for `parse_number`."""
        cells = self.written(line)
        return [*map(self._spelt, cells)] if "," in line or self.decimal == "," else cells

    def _spelt(self, cell: str) -> str:
        if mark := ambiguous_mark(cell):
            parts_thousands = self.decimal not in (None, mark)
            return cell.replace(mark, "" if parts_thousands else ".")
        marks = read_number(cell)[1] if "," in cell or cell.count(".") > 1 else NO_MARKS
        if Marks.THOUSANDS_COMMA in marks:
            return cell.replace(",", "") if self.decimal != "," else cell
        if self.decimal == ".":
            return cell
        if Marks.THOUSANDS_POINT in marks and (self.decimal or "," in cell):
            cell = cell.replace(".", "")
        return cell.replace(",", ".") if marks else cell


def is_polar(row: str) -> bool:
    """Whether a row has a complex number as LTspice exports it: a gain in dB and a phase in degrees."""
    return _POLAR.search(row) is not None


def _parted(cell: str) -> list[str]:
    """The numbers of fixed-width fields that touch, or else the cell itself."""
    pieces = _JOINT.split(cell)
    if len(pieces) > 1 and pieces[0].isalpha() and _FULL_FIELD.fullmatch(pieces[1]):
        return pieces if all(map(is_numeric, pieces[1:])) else [cell]  # a label, and numbers that touch it
    return pieces if len(pieces) > 1 and all(map(is_numeric, pieces)) else [cell]
