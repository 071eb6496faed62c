"""`krigflow run --check`."""

import contextlib
import logging
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from ..campaign.checks import Trial, check_definition, try_one_evaluation
from ..campaign.config.definition import Definition
from ..campaign.config.durations import format_duration
from ..errors import CampaignError
from ..executors.selection import check_executor
from ..simulators.running.patterns import Found

logger = logging.getLogger(__name__)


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
    try:
        trial = try_one_evaluation(definition, folder)
    finally:
        with contextlib.suppress(OSError):
            folder.rmdir()  # only if it is empty: nothing ran, or a built-in problem did
    outcome, inputs = trial.outcome, _listed(trial.inputs, "")
    if outcome.error is None:
        seconds = outcome.finished - outcome.started
        took = format_duration(seconds) if seconds >= 1 else "under a second"
        click.echo(f"A trial at {inputs} gave {_listed(outcome.outputs, '.6g')} in {took}.")
    if definition.problem is None:
        for name in definition.results:
            _show_reading(name, trial)
    for warning in _warnings(trial):
        logger.warning("%s", warning)
    if outcome.error is not None:
        where = f" (files in {folder})" if folder.exists() else ""
        raise CampaignError(f"The trial at {inputs} failed{where}:\n{outcome.error}")
    if folder.exists():
        click.echo(f"Its files are kept in {folder}")


def _show_reading(name: str, trial: Trial) -> None:
    reading = trial.reading
    origin = reading.origins.get(name)
    if name in reading.faults:
        click.echo(f"  {name} was not read: {reading.faults[name]}")
    elif isinstance(origin, Found):
        count = "1 match" if origin.count == 1 else f"number {origin.index} of {origin.count} matches"
        click.echo(f"  {name} = {origin.text}, from {origin.line.file}, line {origin.line.number} ({count}):")
    elif name in reading.values:
        click.echo(f"  {name} = {reading.values[name]!r}, from {origin}")
    if isinstance(origin, Found):
        click.echo(f"      {origin.line.text}")


def _warnings(trial: Trial) -> Iterator[str]:
    if trial.outcome.error is not None:
        return
    yield from trial.reading.doubts.values()
    yield from trial.reading.remarks
    if zeros := [name for name, value in trial.outcome.outputs.items() if value == 0]:
        yield f"The trial gave exactly 0 for {', '.join(zeros)}. If that is unexpected, read the logs."


def _listed(values: dict[str, Any], spec: str) -> str:
    shown = {
        name: format(value, spec) if isinstance(value, float) else value for name, value in values.items()
    }
    return ", ".join(f"{name} = {value}" for name, value in shown.items())
