"""`krigflow run` and `krigflow resume`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import CampaignError, CampaignInterrupted
from . import options
from .options import quoted

if TYPE_CHECKING:
    from ..campaign.config.definition import Definition


@click.command()
@click.argument("source", metavar="PROBLEM|FILE.toml")
@options.new_folder
@options.pace
@options.method
@click.option("--check", is_flag=True, help="Only validate the definition and try one evaluation.")
def run(source: str, folder: Path | None, check: bool, **settings: Any) -> None:
    """Run a campaign, or go on with it."""
    from ..campaign.config.sources import choose_folder, resolve_definition

    definition = resolve_definition(source, settings)
    if check:
        from .check import check_and_try

        check_and_try(definition)
    else:
        run_and_summarise(definition, choose_folder(definition, folder))


@click.command()
@options.campaign_folder
@options.pace
@click.option("--retry-failed", is_flag=True, help="Run the failed evaluations again.")
def resume(folder: Path, retry_failed: bool, **settings: Any) -> None:
    """Go on with a campaign; a larger --budget extends it."""
    from ..campaign.opening import resumed_definition, retry_failures

    definition = resumed_definition(folder, settings)
    if retry_failed:
        retry_failures(folder.absolute(), definition)
    run_and_summarise(definition, folder.absolute())


def run_and_summarise(definition: "Definition", folder: Path) -> None:
    from ..flows.launch import run_campaign
    from .progress import progress_display
    from .summary import summary

    how_to_resume = f"To go on: krigflow resume {quoted(folder)}"
    try:
        with progress_display() as watch:
            status = run_campaign(definition, folder, watch)
    except CampaignInterrupted as interruption:
        click.echo(f"{interruption} Every finished evaluation is kept.\n{how_to_resume}", err=True)
        raise
    except CampaignError as error:
        raise CampaignError(f"{error}\n{how_to_resume}") from None
    if status.state == "interrupted":
        raise CampaignError(f"{status.reason}\n{how_to_resume}")
    click.echo(summary(status))


COMMANDS = (run, resume)
