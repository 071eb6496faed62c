"""`krigflow run --check`: what a definition and one trial run show, before a campaign depends on them."""

import contextlib
import logging
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from ..campaign.checks import Trial, check_definition, try_one_evaluation, warn_of_an_ignored_goal
from ..campaign.config.definition import Definition
from ..campaign.config.durations import format_run_time
from ..data.outputs import types_of
from ..errors import CampaignError
from ..executors.selection import check_executor
from ..simulators.program.warning_signs import DEATH
from ..simulators.request import RunFailed
from ..simulators.results.account import Account, Passage, Role
from ..simulators.results.logs import printable
from ..simulators.results.names import identifier
from ..simulators.results.patterns import Found
from ..simulators.results.table import ResultTable
from ..wording import counted, listed

logger = logging.getLogger(__name__)

_SHOWN_COLUMNS = 8
_SHOWN_PASSAGES = 12
_ABSURD = 1e30  # beyond the quantities of engineering in any usual unit


def check_and_try(definition: Definition) -> None:
    check_executor(definition)
    check_definition(definition)
    warn_of_an_ignored_goal(definition)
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
    outcome, inputs = trial.outcome, _listed(trial.inputs)
    if outcome.shown:
        took = format_run_time(outcome.finished - outcome.started)
        types = types_of(outcome.shown, definition.all_outputs)
        results = _listed({name: each.summary(outcome.shown[name]) for name, each in types.items()})
        click.echo(f"A trial at {inputs} gave {results} in {took}.")
    for name, table in trial.reading.tables.items():
        _show_table(name, table, bool(definition.simulator.tables[name].columns))
    expressions = [each.name for each in definition.all_outputs if each.value is not None]
    for name in definition.results if definition.problem is None else expressions:
        _show_reading(name, trial)
    for warning in _warnings(trial):
        logger.warning("%s", warning)
    if outcome.error is not None:
        where = f" (files in {folder})" if folder.exists() else ""
        raise CampaignError(f"The trial at {inputs} failed{where}:\n{outcome.error}")
    if folder.exists():
        click.echo(f"Its files are kept in {folder}")
    if death := trial.reading.warnings.get(DEATH):
        raise CampaignError(death)


def _show_table(name: str, table: ResultTable | RunFailed, has_columns: bool) -> None:
    if isinstance(table, RunFailed):
        click.echo(f"  {table}")
        return
    among = f" (the last of {table.files_matched} files)" if table.files_matched > 1 else ""
    click.echo(
        f"  Table {name}: {counted(table.count, 'row')} from {table.file}{among}, "
        f"lines {table.first_line} to {table.last_line}:"
    )
    names = [identifier(each) if identifier(each).isidentifier() else f'["{each}"]' for each in table.names]
    rows = [[printable(cell)[:40] for cell in row[:_SHOWN_COLUMNS]] for row in (names, *table.first_rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo("      " + "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))
    if others := names[_SHOWN_COLUMNS:]:
        click.echo(f"      and {counted(len(others), 'more column')}: {printable(', '.join(others))[:400]}")
    click.echo(f"    Its names are from {'`columns`' if has_columns else _lines_of(names, table)}.")
    _show_account(table.account)


def _lines_of(names: list[str], table: ResultTable) -> str:
    """The line that each name stands in."""
    assert table.header
    by_line: dict[int, list[str]] = {}
    for name, line in zip(names, table.header.lines, strict=True):
        by_line.setdefault(line, []).append(printable(name)[:40])
    if len(by_line) == 1:
        return f"line {table.header.lines[0]}"
    return ", ".join(f"line {line} ({listed(own)})" for line, own in by_line.items())


def _show_account(account: Account) -> None:
    """Show the lines that gave no row, but for blank ones and rules."""
    passages = sorted(account.passages, key=lambda each: each.first)
    distinct: dict[str, Passage] = {}  # the header of each page is shown once
    for each in (each for each in passages if each.role is not Role.LAYOUT):
        distinct.setdefault(each.text, each)
    shown = list(distinct.values())[:_SHOWN_PASSAGES]
    for each in shown:
        lines = f"Line {each.first}" if each.first == each.last else f"Lines {each.first} to {each.last}"
        click.echo(f"    {lines}, {each.role}: {each.text}")
    known = [*shown, *(each for each in passages if each.role is Role.LAYOUT)]
    if rest := account.count - sum(each.last + 1 - each.first for each in known):
        click.echo(f"    and {counted(rest, 'more line')} without a row")


def _show_reading(name: str, trial: Trial) -> None:
    reading = trial.reading
    origin = reading.origins.get(name)
    if name in reading.faults:
        click.echo(f"  {name} was not read: {reading.faults[name]}")
    elif isinstance(origin, Found):
        count = "1 match" if origin.count == 1 else f"number {origin.index} of {origin.count} matches"
        click.echo(f"  {name} = {origin.text}, from {origin.line.file}, line {origin.line.number} ({count}):")
    elif name in reading.values:
        click.echo(f"  {name} = {reading.values[name]}, from {origin}")
    if isinstance(origin, Found):
        click.echo(f"      {origin.line.text}")


def _warnings(trial: Trial) -> Iterator[str]:
    if trial.outcome.error is not None:
        return
    yield from (warning for topic, warning in trial.reading.warnings.items() if topic != DEATH)
    yield from trial.reading.remarks
    if zeros := [name for name, value in trial.outcome.outputs.items() if value == 0]:
        yield f"The trial gave exactly 0 for {', '.join(zeros)}. If that is unexpected, read the logs."
    for name, result in trial.outcome.outputs.items():
        value = result if isinstance(result, int | float) else result.level
        if abs(value) >= _ABSURD:
            yield (
                f"The trial gave {name} = {value:.3g}, which is hardly a real result. A solver that diverges "
                "writes such numbers; read the logs."
            )


def _listed(values: dict[str, Any]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in values.items())
