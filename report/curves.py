"""A curve output as the page draws and evaluates it."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from ..analysis.context import AnalysisContext
from ..analysis.sensitivity import IndicesAlong
from ..arrays import Array, spread_over
from ..campaign.storage.records import Evaluation
from ..data.curves import Curve
from ..inputs.variables import features
from ..models.error_estimate import Z_95
from ..models.fields.alignment import is_logarithmic
from ..models.fields.model import CurveModel
from ..wording import typeset
from .explorer import Arrays, check_inputs
from .runs import rounded

MOST_POSITIONS = 400
MOST_CURVES = 80
CHECKED_CURVES = 3


def curve_data(
    context: AnalysisContext,
    name: str,
    evaluations: Sequence[Evaluation],
    indices: IndicesAlong,
    arrays: Arrays,
) -> dict[str, Any]:
    surrogate = context.surrogate
    whole, unit = surrogate.curves[name], typeset(context.unit_of(name))
    curve, places = whole.thinned(MOST_POSITIONS), spread_over(len(whole.grid), MOST_POSITIONS)
    ids, runs = _runs(name, curve, evaluations)
    Z = features(surrogate.variables, check_inputs(context)[:CHECKED_CURVES])
    checks = zip(("mean", "low", "high"), (whole.mean(Z), *whole.interval(Z, Z_95)), strict=True)
    basis = {
        key: arrays.add(each) if isinstance(each, np.ndarray) else each
        for key, each in asdict(curve.basis).items()
    }
    return {
        "title": f"{name} ({unit})" if unit else name,
        "unit": unit,
        "over": (surrogate.output(name).over or "position").removesuffix(f"{name}_positions") or "position",
        "scale": "log" if is_logarithmic(whole.grid) else "linear",
        "grid": curve.grid.tolist(),
        "ids": ids,
        "runs": [rounded(values, 1e3 * whole.spread) for values in runs],
        "leftOut": rounded(_largest_nearby(whole.left_out_along, places), 100 * whole.left_out_along.max()),
        "indices": {"positions": indices.positions, "total": list(indices.total.values())},
        "basis": basis,
        "checks": {key: values[:, places].tolist() for key, values in checks},
    }


def _runs(name: str, curve: CurveModel, evaluations: Sequence[Evaluation]) -> tuple[list[int], list[Array]]:
    """A model file keeps no curves, so there they are as its modes give them back."""
    having = [each for each in evaluations if name in each.outcome.outputs]
    rows = spread_over(len(having), MOST_CURVES)
    runs = [
        np.interp(curve.grid, result.positions, result.values, np.nan, np.nan)
        if isinstance(result := having[row].outcome.outputs[name], Curve)
        else curve.basis.declared(curve.basis.modelled(curve.values[[row]])[0][0])
        for row in rows.tolist()
    ]
    return [having[row].run.id for row in rows.tolist()], runs


def _largest_nearby(values: Array, places: np.ndarray) -> Array:
    """So that thinning hides no spike."""
    return np.maximum.reduceat(values, places)
