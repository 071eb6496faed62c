"""How a changed definition's inputs relate to the stored ones, and the old points in the new coding."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from ...errors import InputError, suggest
from ...inputs.variables import Value, Variable, parse_variable
from ...wording import listed
from ..config.changes import as_written
from ..config.concerns import Origin, Origins, ProblemSpec
from ..storage.records import Revision

Point = tuple[float, ...]


@dataclass(frozen=True)
class Recoding:
    """The inputs after an update, and each old point in their coding.

    `inputs` can hold every old point: they keep dropped choices, and constants that once varied.
    """

    inputs: tuple[Variable, ...]
    constants: dict[str, Value]
    points: dict[Point, Point]
    renamed: dict[str, str]  # old names by new
    dropped: dict[str, Value]  # what every run had of each deleted input or constant
    notes: tuple[str, ...]


def recode(stored: ProblemSpec, new: ProblemSpec, origins: Origins, points: Sequence[Point]) -> Recoding:
    """The new inputs, made able to hold the old points, and those points in the new coding.

    Raises `InputError` where an old run's value of some input is unknown or cannot be held.
    """
    distinct = list(dict.fromkeys(points))
    old_inputs = {variable.name: variable for variable in stored.inputs}
    history = {v.name: [v.value(x[i]) for x in distinct] for i, v in enumerate(stored.inputs)}
    history |= {name: [value] * len(distinct) for name, value in stored.constants.items()}
    free = [variable for variable in new.inputs if variable.fixed is None]
    constants = {v.name: v.fixed for v in new.inputs if v.fixed is not None} | new.constants
    renamed = _renamed_inputs(stored, new, origins, [*(variable.name for variable in free), *constants])
    notes = [f"Input '{old}' is renamed to '{name}'." for name, old in renamed.items()]
    for name, old in renamed.items():
        history[name] = history.pop(old)
    for name in (
        old_inputs.keys() - renamed.values() - constants.keys() - {variable.name for variable in free}
    ):
        if len(set(history[name])) > 1:
            raise InputError(
                f"Input '{name}' is gone, but the runs so far vary it. Make it a constant, as "
                f'{name} = VALUE; or, if it has a new name, add renamed_from = "{name}" to that input.'
            )
    inputs = []
    for variable in free:
        if (name := variable.name) not in history:
            history[name] = [_earlier_value(origins, name)] * len(distinct) if distinct else []
            notes += [f"The earlier runs count as having {name} = {value!r}." for value in history[name][:1]]
        elif name in stored.constants and distinct:
            notes.append(f"'{name}' becomes an input; the earlier runs had {history[name][0]!r}.")
        if distinct and (old_input := old_inputs.get(renamed.get(name, name))):
            _check_unit(old_input, variable)
        inputs.append(_able_to_hold(variable, history[name]))
    for name, value in constants.items():
        if name not in history and distinct:
            was = origins[name].was if name in origins else None
            history[name] = [value if was is None else was] * len(distinct)
            notes.append(f"The earlier runs count as having {name} = {history[name][0]!r}.")
        if any(earlier != value for earlier in history.get(name, ())):
            old_input = old_inputs.get(renamed.get(name, name))
            inputs.append(_fixed(name, value, history[name], old_input))
            if old_input is None or old_input.fixed != value:
                notes.append(
                    f"New runs and predictions take {name} = {value!r}; "
                    "runs at other values stay in the model."
                )
    columns = [[variable.code(value) for value in history[variable.name]] for variable in inputs]
    plain = {name: value for name, value in constants.items() if name not in {each.name for each in inputs}}
    return Recoding(
        tuple(inputs),
        plain,
        dict(zip(distinct, zip(*columns, strict=True), strict=True)),
        renamed,
        {
            name: values[0]
            for name, values in history.items()
            if values and name not in (*plain, *(v.name for v in inputs))
        },
        tuple(notes),
    )


def with_history(
    origins: Origins, revisions: Sequence[Revision], old_names: Collection[str], names: Collection[str]
) -> Origins:
    """The stated origins and those known from earlier updates, so that an old definition can come back."""
    remembered: dict[str, Origin] = {}
    for revision in revisions:
        for name, former in revision.renamed.items():
            for alias in [former, *(key for key, each in remembered.items() if each.renamed_from == former)]:
                remembered[alias] = Origin(renamed_from=name)
        remembered |= {name: Origin(was=value) for name, value in revision.dropped.items()}
    free = set(old_names).difference(names, (each.renamed_from for each in origins.values()))
    return {
        name: origin
        for name, origin in remembered.items()
        if name in names
        and name not in old_names
        and (origin.renamed_from is None or origin.renamed_from in free)
    } | dict(origins)


def stated_renames(
    origins: Origins, names: Sequence[str], old_names: Sequence[str], dropped: Collection[str] = ()
) -> dict[str, str]:
    """The old name for each new one with `renamed_from`, unless that has already taken effect.

    `dropped` are the names that the stored definition lacks, but under which values are on record.
    """
    renamed: dict[str, str] = {}
    for name in names:
        old = origins[name].renamed_from if name in origins else None
        if old is None or name in old_names or (name in dropped and old not in old_names):
            continue
        if old not in old_names and old not in dropped:
            raise InputError(
                f"'{name}' is renamed from '{old}', which this campaign lacks. {suggest(old, old_names)}"
            )
        if old in names or old in renamed.values():
            raise InputError(
                f"'{name}' is renamed from '{old}', which is still in use. Rename in two updates."
            )
        renamed[name] = old
    return renamed


def _renamed_inputs(
    stored: ProblemSpec, new: ProblemSpec, origins: Origins, names: Sequence[str]
) -> dict[str, str]:
    """The old name of each renamed input: as stated, or a lone lost one of the same place and form."""
    old_names = [*(variable.name for variable in stored.inputs), *stored.constants]
    renamed = stated_renames(origins, names, old_names)
    lost = [(i, v) for i, v in enumerate(stored.inputs) if v.name not in (*names, *renamed.values())]
    gained = [(i, v) for i, v in enumerate(new.inputs) if v.name not in (*old_names, *renamed, *origins)]
    if len(lost) == len(gained) == 1:
        (place, old), (new_place, variable) = lost[0], gained[0]
        if place == new_place and as_written(old) == as_written(variable):
            renamed[variable.name] = old.name
    return renamed


def _earlier_value(origins: Origins, name: str) -> Value:
    if name not in origins or (value := origins[name].was) is None:
        raise InputError(
            f"Input '{name}' is new. Give the value that it had in the runs so far, as in {name} = "
            '{ low = 1, high = 2, was = 1.5 }; or, if it only has a new name, add renamed_from = "OLD".'
        )
    return value


def _check_unit(old: Variable, new: Variable) -> None:
    """Refuse a new unit with new limits, since the old numbers would change their meaning."""
    if old.unit and new.unit and old.unit != new.unit and as_written(old) != as_written(new):
        raise InputError(
            f"Input '{new.name}' is now in {new.unit}, but the earlier runs are in {old.unit}, and nothing "
            "is converted. Keep the unit; or, if only the label was wrong, change that first, by itself."
        )


def _able_to_hold(variable: Variable, earlier: Sequence[Value]) -> Variable:
    name, values = variable.name, list(dict.fromkeys(earlier))
    if variable.choices is not None:
        active = parse_variable(name, {**as_written(variable), "unit": variable.unit})
        dropped = [value for value in values if not _is_valid(active, value)]
        choices = [*(active.choices or ()), *dropped]
        return parse_variable(name, {"choices": choices, "retired": len(dropped), "unit": variable.unit})
    if wrong := [value for value in values if not _is_valid(variable, value)]:
        raise InputError(
            f"Input '{name}' cannot hold {listed(map(repr, wrong))}, which earlier runs had. A log scale "
            "needs positive numbers; to run only whole numbers from now on, use step = 1."
        )
    return variable


def _is_valid(variable: Variable, value: Value) -> bool:
    try:
        code = variable.code(value)
    except InputError:
        return False
    return variable.type == "real" or code.is_integer()


def _fixed(name: str, value: Value, earlier: Sequence[Value], old: Variable | None) -> Variable:
    """The input for a constant that has had other values, and so stays a dimension of the model."""
    values = list(dict.fromkeys([value, *earlier]))
    keys: Mapping[str, object] = {"choices": values}
    if all(type(each) in (int, float) for each in values) and (old is None or old.choices is None):
        numbers = [*map(float, values), *(old.bounds if old else ())]
        is_log = old is not None and old.scale == "log" and min(numbers) > 0
        keys = {"low": min(numbers), "high": max(numbers), "scale": "log" if is_log else "linear"}
    return parse_variable(name, {**keys, "fixed": value, "unit": old.unit if old else ""})
