"""A study as its user thinks of it: what the solver computes, the definition, and the edits made to that."""

import json
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).parent
POSITIONS = (0, 1, 2)
HEAVIEST = 5.5  # the mass that valid_if allows


class Point(NamedTuple):
    span: float
    load: float
    modulus: float
    heat: float = 0.0  # also while the definition has no such input


def truth(point):
    """All that solver.awk gives at a point, by quantity; nothing where it crashes."""
    span, load, modulus, heat = point
    if load > 0.93:
        return {}
    return {
        "SAG": [(span * span + math.sin(2 * load)) / modulus + heat / 10],
        "PEAK": [10 + span + 5 * load + modulus],
        "MASS": [3 * span + load],
        "w": [s * span + load for s in POSITIONS],
        "v": [20 + s * load for s in POSITIONS],
    } | ({"MARGIN": [span - load]} if load < 0.6 else {})


def objections(point):
    """The checks of a run's log that it fails."""
    fails = {"fail_on": math.sin(40 * point.span) > 0.7, "require": math.sin(40 * point.load) >= 0.7}
    return {check for check, is_failed in fails.items() if is_failed}


@dataclass(frozen=True)
class Input:
    name: str
    setting: float | tuple[float, float] | None  # a constant, a range, or no part of the definition
    origin: str = ""  # `was` or `renamed_from`, as the user wrote it

    @property
    def is_constant(self):
        return isinstance(self.setting, float)

    def allows(self, value):
        return value == self.setting if self.is_constant else self.setting[0] <= value <= self.setting[1]

    def line(self):
        if self.is_constant:
            return f"{self.name} = {self.setting}"
        keys = [f"low = {self.setting[0]}", f"high = {self.setting[1]}", self.origin]
        return f"{self.name} = {{ {', '.join(filter(None, keys))} }}"


@dataclass(frozen=True)
class Output:
    name: str
    quantity: str  # the key in `truth` that the user means by it
    is_declared: bool = True
    optional: bool = False
    respelt: bool = False
    mistyped: bool = False
    origin: str = ""

    @property
    def is_curve(self):
        return self.quantity in ("w", "v")

    @property
    def columns(self):
        return [f"{self.name}_{s}" for s in POSITIONS] if self.is_curve else [self.name]

    @property
    def source(self):
        """The pattern or the expression that reads it."""
        word = self.quantity + "x" * self.mistyped
        if self.is_curve:
            return f"line.{word} + 0" if self.respelt else f"line.{word}+0"
        return rf"{word}\s+([-+.\de]+)" if self.respelt else rf"{word} (\S+)"

    def line(self, has_solver):
        keys = [self.origin, "optional = true" * self.optional]
        if self.is_curve:
            keys += [f'value = "{self.source}", over = "line.s"' if has_solver else f"grid = {[*POSITIONS]}"]
        return f"{self.name} = {{ {', '.join(filter(None, keys))} }}"


