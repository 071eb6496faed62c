"""The lines that could name a table's columns, and how likely each is to be its header."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum

from ...tables.lexer import WIDE_GAP, RowFormat, is_numeric, split_phrases
from .names import fit_names, fitting_names
from .rows import COMMENT, MESSAGE, Line, is_quiet, without_comment_mark

_NEAREST = 40  # lines above the rows in which a plain header is sought
_SYMBOL = (
    r"(?:[pnuµμmcdhkMG]?(?:m|s|g|N|Pa|J|W|V|A|K|Hz|F|H|T|l|L|mol|[Oo]hm|Ω|eV|Wh|Nm|bar|rad)|°[CF]?|C"
    r"|deg[CFK]?|sec|min|hr?|dB|rpm|psi|ksi|lbf?|ft|in|atm|ppm|%|1)(?:\^?-?\d|[²³])?"
)
_UNIT_WORD = r"(?i:(?:milli|kilo)?(?:met(?:er|re)|second|newton|pascal|gram|volt|watt|joule|degree|kelvin)s?)"
_UNIT = re.compile(rf"-*|/?{_SYMBOL}(?:[/*·. -]{_SYMBOL}){{0,5}}|{_UNIT_WORD}|\[[^\[\]]*\]|\([^()]*\)")
_BRACKETED = re.compile(r"\[[^\[\]]*\]|\([^()]*\)")
_LINKING_WORD = re.compile(r"is|are|was|were|the|of|for|and|with|from|at|by|on|vs\.?|versus|means|=|:", re.I)
_LIST_LABEL = re.compile(r"[\s!]*(?:(?:columns?|fields|variables|names|header)\s*[:=]|FIELDS\b)", re.I)
_GRACE = re.compile(r'@\s*(?:TYPE |(?:sub)?title +"|[xy]axis +label|s\d+ +legend|legend |view )', re.I)
_GRACE_NAME = re.compile(r'@\s*(?:([xy])axis +label|s(\d+) +legend|legend +string +(\d+)) +"(.*)"', re.I)


class Grade(IntEnum):
    """How much a line looks like the header of certain rows."""

    PROSE = 0  # a sentence that happens to have as many words
    UNITS = 1
    PARTED_OTHERWISE = 2
    PARTED_ALIKE = 3
    DECLARED = 4  # by the file's format


@dataclass(frozen=True)
class Header:
    """A name for each cell of a row, and the lines that the names stand in."""

    names: tuple[str, ...]
    lines: tuple[int, ...]  # for each name
    text: str
    grade: Grade
    is_aligned: bool = False  # it has wide gaps, as the rows do

    def outranks(self, other: "Header") -> bool:
        """Whether it is plainly the likelier of two of one grade: no worse laid out, and better twice."""
        ours = (self.is_aligned, not COMMENT.match(self.text))
        theirs = (other.is_aligned, not COMMENT.match(other.text))
        gains = [one - two for one, two in zip(ours, theirs, strict=True)]
        return min(gains) >= 0 and sum(gains) + (self.lines[-1] > other.lines[-1]) >= 2


def are_units(cells: Sequence[str]) -> bool:
    return any(cells) and all(len(cell) < 40 and _UNIT.fullmatch(cell) for cell in cells)


def are_mostly_units(cells: Sequence[str]) -> bool:
    """Whether a line may give units, some of which are not known here."""
    return 2 * sum(are_units([cell]) for cell in cells) >= len(cells)


def possible_headers(lines: Sequence[Line], row: str, form: RowFormat) -> list[Header]:
    """Every reading of the lines above a row as the names of its cells, the nearest line first."""
    found = list(declared_headers(lines, row, form))
    worded = [line for line in lines[-_NEAREST:] if not is_quiet(line[1]) or COMMENT.match(line[1])]
    if any(_GRACE.match(text) for _, text in lines):  # its directives and comments are about the plot
        worded = [line for line in worded if not line[1].startswith(("@", "#") if found else "@")]
    plain: list[Header] = []
    for number, text in worded:
        plain += headers_in(number, text, row, form, may_be_units=bool(plain or found))[::-1]
    return found + plain[::-1]


def headers_in(number: int, text: str, row: str, form: RowFormat, *, may_be_units: bool) -> list[Header]:
    """The readings of one line as a header: the first that fits, and the first that is no prose."""
    bare = without_comment_mark(text)
    label = _LIST_LABEL.match(bare)
    readings = itertools.chain(
        fitting_names(bare[label.end() :], row, form) if label else (), fitting_names(text, row, form)
    )
    found: list[Header] = []
    for names, separator in readings:
        grade = _grade(names, separator, text, form)
        if may_be_units and are_units(names):
            grade = Grade.UNITS
        if not found or grade is not Grade.PROSE:
            is_aligned = min(len(split_phrases(bare)), len(split_phrases(row))) > 1
            found.append(Header(tuple(names), (number,) * len(names), text, grade, is_aligned))
        if grade is not Grade.PROSE:
            break
    return found


def _grade(names: Sequence[str], separator: str | None, text: str, form: RowFormat) -> Grade:
    if separator is None and (is_prose(names) or MESSAGE.match(without_comment_mark(text))):
        return Grade.PROSE
    if form.separator not in (None, WIDE_GAP):
        is_alike = separator == form.separator
    else:  # blanks part the row. Where tabs part the header, a blank in it belongs to a name
        is_alike = separator == "\t" or (separator is None and "\t" not in text.strip())
    return Grade.PARTED_ALIKE if is_alike else Grade.PARTED_OTHERWISE


def is_prose(words: Sequence[str]) -> bool:
    """Whether these words are a sentence or a setting, or names that have been torn from their units."""
    if len(words) < 2:
        return False
    is_torn = any(
        _BRACKETED.fullmatch(b) and not _BRACKETED.fullmatch(a) for a, b in itertools.pairwise(words)
    )
    has_unit = any(a == "in" and are_units([b]) for a, b in itertools.pairwise(words))
    has_link = any(map(_LINKING_WORD.fullmatch, words[1:-1])) or words[0].lower() == "the"
    return is_torn or has_unit or has_link or words[0].endswith(":")


def declared_headers(lines: Sequence[Line], row: str, form: RowFormat) -> Iterator[Header]:
    """The names in the formats that do not write them on one line."""
    for named in _grace_names(lines), _tecplot_names(lines), *_probe_names(lines):
        names = fit_names([name for _, name in named], row, form) if named else None
        if names:
            numbers = [number for number, _ in named]
            numbers += numbers[-1:] * (len(names) - len(numbers))  # for the components of vectors
            yield Header(tuple(names), tuple(numbers), dict(lines)[numbers[-1]], Grade.DECLARED)


def _grace_names(lines: Sequence[Line]) -> list[Line]:
    """Of a Grace or GROMACS .xvg file: the label of the x axis, then the legends or the label of y."""
    axes: dict[str, Line] = {}
    legends: dict[int, Line] = {}
    for number, text in lines:
        if match := _GRACE_NAME.match(text):
            if match[1]:
                axes[match[1].lower()] = number, match[4]
            else:
                legends[int((match[2] or match[3])[:9])] = number, match[4]
    if sorted(legends) != list(range(len(legends))):
        return []
    series = [legends[place] for place in sorted(legends)] or ([axes["y"]] if "y" in axes else [])
    return [axes.get("x", (series[0][0], "x")), *series] if series else []


def _tecplot_names(lines: Sequence[Line]) -> list[Line]:
    """Of a Tecplot file: its VARIABLES record, which may run on over lines that start with a quote."""
    named: list[Line] = []
    for number, text in lines:
        start = re.match(r"\s*variables\s*=", text, re.IGNORECASE)
        if start or (named and named[-1][0] == number - 1 and re.match(r'\s*,?\s*"', text)):
            words = re.findall(r'"([^"]*)"|([^\s,"\\]+)', text[start.end() if start else 0 :])
            named = ([] if start else named) + [(number, quoted.strip() or bare) for quoted, bare in words]
    return named


def _probe_names(lines: Sequence[Line]) -> Iterator[list[Line]]:
    """Of OpenFOAM's probes: `Probe 0 1 ...` above `Time`. Either word names the first column."""
    worded = [(number, without_comment_mark(text).split()) for number, text in lines[-2:]]
    if len(worded) == 2 and len(worded[1][1]) == 1 and len(worded[0][1]) > 1:
        (above, (label, *probes)), (below, (time,)) = worded
        if time == "Time" and all(map(is_numeric, probes)):
            for first in (below, time), (above, label):
                yield [first, *((above, probe) for probe in probes)]
