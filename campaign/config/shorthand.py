"""The short forms a definition may use, rewritten into the one form that is validated."""

import os
from collections.abc import Mapping
from typing import Any

from ...errors import InputError
from ...inputs.variables import parse_variable
from ...models.base import Model
from ...models.registry import model_class
from ...sampling.strategies.registry import STRATEGIES
from ...simulators.problems import get_problem


def expand_shorthand(values: Mapping[str, Any]) -> dict[str, Any]:
    expanded = dict(values)
    for key in ("outputs", "constraints", "existing"):
        if isinstance(expanded.get(key), str | os.PathLike):
            expanded[key] = [expanded[key]]
    if isinstance(expanded.get("existing"), list | tuple):
        expanded["existing"] = [str(path) for path in expanded["existing"]]
    if isinstance(expanded.get("inputs"), Mapping):
        expanded["inputs"] = [parse_variable(name, form) for name, form in expanded["inputs"].items()]
    for key in ("strategy", "model"):
        if isinstance(expanded.get(key), Mapping):
            expanded |= _split_table(key, expanded.pop(key))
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
    """The folder keeps a strategy's class and options, so they must be all there is to it."""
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
