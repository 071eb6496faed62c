"""What the text of one cell means: a name, a gap, or a number in some country's spelling."""

import re
import unicodedata
from collections.abc import Iterable
from enum import Flag, auto

from .decoding import garbled_spellings
from .fortran import parse_number

FORMULA_START = re.compile(r"['\s]*[=+\-@\uff1d\uff0b\uff0d\uff20]|'*[\t\r]")
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\0\x1a\u200b\u200e\u200f\u2060\ufeff]")
_MISSING = re.compile(
    r"|[-\u2013\u2014?.]|-+|\*+|[+-]?nan|n/?a|<na>|null|none|missing|fail|failed|error|#n/[av]|#[^\W\d][\w/]*[!?]",
    re.IGNORECASE,
)
_FULL_WIDTH = {0xFEE0 + ord(character): character for character in "0123456789+-.,eE"}
_PLAIN_SIGNS = _FULL_WIDTH | str.maketrans("\u2212\u2013\xa0\u2009\u202f\u2019", "--   '")
_GROUPED = re.compile(
    r"(?P<whole>[+-]?[1-9]\d{0,2}(?P<mark>[,. '])\d{3}(?:(?P=mark)\d{3})*|[+-]?[1-9]\d?(?:,\d\d)+,\d{3})"
    r"(?:(?P<decimal>[.,])(?P<fraction>\d*))?",
    re.ASCII,
)
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_UNIT = re.compile(
    r"(?P<name>.*?\S)\s*(?:\[(?P<square>[^\[\]]*)\]|[(\uff08](?P<round>.*)[)\uff09])", re.DOTALL
)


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
    """Without padding, invisible characters, or the apostrophe that keeps text from being a formula."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    text = text.strip()
    return text[1:] if text.startswith("'") and FORMULA_START.match(text, 1) else text


def is_missing(text: str) -> bool:
    return _MISSING.fullmatch(text) is not None


def ambiguous_mark(text: str) -> str | None:
    """The point or comma in a number such as 1,234, which may mark decimals or thousands."""
    text = text if text.isascii() else text.translate(_PLAIN_SIGNS)
    return text[-4] if _AMBIGUOUS.fullmatch(text) else None


def read_number(text: str, thousands: bool = False) -> tuple[float | None, Marks]:
    """The number, or None, and the marks that it proves. `thousands` settles an ambiguous mark."""
    text = text if text.isascii() else text.translate(_PLAIN_SIGNS)
    if doubtful := ambiguous_mark(text):
        return float(text.replace(doubtful, "" if thousands else ".")), NO_MARKS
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


def mostly_numbers(texts: Iterable[str]) -> bool:
    """Numbers with a stray word among them are a numeric column with a mistake, not labels."""
    votes = [is_number(text) for text in texts if not is_missing(text)]
    return 2 * sum(votes) >= len(votes)


def split_unit(heading: str) -> tuple[str, str]:
    """("length", "m") from "length [m]" or "length (m)"."""
    match = _UNIT.fullmatch(heading) if len(heading) < 200 else None
    return (match["name"], match["square"] or match["round"] or "") if match else (heading, "")


def same_unit(first: str, second: str) -> bool:
    """Letter case counts, as in mW and MW; spacing and the way to write a power do not."""
    plain = (re.sub(r"[\s^]|\*\*", "", unicodedata.normalize("NFKC", unit)) for unit in (first, second))
    return len(set(plain)) == 1


def words_of(text: str) -> list[str]:
    """["eval", "id"] from "%eval_id", "Eval ID" or "evalId"."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z][a-zA-Z])", " ", unicodedata.normalize("NFKC", text))
    return re.findall(r"n°|[^\W\d_]+|\d+|[#✓✔✅✗✘❌]", parted.casefold())


def _loosely(text: str) -> str:
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", clean(text)).casefold())


def other_unit(name: str, headings: Iterable[str]) -> str | None:
    """A sentence on the heading that is `name` but for its unit, if there is one."""
    bare, unit = split_unit(name)
    for heading in headings:
        other, given = split_unit(heading)
        if unit and given and _loosely(other) == _loosely(bare) and not same_unit(unit, given):
            return f"'{heading}' is in another unit, and nothing is converted. Give it in {unit}."
    return None


class Names:
    """Finds which known name a cell spells, whatever its letter case, spacing or code page."""

    def __init__(self, names: Iterable[str], guessed_code_page: str | None = None) -> None:
        self.exact = dict.fromkeys(names)
        self._loose: dict[str, set[str]] = {}
        self._with_units: dict[str, list[str]] = {}
        for name in self.exact:
            if (bare := split_unit(name)[0]) != name:
                self._with_units.setdefault(_loosely(bare), []).append(name)
            misread = garbled_spellings(name, guessed_code_page) if guessed_code_page else ()
            for spelling in name, *garbled_spellings(name), *misread:
                self._loose.setdefault(_loosely(spelling), set()).add(name)

    def find(self, text: str) -> str | None:
        """None too if it could be either of two names, such as `d` and `D`."""
        if text in self.exact:
            return text
        matches = self._loose.get(_loosely(text), ())
        return next(iter(matches)) if len(matches) == 1 else None

    def look_alikes(self) -> list[str]:
        """The names that differ from another only in letter case or spacing."""
        return sorted({name for names in self._loose.values() if len(names) > 1 for name in names})

    def find_heading(self, heading: str) -> str | None:
        """Either the heading or the name may leave out the unit. If both have one, it must be the same."""
        bare, unit = split_unit(heading)
        if name := self.find(heading):
            return name
        names = self._with_units.get(_loosely(bare), [])
        names = [name for name in names if not unit or same_unit(unit, split_unit(name)[1])]
        names = [name for name in names if split_unit(name)[0] == bare] or names
        with_unit = names[0] if len(names) == 1 else None
        return with_unit or self.find(bare)
