"""Guessing a file's code page, when all that shows it may be one short label.

charset-normalizer's own verdict needs sentences: for a few labels it finds many code pages equally good. So
each reading gets a cost, in nats, as words of its script, from that library's letter frequencies and the
national standards' lists of common characters. Its measure of mess adds to the cost.
"""

import locale
import math
import re
import unicodedata
from collections.abc import Iterable
from functools import cache
from itertools import islice, pairwise

WESTERN = "cp1252"
# Each with its usual name, and a cost for being rare among engineers' files.
CODE_PAGES = {
    WESTERN: ("Windows-1252", 0.0),
    "cp1251": ("Windows-1251", 2.0),
    "gbk": ("GBK", 2.0),
    "cp932": ("Shift-JIS", 2.0),
    "cp949": ("EUC-KR", 3.0),
    "cp950": ("Big5", 4.0),
    "cp1250": ("Windows-1250", 5.0),
    "cp1254": ("Windows-1254", 5.0),
    "cp1253": ("Windows-1253", 5.0),
    "cp866": ("CP866", 6.0),
    "koi8_r": ("KOI8-R", 6.0),
    "euc_jp": ("EUC-JP", 6.0),
    "cp1255": ("Windows-1255", 6.0),
    "cp1256": ("Windows-1256", 6.0),
    "cp874": ("CP874", 6.0),
    "cp1257": ("Windows-1257", 7.0),
}
_ALPHABETS = {
    "cp1251": ("Russian", "Ukrainian", "Serbian"),
    "cp866": ("Russian",),
    "koi8_r": ("Russian",),
    "cp1253": ("Greek",),
    "cp1255": ("Hebrew",),
    "cp1256": ("Arabic", "Farsi"),
    "cp874": ("Thai",),
}
# The accented letters of each language; one file keeps to one of them.
_ACCENTS = {
    WESTERN: (
        "äöüßé",
        "éèêàçôîûùâëïœ",
        "áéíóúñü",
        "áéíóúãõçâêôà",
        "àèéìòù",
        "åäöæøé",
        "áéíóúýþðæö",
        "õäöüšž",
    ),
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýžľô", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    "cp1254": ("çğıöşüİ",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž"),
}
# The first and last code of the common ideographs, which each standard lists apart from the rare ones.
_COMMON = {
    "gbk": (b"\xb0\xa1", b"\xd7\xf9", 7.5),
    "cp932": (b"\x88\x9f", b"\x98\x72", 7.5),
    "euc_jp": (b"\xb0\xa1", b"\xcf\xd3", 7.5),
    "cp950": (b"\xa4\x40", b"\xc6\x7e", 8.0),
}
_SYMBOLS = "°µ²³±·×÷Øø€£§©®™‰…–—‘’“”„«»½¼¾ºª¹¿¡´•№\xa0\xad"  # noqa: RUF001
_PAST_ASCII = re.compile(rb"[\x80-\xff]")
_MAX_WORDS = 300
_RARE = 14.0
_ASCII = 3.0


def likeliest_code_page(content: bytes, known: Iterable[str] = ()) -> tuple[str, bool]:
    """The code page, and whether it is proved by spelling one of the `known` names."""
    words = _distinct_words(content)
    costs = {page: cost for page in CODE_PAGES if (cost := _cost(words, page)) < math.inf}
    names = [name for name in known if not name.isascii()]
    spelt = {page: sum(_spells(content[:65_536], name, page) for name in names) for page in costs}
    best = min(costs, key=lambda page: (-spelt[page], costs[page]))
    return best, spelt[best] > 0 and sum(count == spelt[best] for count in spelt.values()) == 1


def _distinct_words(content: bytes) -> list[bytes]:
    """The words with a byte past ASCII, from the first such byte on. A repeated label counts once."""
    first = _PAST_ASCII.search(content)
    start = max((first.start() if first else 0) - 100, 0)
    words = re.findall(rb"[@-~\x80-\xff]+", content[start : start + 2**20])[
        : -1 if len(content) > 2**20 else None
    ]
    return list(islice((word for word in dict.fromkeys(words) if not word.isascii()), _MAX_WORDS))


def _spells(content: bytes, name: str, page: str) -> bool:
    try:
        return (
            re.search(rb"(?<![\x80-\xff])%b(?![\x80-\xff])" % re.escape(name.encode(page)), content)
            is not None
        )
    except UnicodeEncodeError:
        return False


