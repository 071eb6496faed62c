"""`krigflow ask` and `krigflow tell`."""

import logging
import sys
from pathlib import Path
from typing import Any

import click

from ..limits import MAX_POINTS
from . import options

logger = logging.getLogger("krigflow")


@click.command()
@click.argument("place", metavar="DIR|FILE.toml", type=click.Path(path_type=Path))
@click.option("-n", "count", type=click.IntRange(1, MAX_POINTS), help="How many new points.")
@click.option("--pending", is_flag=True, help="Print the points still waiting for a result instead.")
@options.new_folder
@options.budget
def ask(place: Path, count: int | None, pending: bool, folder: Path | None, **settings: Any) -> None:
    """Print the next points to run elsewhere, as CSV."""
    from ..campaign.ask import plan_points
    from ..campaign.config.sources import choose_folder, resolve_definition
    from ..campaign.opening import open_ledger, resumed_definition
    from ..tables.writing import write_csv

    if place.is_file():
        definition = resolve_definition(place, settings)
        folder = choose_folder(definition, folder)
    else:
        definition, folder = resumed_definition(place, settings), place.absolute()
    with open_ledger(folder, definition) as ledger:
        runs = ledger.pending() if pending else plan_points(ledger, count)
        if not pending and len(runs) < (count or 1):
            reason = "No distinct point is left, or target_error is reached."
            if not ledger.budget_left:
                reason = "The budget is handed out; --budget raises it."
            logger.warning("%s new point(s). %s", f"Only {len(runs)}" if runs else "No", reason)
        logger.info("%d point(s) pending in %s.", len(ledger.pending()), options.quoted(folder))
    rows = ([run.id, *definition.space.values(run.x).values()] for run in runs)
    write_csv(sys.stdout, ["id", *definition.space.names], rows)


@click.command()
@options.campaign_folder
@click.argument("table")
def tell(folder: Path, table: str) -> None:
    """Record the results of runs made elsewhere."""
    from ..campaign.ask import settle
    from ..campaign.opening import open_ledger
    from ..campaign.results import read_results
    from ..campaign.status import ledger_status
    from ..campaign.storage.folder import Campaign
    from ..campaign.tell import tell as record_results
    from .summary import overview

    definition = Campaign.open(folder).definition
    results = read_results(table, definition)
    with open_ledger(folder.absolute(), definition) as ledger:
        told = record_results(ledger, results, by_id=True)
        click.echo(f"Recorded {told.answered} asked and {told.new} other run(s); {told.known} already known.")
        settle(ledger)
        click.echo(overview(ledger_status(ledger, running=False)))


COMMANDS = (ask, tell)
