"""The Parquet datasets `evaluations/` and `iterations/`."""

import logging
import time
from collections.abc import Iterable, Mapping
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from ...files import TEMPORARY_SUFFIX, sync_folder, write_atomically
from .records import Evaluation, Iteration
from .schema import Row, Schema, rows_of
from .transaction import located

logger = logging.getLogger("krigflow")

# A result rewrites only its own part, so a checkpoint costs the same however long the campaign is,
# and a long campaign is still few files to read.
IDS_PER_PART = 32


class ParquetStore:
    """A folder's two datasets. Reads skip a damaged file with a warning; `repair` moves it to `damaged/`."""

    def __init__(self, folder: Path, schema: Schema) -> None:
        self._evaluations = located(folder, "evaluations")
        self._iterations = located(folder, "iterations")
        self._damaged = folder / "damaged"
        self._schema = schema

    def prepare(self) -> None:
        for dataset in (self._evaluations, self._iterations):
            dataset.mkdir(exist_ok=True)
            for leftover in dataset.glob(f".*{TEMPORARY_SUFFIX}"):
                leftover.unlink()
        sync_folder(self._evaluations.parent)

    def read_evaluations(self, *, repair: bool = False) -> list[Evaluation]:
        schema = self._schema.evaluation_schema
        rows = [row for path in _files(self._evaluations) for row in self._read(path, schema, repair)]
        return [self._schema.evaluation(row) for row in rows]

    def read_iterations(self, *, repair: bool = False, newest: int | None = None) -> list[Iteration]:
        paths = _files(self._iterations)[-newest if newest else 0 :]
        tables = (self._read(path, self._schema.iteration_schema, repair) for path in paths)
        return [self._schema.iteration(rows) for rows in tables if rows]

    def write_evaluations(self, ended: Mapping[int, Evaluation], changed_ids: Iterable[int]) -> None:
        """Bring the parts that hold `changed_ids` in line with `ended`."""
        for part in sorted({(id_ - 1) // IDS_PER_PART for id_ in changed_ids}):
            ids = range(part * IDS_PER_PART + 1, (part + 1) * IDS_PER_PART + 1)
            rows = [self._schema.evaluation_row(ended[id_]) for id_ in ids if id_ in ended]
            _write(self._evaluations / f"{part:06d}.parquet", rows, self._schema.evaluation_schema)

    def write_iteration(self, iteration: Iteration) -> None:
        rows = self._schema.iteration_rows(iteration)
        _write(self._iterations / f"{iteration.number:06d}.parquet", rows, self._schema.iteration_schema)

    def _read(self, path: Path, schema: pa.Schema, repair: bool) -> list[Row]:
        # Read first, so that an unreachable disk is not mistaken for a damaged file.
        content = pa.BufferReader(path.read_bytes())
        try:
            table = pq.ParquetFile(content, page_checksum_verification=True).read(use_threads=False)
            absent = self._schema.added_columns.difference(table.column_names)
            return rows_of(table.select([name for name in schema.names if name not in absent]))
        except (pa.ArrowException, OSError, KeyError, ValueError):
            pass
        if repair:
            self._damaged.mkdir(exist_ok=True)
            target = self._damaged / f"{path.parent.name}-{path.name}.{time.time_ns()}"
            path.replace(target)
            logger.warning("%s was damaged and has been set aside as %s.", path, target)
        else:
            logger.warning("%s is damaged and was skipped; `krigflow resume` repairs the campaign.", path)
        return []


def _files(dataset: Path) -> list[Path]:
    return sorted(dataset.glob("[0-9]*.parquet"))


def _write(path: Path, rows: list[Row], schema: pa.Schema) -> None:
    sink, has_lists = pa.BufferOutputStream(), any(map(pa.types.is_large_list, schema.types))
    pq.write_table(
        pa.Table.from_pylist(rows, schema), sink, write_page_checksum=True, use_dictionary=not has_lists
    )
    write_atomically(path, sink.getvalue().to_pybytes())
