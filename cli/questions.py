"""The commands that put a question to a model: `optimize`, `probability`, `propagate` and `calibrate`."""

import json
import logging
import sys
from pathlib import Path
from typing import Any

import click

from . import options

logger = logging.getLogger("krigflow")


def _print(found: Any, as_json: bool) -> None:
    click.echo(json.dumps(found.to_dict(), indent=2, allow_nan=False) if as_json else found.describe())
    for note in found.notes:
        logger.warning("%s", note)


@click.command()
@options.saved_model
@click.option(
    "--minimize", metavar="NAME", help="An output, or an expression.  [default: the campaign's goal]"
)
@click.option("--maximize", metavar="NAME", help="The same, for the highest value.")
@click.option("--subject-to", metavar="COND", multiple=True, help="A condition, such as 'stress <= 250'.")
@click.option("--confidence", default=0.95, show_default=True, help="The least chance of being feasible.")
@click.option("--seed", default=0, show_default=True, help="Fixes the search.")
@options.as_json
def optimize(
    source: Path,
    minimize: str | None,
    maximize: str | None,
    subject_to: tuple[str, ...],
    confidence: float,
    seed: int,
    as_json: bool,
) -> None:
    """Print the model's best design, as a table for evaluate."""
    from ..analysis.optimum import optimize as search
    from ..tables.writing import write_csv
    from ..wording import amount

    found = search(source, minimize, maximize, subject_to or None, confidence=confidence, seed=seed)
    if as_json:
        click.echo(json.dumps(found.to_dict(), indent=2))
    else:
        if found.uncertain:  # so that the design is not read without it
            click.echo(found.describe(), err=True)
        write_csv(sys.stdout, list(found.design), [list(found.design.values())])
        sys.stdout.flush()
        if not found.uncertain:
            click.echo(found.describe(), err=True)
        for name, each in found.outputs.items():
            value, low, high = (amount(number, "", 6) for number in each.values())
            click.echo(f"  {name} = {value} ({low} to {high})", err=True)
    if as_json and not found.is_feasible:
        logger.warning("%s", found.describe())
    for note in found.notes:
        logger.warning("%s", note)


@click.command()
@options.saved_model
@click.argument("conditions", metavar="[COND]...", nargs=-1)
@click.option(
    "--crashes",
    type=click.Choice(["failure"]),
    help="Count a run without a result as a failure too.  [default: as the goal does, if no COND is given]",
)
@options.seed
@options.as_json
def probability(
    source: Path, conditions: tuple[str, ...], crashes: str | None, seed: int | None, as_json: bool
) -> None:
    """Estimate the probability of failure, with a 95% interval.

    Any COND, such as "stress > 250", is a failure. By default they are those of the campaign's goal.
    """
    from ..analysis.context import AnalysisContext
    from ..analysis.probability import probability_of

    _print(probability_of(AnalysisContext.open(source), conditions or None, seed or 0, crashes), as_json)


@click.command()
@options.saved_model
@click.option("--draws", metavar="TABLE", help="A sample of the inputs, in place of their distributions.")
@options.encoding
@options.seed
@options.as_json
def propagate(source: Path, draws: str | None, seed: int | None, as_json: bool) -> None:
    """Estimate each output's mean, spread and quantiles, with 95% intervals."""
    import math

    from ..analysis.context import AnalysisContext
    from ..analysis.propagation import spreads_of
    from ..errors import InputError

    context = AnalysisContext.open(source)
    if not (found := spreads_of(context, seed or 0, draws)):
        raise InputError("Every output is a curve. Declare a number of one, such as its peak, as an output.")
    if as_json:
        click.echo(json.dumps(found.to_dict(), indent=2, allow_nan=False))
    for name, spread in {} if as_json else found.items():
        click.echo(f"{name} [{unit}]" if (unit := context.unit_of(name)) else name)
        for label, value, *ends in spread.rows():
            low, high = (f"{end:.5g}" if math.isfinite(end) else "unknown" for end in ends)
            click.echo(f"  {label:<13}{value:>12.5g}  ({low} to {high})")
    for note in found.notes:
        logger.warning("%s", note)


@click.command()
@options.saved_model
@click.argument("table")
@click.option(
    "--noise",
    metavar="NAME=SD",
    multiple=True,
    callback=options.key_values,
    help="The standard deviation of one measurement of an output.  [default: estimated]",
)
@click.option(
    "--set",
    "known",
    metavar="NAME=VALUE",
    multiple=True,
    callback=options.key_values,
    help="An input that had this value in every measurement.",
)
@click.option(
    "--prior",
    "priors",
    metavar="NAME=FORM",
    multiple=True,
    callback=options.key_values,
    help="A range or a distribution, as in a definition.  [default: the input's own]",
)
@click.option("-o", "--output", metavar="FILE", type=Path, help="Write the samples to this CSV file.")
@options.encoding
@options.seed
@options.as_json
def calibrate(
    source: Path,
    table: str,
    noise: dict[str, Any] | None,
    known: dict[str, Any] | None,
    priors: dict[str, Any] | None,
    output: Path | None,
    seed: int | None,
    as_json: bool,
) -> None:
    """Find the inputs that fit a table of measurements.

    TABLE has the measured outputs, and the inputs that were known. The other inputs are calibrated.
    """
    import io

    from ..analysis.context import AnalysisContext
    from ..errors import InputError
    from ..files import write_atomically
    from ..goals.calibration.posterior import calibration_of
    from ..tables.writing import write_csv

    if output is not None and (output.is_dir() or not output.parent.is_dir()):
        raise InputError(f"{output} cannot be written. Give the name of a file, in a folder that exists.")
    if output is not None and output.resolve() in (Path(table).resolve(), source.resolve()):
        raise InputError(f"The samples would replace {output}. Give another name.")
    found = calibration_of(
        AnalysisContext.open(source).surrogate, table, noise, known, priors, seed=seed or 0
    )
    if output is not None:
        text = io.StringIO()
        write_csv(
            text, list(found.samples), zip(*(each.tolist() for each in found.samples.values()), strict=True)
        )
        write_atomically(output, text.getvalue())
    _print(found, as_json)


COMMANDS = (optimize, probability, propagate, calibrate)
