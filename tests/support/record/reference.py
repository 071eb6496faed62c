"""What a campaign's record must hold, by the promises in docs/changing.md. It imports nothing of krigflow.

It knows the true value of every quantity, so it need only remember which of them a run is entitled to show.
"""

from collections import Counter
from dataclasses import dataclass, field

from .study import HEAVIEST, Point, objections, truth


@dataclass
class Run:
    point: Point
    has_folder: bool
    crashed: bool = False
    offset: float = 0.0  # of a correction's values from the solver's
    readings: set = field(default_factory=set)  # (role, source) of each value that it has ever had
    needed: set = field(default_factory=set)  # the roles that were required, and lacking, when it ended
    objections: set = field(default_factory=set)  # the checks of its log that it has been seen to fail
    too_heavy_as: set = field(default_factory=set)  # the names of the mass under which valid_if failed it
    excluded: bool = False
    predictions: dict | None = None  # by role, as they were first seen
    was_corrected: bool = False
    is_retried: bool = False  # a failure that the user has asked to have run again
    has_row: bool = True  # not yet, if the command that made it was killed

    def value(self, output):
        """The only value that it may show of an output; None if the solver gives none."""
        values = truth(self.point).get(output.quantity)
        return values and [value + self.offset for value in values]

    def has(self, role, output):
        return (role, output.source) in self.readings

    def gain(self, outputs):
        self.readings |= {(role, each.source) for role, each in outputs.items() if self.value(each)}

    def read_folder(self, study):
        self.gain({role: each for role, each in study.outputs.items() if not each.mistyped})
        self.objections |= objections(self.point) & study.active_checks

    def end(self, study):
        required = {role: each for role, each in study.outputs.items() if not each.optional}
        self.needed = {role for role, each in required.items() if not self.has(role, each)}

    def is_good(self, study, shown=()):
        """Whether it belongs in the model, unless excluded. It may have `shown` more than it must."""
        has = {role for role, each in study.outputs.items() if self.has(role, each) or role in shown}
        required = {role for role, each in study.outputs.items() if not each.optional}
        if self.crashed or not has or (self.needed & required) - has or self.objections & study.active_checks:
            return False
        return not self.is_invalid(study, "mass" in has)

    def is_invalid(self, study, has_mass):
        """Whether valid_if fails it. Once it has, losing the value does not make the run good."""
        if "valid_if" not in study.active_checks:
            return False
        mass = study.roles["mass"]
        return self.value(mass)[0] >= HEAVIEST if has_mass else mass.name in self.too_heavy_as


class Record:
    def __init__(self, study):
        self.study, self.studies = study, [study]
        self.runs = {}
        self.asked = {}  # the points that were handed out and have no result, by id
        self.ordered = Counter()  # the further runs that the user has asked for, by point

    def good(self):
        return {id_: run for id_, run in self.runs.items() if run.is_good(self.study) and not run.excluded}

    def may_be_retried(self, run):
        """Only if the user asks, or it crashed, or its log says that it failed and it never gave a value."""
        return (
            run.is_retried or run.crashed or (not run.readings and run.objections & self.study.active_checks)
        )

    def solved(self, id_, point, *, has_row):
        """The solver has been paid for a run."""
        known = [
            other for other, run in self.runs.items() if run.point == point and not self.may_be_retried(run)
        ]
        assert not known or self.ordered[point], f"paid twice: run {id_} repeats run {known[0]}, unasked"
        assert id_ not in known, f"paid twice: run {id_} had ended well"
        assert self.asked.pop(id_, point) == point, f"wrong inputs: run {id_} ran at another point than asked"
        self.ordered[point] -= bool(self.ordered[point])
        run = self.runs[id_] = Run(point, has_folder=True, crashed=not truth(point), has_row=has_row)
        run.read_folder(self.study)
        run.end(self.study)

    def told(self, id_, point, outputs, *, offset=0.0):
        """A row has been told, with values of these outputs. With None, its status says that it failed."""
        self.asked.pop(id_, None)
        run = self.runs[id_] = Run(point, has_folder=False, crashed=outputs is None, offset=offset)
        run.gain(outputs or {})
        run.end(self.study)

    def updated(self, new, kept=()):
        """The definition has become `new`, with --keep-values for the roles `kept`."""
        mass = self.study.roles["mass"]
        for run in self.runs.values():
            if run.is_invalid(self.study, run.has("mass", mass)):
                run.too_heavy_as.add(mass.name)
            for role, output in new.outputs.items():
                old = self.study.outputs.get(role)
                if old and run.has(role, old) and _is_only_respelt(old, output):
                    run.gain({role: output})
                if role in kept and any(role == each for each, _ in run.readings):
                    run.gain({role: output})
            if run.has_folder and not run.crashed:
                run.read_folder(new)
        if "heat" not in new.inputs:
            self.asked = {id_: point for id_, point in self.asked.items() if not point.heat}
        self.study = new
        self.studies.append(new)

    def folders_deleted(self, ids):
        for id_ in ids & self.runs.keys():
            self.runs[id_].has_folder = False

    def must_refuse(self, new, kept=()):
        """Whether an update mistypes an output that the folders gave, or loses an input that has varied."""
        if "heat" not in new.inputs and len({run.point.heat for run in self.runs.values()}) > 1:
            return True
        return any(
            run.has_folder and run.has(role, self.study.roles[role])
            for role in self._mistyped_by(new) - set(kept)
            for run in self.runs.values()
        )

    def may_refuse(self, new, pending):
        """Whether it also may, for what only krigflow knows: its pending runs, and the values that it has."""
        if "heat" in self.study.inputs and "heat" not in new.inputs and pending:
            return True
        return bool(self._mistyped_by(new)) and any(run.has_folder for run in self.runs.values())

    def _mistyped_by(self, new):
        old = self.study.outputs
        return {
            role
            for role, each in new.outputs.items()
            if each.mistyped and role in old and old[role].source != each.source
        }


def _is_only_respelt(old, new):
    return (old.quantity, old.mistyped) == (new.quantity, new.mistyped)
