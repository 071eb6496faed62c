"""The warning that runs at different points gave the same results, with its likely cause."""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress

from ..errors import InputError
from ..inputs.expressions import respelt
from ..simulators.program.workspace import Workspace
from ..simulators.runner import Study
from ..wording import id_ranges, listed
from .config.concerns import ProblemSpec
from .simulator import derivation_of
from .storage.records import Evaluation


def has_two_points(evaluations: Iterable[Evaluation]) -> bool:
    """Whether good runs were made at different points, so that their results should differ."""
    points = (each.run.x for each in evaluations if each.ok and each.excluded is None)
    first = next(points, None)
    return any(point != first for point in points)


def unvarying_advice(definition: ProblemSpec, evaluations: Sequence[Evaluation]) -> list[str]:
    """A warning if the inputs have changed none of the simulator's results, or else nothing."""
    if definition.problem is not None or not has_two_points(evaluations):
        return []
    good = [each for each in evaluations if each.ok and each.excluded is None]
    first = good[0].outcome.outputs
    names = [name for name in _own_outputs(definition) if any(name in each.outcome.outputs for each in good)]
    if not names or any(each.outcome.outputs.get(name) != first.get(name) for each in good for name in names):
        return []
    ids = id_ranges(each.run.id for each in good)
    return [f"Runs {ids} gave the same {listed(names)} at different inputs. {_cause(definition)}"]


def _own_outputs(definition: ProblemSpec) -> list[str]:
    """The modelled outputs, but for the expressions that vary with an input whatever the simulator does."""
    inputs = dict.fromkeys((variable.name for variable in definition.inputs), "")
    derivation = derivation_of(definition)

    def names_an_input(name: str) -> bool:
        output = derivation.recipes[name]
        if any(text and respelt(text, inputs, {}) != text for text in (output.value, output.over)):
            return True
        return any(map(names_an_input, derivation.needs(name)[0]))

    modelled = (name for name in definition.outputs if name not in definition.unmodelled)
    return [name for name in modelled if not names_an_input(name)]


def _cause(definition: ProblemSpec) -> str:
    spec = definition.simulator
    if spec is None:
        return "Check that each run was given its own inputs, and that its own results were read."
    routes = [*_templates(definition)]
    routes += [f"the argument '{word}'" for words in spec.commands for word in words if "{{" in word]
    routes += [f"env.{name}" for name, text in spec.env.items() if "{{" in text.replace("{{ here }}", "")]
    if routes:
        return (
            f"The inputs may not reach the solver: check in a run's folder that it reads {listed(routes)}, "
            "and that no script overwrites them."
        )
    if spec.commands:
        return (
            "No placeholder names an input, so the program must read inputs.json. If it reads a deck, write "
            "{{ name }} there and list it under templates."
        )
    return "Check that the function uses its arguments."


def _templates(definition: ProblemSpec) -> list[str]:
    """Each template's name, with the paths that it gets in a run's folder."""
    assert definition.simulator is not None
    base, places = definition.base, dict[str, list[str]]()
    study = Study(
        definition.simulator, tuple(definition.inputs), definition.constants, derivation_of(definition), base
    )
    with suppress(InputError, OSError):
        for place, source in Workspace(study).deck_sources.items():
            places.setdefault(os.path.relpath(source, base), []).append(str(place))
        return [
            name if paths == [name] else f"{name} (filled in as {listed(paths)})"
            for name, paths in places.items()
        ]
    return ["the templates"]  # a report may be made far from the simulator's files