@dataclass(frozen=True)
class Study:
    """A definition. Its inputs and outputs are keyed by their roles, which a new name does not change."""

    has_solver: bool
    roles: dict
    checks: frozenset = frozenset()
    goal: str | None = None

    @classmethod
    def first(cls, has_solver):
        roles = {
            "span": Input("span", (1.0, 2.0)),
            "load": Input("load", (0.0, 1.0)),
            "modulus": Input("modulus", 2.0),
            "heat": Input("heat", None),
            "sag": Output("sag", "SAG"),
            "mass": Output("mass", "MASS", is_declared=False),
            "margin": Output("margin", "MARGIN", is_declared=False, optional=True),
            "shape": Output("shape", "w", is_declared=False),
        }
        return cls(has_solver, roles)

    @property
    def inputs(self):
        return {role: self.roles[role] for role in Point._fields if self.roles[role].setting is not None}

    @property
    def outputs(self):
        return {
            role: each for role, each in self.roles.items() if isinstance(each, Output) and each.is_declared
        }

    @property
    def active_checks(self):
        lacks = set() if self.has_solver else {"fail_on", "require"}
        return self.checks - lacks - (set() if "mass" in self.outputs else {"valid_if"})

    def cells(self, point):
        """A point by the names that the inputs now have."""
        return {each.name: getattr(point, role) for role, each in self.inputs.items()}

    def point_in(self, row):
        return Point(**{role: float(row[each.name]) for role, each in self.inputs.items()})

    def allows(self, point):
        return all(each.allows(getattr(point, role)) for role, each in self.inputs.items())

    def random_point(self, rng):
        settings = {role: each.setting for role, each in self.inputs.items()}
        return Point(**{role: x if isinstance(x, float) else rng.uniform(*x) for role, x in settings.items()})

    def changed(self, role, **keys):
        return replace(self, roles=self.roles | {role: replace(self.roles[role], **keys)})

    def text(self, calls):
        """The definition file. The solver logs its calls in the file `calls`."""
        outputs = self.outputs.values()
        lines = [f'model = "{HERE}/cheap.py:NearestRun"', f'strategy = "{HERE}/cheap.py:Anywhere"']
        lines += ["initial = 3", "workers = 1", "max_failures = 2"]
        lines += ["[inputs]", *(each.line() for each in self.inputs.values())]
        lines += ["[outputs]", *(each.line(self.has_solver) for each in outputs)]
        if self.goal:
            lines += ["[goal]", f'{self.goal} = "{self.roles["sag"].name}"']
        checks = {"fail_on": "DIVERGED", "require": "SETTLED"}
        checks["valid_if"] = f"{self.roles['mass'].name} < {HEAVIEST}"
        if self.has_solver or self.active_checks:
            lines += ["[simulator]", *(f'{key} = "{checks[key]}"' for key in sorted(self.active_checks))]
        if self.has_solver:
            command = ["awk", "-v", f"calls={calls}", "-f", f"{HERE}/solver.awk", "inputs.json"]
            lines += [f"command = {json.dumps(command)}", "[simulator.patterns]"]
            lines += [f"{each.name} = '{each.source}'" for each in outputs if not each.is_curve]
            lines += ["[simulator.tables]", 'line = { file = "line.csv" }'] * ("shape" in self.outputs)
        return "\n".join(lines) + "\n"


# An edit is a tuple of a function below and its arguments. One that does not apply changes nothing.


def set_input(study, role, setting):
    is_new = study.roles[role].setting is None
    if is_new and not isinstance(setting, tuple):
        return study
    return study.changed(role, setting=setting, origin="was = 0.0" * is_new)


def rename(study, role, *names):
    each = study.roles[role]
    if role not in study.inputs | study.outputs or (isinstance(each, Input) and each.is_constant):
        return study
    other = names[each.name == names[0]]
    return study.changed(role, name=other, origin=f'renamed_from = "{each.name}"')


def add_or_drop(study, role):
    return study.changed(role, is_declared=not study.roles[role].is_declared, origin="")


def toggle(study, role, key):
    if role not in study.outputs or not (study.has_solver or key == "optional"):
        return study
    return study.changed(role, **{key: not getattr(study.roles[role], key)})


def read_another_quantity(study, role, *quantities):
    if role not in study.outputs or not study.has_solver:
        return study
    return study.changed(role, quantity=quantities[study.roles[role].quantity == quantities[0]])


def toggle_check(study, check):
    return replace(study, checks=study.checks ^ {check})


def set_goal(study, goal):
    return replace(study, goal=goal)


EDITS_OF_INPUTS = [
    *((set_input, "span", setting) for setting in [(1.0, 2.0), (0.5, 1.6), (1.4, 2.5)]),
    *((set_input, "load", setting) for setting in [(0.0, 1.0), 0.25]),
    *((set_input, "modulus", setting) for setting in [2.0, 3.0, (1.0, 3.0)]),
    *((set_input, "heat", setting) for setting in [(0.0, 5.0), 1.0, None]),
    (rename, "span", "span", "length"),
]
EDITS_OF_OUTPUTS = [
    *((add_or_drop, role) for role in ("mass", "margin", "shape")),
    (rename, "sag", "sag", "droop"),
    (rename, "mass", "mass", "weight"),
    (toggle, "margin", "optional"),
]
EDITS_OF_READING = [
    *((toggle, role, key) for role in ("sag", "mass", "shape") for key in ("respelt", "mistyped")),
    (read_another_quantity, "sag", "SAG", "PEAK"),
    (read_another_quantity, "shape", "w", "v"),
]
EDITS_OF_JUDGING = [
    *((toggle_check, check) for check in ("fail_on", "require", "valid_if")),
    *((set_goal, goal) for goal in ("minimize", "maximize", None)),
]
