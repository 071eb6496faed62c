"""Spaces and short campaigns for the tests of sampling."""

from dataclasses import replace

import numpy as np

from krigflow.data.dataset import Dataset
from krigflow.data.outputs import Output
from krigflow.inputs.space import as_space
from krigflow.learning.learner import Learner

ADAPTIVE = ("hkm-hs", "mmse", "ame", "imse")
MIXED = {
    "length": (1.0, 5.0),
    "modulus": {"low": 1e9, "high": 2e11, "scale": "log"},
    "ribs": {"low": 1, "high": 6, "type": "integer"},
    "material": {"choices": ["steel", "aluminium", "oak"]},
}


def cube(dimension):
    return {f"x{index + 1}": (0, 1) for index in range(dimension)}


def space_of(inputs, *constraints):
    return as_space(inputs, constraints)


def dataset(space, X, y, pending=()):
    """Runs of one output, y."""
    data = Dataset.of(space, [Output(name="y")], X, {"y": y})
    return replace(data, pending=np.reshape(pending, (-1, space.dimension)))


def waves(X):
    return np.sin(6 * X[:, 0]) + np.cos(4 * X[:, -1]) * X[:, 0]


def learn(function, inputs, strategy, budget, batch=None, model="kriging", **settings):
    """A learner that has been told `budget` results, or all that its space holds."""
    learner = Learner(inputs, strategy, model, budget=budget, **settings)
    while len(X := learner.ask(batch and min(batch, budget - len(learner.X)))):
        learner.tell(X, function(X))
    return learner


def true_error(learner, function):
    """RMSE over the standard deviation, for each output."""
    T = learner.space.sample(1000, np.random.default_rng(0))
    return np.sqrt(np.mean((learner.surrogate().predict(T) - function(T)) ** 2, axis=0)) / function(T).std(
        axis=0
    )
