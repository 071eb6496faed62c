"""Bytes to text, however an editor or a spreadsheet saved them."""

import codecs
import contextlib
import logging
import os
import re
from collections.abc import Iterable
from contextvars import ContextVar
from functools import lru_cache

from ..errors import InputError
from .code_pages import CODE_PAGES, WESTERN, likeliest_code_page

logger = logging.getLogger("krigflow")

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_SAVED_AS = ("utf-8", *CODE_PAGES, "cp850", "mac_roman")
# Windows-1252, with its five unused bytes standing for themselves.
_WESTERN = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
_STRAY_BYTES = {0xDC00 + byte: _WESTERN[byte] for byte in range(128, 256)}
_SAMPLE = 64 * 1024
ENCODING_VARIABLE = "KRIGFLOW_ENCODING"
_given: ContextVar[str | None] = ContextVar("encoding", default=None)


def use_encoding(name: str | None) -> None:
    """Read files that are not Unicode in this encoding from now on; None goes back to detection."""
    _given.set(None if name is None else _checked(name, "The encoding"))


def decode_text(content: bytes, source_name: str) -> str:
    """The text, without a byte-order mark. What is not Unicode is read in the given or likeliest encoding."""
    return _decode(content, source_name, ())[0]


def as_utf8(content: bytes, source_name: str, known: Iterable[str] = ()) -> tuple[bytes, str | None]:
    """The text in UTF-8, and the code page in which it was read if that was a guess.

    `known` names that the file may hold help the guess. A large file that is plain already is not copied.
    """
    if content.isascii() and not re.search(rb"[\x00-\x08]", content[:4096]):
        return content, None
    text, guessed = _decode(content, source_name, known)
    return text.encode(), guessed


@lru_cache(maxsize=4096)
def garbled_spellings(text: str, read_as: str = WESTERN) -> frozenset[str]:
    """The ways in which a name reads when it was saved in one code page and taken for another."""
    spellings = set()
    for code_page in () if text.isascii() else _SAVED_AS:
        with contextlib.suppress(UnicodeError):
            spellings.add(_read_as(text.encode(code_page), read_as))
    return frozenset(spellings)


def _checked(name: str, what: str) -> str:
    try:
        codec = codecs.lookup(name.strip()).name
        b"a".decode(codec, "ignore")  # refuses codecs such as base64
    except (LookupError, ValueError):
        raise InputError(
            f"{what} '{name}' is unknown. Give one such as windows-1251, gbk, shift-jis or euc-kr."
        ) from None
    # Windows saves a superset under these names.
    return {"shift_jis": "cp932", "euc_kr": "cp949", "gb2312": "gbk", "big5": "cp950"}.get(codec, codec)


def _decode(content: bytes, source_name: str, known: Iterable[str]) -> tuple[str, str | None]:
    if encoding := wide_encoding(content):
        return _strictly(content, encoding, source_name, "Save it again, as UTF-8."), None
    if 10 * len(re.findall(rb"[\x01-\x08\x0e-\x19]", content[:4096])) > max(len(content[:4096]), 20) // 4:
        raise InputError(f"{source_name} is not text. Save it as UTF-8.")
    try:
        # Even if an encoding is given: one command may read a definition in UTF-8 and a table that is not.
        return content.decode().lstrip("\ufeff"), None
    except UnicodeDecodeError as error:
        first_stray = error.start
    variable = os.environ.get(ENCODING_VARIABLE)
    if encoding := _given.get() or (variable and _checked(variable, f"{ENCODING_VARIABLE}: the encoding")):
        return _strictly(content, encoding, source_name, "Give its true encoding, or save it as UTF-8."), None
    return _decode_legacy(content, first_stray, source_name, known)


def _strictly(content: bytes, encoding: str, source_name: str, mend: str) -> str:
    try:
        return content.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        raise InputError(
            f"{source_name}, read as {encoding.upper()} text, is damaged at byte {error.start:,}. {mend}"
        ) from None


def _read_as(content: bytes, code_page: str) -> str:
    return _western(content) if code_page == WESTERN else content.decode(code_page)


def _western(content: bytes) -> str:
    return content.decode("latin-1").translate(_WESTERN)


def marked_encoding(content: bytes) -> str | None:
    """The UTF-16 or UTF-32 that a byte-order mark declares, as the codec that keeps the mark in the text."""
    return next((encoding for mark, encoding in _MARKS.items() if content.startswith(mark)), None)


def wide_encoding(content: bytes) -> str | None:
    """The codec for text that starts with these bytes, if that is UTF-16 or UTF-32. It drops any mark."""
    if marked := marked_encoding(content):
        return marked.rpartition("-")[0]
    # Without a mark, UTF-16 shows in the zero half of each digit and separator.
    even, odd = content[0:1024:2], content[1:1024:2]
    for zeros, others, encoding in (odd, even, "utf-16-le"), (even, odd, "utf-16-be"):
        if 2 * zeros.count(0) > len(zeros) and 10 * others.count(0) < len(others):
            return encoding
    return None


def _decode_legacy(
    content: bytes, first_stray: int, source_name: str, known: Iterable[str]
) -> tuple[str, str]:
    sample = content[:_SAMPLE].decode(errors="surrogateescape")
    strays = len(re.findall("[\udc80-\udcff]", sample))
    words = re.findall("[^\0-\x7f]+", sample)
    # Pairs of bytes in Asian code pages often pass for UTF-8, but as letters that hardly anyone uses.
    whole = [word for word in words if not re.search("[\u0180-\u036f\u0460-\u07ff\udc80-\udcff]", word)]
    if content.startswith(codecs.BOM_UTF8) or sum(map(len, whole)) >= max(strays, 1):
        code_page, proved = WESTERN, False  # UTF-8 with a little pasted into it
        text = content.decode("utf-8-sig", "surrogateescape").translate(_STRAY_BYTES)
    else:
        code_page, proved = likeliest_code_page(content, known)
        try:
            text = _read_as(content, code_page)
        except UnicodeDecodeError:  # past the part that was looked at
            code_page, proved, text = WESTERN, False, _western(content)
    line = len(re.findall(rb"\r\n?|\n", content[:first_stray]))
    shown = re.split(r"\r\n?|\n", text, maxsplit=line + 1)[line]
    start = max(next((index for index, each in enumerate(shown) if not each.isascii()), 0) - 10, 0)
    logger.log(
        logging.INFO if proved else logging.WARNING,
        "%s is not UTF-8, so line %d is read as %s: %r. If that is wrong, give the encoding with "
        "--encoding or %s, or save the file as UTF-8.",
        *(source_name, line + 1, CODE_PAGES[code_page][0], shown[start : start + 40], ENCODING_VARIABLE),
    )
    return text, code_page
