"""Trying a definition out before a campaign depends on it."""

import logging
import threading
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..goals.question import Stage
from ..inputs.space import Space
from ..inputs.variables import Value
from ..learning.strategies import STRATEGY_NAMES
from ..learning.trial import try_own_classes
from ..simulators.request import Outcome, RunRequest
from ..simulators.results.outputs import Reading
from .answer import record_of
from .config.definition import Definition
from .exchange.results import read_results
from .simulator import check_formulas, simulator_of

logger = logging.getLogger("krigflow")

_CANDIDATES = 200
_CLASS_KEYS = ("model", "model_options", "strategy", "strategy_options", "goal")


@dataclass(frozen=True)
class Trial:
    """One trial run of the simulator: its inputs, its outcome, and how its outputs were read."""

    inputs: dict[str, Value]
    outcome: Outcome
    reading: Reading


def check_definition(definition: Definition) -> None:
    """Raise `InputError` if no point is feasible, or for a faulty formula, table of results or class."""
    definition.space.check_feasible()
    check_formulas(definition)
    try_classes(
        definition, sum(len(read_results(definition.base / name, definition)) for name in definition.existing)
    )


def try_classes(definition: Definition, runs: int) -> None:
    """Try the user's own model, strategy and goal as a campaign with so many runs will use them."""
    method, goal = definition.method, definition.goal

    def review(history: list[Stage]) -> None:
        if goal is None or method.goal is None:
            return
        stored = [
            each._replace(
                answer=each.answer and method.goal.answer_type.from_dict(record_of(goal, each.answer))
            )
            for each in history
        ]
        if goal.stop_early:
            method.goal.is_settled(stored)

    try_own_classes(replace(method, initial=max(method.initial, runs)), definition.batch_points, review)


def try_new_classes(stored: Definition, new: Definition, runs: int) -> None:
    """Try the user's classes if an update changes one, or its options. Real results have tried the others."""
    if any(getattr(stored, key) != getattr(new, key) for key in _CLASS_KEYS):
        try:
            new.space.check_feasible()
            try_classes(new, runs)
        except InputError as error:
            raise type(error)(f"{error}\nNothing was changed.") from error.__cause__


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
