"""The results of earlier runs under changed outputs and patterns, read again from the kept run folders."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from ..simulators.request import Outcome, RunRequest
from ..simulators.simulator import Simulator
from ..tables.curves import Result
from ..wording import counted, id_ranges
from .config.definition import Definition
from .recoding import stated_renames
from .storage.receipts import run_folder
from .storage.records import TOLD, Evaluation


def renamed_outputs(stored: Definition, new: Definition) -> dict[str, str]:
    """Old names by new: as stated, or where a new output has the very pattern of a lost one."""
    renamed = stated_renames(new, new.results, stored.results)
    for name in (name for name in new.results if name not in (*stored.results, *renamed)):
        lost = (old for old in stored.results if old not in (*new.results, *renamed.values()))
        twins = [
            old for old in lost if _source(stored, old)[0] and _source(stored, old) == _source(new, name)
        ]
        if len(twins) == 1:
            renamed[name] = twins[0]
    return renamed


def reread(
    folder: Path,
    stored: Definition,
    new: Definition,
    simulator: Simulator | None,
    evaluations: Sequence[Evaluation],
    renamed: dict[str, str],
) -> tuple[list[Evaluation], list[str]]:
    """The evaluations, already in the new coding of the inputs, with their new results; and notes on them."""
    old_name = {name: renamed.get(name, name) for name in new.results}
    added = [name for name in new.results if old_name[name] not in stored.results]
    changed = [n for n in new.results if n not in added and _source(stored, old_name[n]) != _source(new, n)]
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
        if simulator and is_own and (added or changed or is_stricter or not each.ok):
            request = RunRequest(run.id, new.space.values(run.x), run.seed or 0, place)
            if each.ok and is_stricter and (rejection := simulator.rejection(request)):
                outcome = replace(outcome, outputs={}, error=rejection)
            else:
                found = simulator.reread(request, earlier) or {}
                outcome = _with_reading(new, outcome, found, [*added, *changed])
            read.update(name for name in (*added, *changed) if name in outcome.outputs)
        elif each.ok:
            outcome = _with_reading(new, outcome, {}, added)
        revised.append(replace(each, outcome=outcome))
    _refuse_unstated_rename(stored, old_name, [name for name in added if not read[name]], evaluations)
    notes = [f"Output '{old}' is renamed to '{name}'." for name, old in renamed.items()]
    good = sum(each.ok for each in revised)
    for name in (*added, *changed) if evaluations else ():
        missing = good - sum(name in each.outcome.outputs for each in revised)
        lacking = f"; it is missing for {missing}" if missing else ""
        notes.append(f"'{name}' was read from the folders of {counted(read[name], 'run')}{lacking}.")
    for word, is_good in (("good", True), ("failed", False)):
        pairs = zip(evaluations, revised, strict=True)
        if ids := [after.run.id for before, after in pairs if after.ok == is_good != before.ok]:
            notes.append(f"Runs that now count as {word}: {id_ranges(ids)}.")
    return revised, notes


def _source(definition: Definition, name: str) -> tuple[object, object]:
    """The pattern and the file from which a program's output is read."""
    spec = definition.simulator
    return (None, None) if spec is None else (spec.patterns.get(name), spec.output_file)


def _with_reading(
    new: Definition, outcome: Outcome, found: dict[str, Result], names: Sequence[str]
) -> Outcome:
    """A good run stays good if it keeps any output. A failed one becomes good if it now has all it needs."""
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
    stored: Definition, old_name: dict[str, str], unreadable: Sequence[str], evaluations: Sequence[Evaluation]
) -> None:
    """Only the user knows whether the results of a lost output are those of the new one."""
    lost = [name for name in stored.outputs if name not in old_name.values()]
    if lost and unreadable and any(each.ok for each in evaluations):
        raise InputError(
            f"Output '{lost[0]}' is gone, and no earlier run has the new '{unreadable[0]}'. If it is the "
            f'same output, write under [outputs]: {unreadable[0]} = {{ renamed_from = "{lost[0]}" }}. If it '
            f"is another, add it in one update and drop '{lost[0]}' in the next."
        )
