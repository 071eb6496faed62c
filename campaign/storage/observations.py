"""Evaluations as the arrays that the learning steps take."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ...arrays import Array
from ...sampling.batch import Observations
from ...sampling.missing import suggest_optional
from ..config.definition import Definition
from .records import Evaluation, Run


def observations_of(
    definition: Definition, evaluations: Sequence[Evaluation], pending: Sequence[Run]
) -> Observations:
    kept = [each for each in evaluations if each.excluded is None]

    def points(runs: Iterable[Run]) -> Array:
        return np.array([run.x for run in runs], float).reshape(-1, len(definition.inputs))

    def results(names: Sequence[Any]) -> Array:
        rows = [[each.outcome.outputs.get(name, np.nan) for name in names] for each in kept]
        return np.array(rows, float).reshape(-1, len(names))

    noises = [each.noise if isinstance(each.noise, str) else None for each in definition.all_outputs]
    return Observations(
        X=points(each.run for each in kept),
        Y=results(definition.outputs),
        pending=points({run.x: run for run in pending}.values()),
        excluded=points(each.run for each in evaluations if each.excluded is not None),
        noise=results(noises) if any(noises) else None,
    )


def missing_output_advice(definition: Definition, evaluations: Iterable[Evaluation]) -> list[str]:
    failed, optional = (each.outcome.unread for each in evaluations if not each.ok), definition.optional
    lacking = [[name for name in unread if name not in optional] for unread in failed]
    return suggest_optional(lacking, len(definition.outputs))
