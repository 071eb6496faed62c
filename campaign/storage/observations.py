"""A campaign's evaluations as the `Dataset` that the learning steps take."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...data.absurd import Absurd, find_absurd, usable_runs
from ...data.dataset import Dataset
from ...learning.missing import suggest_optional
from ...wording import id_ranges, quoted
from ..config.concerns import ProblemSpec
from .records import Evaluation, Run


def dataset_of(
    definition: ProblemSpec, evaluations: Sequence[Evaluation], pending: Sequence[Run] = ()
) -> Dataset:
    """A campaign's runs, of which the excluded and the pending leave only their points."""
    kept = [each for each in evaluations if each.teaches]

    def points(runs: Iterable[Run]) -> Array:
        return np.array([run.x for run in runs], float).reshape(-1, len(definition.inputs))

    X = points(each.run for each in kept)
    results = [{} if each.as_failed else each.outcome.outputs for each in kept]
    data = Dataset.of_runs(definition.space, definition.all_outputs, X, results)
    return replace(
        data.with_predictions(each.run.predictions for each in kept),
        ids=np.array([each.run.id for each in kept], dtype=int),
        pending=points({run.x: run for run in pending}.values()),
        excluded=points(each.run for each in evaluations if not each.teaches),
    )


def usable_dataset(definition: ProblemSpec, evaluations: Sequence[Evaluation]) -> Dataset:
    """A campaign's runs as its models and its goal take them."""
    return usable_runs(dataset_of(definition, evaluations), definition.extremes)


def absurd_results(definition: ProblemSpec, data: Dataset) -> list[Absurd]:
    """The results that lie many decades beyond all others. The goal is parsed only if there are some."""
    return find_absurd(data) and find_absurd(data, definition.extremes)


def absurd_advice(found: Absurd, folder: Path) -> str:
    """The warning on absurd results, with the command that settles them."""
    command = f"krigflow exclude {quoted(folder)} {id_ranges(found.ids)} --as-failed"
    return f"{found.describe()} If it is wrong: {command}"


def unreadable_advice(evaluations: Iterable[Evaluation], folder: Path) -> list[str]:
    """The warning on good runs that keep earlier values, since their folders fail under the new keys."""
    runs = [each for each in evaluations if each.status == "ok" and each.outcome.findings.unreadable]
    if not runs:
        return []
    ids = id_ranges(each.run.id for each in runs)
    name, why = next(iter(runs[0].outcome.findings.unreadable.items()))
    return [
        f"The model holds earlier values of runs {ids}, whose folders cannot be read under the present "
        f"definition. For '{name}' in run {runs[0].run.id}: {why}. If they are wrong: krigflow exclude "
        f"{quoted(folder)} {ids}. If they are right, update with --keep-values."
    ]


def missing_output_advice(definition: ProblemSpec, evaluations: Iterable[Evaluation]) -> list[str]:
    failed, optional = (each.outcome.unread for each in evaluations if not each.ok), definition.optional
    lacking = [[name for name in unread if name not in optional] for unread in failed]
    return suggest_optional(lacking, len(definition.outputs))
