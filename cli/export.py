"""`krigflow export`."""

import logging
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from . import options

if TYPE_CHECKING:
    from ..arrays import Array
    from ..campaign.storage.records import Evaluation
    from ..data.outputs import Output

logger = logging.getLogger("krigflow")


@click.command()
@options.campaign_folder
@click.option(
    "--python", is_flag=True, help="Print the model instead, as a Python file that needs only numpy."
)
def export(folder: Path, python: bool) -> None:
    """Print the evaluations as CSV, or the model as Python."""
    from ..campaign.storage.folder import Campaign, open_surrogate
    from ..data.curves import headings
    from ..tables.writing import write_csv

    if python:
        sys.stdout.write(open_surrogate(folder).to_python())
        return
    campaign = Campaign.open(folder)
    definition, evaluations = campaign.definition, campaign.evaluations(with_excluded=True)
    grids = {each.name: _grid_of(each, evaluations) for each in definition.all_outputs if each.is_curve}
    names = ["id", "iteration", "status", *definition.space.names, *definition.constants]
    names += [
        heading
        for name in definition.results
        for heading in (headings(name, grids[name]) if name in grids else [name])
    ]
    has_reasons = any(each.excluded is not None for each in evaluations)
    rows = (
        [
            *(each.run.id, each.run.iteration, each.status),
            *definition.space.values(each.run.x).values(),
            *definition.constants.values(),
            *(
                cell
                for name in definition.results
                for cell in _cells(each.outcome.outputs.get(name), grids.get(name))
            ),
            *[each.excluded] * has_reasons,
        ]
        for each in evaluations
    )
    write_csv(sys.stdout, [*names, *[campaign.schema.column("excluded")] * has_reasons], rows)


def _grid_of(output: "Output", evaluations: "Sequence[Evaluation]") -> "Array":
    import numpy as np

    from ..data.curves import Curve, common_grid

    curves = [
        y
        for each in evaluations
        if each.excluded is None and isinstance(y := each.outcome.outputs.get(output.name), Curve)
    ]
    if (grid := output.positions) is None:
        grid = common_grid(curves) if curves else np.empty(0)
    if any(not np.array_equal(each.positions, grid) for each in curves):
        logger.warning(
            "'%s' is interpolated to one grid. The folder's Parquet files have each run's own.", output.name
        )
    return grid


def _cells(result: Any, grid: "Array | None") -> list[Any]:
    if grid is None:
        return [result]
    return (
        result.on(grid).tolist()
        if len(grid) and result is not None and result.spans(grid)
        else [None] * len(grid)
    )


COMMANDS = (export,)
