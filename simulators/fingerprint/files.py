"""Digests of text, files and folders. They depend on content alone, so a touch or a move changes none."""

# Paths are text here: pathlib would take most of the time in a folder of thousands of files.
# ruff: noqa: PTH112, PTH113, PTH116, PTH122, PTH123

import functools
import hashlib
import itertools
import os
import re
import time
from collections.abc import Collection, Iterator
from pathlib import Path

from ..request import RECORD

WHOLE_FILE_BYTES = 16 * 1024**2  # a larger file is sampled
MOST_NAMED_FILES = 100  # a folder with more gets one digest
MOST_FILES = 5000
_FOLDER_BYTES = 64 * 1024**2  # read from a folder that gets one digest
_BLOCK = 4096
_SETTLING_NANOSECONDS = 2 * 10**9  # within a tick of the file system's clock, an edit can keep the stat
_LEFTOVER = re.compile(
    r"__pycache__|\.(git|hg|svn|venv|idea|vscode|DS_Store|ipynb_checkpoints|\w+_cache|nfs\w+)"
    r"|.*\.(campaign|pyc|log|swp|html)|.*~|log\.(?!py$)\w+|nohup\.out|slurm-.*\.out|outcome\.json"
)
FOLDER_MARKS = ("campaign.json", "pyvenv.cfg", "outcome.json", RECORD)  # not the simulator's
_OUR_FILES = {
    ".toml": re.compile(rb"^\s*(\[\s*)?(simulator|inputs)\s*[\].=]", re.MULTILINE),
    ".json": re.compile(rb'\A\s*\{\s*"format"\s*:\s*"krigflow'),
    ".csv": re.compile(rb"\A\W*id,iteration,status,"),
}


def digest(content: str | bytes) -> str:
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    return hashlib.sha256(data).hexdigest()[:12]


def file_digest(path: Path | str, limit: int = WHOLE_FILE_BYTES) -> str:
    """The digest of a whole file, or past `limit` bytes of its size and evenly spaced blocks."""
    try:
        stat = os.stat(path)
        settled = time.time_ns() - stat.st_ctime_ns > _SETTLING_NANOSECONDS
        read = _read_digest if settled else _read_digest.__wrapped__
        return read(path, stat.st_size, limit, (stat.st_ino, stat.st_mtime_ns, stat.st_ctime_ns))
    except OSError:
        return "unreadable"


@functools.lru_cache(maxsize=4 * MOST_FILES)
def _read_digest(path: Path | str, size: int, limit: int, _version: tuple[int, ...]) -> str:
    with open(path, "rb") as file:
        if size <= limit:
            return digest(file.read())
        count = min(limit // _BLOCK, 256)
        blocks = [str(size).encode()]
        for index in range(count):
            file.seek((size - _BLOCK) * index // (count - 1))
            blocks.append(file.read(_BLOCK))
        return digest(b"".join(blocks))


def tree_digests(place: Path, source: Path, skipped: Collection[Path]) -> dict[str, str]:
    """The digests of a file or a folder's files, by their paths in a run's folder, but for `skipped`."""
    if not source.is_dir():
        return {} if place in skipped else {place.as_posix(): file_digest(source)}
    prefix = f"{place.as_posix()}/" if place.parts else ""
    left_out = {each.as_posix() for each in skipped}
    wanted = ((prefix + name, path) for name, path in _source_files(source) if prefix + name not in left_out)
    files = list(itertools.islice(wanted, MOST_FILES))
    if len(files) <= MOST_NAMED_FILES:
        return {name: file_digest(path) for name, path in files}
    limit = min(max(_FOLDER_BYTES // len(files), 4 * _BLOCK), WHOLE_FILE_BYTES)
    return {prefix or "./": digest(repr([(name, file_digest(path, limit)) for name, path in files]))}


def _source_files(root: Path) -> Iterator[tuple[str, str]]:
    """Each file's name from `root` and its path, in order, without what runs and tools leave there."""
    folders, seen = [("", str(root))], {os.path.realpath(root)}
    for prefix, folder in folders:
        try:
            with os.scandir(folder) as listing:
                entries = sorted(listing, key=lambda entry: entry.name)
        except OSError:
            continue
        if prefix and any(entry.name in FOLDER_MARKS for entry in entries):
            continue
        for entry in entries:
            if _LEFTOVER.fullmatch(entry.name):
                continue
            if os.path.isdir(entry) if entry.is_symlink() else entry.is_dir():
                if (real := os.path.realpath(entry)) not in seen:
                    seen.add(real)
                    folders.append((f"{prefix}{entry.name}/", entry.path))
            elif (os.path.isfile(entry) if entry.is_symlink() else entry.is_file()) and not _is_ours(
                entry.path
            ):
                yield prefix + entry.name, entry.path


def _is_ours(path: str) -> bool:
    """Whether this is a campaign's definition, a saved model or an exported table."""
    if (sign := _OUR_FILES.get(os.path.splitext(path)[1])) is None:
        return False
    try:
        with open(path, "rb") as file:
            return sign.search(file.read(65536)) is not None
    except OSError:
        return False


def name_of(path: Path, base: Path) -> str:
    """A file's path from the definition's folder, or its bare name if it lies elsewhere."""
    path = Path(os.path.normpath(path))
    return path.relative_to(base).as_posix() if path.is_relative_to(base) else path.name
