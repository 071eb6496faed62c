"""Which files in a run's folder are that run's own work, and the tables in them."""

import contextlib
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from ..fingerprint.files import file_digest
from ..request import RunFailed
from ..results.locating import Stale
from ..results.logs import EARLIER_LOGS, STDERR, STDOUT
from ..results.reader import read_result_table
from ..results.table import ResultTable
from .workspace import Workspace

_BLOCK = 1024**2


@dataclass(frozen=True)
class RunFiles:
    """A file that came from the definition's folder holds the same old result in every run."""

    workspace: Workspace
    folder: Path
    supplied: Collection[str] | None  # the files that the run left as it got them, if that is on record
    removed: Collection[Path] = ()  # before it started

    def is_result(self, place: Path) -> bool:
        if place.parts[:1] == (EARLIER_LOGS,):
            return False
        if not (self.folder / place).resolve().is_relative_to(self.folder.resolve()):
            return False
        if self.supplied is not None:
            return place.as_posix() not in self.supplied
        source = self._source(place)
        return source is None or file_digest(source) != file_digest(self.folder / place)

    def _source(self, place: Path) -> Path | None:
        is_new = str(place) in (STDOUT, STDERR) or place in self.removed
        return None if is_new else self.workspace.source_of(place)

    def staleness(self, place: Path) -> Stale | None:
        if not self.is_result(place):
            return Stale.UNTOUCHED
        source = self._source(place)
        return Stale.APPENDED if source and _extends(self.folder / place, source) else None

    def tables(self) -> dict[str, ResultTable | RunFailed]:
        study = self.workspace.study
        tables: dict[str, ResultTable | RunFailed] = {}
        for name, spec in study.spec.tables.items():
            try:
                tables[name] = read_result_table(
                    self.folder, spec, study.derivation.columns[name], self.staleness
                )
            except RunFailed as fault:
                tables[name] = RunFailed(f"table '{name}': {fault}")
        return tables


def _extends(path: Path, source: Path) -> bool:
    """Whether the file is its source with more at the end."""
    with contextlib.suppress(OSError), path.open("rb") as new, source.open("rb") as old:
        if 0 < source.stat().st_size < path.stat().st_size:
            return all(block == new.read(len(block)) for block in iter(lambda: old.read(_BLOCK), b""))
    return False
