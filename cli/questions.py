"""The commands that put a question to a model: `optimize`, `probability` and `calibrate`."""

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
        write_csv(sys.stdout, list(found.design), [list(found.design.values())])
        sys.stdout.flush()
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
@options.seed
@options.as_json
def probability(source: Path, conditions: tuple[str, ...], seed: int | None, as_json: bool) -> None:
    """Estimate the probability of failure, with a 95% interval.

    Any COND, such as "stress > 250", is a failure. By default they are those of the campaign's goal.
    """
    from ..analysis.context import AnalysisContext
    from ..analysis.probability import probability_of

    _print(probability_of(AnalysisContext.open(source), conditions or None, seed or 0), as_json)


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


COMMANDS = (optimize, probability, calibrate)
