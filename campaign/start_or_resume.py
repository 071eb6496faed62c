"""Starting or resuming a campaign: creating its folder, or checking that it holds the same campaign."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..inputs.variables import numeric_choices_hint
from .checks import try_classes, try_new_classes
from .config.changes import differences, reconcile, warn_of_new_units, with_remembered
from .config.concerns import CommandRequest
from .config.definition import Definition
from .config.sources import resolve_definition
from .exchange.results import ResultRow, read_results
from .exchange.tell import tell
from .revise.changed_simulator import accept_versions
from .revise.outputs import Rereading
from .revise.update import plan_update, update
from .simulator import check_formulas, simulator_of
from .status import read_status
from .storage.folder import FORMAT_VERSION, Campaign, check_free, is_campaign
from .storage.jobs import JobStore
from .storage.ledger import Ledger
from .storage.lock import holding
from .storage.migration import migrate
from .storage.records import TOLD
from .storage.stops import UNFINISHED

logger = logging.getLogger("krigflow")

_ENDING_KEYS = {"budget", "target_error"}
_MENDABLE_KEYS = ("simulator", "valid_if", "cluster", "max_failures")


@contextmanager
def open_ledger(
    folder: Path, requested: Definition, on_lost: Callable[[], None] = lambda: None
) -> Iterator[Ledger]:
    """Hold the lock, and yield the ledger of the campaign that `requested` starts or goes on with."""
    definition, request = requested.without_request(), requested.request
    tables = []
    if not is_campaign(folder):  # what can be refused leaves no folder behind
        check_free(folder)
        definition.space.check_feasible()
        check_formulas(definition)
        tables = _read_tables(definition, None, request)
        try_classes(definition, sum(map(len, tables)))
        for hint in numeric_choices_hint(definition.inputs):
            logger.warning("%s", hint)
    with holding(folder, on_lost), closing(_start_or_continue(folder, definition, request, tables)) as ledger:
        yield ledger


def resumed_definition(folder: Path, settings: Mapping[str, Any]) -> Definition:
    """The stored definition with `settings` changed, and, after a failure, what its file has mended."""
    campaign = Campaign.open(folder)
    stored = campaign.definition
    if campaign.progress().state == "failed" and stored.source is not None and stored.source.is_file():
        mended = resolve_definition(stored.source, {})
        stored = stored.replace({key: getattr(mended, key) for key in _MENDABLE_KEYS})
    return resolve_definition(stored, settings)


def retry_failures(folder: Path, definition: Definition) -> None:
    """Make every failed run of the campaign's own simulator pending again, and forget its lost jobs."""
    with open_ledger(folder, definition) as ledger:
        ledger.note_stop(UNFINISHED)
        ledger.reopen([each.run.id for each in ledger.ended() if each.run.criterion not in TOLD])
        JobStore(folder).forget_losses()


def _read_tables(
    definition: Definition, stored: Campaign | None, request: CommandRequest
) -> list[list[ResultRow]]:
    """The results in each of the definition's `existing` tables.

    A table that was imported before is no loss if it is gone, or predates an update: its runs are here.
    """
    imported, tables = stored.definition.existing if stored else (), []
    for name in definition.existing:
        path = definition.base / Path(name).expanduser()
        if name in imported and not path.exists():
            continue
        try:
            tables.append(read_results(path, definition))
        except InputError as error:
            if not (stored and name in imported and (stored.revisions or request.update)):
                raise
            logger.info("%s is not read again, as it does not fit the updated definition: %s", name, error)
    return tables


def _start_or_continue(
    folder: Path, requested: Definition, request: CommandRequest, tables: list[list[ResultRow]]
) -> Ledger:
    if is_campaign(folder):
        ledger, tables = _continue(Campaign.open(folder), requested, request)
    else:
        campaign = Campaign(folder, requested)
        campaign.write_manifest()
        ledger = Ledger(campaign)
    for results in tables:
        tell(ledger, results, by_id=False)
    if request.keep_both:
        accept_versions(ledger)
    ledger.renew_warnings()
    _notice_simulator(ledger)
    return ledger


def describe_update(folder: Path, requested: Definition) -> str:
    """What `--update` would do to a campaign. Nothing is written, and no lock is taken."""
    stored, request = Campaign.open(folder), requested.request
    merged = with_remembered(stored.definition, requested.without_request(), request)
    completed = read_status(stored).completed
    warn_of_new_units(stored.definition, merged, request.origins, completed)
    if not _asks_for_an_update(stored.definition, merged, request):
        return "No key that needs --update has changed, so every run stays as it is."
    try_new_classes(stored.definition, merged, completed)
    plan = plan_update(Ledger(stored, read_only=True), merged, request)
    return (
        f"--update would make this revision {plan.campaign.revision}:{plan.describe()}\nNothing was changed."
    )


def _asks_for_an_update(stored: Definition, new: Definition, request: CommandRequest) -> bool:
    if request.keep_values and not request.update:
        raise InputError("--keep-values goes with --update.")
    return request.update and bool(differences(stored, new) or request.keep_values)


def _continue(
    stored: Campaign, requested: Definition, request: CommandRequest
) -> tuple[Ledger, list[list[ResultRow]]]:
    """The ledger of a stored campaign under the requested definition, and the tables to import.

    Nothing is written until the definition and its tables have been accepted.
    """
    before = stored.definition
    merged = with_remembered(before, requested, request)
    is_update = _asks_for_an_update(before, merged, request)
    status = read_status(stored)
    if not is_update:
        mending = before.simulator is None or status.completed == 0 or bool(stored.progress().retry)
        definition = reconcile(before, merged, planned=status.ended + status.pending, mending=mending)
        # A mended pattern or check applies to the runs that are on record, as under --update.
        is_update = (
            bool(before.simulator and status.ended) and Rereading(before, definition, {}, ()).is_needed
        )
    if is_update:
        for name in set(merged.existing) - set(before.existing):
            read_results(merged.base / name, merged)
        try_new_classes(before, merged, status.completed)
        definition = update(stored, merged, request)
    tables = _read_tables(definition, stored, request)
    warn_of_new_units(before, definition, request.origins, status.completed)
    if not is_update and stored.version < FORMAT_VERSION:
        migrate(stored)
    campaign = Campaign(stored.path, definition, Campaign.open(stored.path).revisions)
    ledger = Ledger(campaign)
    if definition.model_dump(include=_ENDING_KEYS) != before.model_dump(include=_ENDING_KEYS):
        ledger.note_stop(UNFINISHED)
    campaign.write_manifest()
    return ledger, tables


def _notice_simulator(ledger: Ledger) -> None:
    """Show the ledger the simulator's fingerprint. If it cannot be found, a later step says so."""
    if ledger.definition.simulator is not None:
        with suppress(InputError, OSError), closing(simulator_of(ledger.definition)) as simulator:
            ledger.notice_simulator(simulator.fingerprint())
