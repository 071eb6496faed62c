"""Python functions, each call in a worker process, so that a crash or a hang costs one evaluation."""

import os
import sys
import tempfile
import threading
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

from ...errors import InputError, suggest
from ...inputs.variables import Variable
from ..request import RunFailed, RunRequest
from ..spec import SimulatorSpec
from .logs import explaining_failure
from .outputs import checked_outputs
from .target import Target, named_target, pickled_target
from .template_checks import check_templates
from .worker_pool import Worker, WorkerGone, WorkerPool
from .workspace import Workspace

_LEAST_IMPORT_TIMEOUT = 120.0  # seconds; a short timeout is meant for the calls, not for heavy imports
_BY_KEYWORD = ("POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY")


class FunctionRunner:
    def __init__(
        self,
        spec: SimulatorSpec,
        variables: tuple[Variable, ...],
        outputs: tuple[str, ...],
        base: Path,
        function: Callable[..., Any] | None,
    ) -> None:
        self._spec = spec
        self._variables = variables
        self._outputs = outputs
        self._base = base
        self._target: Target = (
            named_target(spec.python or "", base) if function is None else pickled_target(function)
        )
        self._pool = WorkerPool()

    def __getstate__(self) -> dict[str, Any]:
        # Compiled templates cannot be pickled; the copy reads the decks again.
        return {key: value for key, value in vars(self).items() if key != "_workspace"}

    @cached_property
    def _workspace(self) -> Workspace:
        return Workspace(self._spec, self._variables, self._base)

    def check(self) -> None:
        check_templates(self._workspace)
        self._target.check()
        with tempfile.TemporaryDirectory(prefix="krigflow-") as folder:
            try:
                with explaining_failure(Path(folder)):
                    worker = self._start_worker(Path(folder), threading.Event())
            except RunFailed as failure:
                raise InputError(str(failure)) from None
        try:
            if worker.parameters is not None:
                self._check_parameters(worker.parameters)
        except InputError:
            worker.end()
            raise
        self._pool.give_back(worker)

    def _check_parameters(self, parameters: list[tuple[str, str, bool]]) -> None:
        label, inputs = self._target.label, [variable.name for variable in self._variables]
        named = [name for name, kind, _ in parameters if kind in _BY_KEYWORD]
        mend = f"Inputs are passed by name, as in f({', '.join(f'{name}=...' for name in inputs)})."
        if all(kind != "VAR_KEYWORD" for _, kind, _ in parameters):
            for name in inputs:
                if name not in named:
                    spare = [other for other in named if other not in inputs]
                    hint = f"{suggest(name, spare)} " if spare else ""
                    raise InputError(f"{label} has no parameter for the input '{name}'. {hint}{mend}")
        for name, kind, has_default in parameters:
            supplied = kind in _BY_KEYWORD and name in (*inputs, "seed")
            if not (supplied or has_default or kind.startswith("VAR_")):
                raise InputError(f"{label} needs '{name}'. Add it to [inputs] or give it a default. {mend}")

    def _start_worker(self, log_folder: Path, stop: threading.Event) -> Worker:
        # Libraries read settings such as OMP_NUM_THREADS on import, before the first call.
        constant = {
            name: template.render({"here": str(self._base)})
            for name, template in self._workspace.env.items()
            if template.names <= {"here"}
        }
        timeout = self._spec.timeout and max(self._spec.timeout, _LEAST_IMPORT_TIMEOUT)
        target = self._target
        worker = Worker(self._base, os.environ | constant, log_folder)
        try:
            worker.parameters = worker.request(
                "load",
                self._base,
                log_folder,
                stop,
                timeout,
                source=target.source,
                attribute=target.attribute,
                search_path=target.search_path,
            )
        except BaseException as error:
            worker.end()
            if isinstance(error, RunFailed):
                raise RunFailed(f"{target.label} cannot be loaded by {sys.executable}: {error}") from None
            raise
        return worker

    def attempt(self, request: RunRequest, stop: threading.Event) -> dict[str, float]:
        with explaining_failure(request.folder):
            self._workspace.prepare(request, stop)
            return checked_outputs(self._call_any_worker(request, stop), self._outputs, self._target.label)

    def _call_any_worker(self, request: RunRequest, stop: threading.Event) -> Any:
        while worker := self._pool.take():
            try:
                return self._call(worker, request, stop)
            except WorkerGone:
                continue  # it died while idle, which is no fault of this point
        return self._call(self._start_worker(request.folder, stop), request, stop)

    def _call(self, worker: Worker, request: RunRequest, stop: threading.Event) -> Any:
        takes_seed = any(name == "seed" and kind in _BY_KEYWORD for name, kind, _ in worker.parameters or ())
        try:
            return worker.request(
                "call",
                request.folder,
                request.folder,
                stop,
                self._spec.timeout,
                arguments=({"seed": request.seed} if takes_seed else {}) | request.inputs,
                outputs=list(self._outputs),
                env=self._workspace.environment(request),
            )
        finally:
            if worker.alive and not stop.is_set() and not worker.has_leaked():
                self._pool.give_back(worker)
            else:
                worker.end()

    def close(self) -> None:
        self._pool.close()
