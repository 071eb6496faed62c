"""The command that takes results or a model out of a campaign: `export`."""

import logging
import sys
from pathlib import Path

import click

from . import options

logger = logging.getLogger("krigflow")


@click.command()
@options.campaign_folder
@click.option(
    "--python", is_flag=True, help="Print the model instead, as a Python file that needs only numpy."
)
def export(folder: Path, python: bool) -> None:
    """Print the evaluations as CSV, or the model as Python."""
    from ..campaign.status import read_status
    from ..campaign.storage.folder import Campaign, open_surrogate
    from ..data.outputs import Result, types_of
    from ..tables.writing import write_csv

    if python:
        sys.stdout.write(open_surrogate(folder).to_python())
        return
    campaign = Campaign.open(folder)
    definition, evaluations = campaign.definition, campaign.evaluations(with_excluded=True)
    for sentence in read_status(campaign).warnings:
        logger.warning("%s", sentence)

    def results(name: str) -> list[Result]:
        """The results that set a curve's positions: an excluded run's only if no other run has any."""
        having = [each for each in evaluations if name in each.outcome.shown]
        kept = [each for each in having if each.excluded is None]
        return [each.outcome.shown[name] for each in kept or having]

    types = [
        each.covering(results(name))
        for name, each in types_of(definition.results, definition.all_outputs).items()
    ]
    names = ["id", "iteration", "status", *definition.space.names, *definition.constants]
    names += [heading for each in types for heading in each.headings]
    has_reasons = any(each.excluded is not None for each in evaluations)
    rows = (
        [
            *(each.run.id, each.run.iteration, each.status),
            *definition.space.values(each.run.x).values(),
            *definition.constants.values(),
            *(cell for type_ in types for cell in type_.cells(each.outcome.shown.get(type_.name))),
            *[each.excluded] * has_reasons,
        ]
        for each in evaluations
    )
    write_csv(sys.stdout, [*names, *[campaign.schema.column("excluded")] * has_reasons], rows)


COMMANDS = (export,)
