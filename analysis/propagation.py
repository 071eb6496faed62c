"""How each output is distributed when the inputs follow their distributions, or a table of draws."""

import os
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..arrays import Array, blocks
from ..campaign.exchange.results import coded_table, table_path
from ..display import html_table
from ..errors import InputError
from ..goals.notes import on_track_record
from ..models.error_estimate import Z_95, narrow_intervals
from ..models.extrapolation import trusted_ranges
from ..models.fitting import FitWarning
from ..models.surrogate import Surrogate
from ..options import whole_number
from ..tables.frames import code_columns, read_columns
from ..tables.reading import read_table
from ..wording import counted, listed, percent
from .caveats import on_correlation
from .context import AnalysisContext, ModelSource
from .spread import Spread, spread_of

WORK = 1e8
SAMPLES = (2048, 32_768)
DRAWS = (30, 1_000_000)  # rows of a table
CHUNK = 1024
NOTABLE_BEYOND = 0.05  # of the draws, or of an output's variance
_HEAVY_TAIL = (
    "The tail of {} is so heavy that the draws cannot tell its standard deviation, which may be far larger. "
    "The mean is rough too; go by the quantiles."
)


class Propagation(dict[str, Spread]):
    """A dict with the `Spread` of each output: what `propagate` returns.

    Attributes
    ----------
    samples : int
        The draws of the inputs that it rests on.
    notes : tuple of str
        What limits the answer, and what it assumes.
    """

    def __init__(self, spreads: Mapping[str, Spread], samples: int = 0, notes: tuple[str, ...] = ()) -> None:
        super().__init__(spreads)
        self.samples, self.notes = samples, notes

    def to_dict(self) -> dict[str, Any]:
        """The "outputs", "samples" and "notes" as JSON values."""
        outputs = {name: spread.to_dict() for name, spread in self.items()}
        return {"outputs": outputs, "samples": self.samples, "notes": list(self.notes)}

    def _repr_html_(self) -> str:
        rows = [(name, *row) for name, spread in self.items() for row in spread.rows()]
        header = ["Output", "", "value", "low", "high"]
        return html_table("The outputs' distributions, with 95% intervals", header, rows, self.notes)


def propagate(source: ModelSource, *, draws: Any = None, seed: int = 0) -> Propagation:
    """Estimate the mean, spread and quantiles of each output that is not a curve, with their intervals.

    Each input follows its distribution, or is uniform on its own scale, within the constraints.

    Parameters
    ----------
    source : path-like, Status or Surrogate
        A campaign folder, a model file or a surrogate.
    draws : path-like, data frame, dict or array-like, optional
        A random sample of all the inputs, 30 to 1,000,000 rows, to use in place of their distributions. This
        is the way to give inputs that move together.
    seed : int, default 0

    Returns
    -------
    Propagation
        A dict of `Spread` by output, with `notes`.

    Warns
    -----
    FitWarning
        If a tail is too heavy for the standard deviation to be told.

    Examples
    --------
    >>> inputs = {"load": {"distribution": "normal", "mean": 10, "sd": 1}}
    >>> load = np.linspace(6, 14, 9)
    >>> model = krigflow.fit({"load": load}, {"stress": 20 * load}, inputs=inputs)
    >>> round(krigflow.propagate(model)["stress"].sd)
    20
    """
    found = spreads_of(AnalysisContext.open(source), whole_number(seed, "The seed", 0), draws)
    if heavy := [name for name, spread in found.items() if not spread.can_tell]:
        warnings.warn(_HEAVY_TAIL.format(listed(heavy)), FitWarning, stacklevel=2)
    return found


def spreads_of(context: AnalysisContext, seed: int = 0, draws: Any = None) -> Propagation:
    """The distribution of each output that is one number, as `propagate` gives it."""
    surrogate, space = context.surrogate, context.space
    if draws is None:
        X = space.even_sample(context.affordable(WORK, 4, *SAMPLES), np.random.default_rng(seed))
    else:
        X = _coded_draws(surrogate, draws)
    X = surrogate.data.holding_unvaried(X)
    spreads, values = {}, {}
    for name in surrogate.number_outputs:
        model, chunks = (
            surrogate.fitted[name].model,
            (space.features(X[rows]) for rows in blocks(len(X), entries=CHUNK)),
        )
        values[name], low, high = np.hstack([[model.mean(Z), *model.interval(Z, Z_95)] for Z in chunks])
        spreads[name] = spread_of(values[name], low, high, is_even=draws is None)
    notes = [*surrogate.warnings, *on_track_record(surrogate, spreads)]
    if heavy := [name for name, spread in spreads.items() if not spread.can_tell]:
        notes.append(_HEAVY_TAIL.format(listed(heavy)))
    notes += [*_on_models(surrogate), *_on_extrapolation(surrogate, X, values), *_on_crashes(context, X)]
    notes += _on_distributions(context) if draws is None else _on_constraints(context, X)
    return Propagation(spreads, len(X), tuple(notes))


