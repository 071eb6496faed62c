"""Bytes to text, however an editor or a spreadsheet saved them."""

import codecs
import contextlib
import logging
import re

from ..errors import InputError

logger = logging.getLogger("krigflow")

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (
    *("utf-8", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gbk", "cp949", "cp950", "cp850", "cp866", "mac_roman"),
)
# Windows-1252, with its five unused bytes standing for themselves.
_WESTERN = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
_STRAY_BYTES = {0xDC00 + byte: _WESTERN[byte] for byte in range(128, 256)}
_SAMPLE = 64 * 1024


def decode_text(content: bytes, source_name: str) -> str:
    """The text, without a byte-order mark. What is not Unicode is read as Windows-1252, with a warning."""
    if encoding := _wide_encoding(content):
        try:
            return content.decode(encoding).lstrip("\ufeff")
        except UnicodeDecodeError as error:
            raise InputError(
                f"{source_name} is {encoding.upper()} text, but damaged at byte {error.start:,}. "
                "Save it again, as UTF-8."
            ) from None
    if 10 * len(re.findall(rb"[\x01-\x08\x0e-\x19]", content[:4096])) > max(len(content[:4096]), 20) // 4:
        raise InputError(f"{source_name} is not text. Save it as UTF-8.")
    try:
        return content.decode().lstrip("\ufeff")
    except UnicodeDecodeError as error:
        return _decode_legacy(content, error.start, source_name)


def as_utf8(content: bytes, source_name: str) -> bytes:
    """As `decode_text`, but to UTF-8 bytes, and without copying a large file that is plain already."""
    if content.isascii() and not re.search(rb"[\x00-\x08]", content[:4096]):
        return content
    return decode_text(content, source_name).encode()


def garbled_spellings(text: str) -> set[str]:
    """How a known name reads when it was saved in another code page and taken for Windows-1252."""
    spellings = set()
    for code_page in () if text.isascii() else _CODE_PAGES:
        with contextlib.suppress(UnicodeEncodeError):
            spellings.add(_western(text.encode(code_page)))
    return spellings


def _western(content: bytes) -> str:
    return content.decode("latin-1").translate(_WESTERN)


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each digit and separator.
    even, odd = content[0:1024:2], content[1:1024:2]
    for zeros, others, encoding in (odd, even, "utf-16-le"), (even, odd, "utf-16-be"):
        if 2 * zeros.count(0) > len(zeros) and 10 * others.count(0) < len(others):
            return encoding
    return None


def _decode_legacy(content: bytes, first_stray: int, source_name: str) -> str:
    sample = content[:_SAMPLE].decode(errors="surrogateescape")
    strays = len(re.findall("[\udc80-\udcff]", sample))
    if len(re.findall("[^\0-\x7f\udc80-\udcff]", sample)) >= strays:  # UTF-8 with a little pasted into it
        text = content.decode("utf-8-sig", "surrogateescape").translate(_STRAY_BYTES)
    else:
        text = _western(content.removeprefix(codecs.BOM_UTF8))
    logger.warning(
        "%s is not UTF-8, so line %d is read as Windows-1252: %r. If that is wrong, save the file as UTF-8.",
        source_name,
        content.count(b"\n", 0, first_stray) + 1,
        _western(re.split(rb"[\r\n]", content[first_stray : first_stray + 20])[0]),
    )
    return text
