"""Python functions, each call in a worker process, so that a crash or a hang costs one evaluation."""

import os
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

from ...errors import InputError, suggest
from ..program.master_case import MasterCase, Script
from ..program.run_files import RunFiles, file_versions, recording_a_crash, untouched_files
from ..program.workspace import Workspace
from ..request import Outcome, RunFailed, RunRecord, RunRequest
from ..results.logs import explained, set_logs_aside
from ..results.outputs import Reading, by_name, read_result
from ..runner import Study
from .pool import Worker, WorkerGone, WorkerPool
from .target import Target, named_target, pickled_target

_LEAST_IMPORT_TIMEOUT = 120.0  # seconds; a short timeout is meant for the calls, not for heavy imports
_BY_KEYWORD = ("POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY")


class FunctionRunner:
    """Evaluates a Python function in a pool of worker processes."""

    def __init__(self, study: Study, function: Callable[..., Any] | None) -> None:
        self._study = study
        self._spec = study.spec
        self._outputs = study.outputs
        self._arrays = study.derivation.arrays
        self._base = study.base
        self._target: Target = (
            named_target(study.spec.python or "", study.base)
            if function is None
            else pickled_target(function)
        )
        self._pool = WorkerPool()

    def __getstate__(self) -> dict[str, Any]:
        # Compiled templates cannot be pickled; the copy reads the decks again.
        return {key: value for key, value in vars(self).items() if key not in ("_workspace", "_master_case")}

    @cached_property
    def _workspace(self) -> Workspace:
        return Workspace(self._study)

    @cached_property
    def _master_case(self) -> MasterCase:
        source = self._target.source
        scripts = [Script.read(source, self._base)] if isinstance(source, Path) else []
        return MasterCase(
            self._workspace, [each for each in scripts if each.change_of_folder()], self._study.table_files
        )

    def check(self) -> None:
        self._workspace.check_templates()
        for place in self._study.table_files:
            self._workspace.refuse_if_linked(place)
            if place in self._workspace.decks:
                raise InputError(f"krigflow writes '{place}' itself. Have the function write another file.")
        self._target.check()
        with tempfile.TemporaryDirectory(prefix="krigflow-") as folder:
            try:
                worker = self._start_worker(Path(folder), threading.Event())
            except RunFailed as fault:
                raise InputError(explained(fault, Path(folder))) from None
        try:
            if worker.parameters is not None:
                self._check_parameters(worker.parameters)
        except InputError:
            worker.end()
            raise
        self._pool.give_back(worker)

    def _check_parameters(self, parameters: list[tuple[str, str, bool]]) -> None:
        label, inputs = self._target.label, [variable.name for variable in self._study.variables]
        named = [name for name, kind, _ in parameters if kind in _BY_KEYWORD]
        mend = f"Inputs are passed by name, as in f({', '.join(f'{name}=...' for name in inputs)})."
        if all(kind != "VAR_KEYWORD" for _, kind, _ in parameters):
            for name in inputs:
                if name not in named:
                    spare = [other for other in named if other not in inputs]
                    hint = f"{suggest(name, spare)} " if spare else ""
                    raise InputError(f"{label} has no parameter for the input '{name}'. {hint}{mend}")
            for name in self._workspace.unused_constants():
                if name not in named:
                    spare = [other for other in named if other not in self._study.input_names]
                    hint = f" {suggest(name, spare)}" if spare else ""
                    warnings.warn(
                        f"Nothing uses the constant '{name}': {label} has no such parameter.{hint}",
                        stacklevel=2,
                    )
        for name, kind, has_default in parameters:
            supplied = kind in _BY_KEYWORD and name in (*self._study.input_names, "seed")
            if not (supplied or has_default or kind.startswith("VAR_")):
                raise InputError(f"{label} needs '{name}'. Add it to [inputs] or give it a default. {mend}")

    def _start_worker(self, log_folder: Path, stop: threading.Event) -> Worker:
        # Libraries read settings such as OMP_NUM_THREADS on import, before the first call.
        fixed = {"here": str(self._base), **self._study.constants}
        constant = {
            name: template.render(fixed)
            for name, template in self._workspace.env.items()
            if template.names <= fixed.keys()
        }
        timeout = self._spec.timeout and max(self._spec.timeout, _LEAST_IMPORT_TIMEOUT)
        target = self._target
        fingerprint = target.fingerprint(self._base)
        worker = Worker(self._base, os.environ | constant, log_folder)
        worker.fingerprint = fingerprint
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

    def fingerprint(self) -> dict[str, str]:
        return Workspace(self._study).fingerprint(self._study.table_files) | self._target.fingerprint(
            self._base
        )

    def attempt(self, request: RunRequest, stop: threading.Event, used: dict[str, str]) -> Reading:
        used |= self._workspace.prepare(request, stop, self._study.table_files)
        folder, notes = request.folder, Reading()
        supplied = file_versions(folder)
        with recording_a_crash(folder, self._outputs, supplied), self._master_case.watching(folder, notes):
            result = self._call_any_worker(request, stop, used)
        untouched = untouched_files(folder, supplied)
        returned = by_name(result, self._outputs, self._arrays) or {}
        RunRecord(list(self._outputs), returned, None, sorted(untouched)).write(folder)
        reading = read_result(result, self._outputs, self._target.label, self._arrays)
        return RunFiles(self._workspace, folder, untouched, self._study.table_files).complete(reading, notes)

    def reread(self, request: RunRequest, earlier: Outcome) -> Reading | None:
        if not request.folder.is_dir():
            return None
        record = RunRecord.of_results(request.folder)
        returned = earlier.values if record is None or record.returned is None else record.returned
        reading = read_result(returned, self._outputs, self._target.label, self._arrays)
        reading.tables = RunFiles(
            self._workspace, request.folder, record.supplied if record else None
        ).tables()
        return reading

    def _call_any_worker(self, request: RunRequest, stop: threading.Event, used: dict[str, str]) -> Any:
        while True:
            idle = self._pool.take()
            worker = idle or self._start_worker(request.folder, stop)
            # What imports print would decide each worker's first run.
            if not idle and (self._spec.fail_on or self._spec.require):
                set_logs_aside(request.folder)
            used |= worker.fingerprint
            try:
                return self._call(worker, request, stop)
            except WorkerGone:
                if not idle:  # one that died while idle is no fault of this point
                    raise

    def _arguments(self, worker: Worker, request: RunRequest) -> dict[str, Any]:
        named = [name for name, kind, _ in worker.parameters or () if kind in _BY_KEYWORD]
        takes_any = worker.parameters is None or any(
            kind == "VAR_KEYWORD" for _, kind, _ in worker.parameters
        )
        return ({"seed": request.seed} if "seed" in named else {}) | {
            name: value
            for name, value in request.inputs.items()
            if takes_any or name in named or name not in self._study.constants
        }

    def _call(self, worker: Worker, request: RunRequest, stop: threading.Event) -> Any:
        try:
            return worker.request(
                "call",
                request.folder,
                request.folder,
                stop,
                self._spec.timeout,
                arguments=self._arguments(worker, request),
                outputs=[*self._outputs, *self._arrays],
                env=self._workspace.environment(request),
            )
        finally:
            if worker.alive and not stop.is_set() and not worker.has_leaked():
                self._pool.give_back(worker)
            else:
                worker.end()

    def close(self) -> None:
        self._pool.close()
