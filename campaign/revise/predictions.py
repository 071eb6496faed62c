"""Which stored predictions still test the model after an update."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from ...data.outputs import types_of
from ..config.definition import Definition
from ..storage.records import Evaluation, Run


def carrying_predictions(
    stored: Definition,
    new: Definition,
    renamed: Mapping[str, str],
    before: Sequence[Evaluation],
    after: Sequence[Evaluation],
) -> Callable[[Run], Run]:
    """A function that leaves a run only the predictions that are of the same quantity, by the same model.

    `before` and `after` are the same evaluations under each definition. `renamed` has outputs' old names.
    """
    types, old_outputs = (
        types_of(new.results, new.all_outputs),
        {each.name: each for each in stored.all_outputs},
    )
    is_same_model = (stored.model, stored.model_options) == (new.model, new.model_options)
    new_names = {}
    for output in new.all_outputs if is_same_model else ():
        name, old = output.name, old_outputs.get(renamed.get(output.name, output.name))
        if old is None or (old.scale, old.bounds) != (output.scale, output.bounds):
            continue
        pairs = [
            (types[name].conformed(one.outcome.values[old.name]), other.outcome.values[name])
            for one, other in zip(before, after, strict=True)
            if old.name in one.outcome.values and name in other.outcome.values
        ]
        if pairs and all(one is not None and types[name].agree(one, other) for one, other in pairs):
            new_names[old.name] = name

    def carry(run: Run) -> Run:
        kept = (each for each in run.predictions if each.output in new_names)
        return replace(run, predictions=tuple(replace(each, output=new_names[each.output]) for each in kept))

    return carry
