"""Tables read with pyarrow: Parquet, and large CSV files that are regular enough for its parser."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from ..limits import MAX_TABLE_BYTES
from .header import Header, Row, check_row_count, may_not_be_data
from .lexer import NO_MARKS, Marks, clean, read_number
from .names import Names
from .table import Column, Table, text_column

if TYPE_CHECKING:
    import pyarrow as pa


def read_parquet(parts: Sequence[bytes], source: str, names: Names) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        files = [pq.ParquetFile(pa.BufferReader(part)) for part in parts]
        check_row_count(sum(file.metadata.num_rows for file in files), source)
        if sum(8 * file.metadata.num_rows * file.metadata.num_columns for file in files) > MAX_TABLE_BYTES:
            raise InputError(f"{source} unpacks to more than {MAX_TABLE_BYTES:,} bytes. Split it.")
        table = pa.concat_tables([file.read() for file in files], promote_options="permissive")
        lists = {
            name: as_arrays(table[name].cast(pa.large_list(pa.float64())).combine_chunks())
            for name, kind in zip(table.column_names, table.schema.types, strict=True)
            if (pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind))
            and (pa.types.is_floating(kind.value_type) or pa.types.is_integer(kind.value_type))
        }
        table = table.drop_columns(list(lists))
        columns = [_as_column(column) for column in table.columns]
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        raise InputError(f"{source} is a damaged Parquet file ({error}). Export it again.") from None
    headings = ["" if name.startswith("__index_level_") else clean(name) for name in table.column_names]
    return Table(source, headings, columns, range(1, table.num_rows + 1), names, lists=lists)


def as_arrays(lists: "pa.LargeListArray") -> list[Column | None]:
    """The rows of a column of lists, as views of one array."""
    import pyarrow as pa

    values, ends = _as_floats(pa.chunked_array([lists.values])), lists.offsets.to_pylist()
    rows = zip(ends, ends[1:], lists.is_valid().to_pylist(), strict=False)
    return [values[start:end] if is_valid else None for start, end, is_valid in rows]


def _as_column(column: "pa.ChunkedArray") -> Column:
    import pyarrow as pa

    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        return _as_floats(column.cast(pa.float64(), safe=False))
    pieces = [
        text_column(["" if value is None else str(value) for value in batch.to_pylist()])
        for batch in (column.slice(start, 65536) for start in range(0, len(column), 65536))
    ]
    return np.concatenate(pieces or [text_column([])])


def _as_floats(column: "pa.ChunkedArray") -> Column:
    # pyarrow's own conversion imports pandas, which takes longer than most tables do.
    pieces = [
        np.array(chunk.to_pylist(), dtype=float) if chunk.null_count else np.from_dlpack(chunk)
        for chunk in column.chunks
    ]
    return np.concatenate(pieces or [np.empty(0)])


def read_regular_csv(
    content: bytes, separator: str, header: Header, sample: Sequence[Row]
) -> tuple[list[Column], Sequence[int]] | None:
    """The columns and row numbers, or None unless each line below the header is a plain row of data."""
    import pyarrow as pa
    from pyarrow import csv

    skipped = max((header.row, *header.units_rows))
    rows = [cells for number, cells in sample if number > skipped]
    width = len(header.cells)
    if not rows or width != len(header.headings) or any(len(cells) != width for cells in rows):
        return None
    marks = [_marks_of(texts) for texts in zip(*rows, strict=True)]
    mark = Marks.DECIMAL_COMMA if Marks.DECIMAL_COMMA in marks else Marks.DECIMAL_POINT
    # Nothing is cast until the decimal mark is certain.
    castable = (mark, NO_MARKS) if mark in marks or separator == "," else ()
    types = {
        str(index): pa.float64() if each in castable else pa.string() for index, each in enumerate(marks)
    }
    end = len(content) - 4096 + len(content[-4096:].rstrip(b"\r\n"))
    try:
        table = csv.read_csv(
            pa.BufferReader(pa.py_buffer(content)[:end]),
            csv.ReadOptions(column_names=list(types), skip_rows=skipped, use_threads=False),
            csv.ParseOptions(delimiter=separator),
            csv.ConvertOptions(
                column_types=types, null_values=[], decimal_point="," if mark == Marks.DECIMAL_COMMA else "."
            ),
        )
    except pa.ArrowInvalid:
        return None
    # A column of floats rules out repeated headers and blank rows; the line count, multi-line cells.
    if pa.float64() not in types.values() or table.num_rows != content.count(b"\n", 0, end) + 1 - skipped:
        return None
    columns = [_as_column(column) for column in table.columns]
    if columns[0].dtype.kind != "f" and any(map(may_not_be_data, set(columns[0].tolist()))):
        return None
    return columns, range(skipped + 1, skipped + 1 + table.num_rows)


def _marks_of(texts: Sequence[str]) -> Marks | None:
    """The marks that a column shows, or None unless it holds only numbers."""
    marks = NO_MARKS
    for number, shown in (read_number(text.strip()) for text in texts):
        if number is None:
            return None
        marks |= shown
    return marks
