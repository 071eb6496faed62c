"""External programs: one folder and one supervised process tree for each evaluation."""

import json
import re
import threading
import warnings
from functools import cached_property
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..fingerprint.files import file_digest, name_of
from ..request import RECORD, Outcome, RunFailed, RunRecord, RunRequest
from ..results.logs import require_free_space
from ..results.outputs import Reading
from ..results.patterns import find_rejections
from ..runner import Study
from .command import with_helpers
from .master_case import SHELL_LINE, MasterCase, Script
from .outputs import ProgramOutputs
from .run_files import RunFiles, file_versions, recording_a_crash, untouched_files
from .steps import Steps
from .warning_signs import warn_of_long_fields
from .workspace import OUTCOME, Workspace, check_inside, describe_missing

INPUTS = "inputs.json"


class ProgramRunner:
    """Evaluates an external program, in a fresh folder for each attempt."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._spec = study.spec
        self._base = study.base
        self._outputs = ProgramOutputs(study)

    def __reduce__(self) -> tuple[Any, ...]:
        # Compiled templates cannot be pickled; the copy reads the decks again.
        return type(self), (self._study,)

    @cached_property
    def _plan(self) -> tuple[Workspace, Steps]:
        workspace = Workspace(self._study)
        return workspace, Steps(workspace, self._outputs.files)

    @cached_property
    def _master_case(self) -> MasterCase:
        workspace, steps = self._plan
        named = [*steps.programs(), *(path for each in steps.commands for path in each.linked_programs())]
        templates = (*steps.words, *workspace.env.values())
        line = "\n".join(each.text for each in templates)
        # A helper, or a script that a shell line copies, may well be run from a copy.
        sure = [path for path in named if not re.search(rf"\b(cp|rsync) [^;&|]*{re.escape(path.name)}", line)]
        scripts = [Script.read(path, self._base, path in sure) for path in with_helpers(named)]
        if str(self._base) in line or any("here" in each.names for each in templates):
            scripts.append(Script(SHELL_LINE, line, self._base))
        return MasterCase(workspace, scripts, self._outputs.files)

    def check(self) -> None:
        workspace, steps = self._plan
        stdin = steps.stdin
        self._outputs.check()
        for place in self._outputs.files:
            check_inside("output file", place)
            workspace.refuse_if_linked(place)
            if place in workspace.decks or str(place) in (OUTCOME, INPUTS, RECORD):
                raise InputError(f"krigflow writes '{place}' itself. Have the program write another file.")
        if stdin and not (
            workspace.source_of(stdin) or str(stdin) == INPUTS or (self._base / stdin).exists()
        ):
            raise InputError(f"stdin: {describe_missing(self._base / stdin)}")
        self._master_case.check(stdin)
        if unseen := workspace.check_templates(steps.words):
            warnings.warn(
                f"The command, templates and env read the same whatever the value of {', '.join(unseen)}: "
                "a placeholder is missing, or its format has too few digits.",
                stacklevel=2,
            )
        if workspace.takes_placeholders(steps.words) and (unused := workspace.unused_constants(steps.words)):
            warnings.warn(
                f"No placeholder uses the constant(s) {', '.join(unused)}, so only inputs.json holds them.",
                stacklevel=2,
            )
        for name in (name for command in steps.commands for name in command.unlisted_data):
            warnings.warn(
                f"{name} is copied to each evaluation's folder, because the command names it. "
                "If it is an input, list it under files; if it is left from an earlier run, delete it.",
                stacklevel=2,
            )

    def fingerprint(self) -> dict[str, str]:
        fresh = ProgramRunner(self._study)  # this one keeps its decks as they were read
        return fresh._command_fingerprint() | fresh._plan[0].fingerprint(self._outputs.files)

    def _command_fingerprint(self) -> dict[str, str]:
        workspace, steps = self._plan
        stdin = steps.stdin
        in_place = [*with_helpers(steps.programs()), *([stdin] if stdin and stdin.is_absolute() else [])]
        digests = {name_of(path, self._base): file_digest(path) for path in in_place}
        return digests | {"command": workspace.settings_digest(steps.as_written())}

    def attempt(self, request: RunRequest, stop: threading.Event, used: dict[str, str]) -> Reading:
        (workspace, steps), folder = self._plan, request.folder
        laid_out = workspace.prepare(request, stop, self._outputs.files)
        used |= self._command_fingerprint() | laid_out
        supplied = file_versions(folder)
        if Path(INPUTS) not in workspace.decks:
            (folder / INPUTS).write_text(json.dumps(request.inputs) + "\n")
        notes = Reading()
        with (
            recording_a_crash(folder, self._study.outputs, supplied),
            self._master_case.watching(folder, notes),
        ):
            crash = steps.run(request, stop, notes)
            require_free_space(folder)  # or else a number may have been cut short
            untouched = untouched_files(folder, supplied)
            if crash:
                admissions = list(find_rejections(folder, self._spec.fail_on, untouched).values())
                raise RunFailed("\n".join([crash, *admissions[:1]]))
        RunRecord(list(self._study.outputs), None, self._outputs.json_file, sorted(untouched)).write(folder)
        reading = self._outputs.read(folder)
        RunFiles(workspace, folder, untouched, self._outputs.files).complete(reading, notes)
        warn_of_long_fields(reading, steps.as_written(), folder, workspace.decks)
        return reading

    def reread(self, request: RunRequest, earlier: Outcome) -> Reading | None:
        if not (folder := request.folder).is_dir():
            return None
        record = RunRecord.of_results(folder)
        files = RunFiles(self._plan[0], folder, record.supplied if record else None)
        reading = self._outputs.reread(folder, earlier, record, files.is_result)
        reading.tables = files.tables()
        return reading

    def close(self) -> None:
        """Do nothing, since no process outlives an evaluation."""
