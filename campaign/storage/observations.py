"""Evaluations as the arrays that the learning steps take."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ...arrays import Array
from ...data.curves import Curve, Curves, Result, level_of
from ...data.outputs import Output
from ...learning.missing import suggest_optional
from ...sampling.batch import Observations
from ..config.definition import Definition
from .records import Evaluation, Run


def observations_of(
    definition: Definition, evaluations: Sequence[Evaluation], pending: Sequence[Run]
) -> Observations:
    kept = [each for each in evaluations if each.excluded is None]

    def points(runs: Iterable[Run]) -> Array:
        return np.array([run.x for run in runs], float).reshape(-1, len(definition.inputs))

    def results(names: Sequence[Any]) -> Array:
        rows = [[level_of(each.outcome.outputs.get(name)) for name in names] for each in kept]
        return np.array(rows, float).reshape(-1, len(names))

    noises = [each.noise if isinstance(each.noise, str) else None for each in definition.all_outputs]
    return Observations(
        X=points(each.run for each in kept),
        Y=results(definition.outputs),
        pending=points({run.x: run for run in pending}.values()),
        excluded=points(each.run for each in evaluations if each.excluded is not None),
        noise=results(noises) if any(noises) else None,
        curves=curves_in([each.outcome.outputs for each in kept], definition.all_outputs),
    )


def curves_in(results: Sequence[Mapping[str, Result]], outputs: Sequence[Output]) -> dict[str, Curves]:
    return {
        output.name: [
            curve if isinstance(curve := each.get(output.name), Curve) else None for each in results
        ]
        for output in outputs
        if output.is_curve
    }


def missing_output_advice(definition: Definition, evaluations: Iterable[Evaluation]) -> list[str]:
    failed, optional = (each.outcome.unread for each in evaluations if not each.ok), definition.optional
    lacking = [[name for name in unread if name not in optional] for unread in failed]
    return suggest_optional(lacking, len(definition.outputs))
