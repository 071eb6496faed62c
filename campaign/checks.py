"""Trying a definition out before a campaign depends on it."""

import threading
from contextlib import closing
from pathlib import Path

import numpy as np

from ..inputs.variables import Value
from ..simulators.request import Outcome, RunRequest
from .config.definition import Definition
from .results import read_results
from .simulator import simulator_of


def check_definition(definition: Definition) -> None:
    definition.space.check_feasible()
    for name in definition.existing:
        read_results(definition.base / name, definition)


def try_one_evaluation(definition: Definition, folder: Path) -> tuple[dict[str, Value], Outcome]:
    """Run the simulator in `folder`, at the middle of the ranges if the constraints allow it."""
    space = definition.space
    X = space.from_unit(np.full((1, space.dimension), 0.5))
    if not space.feasible(X)[0]:
        X = space.sample(1, np.random.default_rng(definition.seed))
    inputs = space.values(X[0])
    with closing(simulator_of(definition)) as simulator:
        simulator.check()
        return inputs, simulator.run(RunRequest(1, inputs, 1, folder), threading.Event())
