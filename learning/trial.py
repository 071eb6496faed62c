"""A trial of the user's own model, strategy and goal on made-up results, before any run is paid for."""

import ast
import copy
import io
import linecache
import logging
import random
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..data.dataset import Dataset
from ..data.outputs import Output
from ..errors import InputError, UserCodeError
from ..goals.question import Stage
from ..limits import MIN_POINTS
from ..models.registry import model_class
from ..models.surrogate import Surrogate
from ..user_code import naming_the_line, place_of, users_classes
from . import steps
from .method import Method
from .strategies import DEFAULT_STRATEGY, make_strategy

logger = logging.getLogger("krigflow")

# A class may need results that are small, large, or on both sides of a level. Any one will do.
RANGES = ((1.0, 2.0), (0.05, 0.95), (-1e3, 1e3), (1e2, 1e9))
FEW_POINTS, MANY_POINTS = 24, 200
FEW_OUTPUTS = 2  # that a built-in model has to search for, at first
LARGEST_BATCH = 3
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)

Review = Callable[[list[Stage]], None]


def try_own_classes(method: Method, batch: int | None = None, review: Review = lambda history: None) -> None:
    """Take the loop's steps on made-up results, and raise `InputError` if the user's classes always fail.

    A failure that real results may not cause is only a warning. `batch` is the points in an iteration, and
    `review` does with the answers what the caller will.
    """
    if not any(map(users_classes, _classes(method))):
        return
    try:
        copy.deepcopy(method.strategy)
    except Exception:  # it holds a file, a lock or a generator, which a trial would use up
        method = replace(method, strategy=make_strategy(DEFAULT_STRATEGY))
    few = min(max(method.initial, MIN_POINTS), FEW_POINTS)
    many = min(max(method.initial, 10 * method.space.dimension, 2 * FEW_POINTS), MANY_POINTS)
    faults: list[InputError] = []
    for points, extent in [*((few, each) for each in RANGES), (many, RANGES[0]), (many, RANGES[2])]:
        try:
            with _undisturbed(method) as stand_in:
                _take_steps(stand_in, _Results(stand_in, extent, every=bool(faults)), points, batch, review)
        except InputError as fault:
            faults.append(fault)
            continue
        if points > few >= method.initial:
            logger.warning(
                "A trial on made-up results works with %d points, but not with the %d of the first design; "
                "`initial` sets that number.\n%s",
                *(points, few, faults[0]),
            )
        return
    if excusable := [each for each in faults if _may_not_recur(each, method)]:
        logger.warning("A trial on made-up results failed, which real ones may not:\n%s", excusable[0])
        return
    raise type(faults[0])(f"A trial on made-up results failed:\n{faults[0]}") from faults[0].__cause__


def _classes(method: Method) -> tuple[type, type, type]:
    return model_class(method.model), type(method.strategy), type(method.goal)


class _Results:
    """Smooth results within `extent`. Unless `every` output is wanted, most are flat and so quick to fit."""

    def __init__(self, method: Method, extent: tuple[float, float], every: bool) -> None:
        self._space, self._extent = method.space, extent
        self._outputs = method.all_outputs or (Output(name="y"),)
        names = [each.name for each in self._outputs]
        every = every or bool(users_classes(model_class(method.model)))
        self._varying = {
            *names[: None if every else FEW_OUTPUTS],
            *(method.goal.outputs if method.goal else ()),
        }

    def at(self, X: Array) -> Dataset:
        Z = self._space.features(X)
        results = {each.name: self._column(each, Z, seed) for seed, each in enumerate(self._outputs)}
        data = Dataset.of(self._space, self._outputs, X, results)
        named = [isinstance(each.noise, str) for each in self._outputs]
        return replace(data, noise=np.where(named, 0.01 * data.Y.std(axis=0), data.noise))

    def _column(self, output: Output, Z: Array, seed: int) -> Any:
        weights = 0.5 + np.random.default_rng(seed).random(len(Z.T))
        phase = 3 * Z @ weights / np.sum(weights) * (output.name in self._varying)
        if output.type.is_number:
            return self._within(output, np.cos(phase))
        positions = np.linspace(0, 1, 20) if output.positions is None else output.positions
        shapes = np.cos(phase[:, None] + np.linspace(0, 0.5, len(positions)))
        return [output.type.result_of(each, positions) for each in self._within(output, shapes)]

    def _within(self, output: Output, wave: Array) -> Array:
        """A wave from -1 to 1, stretched over the extent and then moved inside the output's bounds."""
        (low, high), (least, most) = self._extent, output.bounds
        if not least < low < high < most:
            width = min(high - low, (most - least) / 1.2)
            low = least + 0.1 * width if np.isfinite(least) else most - 1.1 * width
            high = low + width
        return low + (high - low) * (1 + wave) / 2