def _coded_draws(surrogate: Surrogate, draws: Any) -> Array:
    """The user's draws as coded points. An input that a campaign has fixed keeps its value."""
    free = [each for each in surrogate.variables if each.fixed is None]
    if isinstance(draws, str | os.PathLike):
        given = coded_table(read_table(table_path(draws), expected=[each.name for each in free]), free)
    else:
        columns = read_columns(draws, "draws").of_inputs(free, f"The draws need shape (n, {len(free)}),")
        given = code_columns(free, columns)
    if not DRAWS[0] <= len(given) <= DRAWS[1]:
        raise InputError(f"Give {DRAWS[0]} to {DRAWS[1]:,} draws of the inputs, not {len(given):,}.")
    held = [np.nan if each.fixed is None else each.code(each.fixed) for each in surrogate.variables]
    X = np.tile(np.array(held, dtype=float), (len(given), 1))
    X[:, np.isnan(held)] = given
    return X


def _on_models(surrogate: Surrogate) -> Iterator[str]:
    for name in surrogate.number_outputs:
        if surrogate.errors[name].rmse is None:
            yield f"The runs of {name} are too few, or too alike, for the model to judge its own error."
        elif text := narrow_intervals(surrogate.unwidened.fitted[name].model, surrogate.errors[name]):
            yield f"{name}: {text} So these may be too."
    pairs = zip(surrogate.variables, surrogate.data.varied, strict=True)
    if held := [each.name for each, varied in pairs if not varied and each.fixed is None]:
        yield f"The spread leaves out {listed(held)}: every run had the same value, which is held."
    if curves := [name for name in surrogate.outputs if name not in surrogate.number_outputs]:
        yield f"Left out, as more than one number: {listed(curves)}."


def _on_extrapolation(surrogate: Surrogate, X: Array, values: Mapping[str, Array]) -> list[str]:
    """A note, if draws beyond the runs are many, or hold much of an output's variance."""
    columns = dict(zip(surrogate.inputs, X.T, strict=True))
    ranges = trusted_ranges(surrogate.variables, surrogate.X)
    outside = {name: (columns[name] < low) | (columns[name] > high) for name, (low, high) in ranges.items()}
    beyond = np.any([np.zeros(len(X), dtype=bool), *outside.values()], axis=0)
    squares = (np.square((each - each.mean()) / each.std()) for each in values.values() if each.std() > 0)
    share = max((float(each[beyond].sum()) / len(X) for each in squares), default=0.0)
    if max(beyond.mean(), share) < NOTABLE_BEYOND:
        return []
    names = listed(name for name, rows in outside.items() if rows.any())
    return [
        f"The model extrapolates: {percent(float(beyond.mean()))} of the draws lie beyond the runs in "
        f"{names}, and they give up to {percent(share)} of an output's variance."
    ]


def _on_crashes(context: AnalysisContext, X: Array) -> list[str]:
    if not (count := int(np.sum(~context.data.succeeded))):
        return []
    some = X[np.random.default_rng(0).permutation(len(X))[: SAMPLES[1]]]
    share = float(context.surrogate.safe.among_crashes(context.space.features(some)).mean())
    where = f", and {percent(share)} of the draws lie among them" if share else ""
    return [f"{counted(count, 'run')} gave no result{where}. The model fills in there, as if runs had."]


def _on_distributions(context: AnalysisContext) -> list[str]:
    notes = [
        f"{each} To keep them together, give the table as the draws (--draws TABLE, or draws=)."
        for each in on_correlation(context)
    ]
    if plain := [
        each.name for each in context.space.variables if each.distribution is None and each.fixed is None
    ]:
        notes.append(f"Without a distribution, and so taken as uniform: {listed(plain)}.")
    return notes


def _on_constraints(context: AnalysisContext, X: Array) -> list[str]:
    broken = int(np.sum(~context.space.meets_constraints(X)))
    return (
        [f"The constraints are broken in {counted(broken, 'draw')}. These count like the rest."]
        if broken
        else []
    )
