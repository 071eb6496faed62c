"""The commands that revise a campaign's runs: `exclude`, `rerun` and `evaluate`."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..limits import MAX_EVALUATIONS
from . import options
from .running import run_and_summarise

if TYPE_CHECKING:
    from ..campaign.storage.ledger import Ledger

MOST_RUNS, DIGITS = 5, 6  # of the new results that are shown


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
@click.option("--as-failed", is_flag=True, help="Count them as crashes, so that sampling avoids them.")
@click.option("--undo", is_flag=True, help="Take the runs back into the model.")
def exclude(folder: Path, ids: list[int], reason: str, as_failed: bool, undo: bool) -> None:
    """Leave runs out of the model; they stay on record."""
    from ..flows.requested import exclude as exclude_runs
    from .summary import overview

    click.echo(overview(exclude_runs(folder, ids, reason, undo=undo, as_failed=as_failed)))


@click.command()
@options.campaign_folder
@_runs
@options.workers
def rerun(folder: Path, ids: list[int], **settings: Any) -> None:
    """Run some points again; the old results are excluded."""
    from ..campaign.revise.runs import plan_reruns

    _run_and_show(folder.absolute(), settings, lambda ledger: plan_reruns(ledger, ids))


@click.command()
@options.campaign_folder
@click.argument("table")
@options.workers
@options.encoding
def evaluate(folder: Path, table: str, **settings: Any) -> None:
    """Run the simulator at the points of a table."""
    from ..flows.requested import planner_of

    _run_and_show(folder.absolute(), settings, planner_of(table))


def _run_and_show(folder: Path, settings: dict[str, Any], plan: "Callable[[Ledger], None]") -> None:
    from ..campaign.storage.folder import Campaign
    from ..flows.requested import planned
    from ..report.progress import evaluation_sentence
    from .summary import MOST_OUTPUTS

    definition, ids = planned(folder, settings, plan)

    def show_results() -> None:
        if new := [each for each in Campaign.open(folder).evaluations() if each.run.id in ids]:
            click.echo("New results:")
        for each in new[:MOST_RUNS]:
            click.echo("  " + evaluation_sentence(definition, each, DIGITS, MOST_OUTPUTS).partition("\n")[0])
        if rest := len(new[MOST_RUNS:]):
            click.echo(f"  and {rest} more; `krigflow export` shows all")

    run_and_summarise(definition, folder, first=show_results)


COMMANDS = (exclude, rerun, evaluate)
