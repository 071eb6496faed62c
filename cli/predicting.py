"""The commands that predict from tables: `fit` and `predict`."""

import logging
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError, suggest
from . import options

if TYPE_CHECKING:
    from ..arrays import Array
    from ..models.surrogate import Surrogate

logger = logging.getLogger("krigflow")

ROWS_AT_ONCE, VALUES_AT_ONCE = 65_536, 2**21


def _names(_: click.Context, __: click.Parameter, lists: tuple[str, ...]) -> list[str]:
    return [name.strip() for text in lists for name in text.split(",") if name.strip()]


@click.command()
@click.argument("table")
@click.option(
    "--outputs", metavar="A[,B]", required=True, multiple=True, callback=_names, help="What to model."
)
@click.option(
    "--inputs",
    metavar="A[,B]",
    multiple=True,
    callback=_names,
    help="From what.  [default: the other columns]",
)
@click.option(
    "--declare",
    metavar="OUTPUT.KEY=VALUE",
    multiple=True,
    callback=options.key_values,
    help="A key of an output, as in [outputs]: rate.scale=log, gap.low=0 or y.noise=COLUMN.",
)
@options.encoding
@options.new_folder
@options.model
@options.seed
def fit(
    table: str,
    outputs: list[str],
    inputs: list[str],
    declare: dict[str, Any] | None,
    folder: Path | None,
    **settings: Any,
) -> None:
    """Build a model from a table of results."""
    from ..campaign.config.sources import FOLDER_SUFFIX
    from ..campaign.exchange.from_table import fit_table
    from ..campaign.status import read_status
    from ..campaign.storage.folder import Campaign
    from .summary import summary

    folder = (folder or Path(Path(table).stem + FOLDER_SUFFIX)).expanduser().absolute()
    given = {key: value for key, value in settings.items() if value is not None}
    declared: dict[str, dict[str, Any]] = {name: {} for name in outputs}
    for place, value in (declare or {}).items():
        name, _, key = place.rpartition(".")
        if name not in declared:
            raise InputError(
                f"--declare takes OUTPUT.KEY=VALUE, and '{name}' is no output. {suggest(name, declared)}"
            )
        declared[name][key] = value
    surrogate = fit_table(table, folder, declared, inputs, given)
    logger.info("Inputs: %s.", ", ".join(surrogate.inputs))
    for notice in surrogate.notices:
        logger.warning("%s", notice)
    click.echo(summary(read_status(Campaign.open(folder)), notices=False))


@click.command()
@options.saved_model
@click.argument("table")
@options.encoding
def predict(source: Path, table: str) -> None:
    """Print predictions and their standard deviations as CSV."""
    import numpy as np

    from ..campaign.exchange.results import coded_table, table_path
    from ..campaign.storage.folder import open_surrogate
    from ..tables.reading import read_table
    from ..tables.writing import write_csv

    surrogate = open_surrogate(source)
    X = coded_table(read_table(table_path(table), expected=surrogate.inputs), surrogate.variables)
    if message := surrogate.extrapolation(X):
        logger.warning("%s", message)
    results = [name for column in surrogate.columns for name in (column, f"{column}_std")]
    # Where an output has bounds, mean ± 1.96 std would cross them, so its 95% interval is given too.
    places = surrogate.by_output(np.arange(len(surrogate.columns), dtype=float)[None])
    bounded = [int(i) for name, own in places.items() if surrogate.output(name).is_bounded for i in own.flat]
    results += [f"{surrogate.columns[index]}_{end}" for index in bounded for end in ("low", "high")]
    write_csv(sys.stdout, [*surrogate.inputs, *results], _predicted_rows(surrogate, X, bounded))


def _predicted_rows(surrogate: "Surrogate", X: "Array", bounded: list[int]) -> Iterator[tuple[Any, ...]]:
    size = min(ROWS_AT_ONCE, max(1, VALUES_AT_ONCE // len(surrogate.columns)))
    for start in range(0, len(X), size):
        points = X[start : start + size]
        columns: list[list[Any]] = []
        for variable, codes in zip(surrogate.variables, points.T.tolist(), strict=True):
            real = variable.choices is None and variable.type == "real"
            columns.append(codes if real else [variable.value(c) if c.is_integer() else c for c in codes])
        for mean, std in zip(*(each.T for each in surrogate.predict_columns(points, True)), strict=True):
            columns += [mean.tolist(), std.tolist()]
        ends = surrogate.interval_columns(points) if bounded else []
        columns += [end[:, index].tolist() for index in bounded for end in ends]
        yield from zip(*columns, strict=True)


COMMANDS = (predict, fit)
