"""The commands of one run, made one after another under one timeout."""

import os
import threading
import time
from collections.abc import Collection
from contextlib import ExitStack, suppress
from pathlib import Path

from ...errors import InputError
from ..request import RunFailed, RunRequest
from ..results.logs import STDERR, STDOUT
from ..results.outputs import Reading
from .command import Command
from .process_tree import ProcessTree
from .workspace import Workspace


class Steps:
    """A definition's `steps`, or its `command` as the only one. They share the logs, `env` and `stdin`."""

    def __init__(self, workspace: Workspace, output_files: Collection[Path]) -> None:
        self._workspace = workspace
        self._spec = spec = workspace.study.spec
        self.commands = [self._command(index, output_files) for index in range(len(spec.commands))]
        self.words = [word for command in self.commands for word in command.words]
        self.stdin = Path(self.commands[0].find_file(spec.stdin)) if spec.stdin else None

    def _command(self, index: int, output_files: Collection[Path]) -> Command:
        lines = self._spec.commands
        earlier = " ".join(word for words in lines[:index] for word in words)
        try:
            return Command(lines[index], self._workspace, output_files, earlier)
        except InputError as error:
            if len(lines) == 1:
                raise
            cause = str(error).removeprefix("command: ").replace("as in command = [", "as in [")
            raise InputError(f"steps: in step {index + 1}, {cause}") from None

    def as_written(self) -> list[str]:
        """The words as one shell line would hold them. No word of a command can be && or <."""
        words = [word for line in self._spec.commands for word in ("&&", *line)][1:]
        return [*words, "<", self._spec.stdin] if self._spec.stdin else words

    def programs(self) -> list[Path]:
        """The user's scripts and programs that the commands name where they lie."""
        return list(dict.fromkeys(path for command in self.commands for path in command.programs()))

    def run(self, request: RunRequest, stop: threading.Event, notes: Reading) -> str | None:
        """Run each command up to the first that crashes, and return how that one ended."""
        lines = [command.render(self._workspace.values(request)) for command in self.commands]
        started = time.monotonic()
        for number, words in enumerate(lines, start=1):
            name = Path(words[0]).name
            if len(lines) > 1:
                name = f"step {number} of {len(lines)} ({name})"
            process = self._start(words, request)
            try:
                process.wait(stop, self._spec.timeout, since=started)
            except RunFailed as fault:
                raise RunFailed(f"{fault}, in {name}" if len(lines) > 1 else str(fault)) from None
            finally:
                process.end()
            process.raise_if_stopped_from_outside(stop)
            if process.left_work_behind:
                notes.warnings["background"] = (
                    f"{name} exited while a process that it had started still ran, and that was ended. If it "
                    "was the solver, its results are incomplete: run it in the foreground, or wait for it."
                )
            if process.exit_code not in self._spec.exit_codes:
                return f"{name} {process.describe_exit()}"
        return None

    def _start(self, words: list[str], request: RunRequest) -> ProcessTree:
        folder = request.folder
        for log in STDOUT, STDERR:
            _end_line(folder / log)
        if self.stdin and not (folder / self.stdin).exists():
            raise RunFailed(f"stdin: an earlier step removed {self.stdin}, which every step is given")
        with ExitStack() as files:
            return ProcessTree(
                words,
                cwd=folder,
                env=os.environ | self._workspace.environment(request),
                stdin=files.enter_context((folder / self.stdin).open("rb")) if self.stdin else None,
                stdout=files.enter_context((folder / STDOUT).open("ab")),
                stderr=files.enter_context((folder / STDERR).open("ab")),
            )


def _end_line(path: Path) -> None:
    """End a log's last line, so that the next step's first digits do not join a number on it."""
    with suppress(OSError), path.open("r+b") as log:
        log.seek(-1, os.SEEK_END)
        if log.read(1) != b"\n":
            log.write(b"\n")