def _cost(words: list[bytes], page: str) -> float:
    from charset_normalizer.md import mess_ratio

    try:
        texts = [word.decode(page, "replace" if page == WESTERN else "strict")[:100] for word in words]
    except UnicodeDecodeError:
        return math.inf
    if page in _ACCENTS:
        cost = min(sum(_latin_cost(text, accents) for text in texts) for accents in _ACCENTS[page])
    else:
        cost = sum(_script_cost(text, page) for text in texts)
    is_the_systems = page == locale.getencoding().lower().replace("cp936", "gbk")
    mess = min(mess_ratio(" ".join(texts), 1.0), 1.0) if page != WESTERN else 0.0
    return cost + 4 * mess + (-3.0 if is_the_systems else CODE_PAGES[page][1])


def _latin_cost(word: str, accents: str) -> float:
    """The cost of reading a word as Latin: accents stand among plain letters, and symbols at its ends."""
    cost, run = _case_cost(word), 0
    for index, character in enumerate(word):
        is_letter = character in accents or character.lower() in accents
        run = run + 1 if character.isalpha() and not character.isascii() else 0
        if character.isascii():
            cost += _ASCII
        elif is_letter:
            cost += 4.0 + (0.0, 2.0, 5.0)[min(run, 3) - 1] + (2.0 if len(word) == 1 else 0.0)
        elif character in _SYMBOLS:
            inside = 0 < index < len(word) - 1 and word[index - 1].isalpha() and word[index + 1].isalpha()
            usual = character in "°µ²³Ø€"
            cost += (3.0 if usual else 6.0) + (4.0 if inside and character not in "·\u2019\xb4\xa0" else 0.0)
        else:
            cost += 8.0 + 2 * min(run - 1, 2) if character.isalpha() else _RARE
    return cost


def _script_cost(word: str, page: str) -> float:
    """The cost of reading a word in another script, with which Latin letters seldom alternate."""
    changes = sum(a.isalpha() and b.isalpha() and a.isascii() != b.isascii() for a, b in pairwise(word))
    cost = sum(_character_cost(character, page) for character in word)
    return cost + _case_cost(word) + changes * (6.0 if page in _ALPHABETS else 3.0)


def _case_cost(word: str) -> float:
    cased = [character.isupper() for character in word if character.isupper() or character.islower()]
    if len(cased) > 1 and all(cased):
        return 3.0
    rises = (a.islower() and b.isupper() and not (a + b).isascii() and a != "µ" for a, b in pairwise(word))
    falls = (
        a.isupper() and b.isupper() and c.islower() for a, b, c in zip(word, word[1:], word[2:], strict=False)
    )
    return 6.0 * sum(rises) + 4.0 * sum(falls)


@cache
def _character_cost(character: str, page: str) -> float:
    from charset_normalizer.constant import FREQUENCIES

    if character.isascii():
        return _ASCII
    if page in _ALPHABETS:
        for foreign, language in enumerate(_ALPHABETS[page]):
            if character.lower() in (letters := FREQUENCIES.get(language, [])):
                return 2.4 + 0.09 * letters.index(character.lower()) + 1.5 * bool(foreign)
        is_mark = page == "cp874" and unicodedata.category(character) == "Mn"
        return 3.3 if is_mark else 6.5 if character.isalpha() or character in _SYMBOLS else _RARE
    name, code = unicodedata.name(character, ""), character.encode(page, "replace")
    if name.startswith("HANGUL SYLLABLE"):
        return _hangul_cost(character) if min(code) > 0xA0 else _RARE + 2
    if name.startswith(("HIRAGANA", "KATAKANA")):
        return 4.5 if page in ("cp932", "euc_jp") else _RARE
    if name.startswith("HALFWIDTH KATAKANA"):
        return 6.0 * len(code)
    if name.startswith("CJK") and page in _COMMON:
        first, last, cost = _COMMON[page]
        if first <= code <= last and (page != "gbk" or code[1] > 0xA0):
            return cost - 2.0 * (character in FREQUENCIES["Chinese"] or character in FREQUENCIES["Japanese"])
    return 9.0 if name.startswith(("FULLWIDTH", "IDEOGRAPHIC", "DEGREE", "GREEK", "SQUARE")) else _RARE


def _hangul_cost(syllable: str) -> float:
    """The cost of a Korean syllable: most have a plain initial, a simple vowel and one of a few finals."""
    initial, rest = divmod(ord(syllable) - 0xAC00, 21 * 28)
    vowel, final = divmod(rest, 28)
    return (
        4.5
        + 3.0 * (initial in (1, 4, 8, 10, 13))
        + 2.0 * (vowel not in (0, 1, 4, 5, 6, 8, 13, 18, 20))
        + (0.0 if final == 0 else 1.2 if final in (1, 4, 8, 16, 17, 21) else 5.0)
    )
