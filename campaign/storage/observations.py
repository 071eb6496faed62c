"""A campaign's evaluations as the `Dataset` that the learning steps take."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...data.dataset import Dataset
from ...learning.missing import suggest_optional
from ..config.concerns import ProblemSpec
from .records import Evaluation, Run


def dataset_of(
    definition: ProblemSpec, evaluations: Sequence[Evaluation], pending: Sequence[Run] = ()
) -> Dataset:
    """A campaign's runs, of which the excluded and the pending leave only their points."""
    kept = [each for each in evaluations if each.teaches]

    def points(runs: Iterable[Run]) -> Array:
        return np.array([run.x for run in runs], float).reshape(-1, len(definition.inputs))

    X, results = points(each.run for each in kept), [each.outcome.outputs for each in kept]
    return replace(
        Dataset.of_runs(definition.space, definition.all_outputs, X, results),
        ids=np.array([each.run.id for each in kept], dtype=int),
        pending=points({run.x: run for run in pending}.values()),
        excluded=points(each.run for each in evaluations if not each.teaches),
    )


def missing_output_advice(definition: ProblemSpec, evaluations: Iterable[Evaluation]) -> list[str]:
    failed, optional = (each.outcome.unread for each in evaluations if not each.ok), definition.optional
    lacking = [[name for name in unread if name not in optional] for unread in failed]
    return suggest_optional(lacking, len(definition.outputs))
