"""Fit a curve output: choose its form, then add modes while they lower the leave-one-out error."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Array, Indices, blocks, spread_over
from ...data.curves import Curve, common_grid
from ...data.outputs import Output
from ...errors import InputError
from ...inputs.variables import features
from ...limits import MAX_CURVE_ENTRIES
from ..base import Model, State
from ..error_estimate import MIN_POINTS_FOR_AN_ESTIMATE, ErrorEstimate, error_notices, estimate_error
from ..fitted_output import Fit, FitTask
from ..output_fitter import OutputFitter
from ..training import group_rows, training_sets
from .alignment import Form
from .bands import CHECKED_POSITIONS, with_checked_band
from .model import CurveModel
from .reduction import Reduction
from .selection import choose_form
from .steering import CurveError

MOST_MODES = 20
MODES_AT_ONCE = 4  # whatever the number of cores, so that the result does not depend on it
FRESH_MODES = 8  # later ones matter little, and each search starts from the model of an earlier one
LEADING = 2  # components that get the full search, such as `auto`'s for kinks and jumps
WORTH_A_ROUND = 0.06  # of the squared error: what the next modes must be able to gain
NO_SKILL = 0.95  # a leave-one-out error, squared, over the weight's variance
RESELECT_GROWTH = 1.2
NOTABLY_SHORT = 0.02  # of the range that most runs cover


def _on_common_grid(output: Output, curves: Sequence[Curve]) -> tuple[Array, Array, list[str]]:
    """The grid, a row of values for each run, and notices. No run is extrapolated."""
    notices = []
    try:
        if (grid := output.positions) is None:
            grid = common_grid(curves)
            start, end = np.median([each.positions[[0, -1]] for each in curves], axis=0)
            if grid[-1] - grid[0] < (1 - NOTABLY_SHORT) * (end - start):
                notices.append(
                    f"It is modelled only from {grid[0]:g} to {grid[-1]:g}, which all its runs cover; most "
                    f"cover {start:g} to {end:g}. Exclude the short runs, or declare a grid to fail them."
                )
        if len(curves) * len(grid) > MAX_CURVE_ENTRIES:
            raise InputError(f"has over {MAX_CURVE_ENTRIES:,} values in all its runs. Give it a coarser grid")
        return grid, np.array([each.on(grid) for each in curves]), notices
    except InputError as error:
        raise InputError(f"The curve '{output.name}' {error}.") from None


def fit_curve(fitter: OutputFitter, task: FitTask) -> Fit:
    """Fit a curve output, and estimate its error as its components' errors suggest."""
    grid, Y, notices = _on_common_grid(task.output, list(task.results))
    view = CurveError(_fit_model(fitter, task, grid, Y))
    # The component that matters most speaks for the design and for the model's settings.
    leading, domain = view.leading, task.domain
    notices += [*leading.notices, *error_notices(leading, estimate_error(leading, domain), domain)]
    return view, _estimate_error(view, domain), notices


def _fit_model(fitter: OutputFitter, task: FitTask, grid: Array, Y: Array) -> CurveModel:
    """The model of the curves Y, which has a row for each run and a column for each point of the grid."""
    output, warm, Z = task.output, task.warm, features(task.variables, task.X)
    first, point = group_rows(Z)
    form, selected_at = _form(output, Z[first], grid, Y if len(first) == len(Y) else Y[first], warm)
    if form.logarithmic and Y.min() <= 0:
        form = replace(form, logarithmic=False)
    earlier = warm["components"] if warm and Form(**warm["form"]) == form else {}
    reduction = Reduction.of(grid, Y, form)
    leading = [*form.frame, *(f"mode {index + 1}" for index in range(LEADING))][:LEADING]

    def fitted(names: Sequence[str], values: Array, like: State | None = None) -> dict[str, Model]:
        calls = [
            (data, earlier.get(name, like), name not in leading)
            for name, data in zip(names, training_sets(task.variables, task.X, values), strict=True)
        ]
        return dict(zip(names, fitter.share(fitter.model, calls, len(first)), strict=True))

    components = fitted(form.frame, reduction.frame) if form.frame else {}
    modes, weights = _add_modes(reduction, fitted, _frame_error(reduction, components, point))
    basis = replace(reduction.basis(modes), low=output.low, high=output.high)
    components, values = components | weights, reduction.components(modes)
    if not components:  # the curves are all alike, or nothing explains them
        values, basis.modes = np.zeros((len(Y), 1)), 0 * basis.mean[None]
        components = fitted(["mode 1"], values)
    unseen = reduction.unseen(modes, point) @ reduction.centred
    basis.residual = np.einsum("ij,ij->j", unseen, unseen) / len(unseen)
    for rows in blocks(*unseen.shape):  # leaves what only a basis made without that run would miss
        unseen[rows] -= reduction.centred[rows] - values[rows, len(form.frame) :] @ basis.modes
    del reduction
    spread = np.concatenate([Y[:, columns].std(axis=0) for columns in blocks(len(grid), len(Y))])
    model = CurveModel(grid, form, basis, components, values, spread, spread, spread, 0.0, selected_at)
    return with_checked_band(model, Y, point, unseen)


