"""One way to evaluate a built-in problem, a Python function or an external program."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

from ..errors import InputError
from ..inputs.variables import Variable
from .request import Interrupted, Outcome, RunFailed, RunRequest
from .running.builtin import BuiltinRunner
from .running.function import FunctionRunner
from .running.program import ProgramRunner
from .spec import SimulatorSpec


class Runner(Protocol):
    """One kind of simulator."""

    def check(self) -> None: ...

    def attempt(self, request: RunRequest, stop: threading.Event) -> dict[str, float]:
        """Every output as a finite number, or `RunFailed`."""

    def close(self) -> None: ...


class Simulator:
    """Runs jobs from any number of threads. It can be pickled and sent to a cluster's workers.

    Relative paths in `spec` start from `base`. A callable given as `function` is the simulator.
    """

    def __init__(
        self,
        spec: SimulatorSpec,
        *,
        variables: Sequence[Variable],
        outputs: Sequence[str],
        base: Path,
        function: Callable[..., Any] | None = None,
    ) -> None:
        self.spec = spec
        variables, outputs, base = tuple(variables), tuple(outputs), Path(base).absolute()
        self._runner: Runner
        if function is not None or spec.python is not None:
            self._runner = FunctionRunner(spec, variables, outputs, base, function)
        elif spec.command is not None:
            self._runner = ProgramRunner(spec, variables, outputs, base)
        elif spec.builtin is not None:
            self._runner = BuiltinRunner(spec.builtin, variables, outputs)
        else:
            raise InputError("[simulator] needs one of builtin, python and command.")

    def check(self) -> None:
        """Raise `InputError` for every mistake that shows without running an evaluation."""
        self._runner.check()

    def run(self, request: RunRequest, stop: threading.Event) -> Outcome:
        """Evaluate, with retries. Raises `Interrupted` once `stop` is set, and `OSError` on a full disk."""
        request = replace(request, folder=request.folder.absolute())
        started = time.time()
        attempts = 0
        while not stop.is_set():
            attempts += 1
            try:
                outputs = self._runner.attempt(request, stop)
            except RunFailed as failure:
                if attempts > self.spec.retries and not stop.is_set():
                    reason = str(failure).encode(errors="replace").decode()
                    return Outcome({}, reason, started, time.time(), attempts)
            else:
                return Outcome(outputs, None, started, time.time(), attempts)
        raise Interrupted

    def close(self) -> None:
        """End the worker processes that wait for more work."""
        self._runner.close()
