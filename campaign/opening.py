"""Taking a campaign folder for writing: creating it, or checking that it is the same campaign."""

import errno
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from ..errors import CampaignError, InputError
from .config.changes import reconcile
from .config.definition import Definition
from .config.sources import resolve_definition
from .results import read_results
from .status import read_status
from .storage.folder import Campaign, check_free, is_campaign
from .storage.ledger import Ledger
from .storage.lock import CampaignLock
from .storage.records import IMPORTED
from .tell import tell

_ENDING_KEYS = {"budget", "target_error"}
_MENDABLE_KEYS = ("simulator", "cluster", "max_failures")


@contextmanager
def open_ledger(
    folder: Path, requested: Definition, on_lost: Callable[[], None] = lambda: None
) -> Iterator[Ledger]:
    """Hold the lock, and yield the ledger of the campaign that `requested` starts or goes on with."""
    if not is_campaign(folder):
        check_free(folder)
        requested.space.check_feasible()
    tables = [read_results(requested.base / name, requested) for name in _new_tables(folder, requested)]
    with holding(folder, on_lost), closing(_start_or_continue(folder, requested)) as ledger:
        for results in tables:
            tell(ledger, results, by_id=False)
        yield ledger


@contextmanager
def holding(folder: Path, on_lost: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Create the folder if need be, and hold its lock."""
    with _disk_errors(folder):
        _create(folder)
        lock = CampaignLock(folder, on_lost)
        lock.acquire()
        try:
            yield
        finally:
            lock.release()


def resumed_definition(folder: Path, settings: Mapping[str, Any]) -> Definition:
    """The stored definition with `settings` changed, and, after a failure, what its file has mended."""
    campaign = Campaign.open(folder)
    stored = campaign.definition
    if campaign.progress().state == "failed" and stored.source is not None and stored.source.is_file():
        mended = resolve_definition(stored.source, {})
        stored = stored.replace({key: getattr(mended, key) for key in _MENDABLE_KEYS})
    return resolve_definition(stored, settings)


def retry_failures(folder: Path, definition: Definition) -> None:
    """Make every failed run of the campaign's own simulator pending again."""
    with open_ledger(folder, definition) as ledger:
        ledger.note(state="interrupted", reason="")
        ledger.reopen([each.run.id for each in ledger.ended() if each.run.criterion != IMPORTED])


@contextmanager
def _disk_errors(folder: Path) -> Iterator[None]:
    """Turn a full or read-only disk into a message."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            mend = "The disk is full: free some space and resume; every recorded evaluation is safe."
        elif error.errno in (errno.EROFS, errno.EACCES, errno.EIO, errno.ESTALE):
            mend = "Mend that and resume; every recorded evaluation is safe."
        else:
            raise
        raise CampaignError(f"Cannot write to {folder}: {error.strerror}. {mend}") from None


def _new_tables(folder: Path, requested: Definition) -> list[str]:
    """A table that was imported and later deleted is no loss: the campaign has its results."""
    imported = Campaign.open(folder).definition.existing if is_campaign(folder) else ()
    return [name for name in requested.existing if name not in imported or (requested.base / name).exists()]


def _create(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (PermissionError, NotADirectoryError, FileNotFoundError, FileExistsError) as error:
        raise InputError(
            f"Cannot create {folder}: {error.strerror}. Name another place with --dir."
        ) from None


def _start_or_continue(folder: Path, requested: Definition) -> Ledger:
    if not is_campaign(folder):
        campaign = Campaign(folder, requested)
        campaign.write_manifest()
        return Ledger(campaign)
    stored = Campaign.open(folder)
    status = read_status(stored)
    nothing_to_mix = stored.definition.simulator is None or status.completed == 0
    definition = reconcile(
        stored.definition,
        requested,
        planned=status.ended + status.pending,
        mending=nothing_to_mix or bool(stored.progress().retry),
    )
    campaign = Campaign(folder, definition)
    ledger = Ledger(campaign)
    if definition.model_dump(include=_ENDING_KEYS) != stored.definition.model_dump(include=_ENDING_KEYS):
        ledger.note(state="interrupted", reason="")
    campaign.write_manifest()
    return ledger
