"""The results of earlier runs under changed outputs, patterns and tables, read from the kept run folders."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...data.outputs import Result, types_of
from ...errors import InputError
from ...simulators.request import Outcome, RunRequest
from ...simulators.results.derivation import Derivation
from ...simulators.simulator import Simulator
from ...simulators.spec import Pattern
from ...wording import counted, id_ranges
from ..config.concerns import Origins, ProblemSpec
from ..simulator import derivation_of
from ..storage.receipts import run_folder
from ..storage.records import TOLD, Evaluation
from .inputs import stated_renames


def renamed_outputs(stored: ProblemSpec, new: ProblemSpec, origins: Origins) -> dict[str, str]:
    """The old name of each renamed output: as stated, or a lost one with the very same pattern or value."""
    renamed = stated_renames(origins, new.results, stored.results)
    for name in (name for name in new.results if name not in (*stored.results, *renamed)):
        lost = (old for old in stored.results if old not in (*new.results, *renamed.values()))
        source = _source(new, name)
        twins = [old for old in lost if _source(stored, old) == source]
        if len(twins) == 1 and (source.pattern or source.value):
            renamed[name] = twins[0]
    return renamed


def reread(
    folder: Path,
    stored: ProblemSpec,
    new: ProblemSpec,
    simulator: Simulator | None,
    evaluations: Sequence[Evaluation],
    renamed: dict[str, str],
) -> tuple[list[Evaluation], list[str]]:
    """The evaluations, already in the new coding of the inputs, with their new results; and notes on them."""
    old_name = {name: renamed.get(name, name) for name in new.results}
    added = [name for name in new.results if old_name[name] not in stored.results]
    derivation = derivation_of(new)
    changed = _changed(stored, new, derivation, old_name)
    # These need no folder: a curve whose grid alone is new, and what follows from other outputs.
    regridded = [
        name for name in changed if _is_regridded(_source(stored, old_name[name]), _source(new, name))
    ]
    computed = [name for name in (*added, *changed) if name in derivation.computable]
    is_stricter = bool(
        stored.simulator and new.simulator and stored.simulator.fail_on != new.simulator.fail_on
    )
    revised, read = [], Counter[str]()
    for each in evaluations:
        run, earlier = each.run, each.outcome
        outputs = {name: earlier.outputs[old] for name, old in old_name.items() if old in earlier.outputs}
        unread = tuple(name for name, old in old_name.items() if old in earlier.unread)
        outcome = replace(earlier, outputs=outputs, unread=unread)
        place = run_folder(folder, run.id)
        # A result that was told has no folder to be read from, whatever the patterns are.
        is_own = run.criterion not in TOLD and (
            bool(earlier.fingerprint) or place.is_dir() or new.problem is not None
        )
        inputs = new.space.values(run.x)
        if simulator and is_own and (added or changed or is_stricter or not each.ok):
            request = RunRequest(run.id, inputs, run.seed or 0, place)
            if each.ok and is_stricter and (rejection := simulator.rejection(request)):
                outcome = replace(outcome, outputs={}, error=rejection)
            else:
                found = simulator.reread(request, earlier) or {}
                if each.ok:
                    kept = {name: outputs[name] for name in outputs if name not in changed}
                    if not place.is_dir():
                        kept |= _conformed(new, outputs, regridded)
                    found = kept | {name: found[name] for name in (*added, *changed) if name in found}
                    found |= derivation.compute(inputs, found)[0]
                outcome = _with_reading(new, outcome, found, [*added, *changed])
            read.update(name for name in (*added, *changed) if name in outcome.outputs)
        elif each.ok:
            told = [name for name in changed if name in outputs and name not in computed]
            found = {name: outputs[name] for name in outputs if name not in computed and name not in told}
            found |= _conformed(new, outputs, told)
            if unfit := [name for name in told if name not in found]:
                raise InputError(
                    f"Run {run.id} was told, and its '{unfit[0]}' does not fit the new `over` or `grid`. "
                    "Nothing was changed. Keep them as they were, or add an output of another name."
                )
            found |= derivation.compute(inputs, found)[0]
            outcome = _with_reading(new, outcome, found, [*added, *changed])
            read.update(name for name in computed if name in outcome.outputs)
        revised.append(replace(each, outcome=outcome))
    _refuse_unstated_rename(stored, old_name, [name for name in added if not read[name]], evaluations)
    notes = [f"Output '{old}' is renamed to '{name}'." for name, old in renamed.items()]
    good = sum(each.ok for each in revised)
    for name in (*added, *changed) if evaluations else ():
        missing = good - sum(name in each.outcome.outputs for each in revised)
        lacking = f"; it is missing for {missing}" if missing else ""
        how = "computed for" if name in computed else "read from the folders of"
        notes.append(f"'{name}' was {how} {counted(read[name], 'run')}{lacking}.")
    for word, is_good in (("good", True), ("failed", False)):
        pairs = zip(evaluations, revised, strict=True)
        if ids := [after.run.id for before, after in pairs if after.ok == is_good != before.ok]:
            notes.append(f"Runs that now count as {word}: {id_ranges(ids)}.")
    return revised, notes


@dataclass(frozen=True)
class _Source:
    """The keys that say where an output comes from."""

    pattern: Pattern | None
    output_file: str | None
    value: str | None
    over: str | None
    grid: object


def _source(definition: ProblemSpec, name: str) -> _Source:
    spec = definition.simulator
    keys = next(((out.value, out.over, out.grid) for out in definition.all_outputs if out.name == name), None)
    value, over, grid = keys or (None, None, None)
    if spec is None or value is not None:
        return _Source(None, None, value, over, grid)
    return _Source(spec.patterns.get(name), spec.output_file, value, over, grid)


def _is_regridded(old: _Source, new: _Source) -> bool:
    return old != new == replace(old, grid=new.grid)


def _changed(
    stored: ProblemSpec, new: ProblemSpec, derivation: Derivation, old_name: dict[str, str]
) -> list[str]:
    """The kept outputs whose keys or tables differ, or that follow from an output that does."""
    before, after = (each.simulator.tables if each.simulator else {} for each in (stored, new))
    kept = [name for name in new.results if old_name[name] in stored.results]
    differing = {name for name in new.results if name not in kept} | {
        name
        for name in kept
        if _source(stored, old_name[name]) != _source(new, name)
        or any(before.get(table) != after[table] for table in derivation.needs(name)[1])
    }
    for name in derivation.order:
        if any(other in differing or old_name[other] != other for other in derivation.needs(name)[0]):
            differing.add(name)
    return [name for name in kept if name in differing]


def _conformed(new: ProblemSpec, outputs: dict[str, Result], names: Sequence[str]) -> dict[str, Result]:
    """The named results that fit their outputs as now declared."""
    types = types_of((name for name in names if name in outputs), new.all_outputs)
    conformed = {name: each.conformed(outputs[name]) for name, each in types.items()}
    return {name: result for name, result in conformed.items() if result is not None}


def _with_reading(
    new: ProblemSpec, outcome: Outcome, found: dict[str, Result], names: Sequence[str]
) -> Outcome:
    """The outcome with the results that were read again.

    A good run stays good if it keeps any output. A failed one becomes good if it now has all it needs.
    """
    if outcome.error is not None:
        lacking = tuple(name for name in new.results if name not in found)
        if not found or not new.optional.issuperset(lacking):
            return replace(outcome, unread=lacking) if found else outcome
        return replace(outcome, outputs=found, error=None, unread=lacking)
    outputs = {name: value for name, value in outcome.outputs.items() if name not in names}
    outputs |= {name: found[name] for name in names if name in found}
    unread = tuple(name for name in new.results if name not in outputs)
    if not outputs.keys() & set(new.outputs):
        return replace(
            outcome, outputs={}, error="its folder holds none of the present outputs", unread=unread
        )
    return replace(outcome, outputs=outputs, unread=unread)


def _refuse_unstated_rename(
    stored: ProblemSpec,
    old_name: dict[str, str],
    unreadable: Sequence[str],
    evaluations: Sequence[Evaluation],
) -> None:
    """Refuse to lose an output while gaining an unreadable one: only the user knows if they are the same."""
    lost = [name for name in stored.outputs if name not in old_name.values()]
    if lost and unreadable and any(each.ok for each in evaluations):
        raise InputError(
            f"Output '{lost[0]}' is gone, and no earlier run has the new '{unreadable[0]}'. If it is the "
            f'same output, write under [outputs]: {unreadable[0]} = {{ renamed_from = "{lost[0]}" }}. If it '
            f"is another, add it in one update and drop '{lost[0]}' in the next."
        )
