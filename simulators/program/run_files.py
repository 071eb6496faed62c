"""Which files in a run's folder are that run's own work, and the tables in them."""

import contextlib
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..fingerprint.files import file_digest
from ..request import RECORD, RunFailed, RunRecord
from ..results.locating import Stale
from ..results.logs import EARLIER_LOGS, STDERR, STDOUT
from ..results.outputs import Reading
from ..results.patterns import absent_files
from ..results.reader import read_result_table
from ..results.table import ResultTable
from .warning_signs import warn_of_complaints
from .workspace import Workspace

_BLOCK = 1024**2


@dataclass(frozen=True)
class RunFiles:
    """The files of one run's folder, among which those from the definition's folder are no results."""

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

    def complete(self, reading: Reading, notes: Reading) -> Reading:
        """The reading of a fresh run, with its tables, the `notes` taken as it ran, and what its logs say."""
        fail_on = self.workspace.study.spec.fail_on
        reading.tables = self.tables()
        reading.warnings |= notes.warnings
        reading.remarks += [*notes.remarks, *absent_files(self.folder, fail_on)]
        warn_of_complaints(reading, self.folder, bool(fail_on), self.supplied or ())
        return reading


def _extends(path: Path, source: Path) -> bool:
    """Whether the file is its source with more at the end."""
    with contextlib.suppress(OSError), path.open("rb") as new, source.open("rb") as old:
        if 0 < source.stat().st_size < path.stat().st_size:
            return all(block == new.read(len(block)) for block in iter(lambda: old.read(_BLOCK), b""))
    return False


def file_versions(folder: Path) -> dict[str, tuple[int, int]]:
    """The size and time of each file under a folder, by its path from there. Links are not followed."""
    versions = {}
    for parent, _, names in os.walk(folder):
        for path in (Path(parent, name) for name in names):
            with contextlib.suppress(OSError):
                status = path.lstat()
                versions[path.relative_to(folder).as_posix()] = status.st_size, status.st_mtime_ns
    return versions


def untouched_files(folder: Path, before: Mapping[str, tuple[int, int]]) -> set[str]:
    """The files that a run left as it got them, given their `file_versions` before it."""
    return {name for name, _ in before.items() & file_versions(folder).items()} - {RECORD}


@contextlib.contextmanager
def recording_a_crash(
    folder: Path, outputs: Sequence[str], before: Mapping[str, tuple[int, int]]
) -> Iterator[None]:
    """Note which files a run that fails did not write, so that an old log is not quoted as its own."""
    try:
        yield
    except RunFailed:
        supplied = sorted(untouched_files(folder, before))
        RunRecord(list(outputs), supplied=supplied, ended_well=False).write(folder)
        raise
