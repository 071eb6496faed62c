"""A curve output as the page draws it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..analysis.context import AnalysisContext
from ..analysis.sensitivity import Sensitivity
from ..arrays import Array, spread_over
from ..campaign.storage.records import Evaluation
from ..data.curves import Curve
from ..models.fields.alignment import is_logarithmic
from ..models.fields.fitted_curve import FittedCurve
from ..models.fields.model import CurveModel
from ..wording import typeset
from .explorer import MOST_POSITIONS
from .runs import rounded

MOST_CURVES = 80


def curve_data(
    context: AnalysisContext, fitted: FittedCurve, evaluations: Sequence[Evaluation], sensitivity: Sensitivity
) -> dict[str, Any]:
    """What the figures of a curve output show: its runs, and its error and sensitivity along it."""
    name, whole = fitted.output.name, fitted.response
    unit, indices = typeset(context.unit_of(name)), sensitivity.along[name]
    curve, places = whole.thinned(MOST_POSITIONS), spread_over(len(whole.grid), MOST_POSITIONS)
    ids, runs = _runs(name, curve, evaluations)
    return {
        "title": f"{name} ({unit})" if unit else name,
        "unit": unit,
        "over": (fitted.output.over or "position").removesuffix(f"{name}_positions") or "position",
        "scale": "log" if is_logarithmic(whole.grid) else "linear",
        "grid": curve.grid.tolist(),
        "ids": ids,
        "runs": [rounded(values, 1e3 * whole.spread) for values in runs],
        "leftOut": rounded(_largest_nearby(whole.left_out_along, places), 100 * whole.left_out_along.max()),
        "indices": {"positions": indices.positions, "total": list(indices.total.values())},
    }


def _runs(name: str, curve: CurveModel, evaluations: Sequence[Evaluation]) -> tuple[list[int], list[Array]]:
    """The ids and the curves of some runs. A model file keeps no curves, so its modes give them back."""
    having = [each for each in evaluations if name in each.outcome.outputs]
    rows = spread_over(len(having), MOST_CURVES)
    runs = [
        np.interp(curve.grid, result.positions, result.values, np.nan, np.nan)
        if isinstance(result := having[row].outcome.outputs[name], Curve)
        else curve.basis.curves(curve.values[[row]])[0]
        for row in rows.tolist()
    ]
    return [having[row].run.id for row in rows.tolist()], runs


def _largest_nearby(values: Array, places: np.ndarray) -> Array:
    """The largest value from each place to the next, so that thinning hides no spike."""
    return np.maximum.reduceat(values, places)
