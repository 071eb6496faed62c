"""Filling in the templates before any run, with each input at each end of its range or at each choice."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from ...errors import InputError
from ..request import RunFailed, RunRequest
from .templates import Template
from .workspace import Workspace


def check_templates(workspace: Workspace, words: Sequence[Template] = ()) -> list[str]:
    """Refuse templates that can never be filled in. Returns the inputs that change none of them."""
    templates = (*workspace.decks.values(), *workspace.env.values(), *words)
    ends = {
        variable.name: variable.choices or [variable.value(end) for end in variable.bounds]
        for variable in workspace.study.variables
    }
    if not any(template.names for template in templates):
        return []
    corners = [{name: values[side] for name, values in ends.items()} for side in (0, -1)]
    failures: list[RunFailed] = []

    def rendering(inputs: Mapping[str, Any]) -> int | None:
        values = workspace.values(RunRequest(0, {**workspace.study.constants, **inputs}, 0, workspace.base))
        try:
            return hash(tuple(template.render(values) for template in templates))
        except RunFailed as failure:
            failures.append(failure)
            return None

    seen = {
        name: [{rendering(corner | {name: value}) for value in values} for corner in corners]
        for name, values in ends.items()
    }
    if all(prints == {None} for each in seen.values() for prints in each):
        raise InputError(f"{failures[0]}.")
    if failures:  # constraints may keep the runs away from that corner
        warnings.warn(f"At a corner of the inputs' ranges: {failures[0]}. A run there fails.", stacklevel=2)
        return []
    if not any(template.names & ends.keys() for template in templates):
        return []  # the simulator reads inputs.json
    return [name for name in ends if len(ends[name]) > 1 and all(len(prints) == 1 for prints in seen[name])]


def unused_constants(workspace: Workspace, words: Sequence[Template] = ()) -> list[str]:
    """The constants that no placeholder, statement or output's expression names."""
    templates = (*workspace.decks.values(), *workspace.env.values(), *words)
    study = workspace.study
    unplaced = [name for name in study.constants if not any(each.uses(name) for each in templates)]
    return [name for name in unplaced if not study.derivation.uses(name)]


def takes_placeholders(workspace: Workspace, words: Sequence[Template]) -> bool:
    """Whether inputs reach a program through placeholders. If not, it reads inputs.json."""
    templates = (*workspace.decks.values(), *workspace.env.values(), *words)
    return any(each.uses(name) for each in templates for name in workspace.study.input_names)
