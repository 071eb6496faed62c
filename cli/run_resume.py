"""`krigflow run` and `krigflow resume`."""

import shutil
import tempfile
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
        _check(definition)
    else:
        _run(definition, choose_folder(definition, folder))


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
    _run(definition, folder.absolute())


def _run(definition: "Definition", folder: Path) -> None:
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


def _check(definition: "Definition") -> None:
    from ..campaign.checks import check_definition, try_one_evaluation
    from ..campaign.config.durations import format_duration
    from ..executors.selection import check_executor

    check_executor(definition)
    check_definition(definition)
    click.echo(
        f"The definition is valid: {len(definition.inputs)} input(s), {len(definition.outputs)} output(s), "
        f"a budget of {definition.evaluation_budget} evaluations."
    )
    if definition.simulator is None:
        click.echo("It has no [simulator], so its runs are made elsewhere: see `krigflow ask`.")
        return
    folder = Path(tempfile.mkdtemp(prefix="krigflow-check-"))
    failed = False
    try:
        inputs, outcome = try_one_evaluation(definition, folder)
        failed = outcome.error is not None
    finally:
        if not failed:
            shutil.rmtree(folder, ignore_errors=True)
    if failed:
        raise CampaignError(f"The trial at {_listed(inputs)} failed (files in {folder}):\n{outcome.error}")
    seconds = outcome.finished - outcome.started
    took = format_duration(seconds) if seconds >= 1 else "under a second"
    click.echo(f"A trial at {_listed(inputs)} gave {_listed(outcome.outputs)} in {took}.")


def _listed(values: dict[str, Any]) -> str:
    shown = {name: f"{value:.6g}" if isinstance(value, float) else value for name, value in values.items()}
    return ", ".join(f"{name} = {value}" for name, value in shown.items())
