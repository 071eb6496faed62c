"""The results of earlier runs under a changed definition. A new reading removes nothing from the record."""

import json
import shlex
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, get_args

from ...data.outputs import Result, types_of
from ...errors import InputError, suggest
from ...simulators.request import EarlierReading, Outcome, RunRequest, TableShape
from ...simulators.simulator import Simulator, ended_well
from ...wording import counted, id_ranges
from ..config.concerns import ProblemSpec
from ..simulator import derivation_of, validity_of
from ..storage.receipts import run_folder
from ..storage.records import TOLD, Evaluation
from ..verdicts import checks_of, file_checks, judged
from .sources import have_one_unit, sources_of

Values = dict[str, Result]
# How a run comes by its value of an output, or why it has none.
How = Literal["unchanged", "read", "restored", "computed", "kept", "set aside", "absent"]


@dataclass(frozen=True)
class _Folder:
    """What a run's own folder gives under the new definition."""

    values: Values
    rejections: dict[str, str]
    tables: dict[str, TableShape]
    faults: dict[str, str]  # why each of the other outputs cannot be read


class Rereading:
    """The outputs of a campaign's runs before and after an update.

    Parameters
    ----------
    stored, new : ProblemSpec
    renamed : dict
        The old name of each renamed output.
    keep_values : collection of str
        The outputs that, on the user's word, mean what they did.
    """

    def __init__(
        self, stored: ProblemSpec, new: ProblemSpec, renamed: Mapping[str, str], keep_values: Collection[str]
    ) -> None:
        for name in keep_values:
            if name not in new.results:
                raise InputError(f"--keep-values: there is no output '{name}'. {suggest(name, new.results)}")
        self._stored, self._new, self._renamed, self._keep = stored, new, renamed, keep_values
        # A swap, so that what is on record under the new name is not mixed in, and renaming back restores it.
        self._names = {**renamed, **{old: name for name, old in renamed.items()}}
        self._before = {self._name(name): source for name, source in sources_of(stored).items()}
        self._after, self._derivation = sources_of(new), derivation_of(new)
        self._types = types_of(new.results, new.all_outputs)
        self._added = [name for name in new.results if name not in self._before]
        self._changed = [
            name
            for name, old in self._before.items()
            if name in self._after and old.digest != self._after[name].digest
        ]
        self._validity = validity_of(new)
        self.is_needed = bool(self._added or self._changed or set(checks_of(new)) != set(checks_of(stored)))
        self._ids: dict[tuple[str, How], list[int]] = defaultdict(list)  # by output, and how they got it

    def apply(
        self, campaign: Path, simulator: Simulator | None, evaluations: Sequence[Evaluation]
    ) -> tuple[list[Evaluation], list[str]]:
        """The evaluations, already in the new coding of inputs, with their new results; and notes on them."""
        known = [replace(each, outcome=self._renaming(each.outcome)) for each in evaluations]
        readable = [each for each in known if ended_well(each.outcome, run_folder(campaign, each.run.id))]
        folders = {
            each.run.id: found
            for each in readable
            if simulator
            and (self.is_needed or not each.ok)
            and (found := self._read(campaign, simulator, each))
        }
        same = {name for name in self._changed if self._means_the_same(name, readable, folders)}
        revised = {
            each.run.id: replace(each, outcome=self._revised(each, folders.get(each.run.id), same))
            for each in readable
        }
        self._refuse_unstated_rename(known)
        after = [revised.get(each.run.id, each) for each in known]
        return after, self._notes(evaluations, after, folders)

    def _name(self, old: str) -> str:
        return self._names.get(old, old)

    def _renaming(self, outcome: Outcome) -> Outcome:
        def values(by_old_name: Values) -> Values:
            return {self._name(name): value for name, value in by_old_name.items()}

        findings = outcome.findings
        findings = replace(
            findings,
            withheld=values(findings.withheld),
            missed=tuple(map(self._name, findings.missed)),
            unreadable={self._name(name): why for name, why in findings.unreadable.items()},
            earlier=tuple(replace(each, name=self._name(each.name)) for each in findings.earlier),
        )
        return replace(
            outcome,
            outputs=values(outcome.outputs),
            unread=tuple(map(self._name, outcome.unread)),
            findings=findings,
        )

    def _read(self, campaign: Path, simulator: Simulator, evaluation: Evaluation) -> _Folder | None:
        run = evaluation.run
        request = RunRequest(
            run.id, self._new.space.values(run.x), run.seed or 0, run_folder(campaign, run.id)
        )
        reading = None if run.criterion in TOLD else simulator.read_again(request, evaluation.outcome)
        if reading is None:
            return None
        faults = {name: str(fault).partition("\n")[0] for name, fault in reading.faults.items()}
        return _Folder(reading.values, simulator.rejections(request), reading.shapes, faults)

    def _means_the_same(self, name: str, runs: Sequence[Evaluation], folders: Mapping[int, _Folder]) -> bool:
        """Whether a changed output is the quantity that it was, as the folders or else its keys show."""
        old, new, type_ = self._before[name], self._after[name], self._types[name]
        pairs = [
            (each.outcome.values[name], folders[each.run.id].values.get(name))
            for each in runs
            if name in each.outcome.values and each.run.id in folders
        ]
        is_readable = any(name in each.values for each in folders.values())
        if pairs and not is_readable and name not in self._keep:
            raise InputError(
                f"'{name}' can be read from none of the {counted(len(pairs), 'run folder')} that gave it. "
                "Look for a mistake in its keys. If the solver now writes the same quantity in another way, "
                f"add --keep-values {shlex.quote(name)}."
            )
        if new.is_regridded(old):
            return True
        if both := [(type_.conformed(before), after) for before, after in pairs if after is not None]:
            return all(before is not None and type_.agree(before, after) for before, after in both)
        return new.restates(old)

    def _revised(self, evaluation: Evaluation, folder: _Folder | None, same: Collection[str]) -> Outcome:
        """A run's outcome with the new values, and with those that they replace on record."""
        outcome, values = evaluation.outcome, self._values(evaluation, folder, same)
        findings = replace(
            outcome.findings,
            earlier=self._readings(outcome),
            unreadable=self._unreadable(outcome, folder, values),
        )
        if folder:
            rejections, tables = findings.rejections | folder.rejections, findings.tables | folder.tables
            findings = replace(findings, rejections=rejections, tables=tables)
        if outcome.error is not None and findings.verdict is None:  # a failure from an earlier format
            if not folder and not outcome.unread:
                return replace(outcome, findings=findings)
            required = (name for name in self._before if name in self._after and name not in values)
            findings = replace(findings, missed=outcome.unread or tuple(required))
        return judged(
            self._new, self._validity, evaluation.run.x, replace(outcome, findings=findings), values
        )

    def _unreadable(self, outcome: Outcome, folder: _Folder | None, values: Values) -> dict[str, str]:
        """Why a run's folder does not give the values that it keeps, unless the user has vouched for them."""
        found = outcome.findings.unreadable
        if folder:
            found = {name: why for name, why in folder.faults.items() if name in (*self._changed, *found)}
        return {name: why for name, why in found.items() if name in values and name not in self._keep}

    def _readings(self, outcome: Outcome) -> tuple[EarlierReading, ...]:
        """A run's earlier readings, followed by those of the outputs that this update changes or drops."""
        earlier = outcome.findings.earlier
        ending = (
            EarlierReading(name, old.digest, old.unit, outcome.values.get(name))
            for name, old in self._before.items()
            if name in self._changed or name not in self._after
        )
        new = [
            each for each in ending if each.value is not None or not _latest(earlier, each.name, each.source)
        ]
        return (*(each for each in earlier if each not in new), *new)

    def _values(self, evaluation: Evaluation, folder: _Folder | None, same: Collection[str]) -> Values:
        """A run's values of the new outputs, in their order."""
        values: Values = {}
        for name in self._after:
            value, how = self._value(name, evaluation, folder, name in same)
            self._ids[name, how].append(evaluation.run.id)
            if value is not None:
                values[name] = value
        computed, _ = self._derivation.compute(self._new.space.values(evaluation.run.x), values)
        for name in computed:
            self._ids[name, "computed"].append(evaluation.run.id)
        values |= computed
        return {name: values[name] for name in self._after if name in values}

    def _value(
        self, name: str, evaluation: Evaluation, folder: _Folder | None, is_same: bool
    ) -> tuple[Result | None, How]:
        """A run's value of one output, from the first place that has one."""
        outcome, new = evaluation.outcome, self._after[name]
        known, is_new = outcome.values.get(name), name in self._added or name in self._changed
        if known is not None and not is_new:
            return known, "unchanged"
        if folder and name in folder.values:
            return folder.values[name], "read"
        on_record = _latest(outcome.findings.earlier, name, new.digest) if is_new else None
        if on_record and on_record.value is not None and have_one_unit(on_record.unit, new.unit):
            return on_record.value, "restored"
        last = known if known is not None else _last_value(outcome.findings.earlier, name)
        if last is None or name in self._derivation.computable:
            return None, "absent"
        if name not in self._keep:
            # Its folder gave nothing under these very keys before, so an undone update takes the value back.
            if not is_new or (folder and on_record and on_record.value is None):
                return None, "absent"
            if not is_same or known is None:
                return None, "set aside"
        if (value := self._types[name].conformed(last)) is None and not outcome.fingerprint and not folder:
            raise InputError(
                f"Run {evaluation.run.id} was told, and its '{name}' does not fit the new `over` or `grid`. "
                "Keep them as they were, or add an output of another name."
            )
        return value, "set aside" if value is None else "kept"

    def _refuse_unstated_rename(self, evaluations: Sequence[Evaluation]) -> None:
        """Refuse to lose an output and gain an unreadable one: only the user knows if they are the same."""
        lost = [name for name in self._stored.outputs if self._name(name) not in self._after]
        found: tuple[How, ...] = ("read", "restored", "computed", "kept")
        unreadable = [name for name in self._added if not any(self._ids[name, how] for how in found)]
        is_back = any(
            reading.name in unreadable for each in evaluations for reading in each.outcome.findings.earlier
        )
        if lost and unreadable and not is_back and any(each.ok for each in evaluations):
            raise InputError(
                f"Output '{lost[0]}' is gone, and no earlier run has the new '{unreadable[0]}'. If it is the "
                f'same output, write under [outputs]: {unreadable[0]} = {{ renamed_from = "{lost[0]}" }}. If '
                f"it is another, add it in one update and drop '{lost[0]}' in the next."
            )

    def _notes(
        self, before: Sequence[Evaluation], after: Sequence[Evaluation], folders: Collection[int]
    ) -> list[str]:
        notes = [f"Output '{old}' is renamed to '{name}'." for name, old in self._renamed.items()]
        for name in dict.fromkeys((*self._added, *self._changed, *self._keep)) if after else ():
            notes += self._notes_on(name, after)
        if dropped := [name for name in self._before if name not in self._after and after]:
            notes.append(
                f"The values of {', '.join(dropped)} stay on record, and return if it is added again."
            )
        unchecked = [each.run.id for each in after if each.ok and each.run.id not in folders]
        if unchecked and (added := set(file_checks(self._new)) - set(file_checks(self._stored))):
            kinds = " and ".join(sorted({json.loads(key)[0] for key in added}))
            extent = (
                "Nothing could be checked against"
                if not folders
                else "Some runs could not be checked against"
            )
            notes.append(
                f"{extent} the new {kinds}: runs {id_ranges(unchecked)} have no folder, and stay good."
            )
        lacking = [
            each.run.id for each in after if each.ok and not self._validity.can_check(each.outcome.values)
        ]
        if lacking and self.is_needed:
            notes.append(f"Runs {id_ranges(lacking)} lack an output that valid_if names, and stay good.")
        for word, is_good in (("good", True), ("failed", False)):
            if ids := [
                new.run.id for old, new in zip(before, after, strict=True) if new.ok == is_good != old.ok
            ]:
                notes.append(f"Runs that now count as {word}: {id_ranges(ids)}.")
        if any(each.ok for each in before) and not any(each.ok for each in after):
            notes.append(
                "No good run is left, so look for a mistake in the edit. Undoing it brings them back."
            )
        return notes

    def _notes_on(self, name: str, after: Sequence[Evaluation]) -> list[str]:
        ids = {how: self._ids[name, how] for how in get_args(How)}
        missing = sum(each.ok and name not in each.outcome.outputs for each in after)
        if name in self._derivation.computable:
            how = f"computed for {counted(len(ids['read']) + len(ids['computed']), 'run')}"
        else:
            how = f"read from the folders of {counted(len(ids['read']), 'run')}"
        notes = []
        if ids["read"] or ids["computed"] or missing:
            notes.append(f"'{name}' was {how}{f'; it is missing for {missing}' * bool(missing)}.")
        if ids["restored"]:
            notes.append(
                f"Runs {id_ranges(ids['restored'])} get back the '{name}' that is on record for them."
            )
        unread = f"'{name}' could not be read again for runs"
        if ids["kept"]:
            notes.append(f"{unread} {id_ranges(ids['kept'])}, which keep their values.")
            whys = {each.run.id: why for each in after if (why := each.outcome.findings.unreadable.get(name))}
            notes += [f"In run {id_}: {why}." for id_, why in whys.items()][:1]
        if ids["set aside"]:
            notes.append(
                f"{unread} {id_ranges(ids['set aside'])}, and may now mean something else. Their values stay "
                "on record, but leave the model. If it means the same, keep them with: "
                f"--update --keep-values {shlex.quote(name)}"
            )
        return notes


def _latest(readings: Sequence[EarlierReading], name: str, source: str) -> EarlierReading | None:
    return next((each for each in reversed(readings) if (each.name, each.source) == (name, source)), None)


def _last_value(readings: Sequence[EarlierReading], name: str) -> Result | None:
    values = (each.value for each in reversed(readings) if each.name == name and each.value is not None)
    return next(values, None)
