"""External programs: one folder and one supervised process tree for each evaluation."""

import json
import os
import threading
import warnings
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any

from ...errors import InputError, suggest
from ...inputs.variables import Variable
from ..request import RunFailed, RunRequest
from ..spec import SimulatorSpec
from .command import Command
from .logs import STDERR, STDOUT, explaining_failure, require_free_space
from .outputs import checked_outputs, read_json, read_last_match
from .process_tree import ProcessTree
from .template_checks import check_templates
from .workspace import OUTCOME, Workspace, check_inside, describe_missing

INPUTS = "inputs.json"
RESULTS = "results.json"


class ProgramRunner:
    def __init__(
        self, spec: SimulatorSpec, variables: tuple[Variable, ...], outputs: tuple[str, ...], base: Path
    ) -> None:
        self._spec = spec
        self._variables = variables
        self._outputs = outputs
        self._base = base
        default = spec.output_file or (STDOUT if spec.patterns else RESULTS)
        self._json_file = Path(default)
        self._pattern_files = {name: Path(each.file or default) for name, each in spec.patterns.items()}
        self._output_files = set(self._pattern_files.values()) or {self._json_file}

    def __reduce__(self) -> tuple[Any, ...]:
        # Compiled templates cannot be pickled; the copy reads the decks again.
        return type(self), (self._spec, self._variables, self._outputs, self._base)

    @cached_property
    def _plan(self) -> tuple[Workspace, Command, Path | None]:
        workspace = Workspace(self._spec, self._variables, self._base)
        command = Command(self._spec.command or (), workspace, self._output_files)
        stdin = Path(command.find_file(self._spec.stdin)) if self._spec.stdin else None
        return workspace, command, stdin

    def check(self) -> None:
        workspace, command, stdin = self._plan
        self._check_patterns()
        for place in self._output_files:
            check_inside("output file", place)
            workspace.refuse_if_linked(place)
            if place in workspace.decks or str(place) in (OUTCOME, INPUTS):
                raise InputError(f"krigflow writes '{place}' itself. Have the program write another file.")
        if stdin and not (
            workspace.source_of(stdin) or str(stdin) == INPUTS or (self._base / stdin).exists()
        ):
            raise InputError(f"stdin: {describe_missing(self._base / stdin)}")
        if unseen := check_templates(workspace, command.words):
            warnings.warn(
                f"The command, templates and env read the same whatever the value of {', '.join(unseen)}: "
                "a placeholder is missing, or its format has too few digits.",
                stacklevel=2,
            )
        for name in command.unlisted_data:
            warnings.warn(
                f"{name} is copied to each evaluation's folder, because the command names it. "
                "If it is an input, list it under files; if it is left from an earlier run, delete it.",
                stacklevel=2,
            )

    def _check_patterns(self) -> None:
        patterns = self._spec.patterns
        for name in patterns:
            if name not in self._outputs:
                raise InputError(f"patterns: '{name}' is not an output. {suggest(name, self._outputs)}")
        if patterns and (missing := [name for name in self._outputs if name not in patterns]):
            raise InputError(f"patterns: there is none for {', '.join(missing)}. Give one for every output.")

    def attempt(self, request: RunRequest, stop: threading.Event) -> dict[str, float]:
        workspace = self._plan[0]
        with explaining_failure(request.folder):
            workspace.prepare(request, stop)
            for place in self._output_files:  # a supporting folder may hold the results of a manual run
                (request.folder / place).unlink(missing_ok=True)
            if Path(INPUTS) not in workspace.decks:
                (request.folder / INPUTS).write_text(json.dumps(request.inputs) + "\n")
            self._execute(request, stop)
            require_free_space(request.folder)  # or else a number may have been cut short
            return self._read_outputs(request.folder)

    def _execute(self, request: RunRequest, stop: threading.Event) -> None:
        workspace, command, stdin = self._plan
        words = command.render(workspace.values(request))
        with ExitStack() as files:
            process = ProcessTree(
                words,
                cwd=request.folder,
                env=os.environ | workspace.environment(request),
                stdin=files.enter_context((request.folder / stdin).open("rb")) if stdin else None,
                stdout=files.enter_context((request.folder / STDOUT).open("ab")),
                stderr=files.enter_context((request.folder / STDERR).open("ab")),
            )
        try:
            process.wait(stop, self._spec.timeout)
        finally:
            process.end()
        process.raise_if_stopped_from_outside(stop)
        if process.exit_code not in self._spec.exit_codes:
            raise RunFailed(f"{Path(words[0]).name} {process.describe_exit()}")

    def _read_outputs(self, folder: Path) -> dict[str, float]:
        if not self._spec.patterns:
            label = str(self._json_file)
            return checked_outputs(read_json(folder / label, label), self._outputs, label)
        outputs: dict[str, float] = {}
        for name in self._outputs:
            label = str(self._pattern_files[name])
            text = read_last_match(folder / label, label, self._spec.patterns[name].pattern)
            outputs |= checked_outputs(text, [name], label)
        return outputs

    def close(self) -> None:
        """No process outlives an evaluation."""
