"""Small data sets for the tests of models and surrogates."""

import numpy as np
import pytest
from scipy.stats import qmc

from krigflow.models.registry import MODEL_NAMES, model_class, model_options
from krigflow.models.training import Training

# Every model as it comes, and the options that take another path through it.
VARIANTS = {name: (name, {}) for name in MODEL_NAMES} | {
    "pbk": ("blind", {"method": "pbk", "trend": "quadratic"}),
    "thin-plate": ("rbf", {"kernel": "thin-plate"}),
    "multiquadric": ("rbf", {"kernel": "multiquadric"}),
}

BEAM_INPUTS = {
    "length": (1.0, 5.0),
    "modulus": {"low": 1e9, "high": 2e11, "scale": "log"},
    "ribs": {"low": 1, "high": 6, "type": "integer"},
    "material": {"choices": ["steel", "aluminium", "oak"]},
}
DENSITY = {"steel": 7.8, "aluminium": 2.7, "oak": 0.7}


def slow_marked(variants):
    """For tests that fit many times: the models that search over trends are left to the system tests."""
    slow = ("robust", "pbk")
    return [pytest.param(each, marks=pytest.mark.system) if each in slow else each for each in variants]


def design(points, dimension, seed=0):
    return qmc.LatinHypercube(dimension, rng=seed).random(points)


def wavy(X):
    return np.sin(4 * X[:, 0]) + X[:, 1] ** 2 + X[:, 0] * X[:, 1]


def beams(points, seed=0):
    """Columns of a log, an integer and a categorical input beside a plain one, and two outputs."""
    U = design(points, 4, seed)
    X = {
        "length": 1 + 4 * U[:, 0],
        "modulus": 1e9 * 200 ** U[:, 1],
        "ribs": 1 + (6 * U[:, 2]).astype(int),
        "material": np.array(list(DENSITY))[(3 * U[:, 3]).astype(int)],
    }
    density = np.array([DENSITY[name] for name in X["material"]])
    sag = X["length"] ** 2 / (X["modulus"] ** 0.25 * (2 + X["ribs"]))
    return X, {"sag": sag, "mass": density * X["length"] + np.sin(X["ribs"])}


def training(Z, y, **replicates):
    return Training(Z, y, tuple(f"x{index + 1}" for index in range(Z.shape[1])), **replicates)


def fit_model(name, data, warm=None, **options):
    return model_class(name).fit(data, model_options(name, options), np.random.default_rng(0), warm)


def relative_error(predicted, truth):
    return np.sqrt(np.mean((predicted - truth) ** 2)) / np.std(truth)
