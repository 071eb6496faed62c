"""The lines by which a solver admits a failure though it exits as if all were well."""

import glob
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from ..spec import FailurePattern
from .logs import STDERR, STDOUT
from .patterns import find_line

FAIL_ON = "fail_on: "  # how such a reason starts


def find_failure(
    folder: Path, patterns: Sequence[FailurePattern], supplied: Collection[str] = ()
) -> str | None:
    """The reason to fail the run, if a pattern matches. The `supplied` files are not the run's words."""
    for each in patterns:
        for name in _files(folder, each):
            if name not in supplied and (line := find_line(folder / name, name, each.pattern)):
                return f"{FAIL_ON}'{each.pattern}' matches {line}"
    return None


def absent_files(folder: Path, patterns: Sequence[FailurePattern]) -> Iterator[str]:
    """Remarks on the patterns that had nothing to search."""
    for each in patterns:
        if each.file and not _files(folder, each):
            yield f"fail_on searches '{each.file}', which the run did not write. Is the name right?"


def _files(folder: Path, pattern: FailurePattern) -> list[str]:
    if pattern.file is None:
        return [STDERR, STDOUT]
    name = Path(pattern.file).as_posix()
    if (folder / name).exists():
        return [name]
    return sorted(glob.glob(name, root_dir=folder, recursive=True))  # noqa: PTH207