def _take_steps(method: Method, results: _Results, points: int, batch: int | None, review: Review) -> None:
    """Take the first iteration: a design, a fit and an answer, a batch, and a warm fit and its answer."""
    own_model, own_strategy, own_goal = (bool(users_classes(each)) for each in _classes(method))
    budget = method.budget and max(method.budget, points + LARGEST_BATCH)
    method = replace(method, initial=points, budget=budget)
    design = steps.design(method, Dataset.of(method.space, (), [], {}))
    data, history = results.at(np.array([each.x for each in design.proposals])), []

    def fit(data: Dataset, warm: Any) -> Surrogate | None:
        surrogate = steps.refit(method, data, len(data), warm)
        if surrogate is not None and (own_model or own_goal):
            history.append(
                Stage(len(data), len(data), surrogate.errors, steps.answer(method, data, surrogate))
            )
            with naming_the_line(*_classes(method)):
                review(history)
        return surrogate

    surrogate = fit(data, None)
    if own_model or own_strategy:
        size = batch and min(batch, LARGEST_BATCH)
        chosen = steps.choose_batch(method, data, surrogate, 1, size=size, limit=LARGEST_BATCH)
        X = np.array([each.x for each in chosen.proposals]).reshape(-1, method.space.dimension)
    else:
        X = data.X[:0]
    if surrogate is not None and (own_model or own_goal):
        with naming_the_line(*_classes(method)):
            fit(results.at(np.vstack([data.X, X])), surrogate.states())
            Z = method.space.features(X)
            for model in (
                surrogate.models if own_model and len(Z) else ()
            ):  # as any failed or pending run does
                model.condition(Z).predict(Z)


@contextmanager
def _undisturbed(method: Method) -> Iterator[Method]:
    """Yield a method with copies of the user's objects, and afterwards put back the state that they share."""
    with ExitStack() as stack:
        stack.enter_context(redirect_stdout(io.StringIO()))
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        stack.callback(np.random.set_state, np.random.get_state())
        stack.callback(random.setstate, random.getstate())
        for cls in {each for kind in _classes(method) for each in users_classes(kind)}:
            shared = (
                (cls, (list, dict, set, int, float, *_GENERATORS)),
                (sys.modules.get(cls.__module__), _GENERATORS),
            )
            for owner, kinds in shared:
                for name, value in list(getattr(owner, "__dict__", {}).items()):
                    if isinstance(value, kinds) and not name.startswith("__"):
                        with suppress(Exception):
                            setattr(owner, name, copy.deepcopy(value))
                            stack.callback(setattr, owner, name, value)
        goal = method.goal
        if goal is not None and users_classes(type(goal)):  # rebuilt as `parse_goal` built it
            goal = type(goal)(**goal.options.model_dump(mode="json", exclude_unset=True))
        yield replace(method, strategy=copy.deepcopy(method.strategy), goal=goal)


def _may_not_recur(fault: InputError, method: Method) -> bool:
    """Whether a class turned the results down on purpose, or may have looked for outputs not yet named."""
    cause = fault.__cause__
    if not isinstance(fault, UserCodeError) or cause is None or (place := place_of(cause)) is None:
        return False
    is_guessing = not method.outputs and any(map(users_classes, _classes(method)[1:]))
    if is_guessing and isinstance(cause, LookupError | ValueError):
        return True
    return isinstance(cause, AssertionError | NotImplementedError) or _is_guard(place.file, place.line)


def _is_guard(file: str, line: int) -> bool:
    """Whether a line is a `raise` under an `if`."""
    with suppress(SyntaxError):
        for node in ast.walk(ast.parse("".join(linecache.getlines(file)))):
            branches = (*node.body, *node.orelse) if isinstance(node, ast.If) else ()
            if any(isinstance(each, ast.Raise) and each.lineno == line for each in branches):
                return True
    return False
