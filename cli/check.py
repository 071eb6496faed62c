"""`krigflow run --check`."""

import shutil
import tempfile
from pathlib import Path
from typing import Any

import click

from ..campaign.checks import check_definition, try_one_evaluation
from ..campaign.config.definition import Definition
from ..campaign.config.durations import format_duration
from ..errors import CampaignError
from ..executors.selection import check_executor


def check_and_try(definition: Definition) -> None:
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
