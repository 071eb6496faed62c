"""The one way in for users' tables. The content tells the format; the file's name does not."""

import io
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import IO

from ..errors import InputError
from ..limits import MAX_TABLE_BYTES
from .arrow import read_parquet
from .delimited import read_delimited
from .names import Names
from .table import Table
from .workbook import read_workbook

__all__ = ["Table", "read_table"]

_REFUSED: dict[bytes | tuple[bytes, ...], str] = {
    b"\xd0\xcf\x11\xe0": "is an old xls workbook, or has a password. Save it as xlsx or CSV, without one.",
    b"\x1f\x8b": "is compressed. Unpack it first.",
    b"\x93NUMPY": "is a NumPy array, which names no columns. Save it as CSV with a header.",
    (b'{"', b"[{", b"{\n", b"[\n"): "is JSON. Save the table as CSV.",
    b"%PDF-": "is a PDF document. Save the table as xlsx or CSV.",
}


def read_table(path: str | os.PathLike[str], expected: Sequence[str] = ()) -> Table:
    """Read a file, `-` (standard input), `book.xlsx:Sheet` or a folder of Parquet files.

    `expected` names the columns that may be asked for, which helps to find the header and the sheet.
    """
    source, sheet, names = os.path.expanduser(path), None, Names(expected)  # noqa: PTH111 (keeps ./-)
    file, colon, title = source.rpartition(":")
    try:
        if colon and file.lower().endswith((".xlsx", ".xlsm")) and not Path(source).exists():
            source, sheet = file, title
        if source == "-":
            source = "standard input"
            content = _read_within_limit(sys.stdin.buffer, source)
        elif Path(source).is_dir():
            return _read_folder(Path(source), names)
        else:
            _check_size(Path(source).stat().st_size, source)
            with Path(source).open("rb") as stream:
                content = _read_within_limit(stream, source)
    except OSError as error:
        raise InputError(f"The table {source} cannot be read: {error.strerror}. Check its path.") from None
    for start, reason in _REFUSED.items():
        if content.startswith(start):
            raise InputError(f"{source} {reason}")
    if content.startswith(b"PAR1\x15"):
        return read_parquet([content], source, names)
    if content.startswith(b"PK\x03\x04"):
        return read_workbook(content, source, names, sheet)
    return read_delimited(content, source, names)


def _read_folder(folder: Path, names: Names) -> Table:
    parts = sorted(folder.glob("[!._]*.parquet"))
    if not parts:
        raise InputError(f"{folder} is a folder with no Parquet files. Name the table's file.")
    return read_parquet([part.read_bytes() for part in parts], str(folder), names)


def _read_within_limit(stream: IO[bytes], source: str) -> bytes:
    """A pipe does not tell its size beforehand."""
    content = io.BytesIO()
    while block := stream.read(2**22):
        content.write(block)
        _check_size(content.tell(), source)
    return content.getvalue()


def _check_size(size: int, source: str) -> None:
    if size > MAX_TABLE_BYTES:
        raise InputError(f"{source} is larger than {MAX_TABLE_BYTES:,} bytes, which is the limit. Split it.")
