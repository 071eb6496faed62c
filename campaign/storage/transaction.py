"""Replacing several parts of a campaign folder at once, so that a kill leaves the old state or the new.

The new parts are written to a draft, and renaming that to `staged/` commits them. They are then moved into
place, and the old ones to an archive. A reader looks in `staged/` first, so it sees the new state even if
those moves were cut short; the next writer finishes them.
"""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...files import sync_folder, write_atomically

MANIFEST = "campaign.json"
MODEL = "model.json"
ARCHIVES = "revisions"
_DRAFT, _STAGED, _ARCHIVE_NAME = ".staged.draft", "staged", ".archive"


def located(folder: Path, name: str) -> Path:
    """Where a part of the folder is to be read from."""
    staged = folder / _STAGED
    # Until the manifest has moved, a model that is not staged is one that the transaction removes.
    is_staged = (staged / name).exists() or (name == MODEL and (staged / MANIFEST).exists())
    return staged / name if is_staged and (staged / _ARCHIVE_NAME).exists() else folder / name


@contextmanager
def replacing(folder: Path, archive: str) -> Iterator[Path]:
    """Yield a folder for the new manifest, model and other parts, then commit them. Needs the lock."""
    draft = folder / _DRAFT
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir()
    try:
        yield draft
        write_atomically(draft / _ARCHIVE_NAME, archive)
        draft.rename(folder / _STAGED)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    sync_folder(folder)
    finish(folder)


def finish(folder: Path) -> None:
    """Complete a committed transaction, and drop one that was not committed. Needs the lock."""
    shutil.rmtree(folder / _DRAFT, ignore_errors=True)
    staged = folder / _STAGED
    if not (staged / _ARCHIVE_NAME).exists():
        return
    archive = folder / ARCHIVES / Path((staged / _ARCHIVE_NAME).read_text()).name
    archive.mkdir(parents=True, exist_ok=True)
    if (staged / MANIFEST).exists() and (folder / MODEL).exists():
        (folder / MODEL).replace(archive / MODEL)
    # The manifest goes first: an older krigflow then refuses the folder rather than misreading it.
    for part in sorted(staged.glob("[!.]*"), key=lambda part: part.name != MANIFEST):
        old = folder / part.name
        if old.is_dir():
            old.rename(archive / part.name)
        elif old.exists():  # copied, so that the folder is never without it
            write_atomically(archive / part.name, old.read_bytes())
        part.replace(old)
        for changed in (archive, folder):
            sync_folder(changed)
    staged.rename(folder / _DRAFT)
    shutil.rmtree(folder / _DRAFT)
