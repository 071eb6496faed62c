"""What may change when a campaign is taken up again, and what would make it another campaign."""

from collections.abc import Iterator, Mapping
from typing import Any

from ...errors import InputError
from .definition import Definition

# Keys that flags can set: a later command that leaves them out keeps the campaign's value.
_REMEMBERED = ("budget", "initial", "seed", "strategy", "model", "replicates", "workers", "batch")
_FIXED = (
    "outputs",
    "constraints",
    "initial",
    "replicates",
    "seed",
    "strategy",
    "strategy_options",
    "screening_threshold",
    "model",
    "model_options",
)
_SIMULATOR_KEYS_FREE_TO_CHANGE = {"timeout", "retries"}


def reconcile(stored: Definition, new: Definition, *, planned: int, mending: bool) -> Definition:
    """The definition to go on with. `mending` lets a simulator that keeps failing be replaced."""
    kept = {key: getattr(stored, key) for key in _REMEMBERED if key not in new.model_fields_set}
    merged = new.replace(kept)
    differences = list(_differences(_identity(stored, mending), _identity(merged, mending)))
    if differences:
        raise InputError(
            "This folder holds a campaign with a different definition:\n"
            + "".join(f"  {difference}\n" for difference in differences)
            + "Nothing was changed. Restore the definition, or start a new campaign with --dir "
            "(--existing brings the old results along)."
        )
    if merged.evaluation_budget < min(planned, stored.evaluation_budget):
        raise InputError(
            f"budget: {merged.evaluation_budget} is less than the {planned} evaluations that this campaign "
            f"already has (its budget is {stored.evaluation_budget}). Nothing was changed."
        )
    return merged


def _identity(definition: Definition, mending: bool) -> dict[str, Any]:
    identity = definition.model_dump(mode="json", include=set(_FIXED))
    identity["constraints"] = sorted("".join(text.split()) for text in definition.constraints)
    identity["inputs"] = {
        variable.name: variable.model_dump(mode="json", exclude={"name", "unit"})
        for variable in definition.inputs
    }
    identity["order of inputs"] = [variable.name for variable in definition.inputs]
    if not mending:
        spec = definition.simulator
        identity["simulator"] = spec and spec.model_dump(mode="json", exclude=_SIMULATOR_KEYS_FREE_TO_CHANGE)
    return identity


def _differences(before: Mapping[str, Any], after: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key in {**before, **after}:
        old, new = before.get(key), after.get(key)
        if isinstance(old, Mapping) and isinstance(new, Mapping):
            yield from _differences(old, new, f"{prefix}{key}.")
        elif old != new and not (key == "order of inputs" and set(before[key]) != set(after[key])):
            yield f"{prefix}{key}: was {_shown(old)}, now {_shown(new)}"


def _shown(value: Any) -> str:
    if isinstance(value, Mapping):
        value = {key: item for key, item in value.items() if item}
    return "absent" if value is None else repr(value)
