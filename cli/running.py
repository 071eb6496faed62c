"""The commands that run a campaign: `run`, `resume` and `cancel`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import CampaignError, CampaignInterrupted
from ..wording import quoted
from . import options

if TYPE_CHECKING:
    from ..campaign.config.definition import Definition
    from ..campaign.status import Status


@click.command()
@click.argument("source", metavar="PROBLEM|FILE.toml")
@options.new_folder
@options.pace
@options.method
@click.option(
    "--check", is_flag=True, help="Only validate and try one evaluation; with --update, only show its plan."
)
@options.detach
def run(source: str, folder: Path | None, check: bool, detach: bool, **settings: Any) -> None:
    """Run a campaign, or go on with it."""
    from ..campaign.config.sources import choose_folder, resolve_definition
    from ..campaign.storage.folder import is_campaign

    definition = resolve_definition(source, settings)
    folder = choose_folder(definition, folder)
    if check and definition.update and is_campaign(folder):
        from ..campaign.start_or_resume import describe_update

        click.echo(describe_update(folder, definition))
    elif check:
        from .check import check_and_try

        check_and_try(definition)
    else:
        run_and_summarise(definition, folder, detach=detach)


@click.command()
@options.campaign_folder
@options.pace
@click.option("--retry-failed", is_flag=True, help="Run the failed evaluations again.")
@options.detach
def resume(folder: Path, retry_failed: bool, detach: bool, **settings: Any) -> None:
    """Go on with a campaign; a larger --budget extends it."""
    from ..campaign.start_or_resume import resumed_definition, retry_failures

    definition = resumed_definition(folder, settings)
    if retry_failed:
        retry_failures(folder.absolute(), definition)
    run_and_summarise(definition, folder.absolute(), detach=detach)


@click.command()
@options.campaign_folder
def cancel(folder: Path) -> None:
    """Cancel a campaign's queue jobs; finished evaluations are kept."""
    from ..executors.jobs.cancel import cancel_campaign

    if count := cancel_campaign(folder):
        click.echo(
            f"Cancelled {count} job(s). Their evaluations run again with: krigflow resume {quoted(folder)}"
        )
    else:
        click.echo(f"{quoted(folder)} has no job in the queue.")


def run_and_summarise(
    definition: "Definition", folder: Path, *, detach: bool = False, first: Callable[[], None] = lambda: None
) -> None:
    """Run a campaign while showing its progress, then call `first` and print its summary or how to go on."""
    from ..report.progress import progress_sentence
    from .summary import summary

    status = run_with_progress(definition, folder, detach=detach)
    first()
    if detach and status.state == "paused":  # a few lines, for cron's log
        for sentence in status.warnings:
            click.echo(f"Warning: {sentence}")
        click.echo(f"{status.name}: {progress_sentence(status)}. {status.reason}")
        click.echo(_how_to_go_on("resume", folder, detach))
    else:
        click.echo(summary(status))


def run_with_progress(
    definition: "Definition", folder: Path, *, detach: bool, command: str = "resume"
) -> "Status":
    """Run a campaign while showing its progress. If it is cut short, say that `command` goes on with it."""
    from ..flows.launch import run_campaign
    from .progress import progress_display

    how_to_resume = _how_to_go_on(command, folder, detach)
    try:
        with progress_display() as watch:
            status = run_campaign(definition, folder, watch, detach=detach)
    except CampaignInterrupted as interruption:
        click.echo(
            f"{interruption} Every finished evaluation is kept.{_jobs_left(folder)}\n{how_to_resume}",
            err=True,
        )
        raise
    except CampaignError as error:
        raise CampaignError(f"{error}\n{how_to_resume}") from None
    if status.state == "interrupted":
        raise CampaignError(f"{status.reason}\n{how_to_resume}")
    return status


def _how_to_go_on(command: str, folder: Path, detach: bool) -> str:
    return f"To go on: krigflow {command} {quoted(folder)}{' --detach' * detach}"


def _jobs_left(folder: Path) -> str:
    from ..campaign.storage.jobs import runs_in_queue

    count = len(runs_in_queue(folder))
    return (
        f"\n{count} job(s) go on in the queue. To end them: krigflow cancel {quoted(folder)}" if count else ""
    )


COMMANDS = (run, resume, cancel)
