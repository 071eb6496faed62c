"""The commands that assess a model: `report`, `sensitivity` and `validate`."""

import json
import logging
import sys
from dataclasses import asdict, astuple, fields
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..errors import InputError, suggest
from ..wording import covering
from . import options

if TYPE_CHECKING:
    from ..analysis.validation import Score

logger = logging.getLogger("krigflow")


@click.command()
@options.saved_model
@click.option(
    "-o", "--output", metavar="FILE", type=Path, help="Where to write it.  [default: DIR/report.html]"
)
def report(source: Path, output: Path | None) -> None:
    """Write an HTML page on the model's error and its inputs."""
    from ..report.page import report as write_report

    click.echo(write_report(source, output))


@click.command()
@options.saved_model
@click.option("--samples", type=int, help="More give narrower intervals.  [default: by the model's size]")
@click.option("--along", metavar="CURVE", help="Print the indices at each position of this curve instead.")
@options.as_json
def sensitivity(source: Path, samples: int | None, along: str | None, as_json: bool) -> None:
    """Print Sobol indices with 95% intervals as CSV."""
    from ..analysis.sensitivity import Indices, sensitivity as estimate
    from ..tables.writing import write_csv

    found = estimate(source, samples=samples)
    for note in found.notes:
        logger.warning("%s", note)
    if as_json:
        click.echo(json.dumps(asdict(found), indent=2))
        return
    if along is not None:
        if along not in found.along:
            raise InputError(f"--along: '{along}' is no curve output. {suggest(along, found.along)}")
        curve = found.along[along]
        by_position = (
            (position, name, curve.first_order[name][place], curve.total[name][place])
            for place, position in enumerate(curve.positions)
            for name in curve.total
        )
        write_csv(sys.stdout, ["position", "input", "first_order", "total"], by_position)
        return
    rows = (
        (output, name, *astuple(indices))
        for output, by_input in found.indices.items()
        for name, indices in by_input.items()
    )
    write_csv(sys.stdout, ["output", "input", *(field.name for field in fields(Indices))], rows)


@click.command()
@options.saved_model
@click.argument("table")
@options.encoding
@options.as_json
def validate(source: Path, table: str, as_json: bool) -> None:
    """Score the model on a table of runs that it has not seen."""
    from ..analysis.validation import validate as score
    from ..wording import counted

    found = score(source, table)
    for note in found.notes:
        logger.warning("%s", note)
    if as_json:
        click.echo(json.dumps(asdict(found), indent=2))
        return
    click.echo(f"Scored on {counted(found.rows, 'row')}.")
    for output, each in found.scores.items():
        click.echo("\n".join([f"{output}:", *(f"  {label:<15} {text}" for label, text in _lines(each))]))


def _lines(score: "Score") -> list[tuple[str, str]]:
    from ..wording import amount, percent

    def error(rmse: float | None, relative: float | None) -> str:
        share = "" if relative is None else f", {percent(relative)} of the standard deviation"
        return "unknown" if rmse is None else amount(rmse, score.unit) + share

    covered = covering(score.estimated_domain_share)
    coverage = f"hold {score.coverage:.0%} of the results"
    if score.coverage_with_noise is not None:
        coverage += f"; {score.coverage_with_noise:.0%} allowing for noise"
    return [
        ("RMSE", error(score.rmse, score.relative)),
        ("own estimate", error(score.estimated_rmse, score.estimated_relative) + covered),
        ("largest error", f"{amount(score.largest_error, score.unit)}, in row {score.largest_error_row}"),
        ("R2", "undefined: the results are all equal" if score.r2 is None else f"{score.r2:.7g}"),
        ("95% intervals", coverage),
    ]


COMMANDS = (report, sensitivity, validate)
