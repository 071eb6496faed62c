"""Built-in problems, which are quick and trusted, run in the calling thread."""

import threading

import numpy as np

from ...errors import InputError, suggest
from ...tables.curves import Result
from ..problems import get_problem
from ..request import Outcome, RunFailed, RunRequest
from .outputs import Reading, read_result
from .study import Study


class BuiltinRunner:
    def __init__(self, name: str, study: Study) -> None:
        self._name = name
        self._inputs = study.input_names
        self._constants = study.constants
        self._outputs = study.outputs

    def check(self) -> None:
        problem = get_problem(self._name)
        expected = [variable.name for variable in problem.variables]
        for role, given, known in (
            ("input", self._inputs, expected),
            ("output", self._outputs, problem.outputs),
        ):
            for name in given:
                if name not in known:
                    raise InputError(f"'{self._name}' has no {role} '{name}'. {suggest(name, known)}")
        if missing := [name for name in expected if name not in self._inputs]:
            raise InputError(f"'{self._name}' also needs {', '.join(missing)}. Add to [inputs].")
        for variable in problem.variables:
            if variable.name in self._constants:
                variable.code(self._constants[variable.name])

    def fingerprint(self) -> dict[str, str]:
        return {}

    def reread(self, request: RunRequest, earlier: Outcome) -> dict[str, Result] | None:
        try:
            return self._evaluate(request).values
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
        except (ArithmeticError, ValueError) as error:
            raise RunFailed(f"{type(error).__name__}: {error}") from error
        values = {name: float(column[0]) for name, column in columns.items()}
        return read_result(values, self._outputs, f"'{self._name}'")

    def close(self) -> None:
        """Nothing is held open."""
