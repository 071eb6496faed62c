"""The commands that revise a campaign's runs: `exclude`, `rerun` and `evaluate`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..limits import MAX_EVALUATIONS
from . import options
from .running import run_and_summarise

if TYPE_CHECKING:
    from ..campaign.config.definition import Definition


def _ids(_: click.Context, __: click.Parameter, words: tuple[str, ...]) -> list[int]:
    ids: list[int] = []
    for word in " ".join(words).replace(",", " ").split():
        found = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", word, re.ASCII)
        if not found or not 0 <= int(found[2] or found[1]) - int(found[1]) < MAX_EVALUATIONS:
            raise click.BadParameter(f"'{word}' is neither an id nor a range of them, such as 3-7.")
        ids += range(int(found[1]), int(found[2] or found[1]) + 1)
    return ids


_runs = click.argument("ids", metavar="ID...", nargs=-1, required=True, callback=_ids)


@click.command()
@options.campaign_folder
@_runs
@click.option("--reason", default="", metavar="TEXT", help="Kept with the runs, and shown by export.")
@click.option("--undo", is_flag=True, help="Take the runs back into the model.")
def exclude(folder: Path, ids: list[int], reason: str, undo: bool) -> None:
    """Leave runs out of the model; they stay on record."""
    from ..flows.requested import exclude as exclude_runs
    from .summary import overview

    click.echo(overview(exclude_runs(folder, ids, reason, undo=undo)))


@click.command()
@options.campaign_folder
@_runs
@options.workers
def rerun(folder: Path, ids: list[int], **settings: Any) -> None:
    """Run some points again; the old results are excluded."""
    from ..campaign.revise.runs import plan_reruns
    from ..flows.requested import planned

    folder = folder.absolute()
    _run_and_show(planned(folder, settings, lambda ledger: plan_reruns(ledger, ids)), folder)


@click.command()
@options.campaign_folder
@click.argument("table")
@options.workers
@options.encoding
def evaluate(folder: Path, table: str, **settings: Any) -> None:
    """Run the simulator at the points of a table."""
    from ..flows.requested import planned, planner_of

    folder = folder.absolute()
    _run_and_show(planned(folder, settings, planner_of(table)), folder)


def _run_and_show(definition: "Definition", folder: Path) -> None:
    from ..campaign.storage.folder import Campaign
    from .summary import results

    before = {each.run.id for each in Campaign.open(folder).evaluations()}
    run_and_summarise(definition, folder)
    if new := [each for each in Campaign.open(folder).evaluations() if each.run.id not in before]:
        click.echo(results(definition, new))


COMMANDS = (exclude, rerun, evaluate)
