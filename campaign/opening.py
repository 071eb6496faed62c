"""Taking a campaign folder for writing: creating it, or checking that it is the same campaign."""

import errno
import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from ..errors import CampaignError, InputError
from ..inputs.variables import numeric_choices_hint
from .config.changes import differences, reconcile, with_remembered
from .config.definition import Definition
from .config.sources import resolve_definition
from .contradiction import accept_versions
from .results import Result, read_results
from .simulator import simulator_of
from .status import read_status
from .storage.folder import FORMAT_VERSION, Campaign, check_free, is_campaign
from .storage.ledger import Ledger
from .storage.lock import CampaignLock
from .storage.migration import migrate
from .storage.records import TOLD
from .storage.transaction import finish
from .tell import tell
from .update import update

logger = logging.getLogger("krigflow")

_ENDING_KEYS = {"budget", "target_error"}
_MENDABLE_KEYS = ("simulator", "cluster", "max_failures")


@contextmanager
def open_ledger(
    folder: Path, requested: Definition, on_lost: Callable[[], None] = lambda: None
) -> Iterator[Ledger]:
    """Hold the lock, and yield the ledger of the campaign that `requested` starts or goes on with."""
    tables = []
    if not is_campaign(folder):  # what can be refused leaves no folder behind
        check_free(folder)
        requested.space.check_feasible()
        tables = _read_tables(requested, None)
        for hint in numeric_choices_hint(requested.inputs):
            logger.warning("%s", hint)
    with holding(folder, on_lost), closing(_start_or_continue(folder, requested, tables)) as ledger:
        yield ledger


@contextmanager
def holding(folder: Path, on_lost: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Create the folder if need be, and hold its lock."""
    with _disk_errors(folder):
        _create(folder)
        lock = CampaignLock(folder, on_lost)
        lock.acquire()
        try:
            finish(folder)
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
        ledger.reopen([each.run.id for each in ledger.ended() if each.run.criterion not in TOLD])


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


def _read_tables(definition: Definition, stored: Campaign | None) -> list[list[Result]]:
    """A table that was imported before is no loss if it is gone, or predates an update: its runs are here."""
    imported, tables = stored.definition.existing if stored else (), []
    for name in definition.existing:
        path = definition.base / Path(name).expanduser()
        if name in imported and not path.exists():
            continue
        try:
            tables.append(read_results(path, definition))
        except InputError as error:
            if not (stored and name in imported and (stored.revisions or definition.update)):
                raise
            logger.info("%s is not read again, as it does not fit the updated definition: %s", name, error)
    return tables


def _create(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (PermissionError, NotADirectoryError, FileNotFoundError, FileExistsError) as error:
        raise InputError(
            f"Cannot create {folder}: {error.strerror}. Name another place with --dir."
        ) from None


def _start_or_continue(folder: Path, requested: Definition, tables: list[list[Result]]) -> Ledger:
    if is_campaign(folder):
        ledger, tables = _continue(Campaign.open(folder), requested)
    else:
        campaign = Campaign(folder, requested)
        campaign.write_manifest()
        ledger = Ledger(campaign)
    for results in tables:
        tell(ledger, results, by_id=False)
    if requested.keep_both:
        accept_versions(ledger)
    _notice_simulator(ledger)
    return ledger


def _continue(stored: Campaign, requested: Definition) -> tuple[Ledger, list[list[Result]]]:
    """Nothing is written until the definition and its tables have been accepted."""
    before = stored.definition
    is_update = requested.update and bool(differences(before, with_remembered(before, requested, quiet=True)))
    if is_update:
        definition = with_remembered(before, requested)
        for name in set(definition.existing) - set(before.existing):
            read_results(definition.base / name, definition)
        definition = update(stored, definition)
    else:
        status = read_status(stored)
        mending = before.simulator is None or status.completed == 0 or bool(stored.progress().retry)
        definition = reconcile(before, requested, planned=status.ended + status.pending, mending=mending)
    tables = _read_tables(definition, stored)
    if not is_update and stored.version < FORMAT_VERSION:
        migrate(stored)
    campaign = Campaign(stored.path, definition, Campaign.open(stored.path).revisions)
    ledger = Ledger(campaign)
    if definition.model_dump(include=_ENDING_KEYS) != before.model_dump(include=_ENDING_KEYS):
        ledger.note(state="interrupted", reason="")
    campaign.write_manifest()
    return ledger, tables


def _notice_simulator(ledger: Ledger) -> None:
    """A simulator that cannot be found has no fingerprint; the commands that need it say so."""
    if ledger.definition.simulator is not None:
        with suppress(InputError, OSError), closing(simulator_of(ledger.definition)) as simulator:
            ledger.notice_simulator(simulator.fingerprint())
