"""What is wrong with a definition, in the user's terms."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ValidationError

from ...errors import InputError, suggest
from ...goals.goal import Goal
from ...simulators.spec import SimulatorSpec

MOST_ERRORS_SHOWN = 5
_FROM_TABLES = ("constants", "declared")  # fields that [inputs] and [outputs] fill


def check_placement(values: Mapping[str, Any], schema: type[BaseModel]) -> None:
    """Refuse a key that stands in the wrong table.

    In TOML a key belongs to the table above it, so one added at the end lands in the wrong place.
    """
    for key in values:
        if key in SimulatorSpec.model_fields:
            raise InputError(f"'{key}' belongs in the [simulator] table.")
        if key in Goal.model_fields.keys() - {"name", "options"}:
            raise InputError(f"'{key}' belongs in the [goal] table.")
    if isinstance(values.get("goal"), Mapping) and "constraints" in values["goal"]:
        raise InputError(
            "'constraints' is under [goal]. Conditions on outputs are its subject_to; conditions on the "
            "inputs go above the first [table] of the file."
        )
    for table in ("inputs", "outputs", "simulator", "strategy", "model", "cluster", "goal"):
        entries = values.get(table)
        for key, value in entries.items() if isinstance(entries, Mapping) else ():
            is_option = (
                key == "name"
                or (table == "outputs" and isinstance(value, Mapping))
                or (table, key) in (("strategy", "screening_threshold"), ("simulator", "valid_if"))
            )
            if key in _keys(schema) and not is_option and not (table == "inputs" and _is_range(value)):
                raise InputError(f"'{key}' is under [{table}]; move it above the first [table] of the file.")


def explain(error: ValidationError, schema: type[BaseModel]) -> str:
    """One line per mistake, unknown keys first: a misspelling also shows up as a missing key."""
    lines: dict[str, str] = {}
    for problem in sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden"):
        where = ".".join(str(part) for part in problem["loc"] if not _is_union_member(str(part)))
        if problem["type"] == "extra_forbidden":
            lines[where] = f"unknown key '{where}'. {suggest(where, _keys(schema))}"
        elif not any(known.startswith(f"{where}.") for known in lines):
            lines.setdefault(where, _complaint(where, problem))
    return "\n".join(list(lines.values())[:MOST_ERRORS_SHOWN])


def _keys(schema: type[BaseModel]) -> list[str]:
    return [
        name for name, field in schema.model_fields.items() if not field.exclude and name not in _FROM_TABLES
    ]


def _is_range(value: Any) -> bool:
    if isinstance(value, list):
        return not any(isinstance(end, str) for end in value)
    return not isinstance(value, str | int | float)


def _is_union_member(part: str) -> bool:
    return part.startswith(("constrained-", "function-")) or "[" in part


def _complaint(where: str, problem: Mapping[str, Any]) -> str:
    kind = problem["type"]
    if kind == "missing":
        return f"'{where}' is missing."
    if kind == "value_error":
        reason = str(problem["ctx"]["error"])
    elif kind == "too_short":
        reason = "needs at least one entry."
    elif kind == "too_long":
        reason = (
            f"has {problem['ctx']['actual_length']} entries; the limit is {problem['ctx']['max_length']}."
        )
    else:
        wanted = problem["msg"].removeprefix("Input ").replace("tuple", "list")
        reason = f"{wanted}, not {problem['input']!r:.80}."
    return f"{where}: {reason}" if where else reason
