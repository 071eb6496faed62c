"""A program's command line, with the files that it names found from the definition's folder."""

import os
import re
import shutil
import sys
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..fingerprint.modules import with_local_imports
from .templates import Template
from .workspace import Workspace, describe_missing

_SCRIPT_SUFFIXES = {
    ".py",
    ".sh",
    ".bash",
    ".pl",
    ".rb",
    ".r",
    ".jl",
    ".m",
    ".js",
    ".lua",
    ".tcl",
    ".awk",
    ".jar",
}
_PROGRAM_MARKS = (b"#!", b"\x7fELF", b"\xcf\xfa\xed\xfe", b"\xca\xfe\xba\xbe")
_INTERPRETER = re.compile(r"python[\d.]*|(ba|da|z)?sh|perl|ruby|Rscript|julia|node")
_SHELLS = ("sh", "bash", "dash", "zsh", "ksh")
_SNIFFED_BYTES = 1024**2
_SYSTEM_FOLDERS = ("/usr", "/bin", "/sbin")
_HERE = re.compile(r"\{\{\s*here\s*(?:\|\s*quote\s*)?\}\}")
_MOST_PROGRAMS = 100
_MOST_WORDS = 2000


class Command:
    """A command whose programs and scripts run where they lie, so that they find their neighbours.

    Any other file that an argument names is copied to the evaluation's folder, in case the program writes it.
    A program that the `earlier` steps name need not exist yet, since they may make it.
    """

    def __init__(
        self, words: Sequence[str], workspace: Workspace, output_files: Collection[Path], earlier: str = ""
    ) -> None:
        self._named_earlier = {Path(word) for word in re.findall(r"[\w./+-]{1,200}", earlier)}
        self._workspace = workspace
        self._output_files = output_files
        self.words = [
            Template(word, f"The argument '{word}'", workspace.known, for_shell=_is_shell_line(words, index))
            for index, word in enumerate(words)
        ]
        self._resolved: dict[int, str] = {}
        self.unlisted_data: list[str] = []
        for index, word in enumerate(words):
            if _is_shell_line(words, index):
                self._bring_programs(word)
            elif "{{" not in word and "{%" not in word:
                self._resolved[index] = self._find_program(word) if index == 0 else self.find_file(word)
        if len(words) > 1 and _INTERPRETER.fullmatch(Path(words[0]).name) and 1 in self._resolved:
            self._require_script(Path(self._resolved[1]))

    def render(self, values: Mapping[str, Any]) -> list[str]:
        return [self._resolved.get(index) or word.render(values) for index, word in enumerate(self.words)]

    def programs(self) -> list[Path]:
        """The user's scripts and programs that the command names where they lie."""
        base = self._workspace.base
        words = [_HERE.sub(lambda _: str(base), word.text) for word in self.words]
        named = [self._resolved.get(index, word) for index, word in enumerate(words)]
        if words and "/" not in words[0] and Path(named[0]).parent != base:
            del named[0]  # found on PATH, which may differ from node to node
        for word in words:  # in a shell line, a path follows `{{ here }}` or is spelt out
            parts = re.findall(r"[^\s;|&<>()=]+", re.sub("['\"]", "", word.replace(str(base), "\0")))
            named += [part.replace("\0", str(base)) for part in parts if part.startswith(("/", "\0"))]
        paths = dict.fromkeys(Path(os.path.normpath(word)) for word in named if word.startswith("/"))
        return [path for path in paths if _is_users_program(path, base)]

    def linked_programs(self) -> list[Path]:
        """The programs that the command reaches through a linked folder, and so runs where they lie too."""
        workspace = self._workspace
        words = [
            each for word in self.words for each in (word.text, *re.findall(r"[\w./+-]{1,200}", word.text))
        ]
        places = [Path(word) for word in dict.fromkeys(words) if len(word) <= 200]
        linked = [place for place in places if any(link in place.parents for link in workspace.links)]
        sources = dict.fromkeys(workspace.source_of(place) for place in linked)
        return [source for source in sources if source and source.is_file() and _is_program(source)]

    def _find_program(self, word: str) -> str:
        source = self._workspace.source_of(Path(word))
        if source and source.is_file() and ("/" in word or not shutil.which(word)):
            _require_runnable(source)
            return f"./{Path(word)}"
        if "/" in word and self._is_made_earlier(Path(word)):
            return word
        beside = self._workspace.base / Path(word).expanduser()
        if "/" not in word:
            if "PATH" in self._workspace.env:
                return word  # looked up when that PATH has been filled in
            if on_path := shutil.which(word):
                return str(Path(on_path).absolute())
            if word in ("python", "python3"):
                return sys.executable
            if not beside.is_file():
                raise InputError(
                    f"command: the program '{word}' is neither on PATH nor in {self._workspace.base}. "
                    "Install it or give its path, and make each argument an item of its own."
                )
        _require_runnable(beside)
        return str(beside)

    def find_file(self, word: str) -> str:
        """The argument as it must read in the evaluation's folder."""
        place, workspace = Path(word), self._workspace
        source = workspace.base / place
        # os.path takes a word that is too long for a file name, such as a script after -c.
        if place.is_absolute() or place in self._output_files or not os.path.exists(source):  # noqa: PTH110
            return word
        if place.parts[:1] == ("..",):
            return str(source)
        if not source.is_file() or workspace.source_of(place):
            return word
        self._refuse_unlisted_template(word, _start_of(source))
        # A bare word stays as it is even if it names a program: it may be a subcommand, as in `docker run`.
        if _is_program(source) and ("/" in word or place.suffix):
            return str(source)
        workspace.copies[place] = source
        if not _is_program(source):
            self.unlisted_data.append(word)
        return word

    def _bring_programs(self, line: str) -> None:
        """Copy the scripts that a shell line names. Its other files may be results of a manual run."""
        for word in re.findall(r"[\w./+-]{1,200}", line):
            place, source = Path(word), self._workspace.base / word
            local = not place.is_absolute() and ".." not in place.parts and place not in self._output_files
            if local and source.is_file() and _is_program(source) and not self._workspace.source_of(place):
                self._workspace.copies[place] = source

    def _refuse_unlisted_template(self, word: str, content: bytes) -> None:
        names = "|".join(map(re.escape, self._workspace.study.input_names))
        # In a Python script, double braces are more likely an f-string's.
        if not word.endswith(".py") and re.search(rf"\{{\{{\s*({names})\b".encode(), content):
            raise InputError(f'{word} holds placeholders. Add templates = ["{word}"] to have them filled in.')

    def _require_script(self, script: Path) -> None:
        if script.suffix.lower() in _SCRIPT_SUFFIXES and not str(script).startswith("-"):
            path = self._workspace.source_of(script) or self._workspace.base / script
            if not path.exists() and not self._is_made_earlier(script):
                raise InputError(f"command: {describe_missing(path)}")

    def _is_made_earlier(self, place: Path) -> bool:
        return place in self._named_earlier and not (self._workspace.base / place).exists()


