"""Matching the headings and labels of a table with known names, whatever their spelling or unit."""

import re
import unicodedata
from collections.abc import Iterable

from .decoding import garbled_spellings
from .lexer import clean, split_unit


def same_unit(first: str, second: str) -> bool:
    """Whether two units are one. Case counts, as in mW and MW; spacing and how a power is written do not."""
    plain = (re.sub(r"[\s^]|\*\*", "", unicodedata.normalize("NFKC", unit)) for unit in (first, second))
    return len(set(plain)) == 1


def words_of(text: str) -> list[str]:
    """The words of a heading in lower case: ["eval", "id"] from "%eval_id", "Eval ID" or "evalId"."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z][a-zA-Z])", " ", unicodedata.normalize("NFKC", text))
    return re.findall(r"n°|[^\W\d_]+|\d+|[#✓✔✅✗✘❌]", parted.casefold())


def vocabulary(words: str) -> frozenset[str]:
    """The set of the words in a text, to match those of `words_of` against."""
    return frozenset(words.split())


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
        """The name that the text spells. None if there is none, or two such as `d` and `D`."""
        if text in self.exact:
            return text
        matches = self._loose.get(_loosely(text), ())
        return next(iter(matches)) if len(matches) == 1 else None

    def look_alikes(self) -> list[str]:
        """The names that differ from another only in letter case or spacing."""
        return sorted({name for names in self._loose.values() if len(names) > 1 for name in names})

    def find_heading(self, heading: str) -> str | None:
        """The name that a heading spells. Either may leave out the unit, but two units must be the same."""
        bare, unit = split_unit(heading)
        if name := self.find(heading):
            return name
        names = self._with_units.get(_loosely(bare), [])
        names = [name for name in names if not unit or same_unit(unit, split_unit(name)[1])]
        names = [name for name in names if split_unit(name)[0] == bare] or names
        with_unit = names[0] if len(names) == 1 else None
        return with_unit or self.find(bare)
