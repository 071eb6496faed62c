"""`krigflow export`."""

import sys
from pathlib import Path

import click

from . import options


@click.command()
@options.campaign_folder
@click.option(
    "--python", is_flag=True, help="Print the model instead, as a Python file that needs only numpy."
)
def export(folder: Path, python: bool) -> None:
    """Print the evaluations as CSV, or the model as Python."""
    from ..campaign.storage.folder import Campaign, open_surrogate
    from ..tables.writing import write_csv

    if python:
        sys.stdout.write(open_surrogate(folder).to_python())
        return
    campaign = Campaign.open(folder)
    definition, evaluations = campaign.definition, campaign.evaluations(with_excluded=True)
    names = ["id", "iteration", "status", *definition.space.names, *definition.constants, *definition.results]
    has_reasons = any(each.excluded is not None for each in evaluations)
    rows = (
        [
            *(each.run.id, each.run.iteration, each.status),
            *definition.space.values(each.run.x).values(),
            *definition.constants.values(),
            *(each.outcome.outputs.get(name) for name in definition.results),
            *[each.excluded] * has_reasons,
        ]
        for each in evaluations
    )
    write_csv(sys.stdout, [*names, *[campaign.schema.column("excluded")] * has_reasons], rows)


COMMANDS = (export,)
