"""A model's score on runs that it was not fitted to."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Array, Indices
from ..campaign.exchange.results import table_path
from ..data.outputs import array_types
from ..display import html_table
from ..errors import InputError
from ..inputs.variables import finite_number
from ..models.error_estimate import Z_95
from ..models.surrogate import Surrogate
from ..tables.frames import code_columns, read_columns
from ..tables.reading import read_table
from ..tables.status import reasons_to_omit, reasons_to_omit_from_frame
from ..wording import counted, listed
from .context import AnalysisContext, ModelSource

SAME_POINT = 1e-6  # of each input's range, since tables round
FEW_ROWS = 10
NOTABLE_NOISE = 1e-3  # of the output's standard deviation; less may be the jitter


@dataclass(frozen=True)
class Score:
    """How one output's model did on held-out runs.

    Attributes
    ----------
    rmse : float
        In the output's `unit`.
    relative, r2 : float or None
        `rmse` over the standard deviation of the held-out results, and 1 minus its square; None if the
        results are all equal.
    largest_error : float
    largest_error_row : int
    coverage : float
        The share of results within 1.96 standard deviations of the prediction.
    coverage_with_noise : float or None
        The same, allowing for a noisy output's scatter from run to run.
    estimated_rmse, estimated_relative : float or None
        What the model expected of itself.
    unit : str
    estimated_domain_share : float
        The share of the domain that the estimate is about.
    """

    rmse: float
    relative: float | None
    r2: float | None
    largest_error: float
    largest_error_row: int
    coverage: float
    coverage_with_noise: float | None
    estimated_rmse: float | None
    estimated_relative: float | None
    unit: str
    estimated_domain_share: float = 1.0


@dataclass(frozen=True)
class Validation:
    """A model's scores on held-out runs: what `validate` returns.

    Attributes
    ----------
    scores : dict of Score
        By output.
    rows, skipped, in_training : int
        The rows that were scored, those that failed or lacked a result, and those the model was fitted to.
    notes : tuple of str
        What to bear in mind when reading the scores.
    """

    scores: dict[str, Score]
    rows: int
    skipped: int
    in_training: int
    notes: tuple[str, ...]

    def _repr_html_(self) -> str:
        rows = [
            (
                name,
                each.rmse,
                each.estimated_rmse,
                each.largest_error,
                each.unit,
                each.r2,
                f"{each.coverage:.0%}",
            )
            for name, each in self.scores.items()
        ]
        header = ["Output", "RMSE", "Own estimate", "Largest error", "Unit", "R²", "Within 95% intervals"]
        return html_table(f"Scores on {counted(self.rows, 'row')}", header, rows, self.notes)


@dataclass(frozen=True)
class _Runs:
    """The held-out runs that can be scored, and how many others there were."""

    X: Array
    Y: dict[str, Array]  # shaped as each output's predictions are; NaN where a row lacks them
    rows: np.ndarray  # as the user would look them up
    skipped: int


def validate(source: ModelSource, table: Any) -> Validation:
    """Score a model on runs that it has not seen.

    Parameters
    ----------
    source : path-like, Status or Surrogate
        A campaign folder, a model file or a surrogate.
    table : path-like, data frame or dict
        The inputs and at least one output, by name; a curve as in `fit`, or as columns NAME_POSITION.
        Rows are numbered as a file shows them, or else from 0.

    Returns
    -------
    Validation

    Examples
    --------
    >>> model = krigflow.fit({"a": [0, 1, 2, 3, 4]}, {"y": [0, 2, 4, 6, 8]})
    >>> round(krigflow.validate(model, {"a": [0.5, 2.5], "y": [1.0, 5.5]}).scores["y"].largest_error, 2)
    0.5
    """
    context = AnalysisContext.open(source)
    surrogate = context.surrogate
    is_file = isinstance(table, str | os.PathLike)
    runs = _read_file(table, surrogate) if is_file else _read_frame(table, surrogate)
    mean, std = map(surrogate.by_output, surrogate.predict_columns(runs.X, return_std=True))
    scores = {
        output: _score(context, output, runs, mean[output], std[output])
        for output, y in runs.Y.items()
        if np.isfinite(y).any()
    }
    known = _in_training(surrogate, runs.X)
    notes = _notes(context, runs, known)
    if missing := [output for output in surrogate.outputs if output not in scores]:
        notes.append(f"The table has no results for {listed(missing)}.")
    return Validation(scores, len(runs.X), runs.skipped, int(known.sum()), tuple(notes))


def _read_file(path: str | os.PathLike[str], surrogate: Surrogate) -> _Runs:
    table = read_table(table_path(path), expected=[*surrogate.inputs, *surrogate.outputs])
    types = [each.type for each in surrogate.fitted.values()]
    given = [each for each in types if each.is_in(table)] or types[:1]
    good = [reason is None for reason in reasons_to_omit(table)]
    results = {each.name: each.held_out_in_table(table, good) for each in given}
    Y, kept = _scorable(results, good)
    rows = np.array([table.line(index) for index in kept])
    return _Runs(table.subset(kept).coded(surrogate.variables), Y, rows, len(table) - len(kept))


def _read_frame(frame: Any, surrogate: Surrogate) -> _Runs:
    frame, results = _apart_from_arrays(frame, surrogate)
    columns, names = read_columns(frame, "The table"), [*surrogate.inputs, *surrogate.outputs]
    if columns.names is None:
        raise InputError(
            f"The table must be a path, a data frame or a dict, with the columns {listed(names)}."
        )
    given = [name for name in surrogate.number_outputs if columns.heading(name)]
    given = given if given or results else list(surrogate.outputs[:1])
    good = [reason is None for reason in reasons_to_omit_from_frame(columns, names)]
    for name, column in zip(given, columns.select(given), strict=True):
        results[name] = np.array([finite_number(value) for value in column], dtype=float)
    Y, kept = _scorable({name: results[name] for name in surrogate.outputs if name in results}, good)
    units = {variable.name: variable.unit or "" for variable in surrogate.variables}
    # A skipped row may hold anything. A scored one stands in for it, so that errors give the frame's index.
    stand_ins = np.full(columns.rows, kept[0])
    stand_ins[kept] = kept
    inputs = [column[stand_ins] for column in columns.select(surrogate.inputs, units)]
    return _Runs(code_columns(surrogate.variables, inputs)[kept], Y, kept, columns.rows - len(kept))


def _apart_from_arrays(frame: Any, surrogate: Surrogate) -> tuple[Any, dict[str, Array]]:
    """The frame's plain columns, and the results of the outputs that no plain column can hold."""
    types = array_types(each.type for each in surrogate.fitted.values())
    if not types or not (isinstance(frame, Mapping) or hasattr(frame, "columns")):
        return frame, {}
    data = {str(key): frame[key] for key in (frame if isinstance(frame, Mapping) else frame.columns)}
    rows = np.size(next((data[name] for name in surrogate.inputs if name in data), next(iter(data.values()))))
    results, taken = {}, set[str]()
    for each in types:
        if own := each.keys_among(list(data)):
            results[each.name] = each.held_out_in_mapping(data, rows)
            taken |= own
    return {key: entry for key, entry in data.items() if key not in taken}, results


