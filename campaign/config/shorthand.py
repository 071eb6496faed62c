"""The short forms a definition may use, rewritten into the one form that is validated."""

import math
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...data.outputs import Output, parse_outputs
from ...errors import InputError
from ...goals.goal import as_goal
from ...inputs.variables import Value, parse_variable
from ...learning.strategies import STRATEGIES
from ...models.base import Model
from ...models.registry import model_class
from ...simulators.problems import get_problem

_ORIGIN_KEYS = ("was", "renamed_from")
_LOOKS_LIKE_A_RANGE = re.compile(
    r"\s*[\[(]?\s*-?[\d.]+(e-?\d+)?\s*(,\s|-|to|\.\.|,(?=.*[\])]))\s*-?[\d.]+(e-?\d+)?\s*[\])]?\s*"
)


def expand_shorthand(values: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of a definition, with every short form written out."""
    expanded = dict(values)
    if isinstance(table := expanded.get("simulator"), Mapping) and "valid_if" in table:
        if "valid_if" in expanded:
            raise InputError("valid_if is given twice; keep the one under [simulator].")
        # It also judges results that are told, so it needs no simulator.
        rest = {key: value for key, value in table.items() if key != "valid_if"}
        expanded |= {"valid_if": table["valid_if"], "simulator": rest or None}
    for key in ("outputs", "constraints", "existing", "valid_if"):
        if isinstance(expanded.get(key), str | os.PathLike):
            expanded[key] = [expanded[key]]
    if isinstance(expanded.get("existing"), list | tuple):
        expanded["existing"] = [str(path) for path in expanded["existing"]]
    if isinstance(expanded.get("inputs"), Mapping):
        forms = _without_origins(expanded["inputs"], expanded)
        constants = {name: _constant(name, form) for name, form in forms.items() if _is_constant(form)}
        expanded["inputs"] = [
            parse_variable(name, form) for name, form in forms.items() if name not in constants
        ]
        if constants:
            expanded["constants"] = constants
            if not expanded["inputs"]:
                raise InputError("every input is a constant; give at least one a range, as [low, high].")
    outputs = expanded.get("outputs")
    if isinstance(outputs, Mapping) or (
        isinstance(outputs, list | tuple) and any(isinstance(x, Output) for x in outputs)
    ):
        expanded["declared"] = parse_outputs(
            _without_origins(outputs, expanded) if isinstance(outputs, Mapping) else outputs
        )
        expanded["outputs"] = [each.name for each in expanded["declared"]]
    for key in ("max_time", "target_error"):  # how a flag takes back one that is remembered
        if isinstance(expanded.get(key), str) and expanded[key].strip().lower() == "none":
            expanded[key] = None
    for key in ("strategy", "model"):
        if isinstance(expanded.get(key), Mapping):
            expanded |= _split_table(key, expanded.pop(key))
    if expanded.get("goal") is not None:
        expanded["goal"] = as_goal(expanded["goal"])
    if isinstance(expanded.get("model"), Model):
        expanded["model"] = model_class(expanded["model"])
    if not isinstance(expanded.get("strategy", ""), str) and isinstance(
        expanded["strategy"], STRATEGIES.base
    ):
        expanded |= _split_strategy(expanded["strategy"])
    if callable(expanded.get("simulator")):
        expanded["simulator"] = {"python": expanded["simulator"]}
    if expanded.get("function") is not None and expanded.get("simulator") is None:
        expanded["simulator"] = {}
    simulator = expanded.get("simulator")
    if isinstance(simulator, Mapping) and callable(simulator.get("python")):
        expanded |= {"function": simulator["python"], "simulator": {**simulator, "python": None}}
    if isinstance(simulator, Mapping) and isinstance(simulator.get("builtin"), str):
        problem = get_problem(simulator["builtin"])
        expanded = {"inputs": problem.variables, "outputs": problem.outputs[:1], **expanded}
    return expanded


def _without_origins(table: Mapping[str, Any], expanded: dict[str, Any]) -> dict[str, Any]:
    """Move `was` and `renamed_from` to the origins. They describe the past, and are no part of the study."""
    plain = dict(table)
    for name, form in table.items():
        if isinstance(form, Mapping) and (origin := {key: form[key] for key in _ORIGIN_KEYS if key in form}):
            plain[name] = {key: value for key, value in form.items() if key not in origin}
            expanded["origins"] = {**expanded.get("origins", {}), name: origin}
    return plain


def _is_constant(form: Any) -> bool:
    return isinstance(form, Value | np.generic)


def _constant(name: str, form: Any) -> Value:
    value = form.item() if isinstance(form, np.generic) else form
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"The constant '{name}' must be a finite number, not {value}.")
    if isinstance(value, str) and _LOOKS_LIKE_A_RANGE.fullmatch(value):
        raise InputError(
            f"Input '{name}' is the text \"{value}\", a constant. For a range write [low, high]."
        )
    return value


def _split_table(kind: str, table: Mapping[str, Any]) -> dict[str, Any]:
    """A `[model]` or `[strategy]` table as a name and options."""
    options = {key: value for key, value in table.items() if key != "name"}
    if "name" in table:
        return {kind: table["name"], f"{kind}_options": options}
    for key in options:
        if key.lower() in ("kind", "type", kind):
            raise InputError(f"{kind}: unknown key '{key}'. Did you mean 'name'?")
    return {f"{kind}_options": options}


def _split_strategy(strategy: Any) -> dict[str, Any]:
    """A strategy object as its class and options, which must suffice to rebuild it."""
    options = strategy.options.model_dump(mode="json", exclude_unset=True)
    try:
        is_rebuilt = bool(vars(type(strategy)(**options)) == vars(strategy))
    except (TypeError, ValueError):
        is_rebuilt = False
    if not is_rebuilt:
        raise InputError(
            f"Strategy '{strategy.name}' holds settings that a resumed campaign could not rebuild. "
            "Declare them in its options_type, rather than in __init__."
        )
    return {"strategy": type(strategy), "strategy_options": options}
