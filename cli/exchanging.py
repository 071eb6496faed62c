"""The commands for runs that are made elsewhere: `ask` and `tell`."""

import logging
import sys
from pathlib import Path
from typing import Any

import click

from ..limits import MAX_POINTS
from ..wording import quoted
from . import options

logger = logging.getLogger("krigflow")


@click.command()
@click.argument("place", metavar="DIR|FILE.toml", type=click.Path(path_type=Path))
@click.option("-n", "count", type=click.IntRange(1, MAX_POINTS), help="How many new points.")
@click.option("--pending", is_flag=True, help="Print the points still waiting for a result instead.")
@options.new_folder
@options.budget
@options.update
@click.option("--check", is_flag=True, help="With --update: only show its plan.")
@options.encoding
def ask(
    place: Path, count: int | None, pending: bool, check: bool, folder: Path | None, **settings: Any
) -> None:
    """Print the next points to run elsewhere, as CSV."""
    from ..campaign.config.sources import choose_folder, resolve_definition
    from ..campaign.exchange.ask import plan_points
    from ..campaign.start_or_resume import describe_update, open_ledger, resumed_definition
    from ..tables.writing import write_csv

    if (place := place.expanduser()).is_file():
        definition = resolve_definition(place, settings)
        folder = choose_folder(definition, folder)
    else:
        definition, folder = resumed_definition(place, settings), place.absolute()
    if check:
        if not definition.update:
            raise click.UsageError(
                "--check goes with --update. To try a definition, use `krigflow run --check`."
            )
        click.echo(describe_update(folder, definition))
        return
    with open_ledger(folder, definition) as ledger:
        runs = ledger.pending() if pending else plan_points(ledger, count)
        if not pending and len(runs) < (count or 1):
            reason = "No distinct point is left, or target_error is reached."
            if ledger.progress.state == "failed":
                reason = ledger.progress.reason
            elif not ledger.budget_left:
                reason = "The budget is handed out; --budget raises it."
            logger.warning("%s new point(s). %s", f"Only {len(runs)}" if runs else "No", reason)
        logger.info("%d point(s) pending in %s.", len(ledger.pending()), quoted(folder))
    space, constants = ledger.definition.space, ledger.definition.constants
    rows = ([run.id, *space.values(run.x).values(), *constants.values()] for run in runs)
    write_csv(sys.stdout, ["id", *space.names, *constants], rows)


@click.command()
@options.campaign_folder
@click.argument("table")
@click.option("--replace", is_flag=True, help="Let a row correct a run; the old result is excluded.")
@options.encoding
def tell(folder: Path, table: str, replace: bool) -> None:
    """Record the results of runs made elsewhere."""
    from ..campaign.advice import advice_on
    from ..campaign.exchange.results import read_results
    from ..campaign.exchange.tell import rows_by_id, tell as record_results
    from ..campaign.planning import settle
    from ..campaign.start_or_resume import open_ledger
    from ..campaign.status import ledger_status
    from ..campaign.storage.folder import Campaign
    from .summary import overview

    definition = Campaign.open(folder).definition
    results = read_results(table, definition)
    with open_ledger(folder.absolute(), definition) as ledger:
        told = record_results(ledger, results, by_id=True, replacing=replace)
        click.echo(f"Recorded {told.answered} asked and {told.new} other run(s); {told.known} already known.")
        for count, what in ((told.replaced, "Replaced the result of"), (told.completed, "Added outputs to")):
            if count:
                click.echo(f"{what} {count} run(s).")
        settle(ledger)
        notices = ledger.campaign.surrogate().notices if ledger.progress.fit else ()
        advice = advice_on(definition, ledger.ended(), folder.absolute(), rows_by_id(ledger, results))
        for sentence in (*notices, *advice):
            logger.warning("%s", sentence)
        click.echo(overview(ledger_status(ledger, running=False)))


COMMANDS = (ask, tell)