def _scorable(results: dict[str, Array], good: list[bool]) -> tuple[dict[str, Array], Indices]:
    """The results of the good rows that have any, and those rows' indices."""
    kept = np.flatnonzero(np.isfinite(np.column_stack(list(results.values()))).any(axis=1) & np.array(good))
    if not len(kept):
        raise InputError(
            f"No row of the table has a result for {listed(results)}: there is nothing to score."
        )
    return {name: y[kept] for name, y in results.items()}, kept


def _score(context: AnalysisContext, output: str, runs: _Runs, mean: Array, std: Array) -> Score:
    """One output's score over all its values, against their spread about the mean result."""
    fitted, given = context.surrogate.fitted[output], np.isfinite(runs.Y[output])
    rows, y, std = np.nonzero(given)[0], runs.Y[output][given], std[given]
    errors = np.abs(mean[given] - y)
    rmse = _root_mean_square(errors)
    centred = (
        runs.Y[output] - np.sum(runs.Y[output], axis=0, where=given) / np.maximum(given.sum(axis=0), 1)
    )[given]
    varies = rows[0] != rows[-1] and np.ptp(y) > 0 and centred.any()
    relative = rmse / _root_mean_square(centred) if varies else None
    rounding = 1e-12 * np.abs(y)
    scored, of_value = np.unique(rows, return_inverse=True)
    scatter = fitted.run_scatter(context.space.features(runs.X[scored]))[of_value]
    with_noise = float(np.mean(errors <= Z_95 * np.hypot(std, scatter) + rounding))
    is_noisy = np.median(scatter) > NOTABLE_NOISE * np.std(fitted.model.data.y) > 0
    estimate = context.surrogate.errors[output]
    return Score(
        rmse=rmse,
        relative=relative,
        r2=None if relative is None else max(1 - relative * relative, -np.finfo(float).max.item()),
        largest_error=float(errors.max()),
        largest_error_row=int(runs.rows[rows[errors.argmax()]]),
        coverage=float(np.mean(errors <= Z_95 * std + rounding)),
        coverage_with_noise=with_noise if is_noisy else None,
        estimated_rmse=estimate.rmse,
        estimated_relative=estimate.relative,
        unit=context.unit_of(output),
        estimated_domain_share=estimate.domain_share,
    )


def _root_mean_square(values: Array) -> float:
    """The root mean square, safe from overflow: some solvers report a failure as 1e300."""
    largest = float(np.abs(values).max()) or 1.0
    return largest * float(np.sqrt(np.mean((values / largest) ** 2)))


def _in_training(surrogate: Surrogate, X: Array) -> np.ndarray:
    tree = KDTree(surrogate.space.features(surrogate.X))
    distances, _ = tree.query(surrogate.space.features(X), p=np.inf, distance_upper_bound=SAME_POINT)
    return np.isfinite(distances)


def _notes(context: AnalysisContext, runs: _Runs, known: np.ndarray) -> list[str]:
    notes = []
    if runs.skipped:
        notes.append(f"Skipped {counted(runs.skipped, 'row')} that failed or had no result.")
    for name, y in runs.Y.items():
        if y.ndim > 1 and (short := np.isnan(y).any(axis=1) & np.isfinite(y).any(axis=1)).any():
            notes.append(f"In {counted(int(short.sum()), 'row')}, {name} is scored on part of its grid only.")
    if known.any():
        notes.append(
            f"The training data already has the inputs of {counted(int(known.sum()), 'row')} "
            f"({listed(runs.rows[known])}). Such rows flatter the score; remove them for a fair one."
        )
    if message := context.surrogate.extrapolation(runs.X):
        notes.append(message)
    low, high = np.array([variable.limits for variable in context.space.variables]).T
    if (broken := ~context.space.feasible(np.clip(runs.X, low, high))).any():
        notes.append(
            f"The constraints rule out {counted(int(broken.sum()), 'row')} ({listed(runs.rows[broken])}); "
            "the campaign ran nothing there."
        )
    if len(runs.X) < FEW_ROWS:
        notes.append(f"With only {counted(len(runs.X), 'row')} the score is rough.")
    return notes
