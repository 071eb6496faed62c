"""`krigflow probability` and `krigflow calibrate`."""

import json
import logging
from pathlib import Path
from typing import Any

import click

from . import options

logger = logging.getLogger("krigflow")

_as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def _print(found: Any, as_json: bool) -> None:
    click.echo(json.dumps(found.to_dict(), indent=2, allow_nan=False) if as_json else found.describe())
    for note in found.notes:
        logger.warning("%s", note)


@click.command()
@options.saved_model
@click.argument("conditions", metavar="[COND]...", nargs=-1)
@options.seed
@_as_json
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
@_as_json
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


COMMANDS = (probability, calibrate)
