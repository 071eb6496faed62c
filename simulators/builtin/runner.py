"""Built-in problems, which are quick and trusted, run in the calling thread."""

import threading

import numpy as np

from ...arrays import Array
from ...data.curves import Curve
from ...errors import InputError, suggest
from ..problems import Problem, get_problem
from ..request import Outcome, RunFailed, RunRequest
from ..results.outputs import Reading, read_result
from ..runner import Study


class BuiltinRunner:
    """Evaluates a built-in problem, with no folder and no process of its own."""

    def __init__(self, name: str, study: Study) -> None:
        self._name = name
        self._inputs = study.input_names
        self._constants = study.constants
        self._outputs = study.outputs
        self._recipes = study.derivation.recipes

    def check(self) -> None:
        problem = get_problem(self._name)
        expected = [variable.name for variable in problem.variables]
        for role, given, known in (
            ("input", self._inputs, expected),
            ("output", self._outputs, [*problem.outputs, *problem.curves]),
        ):
            for name in given:
                if name not in known:
                    raise InputError(f"'{self._name}' has no {role} '{name}'. {suggest(name, known)}")
        for name in self._outputs:
            self._check_kind(name, problem)
        if missing := [name for name in expected if name not in self._inputs]:
            raise InputError(f"'{self._name}' also needs {', '.join(missing)}. Add to [inputs].")
        for variable in problem.variables:
            if variable.name in self._constants:
                variable.code(self._constants[variable.name])

    def _check_kind(self, name: str, problem: Problem) -> None:
        recipe, history = self._recipes[name], problem.history
        if history is None or name not in history.units:
            if recipe.is_curve:
                raise InputError(f"'{name}' of '{self._name}' is one number. Drop its `over` and `grid`.")
            return
        if not recipe.is_curve or recipe.over not in (None, history.over):
            raise InputError(
                f"'{name}' of '{self._name}' is a curve. Write under [outputs]: "
                f'{name} = {{ over = "{history.over}" }}, or give it a grid.'
            )
        low, high = history.span
        if (grid := recipe.positions) is not None and not low <= grid[0] < grid[-1] <= high:
            raise InputError(f"The grid of '{name}' must lie within {history.over} {low:g} to {high:g}.")

    def fingerprint(self) -> dict[str, str]:
        return {}

    def reread(self, request: RunRequest, earlier: Outcome) -> Reading | None:
        try:
            return self._evaluate(request)
        except RunFailed:
            return None

    def attempt(self, request: RunRequest, stop: threading.Event, used: dict[str, str]) -> Reading:
        return self._evaluate(request)

    def _evaluate(self, request: RunRequest) -> Reading:
        problem = get_problem(self._name)
        X = np.array([[variable.code(request.inputs[variable.name]) for variable in problem.variables]])
        try:
            # A user's own bounds can leave the range where the physics holds.
            with np.errstate(all="ignore"):
                columns = problem.evaluate(X, request.seed)
                curves = {
                    name: self._curve(name, problem, X) for name in self._outputs if name not in columns
                }
        except (ArithmeticError, ValueError) as error:
            raise RunFailed(f"{type(error).__name__}: {error}") from error
        values = {name: float(column[0]) for name, column in columns.items()}
        return read_result({**values, **curves}, self._outputs, f"'{self._name}'", curves)

    def _curve(self, name: str, problem: Problem, X: Array) -> Curve:
        positions, values = problem.evaluate_curves(X, self._recipes[name].positions)
        return Curve(positions, values[name][0])

    def close(self) -> None:
        """Do nothing, since nothing is held open."""
