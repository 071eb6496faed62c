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
    space, outputs = campaign.definition.space, campaign.definition.outputs
    rows = (
        [
            *(each.run.id, each.run.iteration, each.status),
            *space.values(each.run.x).values(),
            *(each.outcome.outputs.get(name) for name in outputs),
        ]
        for each in campaign.evaluations()
    )
    write_csv(sys.stdout, ["id", "iteration", "status", *space.names, *outputs], rows)


COMMANDS = (export,)