def _is_shell_line(words: Sequence[str], index: int) -> bool:
    """Whether this word of a command is the script that follows a shell's -c."""
    follows_option = index > 1 and re.fullmatch(r"-[a-z]*c[a-z]*", words[index - 1]) is not None
    return follows_option and any(Path(word).name in _SHELLS for word in words[: index - 1])


def _start_of(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_SNIFFED_BYTES)
    except PermissionError:  # a program may be executable without being readable
        return b""


def _is_program(path: Path) -> bool:
    return path.suffix.lower() in _SCRIPT_SUFFIXES or _start_of(path).startswith(_PROGRAM_MARKS)


def _is_users_program(path: Path, base: Path) -> bool:
    if not os.path.isfile(path) or _INTERPRETER.fullmatch(path.name):  # noqa: PTH113
        return False
    installed = any(path.is_relative_to(folder) for folder in (*_SYSTEM_FOLDERS, Path(sys.prefix, "bin")))
    return (path.is_relative_to(base) or not installed) and _is_program(path)


def with_helpers(programs: Sequence[Path]) -> list[Path]:
    """The programs, and those beside them that they use."""
    found = list(programs)
    for path in found:
        helpers = dict.fromkeys(Path(os.path.normpath(each)) for each in _helpers(path))
        found += [each for each in helpers if each not in found][: max(_MOST_PROGRAMS - len(found), 0)]
    return found


def _helpers(script: Path) -> list[Path]:
    """The modules that a Python script imports from beside it, or the programs there that another names."""
    start = _start_of(script)
    if script.suffix == ".py" or re.match(rb"#!.*python", start):
        return with_local_imports(script, [script.parent])
    if b"\0" in start:
        return []
    words = dict.fromkeys(re.findall(r"[\w.+-][\w./+-]{0,200}", start.decode(errors="replace")))
    beside = [script.parent / word for word in list(words)[:_MOST_WORDS]]
    return [path for path in beside if os.path.isfile(path) and _is_program(path)]  # noqa: PTH113


def _require_runnable(path: Path) -> None:
    if not path.exists():
        raise InputError(f"command: {describe_missing(path)}")
    mend = f'or name its interpreter first, as in command = ["sh", "{path.name}"].'
    if not path.is_file() or not os.access(path, os.X_OK):
        raise InputError(f"command: {path} is not executable. Run chmod +x on it, {mend}")
    start = _start_of(path)
    if start.startswith(b"#!") and start.partition(b"\n")[0].endswith(b"\r"):
        raise InputError(f"command: {path} has Windows line ends. Save it with Unix line ends (LF).")
    if start and b"\0" not in start and not start.startswith(b"#!"):
        raise InputError(f"command: {path} has no #! line. Add one, such as #!/bin/sh, {mend}")
