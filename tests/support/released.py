"""What programs can rely on, as JSON values. `fixtures/interface-1.json` holds this for the first release."""

import dataclasses
import importlib
import inspect
import warnings

import click
import numpy as np

import krigflow

CLASSES = {
    "analysis.sensitivity": ["Indices", "Sensitivity"],
    "analysis.validation": ["Score", "Validation"],
    "campaign.definition": ["Definition"],
    "campaign.cluster_spec": ["ClusterSpec"],
    "campaign.status": ["Status"],
    "errors": ["CampaignError", "CampaignInterrupted", "InputError", "KrigflowError"],
    "models.auto.model": ["Auto"],
    "models.base": ["Model", "Options", "Training"],
    "models.blind.model": ["Blind", "BlindOptions"],
    "models.estimator": ["KrigflowRegressor"],
    "models.fitting": ["FitWarning"],
    "models.kriging": ["Kriging", "KrigingOptions", "Universal", "UniversalOptions"],
    "models.rbf.model": ["RadialBasis", "RadialOptions"],
    "models.robust.model": ["Robust", "RobustOptions"],
    "models.stochastic": ["Stochastic", "StochasticOptions"],
    "models.surrogate": ["ErrorEstimate", "ExtrapolationWarning", "Surrogate"],
    "models.variables": ["Variable"],
    "sampling.learner": ["Learner"],
    "sampling.method": ["Proposal", "Screening"],
    "sampling.space": ["Space"],
    "simulators.problems": ["Problem"],
    "simulators.spec": ["Pattern", "SimulatorSpec"],
}
FUNCTIONS = {
    "flows.deployed": ["campaign"],
    "flows.study": ["study"],
    "simulators.problems": ["get_problem"],
}
STRATEGIES = ("hkm-hs", "mmse", "lhd", "ame", "imse")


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
    if any("__init__" in vars(base) for base in own):
        found["__init__"] = cls.__init__
    return {
        name: parameters(getattr(cls, name))
        if inspect.isfunction(each) or isinstance(each, classmethod)
        else None
        for name, each in found.items()
    }


def by_path(table):
    return {
        f"krigflow.{module}.{name}": getattr(importlib.import_module(f"krigflow.{module}"), name)
        for module, names in table.items()
        for name in names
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


def interface():
    public = {name: getattr(krigflow, name) for name in krigflow.__all__}
    functions = {f"krigflow.{name}": each for name, each in public.items() if inspect.isfunction(each)}
    return {
        "names": sorted(public),
        "functions": {path: parameters(each) for path, each in (functions | by_path(FUNCTIONS)).items()},
        "classes": {path: members(cls) for path, cls in by_path(CLASSES).items()},
        "commands": commands(),
        "problems": sorted(importlib.import_module("krigflow.simulators.problems").PROBLEMS),
    }
