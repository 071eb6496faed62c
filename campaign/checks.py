"""Trying a definition out before a campaign depends on it."""

import logging
import threading
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..inputs.space import Space
from ..inputs.variables import Value
from ..learning.strategies import STRATEGY_NAMES
from ..simulators.request import Outcome, RunRequest
from ..simulators.results.outputs import Reading
from .config.definition import Definition
from .exchange.results import read_results
from .simulator import simulator_of

logger = logging.getLogger("krigflow")

_CANDIDATES = 200


@dataclass(frozen=True)
class Trial:
    """One trial run of the simulator: its inputs, its outcome, and how its outputs were read."""

    inputs: dict[str, Value]
    outcome: Outcome
    reading: Reading


def check_definition(definition: Definition) -> None:
    """Raise `InputError` if no point is feasible, or a table of existing results cannot be read."""
    definition.space.check_feasible()
    for name in definition.existing:
        read_results(definition.base / name, definition)


def warn_of_an_ignored_goal(definition: Definition) -> None:
    """Warn if a `strategy` line, perhaps older than the goal, spends the budget on something else."""
    if definition.goal is not None and definition.strategy in STRATEGY_NAMES:
        logger.warning(
            "The strategy '%s' chooses runs without regard to the goal. To spend them on the goal, "
            "remove `strategy`, or set it to '%s'.",
            definition.strategy,
            definition.goal.kind,
        )


def try_one_evaluation(definition: Definition, folder: Path) -> Trial:
    """Run the simulator once in `folder`."""
    inputs = definition.space.values(trial_point(definition.space, definition.seed))
    with closing(simulator_of(definition)) as simulator:
        simulator.check()
        return Trial(inputs, *simulator.run_and_read(RunRequest(1, inputs, 1, folder), threading.Event()))


def trial_point(space: Space, seed: int) -> Array:
    """A point near the middle of the ranges, if the constraints allow it, whose numbers are as long as any.

    The middle itself is a short number, which hides a field that is too narrow for a campaign's points.
    """
    rng = np.random.default_rng(seed)
    X = space.from_unit(rng.uniform(0.51, 0.54, (_CANDIDATES, space.dimension)))
    lengths = np.array([[len(repr(value)) for value in row] for row in X.tolist()])
    longest = X[lengths.argmax(axis=0), np.arange(space.dimension)]
    return longest if space.feasible(longest[None])[0] else space.sample(1, rng)[0]
