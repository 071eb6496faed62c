"""Taking a campaign up again: which settings are remembered, and which changes need `--update`."""

import logging
from collections.abc import Iterator, Mapping
from typing import Any

from ...errors import InputError
from ...inputs.variables import Variable
from ...learning.strategies import default_strategy
from ...tables.names import same_unit
from ...wording import counted
from .concerns import CommandRequest, Key, MethodSpec, Origin, Origins, ProblemSpec
from .definition import Definition

logger = logging.getLogger("krigflow")

_SIMULATOR_KEYS_FREE_TO_CHANGE = {"timeout", "retries"}
_TABLES_OF_ENTRIES = ("outputs.", "simulator.patterns.", "simulator.tables.")
_ENDING_FLAGS = ("target_error", "max_time")


def reconcile(stored: Definition, merged: Definition, *, planned: int, mending: bool) -> Definition:
    """The definition to go on with. `mending` lets a simulator that keeps failing be replaced."""
    if changed := differences(stored, merged, mending=mending):
        raise InputError(
            "This folder holds a campaign with a different definition:\n"
            + "".join(f"  {difference}\n" for difference in changed)
            + "Nothing was changed. Add --update to take the new definition into this folder and keep its "
            "runs. Or restore the definition, or start a new campaign with --dir."
        )
    check_budget(stored, merged, planned)
    # The stored inputs also hold the values and choices that only earlier runs had.
    units = {variable.name: variable.unit for variable in merged.inputs}
    inputs = [each.model_copy(update={"unit": units.get(each.name, each.unit)}) for each in stored.inputs]
    return merged.replace({"inputs": inputs, "constants": stored.constants})


def with_remembered(stored: Definition, new: Definition, request: CommandRequest) -> Definition:
    """The new definition, with the settings that it leaves out and earlier commands gave by flag."""
    sticky = () if request.update else Definition.keys_that_are(Key.STICKY)
    kept = {
        key: getattr(stored, key)
        for key in Definition.keys_that_are(Key.FLAG)
        if key not in new.model_fields_set and (key in sticky or key not in stored.from_file)
    }
    if stored.strategy == default_strategy(stored.goal):  # no flag need have chosen it
        kept.pop("strategy", None)
    for kind in ("strategy", "model"):
        key, is_same = f"{kind}_options", kept.get(kind, getattr(new, kind)) == getattr(stored, kind)
        earlier = getattr(stored, key).items() if is_same else ()
        flagged = {name: value for name, value in earlier if f"{key}.{name}" not in stored.from_file}
        kept[key] = flagged | getattr(new, key)
    if isinstance(target := kept.get("target_error"), dict) and not set(target) <= set(new.outputs):
        raise InputError(f"target_error is remembered as {target}, for other outputs. Give it again.")
    for key in _ENDING_FLAGS:
        if kept.get(key) is not None:
            flag = f"--{key.replace('_', '-')}"
            logger.info(
                "%s = %s still holds from an earlier command; %s none drops it.", key, kept[key], flag
            )
    return new.replace(kept)


def warn_of_new_units(stored: ProblemSpec, new: ProblemSpec, origins: Origins, results: int) -> None:
    """Warn of each input and output whose unit is replaced, if there are results in the old one."""
    for role, before, after in (
        ("Input", stored.inputs, new.inputs),
        ("Output", stored.all_outputs, new.all_outputs),
    ):
        units = {each.name: each.unit for each in before}
        for each in after:
            old = units.get(origins.get(each.name, Origin()).renamed_from or each.name) or units.get(
                each.name
            )
            if results and old and each.unit and not same_unit(old, each.unit):
                logger.warning(
                    "%s '%s' was in %s and is now in %s, but nothing is converted: the numbers of the %s so "
                    "far only get the new label. That is right if the label was wrong. If new runs are in "
                    "other units, put %s back, or start a new campaign from a converted `krigflow export`.",
                    *(role, each.name, old, each.unit, counted(results, "run"), old),
                )


def check_budget(stored: MethodSpec, new: MethodSpec, planned: int) -> None:
    """Refuse to lower the budget below the evaluations that are planned already."""
    if new.evaluation_budget < min(planned, stored.evaluation_budget):
        raise InputError(
            f"budget: {new.evaluation_budget} is less than the {planned} evaluations that this campaign "
            f"already has (its budget is {stored.evaluation_budget}). Nothing was changed."
        )


def differences(stored: Definition, new: Definition, *, mending: bool = False) -> list[str]:
    """A line for each change that needs `--update`."""
    if mending and stored.simulator is not None:
        new = new.model_copy(update={"valid_if": stored.valid_if})  # it is mended with the simulator
    return list(_differences(_identity(stored, mending), _identity(new, mending)))


def as_written(variable: Variable) -> dict[str, Any]:
    """An input's keys as the user gave them, without its name, its unit and its retired choices."""
    keys = variable.model_dump(mode="json", exclude={"name", "unit", "retired", "fixed"})
    if variable.distribution is not None:  # its range is derived
        keys |= {"low": None, "high": None}
    if variable.retired:
        keys["choices"] = keys["choices"][: -variable.retired]
    return keys


def _identity(definition: Definition, mending: bool) -> dict[str, Any]:
    keys = set(Definition.keys_that_are(Key.FIXED)) - {"inputs", "constants", "declared", "simulator"}
    identity = definition.model_dump(mode="json", include=keys)
    identity["constraints"] = sorted("".join(text.split()) for text in definition.constraints)
    identity["goal"] = definition.goal and definition.goal.describe()
    free = [variable for variable in definition.inputs if variable.fixed is None]
    identity["inputs"] = {
        **{each.name: as_written(each) if each in free else each.fixed for each in definition.inputs},
        **definition.constants,
    }
    identity["order of inputs"] = [variable.name for variable in free]
    identity["order of outputs"] = identity.pop("outputs")
    identity["outputs"] = {
        each.name: each.model_dump(exclude={"name", "unit"}) for each in definition.all_outputs
    }
    if not mending:
        spec = definition.simulator
        identity["simulator"] = spec and spec.model_dump(mode="json", exclude=_SIMULATOR_KEYS_FREE_TO_CHANGE)
    return identity


def _differences(before: Mapping[str, Any], after: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key in {**before, **after}:
        old, new = before.get(key), after.get(key)
        if isinstance(old, Mapping) and isinstance(new, Mapping):
            yield from _differences(old, new, f"{prefix}{key}.")
        elif old != new and (prefix or not key.startswith("order of") or set(before[key]) == set(after[key])):
            is_entry = prefix in _TABLES_OF_ENTRIES and None in (old, new)
            change = f"was {_shown(old)}, now {_shown(new)}"
            yield f"{prefix}{key}: {('added' if old is None else 'removed') if is_entry else change}"


def _shown(value: Any) -> str:
    if isinstance(value, Mapping):
        defaults: tuple[object, ...] = (None, "", "linear", "real", [], {})
        value = {key: item for key, item in value.items() if item not in defaults and item is not False}
    return "absent" if value is None else repr(value)
