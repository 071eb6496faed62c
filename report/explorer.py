"""What the page's explorer evaluates: the surrogate's `Program` and the constraints, in JavaScript."""

import json
from statistics import NormalDist

import numpy as np

from ..analysis.context import AnalysisContext
from ..arrays import Array, spread_over
from ..inputs.constraints import parse_constraints
from ..models.export.program import OutputFormulas
from ..models.predictor import argument, as_expression
from ..models.surrogate import Surrogate
from .javascript import Script, list_source, object_source

MOST_POSITIONS = 400  # of one output, which is as many as a chart can show
CHECK_POINTS = 8
LEAST_CHECK_POINTS = 3  # for an output with many positions


def explorer_source(context: AnalysisContext) -> str:
    """A JavaScript object with the features, each output's formulas, and each constraint's violations."""
    surrogate, variables, script = context.surrogate, context.surrogate.variables, Script()
    program, x = surrogate.program(), argument("x", len(variables))
    constraints = [
        script.function("x", [as_expression(each(x)) for each in parse_constraints([text], variables)])
        for text in context.space.constraints
    ]
    X = context.space.sample(CHECK_POINTS, np.random.default_rng(0))
    expected = [
        surrogate.by_output(each)
        for each in (*surrogate.predict_columns(X, True), *surrogate.interval_columns(X))
    ]
    outputs = [
        _output_source(script, formulas, [each[name].reshape(len(X), -1) for each in expected])
        for name, formulas in program.outputs(MOST_POSITIONS).items()
    ]
    return script.with_constants(
        object_source(
            features=script.function("x", program.features),
            outputs=list_source(outputs),
            constraints=list_source(constraints),
            crashes=_crashes_source(script, surrogate),
            checkPoints=json.dumps(X.tolist()),
            deviations=json.dumps(NormalDist().inv_cdf(0.975)),  # as in `interval`; Z_95 is rounded
        )
    )


def _crashes_source(script: Script, surrogate: Surrogate) -> str:
    """What `SafeRegion.among_crashes` goes by, with the features of the runs one after another."""
    if not len(surrogate.failed) or not len((safe := surrogate.safe).failed):
        return "null"
    return object_source(
        good=script.constant(safe.good.ravel()),
        failed=script.constant(safe.failed.ravel()),
        weights=json.dumps(safe.crash_weights.tolist()),
    )


def _output_source(script: Script, formulas: OutputFormulas, expected: list[Array]) -> str:
    """One output's formulas, and krigflow's own results at the check points to measure them against."""
    count = max(LEAST_CHECK_POINTS, CHECK_POINTS // formulas.mean.size)
    places = spread_over(expected[0].shape[1], MOST_POSITIONS)
    checks = np.stack(expected[: len(formulas.results)], axis=1)[:count, :, places]
    return object_source(
        mean=script.function("z,p", formulas.mean),
        predict=script.function("z,p,deviations", formulas.results),
        processes=script.processes(formulas.results),
        hasInterval=json.dumps(bool(formulas.interval)),
        checks=list_source(script.constant(each) for each in checks),
    )
