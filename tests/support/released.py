"""What programs can rely on, as JSON values. `fixtures/interface-N.json` holds this for release N.

Only released paths are imported here, and no case may change: the fixtures hold what each one gave.
"""

import dataclasses
import importlib
import inspect
import json
import warnings
from pathlib import Path

import click
import numpy as np

import krigflow
from support.commands import in_process, rows_of

STRATEGIES = ("hkm-hs", "mmse", "lhd", "ame", "imse")


def at_path(path):
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(module), name)


def parameters(function):
    found = inspect.signature(getattr(function, "fn", function)).parameters.values()
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in found
    ]


def members(cls):
    """Each public member that krigflow defines, with its parameters if it is a method."""
    own = [base for base in cls.__mro__ if base.__module__.startswith("krigflow")]
    names = {name for base in own for name in vars(base) if not name.startswith(("_", "model_config"))}
    names |= set(getattr(cls, "model_fields", ()))
    names |= {field.name for field in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    found = {name: inspect.getattr_static(cls, name, None) for name in sorted(names)}
    for builder in ("__init__", "__new__"):
        if any(builder in vars(base) for base in own):
            found[builder] = getattr(cls, builder)
    return {
        name: parameters(getattr(cls, name))
        if inspect.isfunction(each) or isinstance(each, classmethod)
        else None
        for name, each in found.items()
    }


def live_objects():
    """An object of each class that sets attributes which the class itself does not show."""
    contexts = []

    class Watching(krigflow.Strategy):
        def propose(self, context, count):
            contexts.append(context)
            return [[0.123, 2.5]]

    learner = krigflow.Learner(PLANE, Watching(), "kriging", initial=6, theta=[9.0, 14.0])
    X = learner.ask()
    learner.tell(X, wave(X))
    learner.ask(1)
    surrogate = learner.surrogate()
    return {
        "Learner": learner,
        "Surrogate": surrogate,
        "SamplingContext": contexts[0],
        "Space": learner.space,
        "Strategy": Watching(),
        "Model": surrogate.models[0],
        "KrigflowRegressor": krigflow.KrigflowRegressor("kriging").fit(X, wave(X)),
    }


def commands():
    group = importlib.import_module("krigflow.cli.main").krigflow
    return {
        name: {
            "arguments": [each.required for each in command.params if isinstance(each, click.Argument)],
            "flags": sorted(
                flag
                for each in command.params
                if isinstance(each, click.Option)
                for flag in (*each.opts, *each.secondary_opts)
            ),
        }
        for name, command in group.commands.items()
    }


def points_taken(strategy):
    """With fixed, short ranges, so that no machine's rounding can tip a choice."""
    learner = krigflow.Learner([(0, 1), (2, 5)], strategy, "kriging", seed=3, budget=14, theta=[9.0, 14.0])
    with warnings.catch_warnings(action="ignore"):
        for size in (None, None, None, 3, None, 2):
            X = learner.ask(size)
            learner.tell(X, np.sin(7 * X[:, 0]) * X[:, 1])
    return learner.X.tolist()


PLANE = {"a": (0, 1), "b": (2, 5)}
MIXED = {
    "a": {"low": 0.05, "high": 1, "scale": "log"},
    "b": {"low": 2, "high": 9, "type": "integer"},
    "c": {"choices": ["oak", "steel"]},
}
UNCERTAIN = {
    "a": {"distribution": "normal", "mean": 0.5, "sd": 0.15},
    "b": {"distribution": "lognormal", "mean": 3.5, "sd": 0.5},
}
GRID = np.linspace(0, 1, 9)


def wave(X):
    return np.sin(7 * X[:, 0]) * X[:, 1]


def crashing(X):
    return np.where(X[:, 0] > 0.75, np.nan, wave(X))


def by_material(X):
    return wave(X[:, :2].astype(float)) + 1.5 * (X[:, 2] == "oak")


def pair(X):
    return {"f": wave(X), "g": np.cos(3 * X[:, 0]) + 0.4 * X[:, 1]}


def curve(X):
    return {"u": np.sin(3 * X[:, :1] + GRID) * X[:, 1:]}


def with_curve(X):
    return {"f": wave(X), **curve(X)}


LOWEST, FAILING = {"minimize": "f"}, {"failure": "f > 3"}
SITUATIONS = {
    "crash": (PLANE, crashing, {}),
    "mixed": (MIXED, by_material, {}),
    "constraint": (PLANE, wave, {"constraints": ["3 * a + b <= 6"]}),
    "distribution": (UNCERTAIN, wave, {}),
}
WITHOUT_GOAL = {
    "outputs": (PLANE, pair, {"outputs": ["f", "g"]}),
    "curve": (PLANE, curve, {"outputs": {"u": {"grid": GRID}}}),
}
CASES = {
    f"{strategy}-{name}": (inputs, simulate, {"strategy": strategy, **settings})
    for strategy in STRATEGIES
    for name, (inputs, simulate, settings) in (SITUATIONS | WITHOUT_GOAL).items()
}
CASES |= {
    f"{strategy}-{name}": (inputs, simulate, {"goal": goal, **settings})
    for strategy, goal in (("optimum", LOWEST), ("failure", FAILING))
    for name, (inputs, simulate, settings) in SITUATIONS.items()
}
CASES |= {
    "optimum-limits": (
        PLANE,
        pair,
        {"outputs": ["f", "g"], "goal": {"maximize": "f", "subject_to": "g <= 2"}},
    ),
    "optimum-curve": (PLANE, with_curve, {"outputs": {"f": {}, "u": {"grid": GRID}}, "goal": LOWEST}),
    "failure-limits": (UNCERTAIN, pair, {"outputs": ["f", "g"], "goal": {"failure": ["f > 3", "g < 0.5"]}}),
}


def course_of(case):
    """The points that a learner takes, singly and in batches, why it takes them, and its answer."""
    inputs, simulate, settings = CASES[case]
    theta = [9.0, 14.0, 1.0, 1.5] if inputs is MIXED else [9.0, 14.0]
    with warnings.catch_warnings(action="ignore"):
        learner = krigflow.Learner(
            inputs, model="kriging", seed=3, initial=7, budget=14, theta=theta, **settings
        )
        for size in (None, None, 3, 1):
            X = learner.ask(size)
            learner.tell(X, simulate(X))
        course = {
            "points": learner.X.tolist(),
            "criteria": [each.criterion for each in learner.proposals],
            "failed": int(np.isnan(learner.y).sum()),
        }
        if case.startswith("optimum"):
            course["best"] = learner.best()
        if case.startswith("failure"):
            found = learner.probability()
            course["probability"] = [found.low, found.value, found.high]
    return course


def differences(old, new, tolerance, path=""):
    """Where `new` departs from the JSON value `old`. It may have more keys, and numbers may be rounded."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [
            each
            for key in old
            for each in differences(old[key], new.get(key, "<missing>"), tolerance, f"{path}/{key}")
        ]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return differences(dict(enumerate(old)), dict(enumerate(new)), tolerance, path)
    if isinstance(old, float) and isinstance(new, int | float):
        is_same = np.isclose(new, old, rtol=tolerance, atol=tolerance / 100)
    else:
        is_same = old == new
    return [] if is_same else [f"{path}: {old!r} is now {new!r}"]


def keys_in(value, path=""):
    """The path to every key of a JSON value."""
    if isinstance(value, list):
        return set().union(*(keys_in(each, f"{path}[]") for each in value))
    if not isinstance(value, dict):
        return set()
    return set().union(*({f"{path}/{key}"} | keys_in(each, f"{path}/{key}") for key, each in value.items()))


STUDY = """
budget = 30
initial = 12
model = { name = "kriging", theta = [9.0, 14.0] }
inputs = { a = [0, 1], b = [2, 5] }
outputs = { f = {}, g = {}, u = { grid = 3 } }
"""
GOALS = {
    "plain": "",
    "optimum": 'goal = { minimize = "f", subject_to = "g <= 2" }',
    "failure": 'goal = { failure = "f > 3" }',
}
JSON_COMMANDS = (
    "status plain",
    "status optimum",
    "status failure",
    "sensitivity plain --samples 256",
    "validate plain unseen.csv",
    "optimize optimum",
    "probability failure",
    "calibrate plain measured.csv --noise f=0.5",
)


def write_studies():
    """The folders and tables that `JSON_COMMANDS` name, in the working folder."""
    for name, X in zip(("runs", "unseen"), np.random.default_rng(0).random((2, 14, 2)), strict=True):
        X[:, 1] = 2 + 3 * X[:, 1]
        table = np.column_stack([X, *pair(X).values(), curve(X)["u"][:, ::4]])
        np.savetxt(f"{name}.csv", table, delimiter=",", header="a,b,f,g,u_1,u_2,u_3", comments="")
    Path("measured.csv").write_text("f\n1.0\n1.2\n")
    for name, goal in GOALS.items():
        Path(f"{name}.toml").write_text(STUDY + goal)
        in_process("ask", f"{name}.toml", "--dir", name, "--pending")
        in_process("tell", name, "runs.csv")


def json_keys(command):
    return sorted(keys_in(json.loads(in_process(*command.split(), "--json"))))


def predictions(surrogate, points):
    mean, std = surrogate.predict(points, return_std=True)
    low, high = surrogate.interval(points)
    return {
        "columns": list(surrogate.columns),
        "mean": mean.tolist(),
        "std": std.tolist(),
        "low": low.tolist(),
        "high": high.tolist(),
        "std_without_noise": surrogate.predict(points, return_std=True, noise=False)[1].tolist(),
        "errors": {name: dataclasses.asdict(error) for name, error in surrogate.errors.items()},
    }


def standing(folder):
    """`status --json`, without the folder's path, which the later lines of a reason repeat."""
    status = json.loads(in_process("status", folder, "--json"))
    del status["dir"]
    return status | {"reason": status["reason"].partition("\n")[0]}


def cells_of(text):
    """The rows of a CSV text, with numbers as numbers."""

    def cell(word):
        try:
            return float(word)
        except ValueError:
            return word

    return [{name: cell(word) for name, word in row.items()} for row in rows_of(text)]


def answer_of(folder, kind):
    """What the stored model says of the campaign's goal, without the prose."""
    command, keys = {
        "optimum": ("optimize", ("design", "value", "is_feasible")),
        "failure": ("probability", ("value", "low", "high", "is_narrow")),
    }[kind]
    found = json.loads(in_process(command, folder, "--json"))
    return {key: found[key] for key in keys}
