"""The shape of a run's table, which is kept so that a campaign can name a run that differs."""

import hashlib

from ...tables.lexer import is_numeric
from ..request import TableShape
from ..spec import TableSpec
from .headers import Grade
from .table import ResultTable

_MOST_NAMES = 50


def source_of(spec: TableSpec) -> str:
    """A digest of a table's keys. Shapes that were read under other keys cannot be compared."""
    return hashlib.sha256(spec.model_dump_json(exclude_defaults=True).encode()).hexdigest()[:16]


def shape_of(table: ResultTable, spec: TableSpec) -> TableShape:
    header = table.header
    names = header.names[:_MOST_NAMES] if header and header.grade > Grade.UNITS else ()
    if spec.columns and any(map(is_numeric, names)):
        names = ()  # a title with an input's value in it, which has as many words by chance
    end = table.last_key if table.key_rises and table.key == 0 and table.count > 1 else None
    return TableShape(
        source_of(spec),
        tuple(name[:80] for name in names),
        len(table.names),
        table.count,
        end if end is not None and abs(end) < float("inf") else None,
        {str(kind): sentence for kind, sentence in table.account.doubts.items()},
    )
