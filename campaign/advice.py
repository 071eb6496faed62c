"""Warnings about a campaign's results, each with the command that mends it."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from ..models.fitted_output import fitted_class
from ..wording import id_ranges, listed, quoted
from .config.concerns import ProblemSpec
from .storage.observations import missing_output_advice, usable_dataset
from .storage.records import Evaluation
from .unvarying import unvarying_advice


def advice_on(
    definition: ProblemSpec,
    evaluations: Sequence[Evaluation],
    folder: Path | None,
    rows: Mapping[int, str] | None = None,
) -> list[str]:
    """Warnings about missing outputs, results that do not vary and outliers, each with what mends it.

    `rows` says where in a table each run came from. Without a folder there is no command to give.
    """
    sentences = missing_output_advice(definition, evaluations) + unvarying_advice(definition, evaluations)
    data = usable_dataset(definition, evaluations)
    Z = definition.space.features(data.X)
    for output, y in zip(data.outputs, data.Y.T, strict=True):
        name = output.name
        found = fitted_class(output).outliers(Z, data.results[name], y)
        if ids := [int(data.ids[row]) for row in found]:
            places = [f"{(rows or {})[id_]}: " if id_ in (rows or {}) else "" for id_ in ids]
            runs = listed(
                f"run {id_} ({place}{words})"
                for id_, place, words in zip(ids, places, found.values(), strict=True)
            )
            mend = f"krigflow exclude {quoted(folder)} {id_ranges(ids)}" if folder else "fit without it"
            sentences.append(
                f"'{name}' is far from what the other runs suggest in {runs}. It is still in the model; "
                f"if it is wrong: {mend}"
            )
    return sentences
