"""`krigflow optimize`."""

import json
import logging
import sys
from pathlib import Path

import click

from . import options

logger = logging.getLogger("krigflow")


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


COMMANDS = (optimize,)
