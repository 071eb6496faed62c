"""The model as the page evaluates it: each output's `Predictor`, and the constraints, in JavaScript.

`templates/model.js` solves the equations of the Gaussian processes that the formulas call.
"""

import base64
import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..analysis.context import AnalysisContext
from ..arrays import Array
from ..inputs.constraints import parse_constraints
from ..models.predictor import Posterior, Predictor, argument, as_expression
from .javascript import function_source

CHECK_POINTS = 8


class Arrays:
    """Arrays that the page needs to the last bit, each stored once however many models share it."""

    def __init__(self) -> None:
        self._numbers: dict[bytes, int] = {}

    def add(self, values: Array) -> int:
        return self._numbers.setdefault(np.asarray(values, dtype="<f8").tobytes(), len(self._numbers))

    def encoded(self) -> list[str]:
        return [base64.b64encode(content).decode() for content in self._numbers]


def explorer_source(context: AnalysisContext, arrays: Arrays) -> str:
    """A JavaScript object with a model for each output, and each constraint's violations."""
    surrogate, variables = context.surrogate, context.surrogate.variables
    x = argument("x", len(variables))
    constraints = [
        function_source("x", [as_expression(each(x)) for each in parse_constraints([text], variables)])
        for text in context.space.constraints
    ]
    models = [
        _model_source(surrogate.predictors_of(name), name in surrogate.curves, arrays)
        for name in surrogate.outputs
    ]
    return _object(models=_list(models), constraints=_list(constraints))


def check_inputs(context: AnalysisContext) -> Array:
    return context.space.sample(CHECK_POINTS, np.random.default_rng(0))


def check_points(context: AnalysisContext) -> dict[str, Any]:
    """What `predict` gives at a few points, so that the page can measure its own agreement."""
    X = check_inputs(context)
    mean, std = context.surrogate.predict_coded(X, return_std=True)
    return {"points": X.tolist(), "mean": mean.T.tolist(), "std": std.T.tolist()}


def _model_source(predictors: Sequence[Predictor], is_curve: bool, arrays: Arrays) -> str:
    """`predict` gives the means and then the variances: of a scalar, or of a curve's components."""
    posteriors = [posterior for each in predictors for posterior in each.posteriors]
    means, variances = [each.mean for each in predictors], [each.variance for each in predictors]
    return _object(
        mean=function_source("z,p", means if is_curve else means[0], posteriors),
        predict=function_source("z,p", means + variances, posteriors),
        processes=_list([_process_source(each, arrays) for each in posteriors]),
    )


def _process_source(posterior: Posterior, arrays: Arrays) -> str:
    numbers = {
        "points": arrays.add(posterior.points),
        "weights": arrays.add(posterior.weights),
        "noise": arrays.add(posterior.noise),
        "jitter": posterior.jitter,
        "terms": posterior.terms,
        "coefficients": posterior.coefficients.tolist(),
        "centre": posterior.centre,
        "scale": posterior.scale,
        "processVariance": posterior.variance,
    }
    return _object(
        coordinates=function_source("z", [posterior.coordinates]),
        correlation=function_source("a,b", posterior.correlation),
        **{name: json.dumps(value) for name, value in numbers.items()},
    )


def _object(**sources: str) -> str:
    return "{" + ",\n".join(f"{name}:{source}" for name, source in sources.items()) + "}"


def _list(sources: list[str]) -> str:
    return "[" + ",\n".join(sources) + "]"