def _form(output: Output, Z: Array, grid: Array, Y: Array, warm: State | None) -> tuple[Form, int]:
    if warm and warm["selected_at"] <= len(Z) < RESELECT_GROWTH * warm["selected_at"]:
        return Form(**warm["form"]), warm["selected_at"]
    return choose_form(Z, grid, Y, output.scale == "log"), len(Z)


def _left_out_square(model: Model) -> float:
    return float(np.mean((model.leave_one_out()[0] - model.data.y) ** 2))


def _frame_error(reduction: Reduction, frame: dict[str, Model], point: Indices) -> float:
    """What the errors in shift and size alone cost, as a mean square in the units of the weights."""
    if not frame:
        return 0.0
    basis, rows = reduction.empty, spread_over(len(point), 32)
    guessed = np.column_stack([model.leave_one_out()[0][point[rows]] for model in frame.values()])
    misses = basis.modelled(guessed)[0] - basis.modelled(reduction.frame[rows])[0]
    return float(np.mean((misses / np.exp(basis.part(reduction.frame[rows], "amplitude"))) ** 2))


def _add_modes(
    reduction: Reduction, fitted: Callable[..., dict[str, Model]], error: float
) -> tuple[Indices, dict[str, Model]]:
    """The modes worth keeping, and their weights' models. One that cannot be predicted is left out."""
    sizes = np.mean(reduction.weights**2, axis=0)
    kept: dict[int, Model] = {}
    for start in range(0, min(len(sizes), MOST_MODES), MODES_AT_ONCE):
        tail = np.cumsum(sizes[::-1])[::-1]
        batch = [i for i in range(start, len(sizes))[:MODES_AT_ONCE] if sizes[i] > 1e-3 * (error + tail[i])]
        if not batch or sizes[batch].sum() < WORTH_A_ROUND * (error + tail[start]):
            break
        like = kept[max(kept)].state() if start >= FRESH_MODES else None
        models = fitted([f"mode {index + 1}" for index in batch], reduction.weights[:, batch], like).values()
        gain = 0.0
        for index, model in zip(batch, models, strict=True):
            missed = _left_out_square(model) if len(model.data.y) >= MIN_POINTS_FOR_AN_ESTIMATE else 0.0
            if missed < NO_SKILL * sizes[index] or index == 0:
                kept[index], gain = model, gain + sizes[index] - missed
            error += missed if index in kept else sizes[index]
        if gain < WORTH_A_ROUND * (error + sizes[start + MODES_AT_ONCE :].sum()):
            break
    return np.array(list(kept), dtype=int), {f"mode {index + 1}": model for index, model in kept.items()}


def _estimate_error(view: CurveError, domain: Array) -> ErrorEstimate:
    """The leave-one-out error, carried from the runs to the domain as its components' errors are."""
    curve = view.curve
    left_out = float(np.sqrt(np.mean(curve.left_out_by_run**2)))
    if len(view.data.y) < MIN_POINTS_FOR_AN_ESTIMATE or curve.spread <= 4 * np.spacing(
        np.abs(curve.basis.mean).max()
    ):
        return ErrorEstimate(None, None, None)
    estimates = [estimate_error(model, domain) for model in curve.components.values()]
    among_runs, over_domain = view.influences @ np.square(
        [(e.leave_one_out or 0, e.rmse or 0) for e in estimates]
    )
    rest = _truncation(curve)
    rmse = left_out * np.sqrt((over_domain + rest) / max(among_runs + rest, 1e-300))
    rmse = float(max(rmse, np.sqrt(min(rest, 4 * left_out**2))))
    sample = curve.thinned(CHECKED_POSITIONS).mean(domain)
    spread = float(np.sqrt(np.mean(sample.var(axis=0)) + rmse**2))
    return (
        ErrorEstimate(rmse, rmse / spread, left_out)
        if np.isfinite(spread) and spread > 0
        else ErrorEstimate(None, None, None)
    )


def _truncation(curve: CurveModel) -> float:
    """The mean square of what the modes leave out, in the output's units."""
    values = curve.values[:: 1 + len(curve.values) // 16]
    return float(
        np.mean(replace(curve.thinned(CHECKED_POSITIONS).basis, inflation=1.0).moments(values, 0 * values)[1])
    )
