"""Keeping runs out of the user's own files, the master case.

A script runs where it lies. One that changes to its own folder, as OpenFOAM's `Allrun` does, then misses
the filled-in templates and overwrites the user's files. Where its text shows that, it is refused before it
runs. Otherwise the first runs are watched for what they write.
"""

import contextlib
import itertools
import os
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from ..fingerprint.files import FOLDER_MARKS, name_of
from ..request import RunFailed
from ..results.logs import STDERR, STDOUT
from ..results.outputs import Reading
from .workspace import Workspace

SHELL_LINE = "the command"
_WATCHED_RUNS = 5  # the fault is in the definition, so it shows at once
_MOST_WATCHED_FILES = 3000
_SCRIPT_BYTES = 256 * 1024
_OWN_PATH = r"\$\{?0|BASH_SOURCE|__file__|argv\[0\]|FindBin|\$(?:Real)?Bin\b|\{\{\s*here\b"
_ASSIGNMENT = re.compile(r"^[ \t]*(?:(?:export|readonly|local|set|my) +)?\$?(\w+) *=(.*)", re.MULTILINE)
_ANOTHER_PLACE = re.compile(r"basename|\.name\b|\.stem\b|copy|\b(?:mk|mkd)?te?mp\b|Temporary")
# Not `$(cd ...)`, which only finds a path.
_CHANGE = re.compile(
    r"(?:^|[;&|{]|(?P<subshell>(?<!\$)\()|\b(?:then|do)\b)[ \t]*(?:cd|pushd)[ \t]+(?P<shell>.*)"
    r"|\bchdir\b(?P<call>.*)|\bcwd *=(?P<child>.*)",
    re.MULTILINE,
)
_NOTES_THE_START = re.compile(
    r"\$\{?PWD|[(`] *pwd|getcwd|\bcwd\(\)"
    r"|(?:abspath|realpath|readlink).*(?:\$\{?[1-9]|argv\[[1-9])|\b(?:resolve|absolute)\(\)(?!\.parent)"
)
_MOVES_ON = re.compile(r"""OLDPWD|\bcd +(?:-(?![\w-])|["']?[$/])|\bpopd\b|\bchdir\b""")
_WRITES = re.compile(
    r"""(?:^|\s)[12&]?>>? *["']?[A-Za-z_.][\w.-]*|\brun(?:Application|Parallel)\b|\bsed +-i"""
    r"""|(?:^|[;&|])[ \t]*(?:tee|rm|mv|cp|mkdir|touch) +(?:-\w+ +)*[\w.]|\bopen\(["'][\w.].*, *["'][wa]""",
    re.MULTILINE,
)
_UNWATCHED = re.compile(r"\..*|__pycache__|.*\.campaign|.*~")
_MAYBE_THE_USERS = re.compile(r".*\.(log|toml|html)|nohup\.out|slurm-.*\.out")

Versions = dict[Path, tuple[int, int]]


@dataclass(frozen=True)
class Script:
    """Text that runs outside the run's folder: a script in its place, or the command's shell line."""

    label: str
    text: str
    folder: Path
    surely_runs_there: bool = True

    @classmethod
    def read(cls, path: Path, base: Path, surely_runs_there: bool = True) -> "Script":
        content = b""
        with contextlib.suppress(OSError), path.open("rb") as file:
            content = file.read(_SCRIPT_BYTES)
        text = "" if b"\0" in content else content.decode(errors="replace")
        return cls(name_of(path, base), re.sub(r"(?m)^[ \t]*#.*", "", text), path.parent, surely_runs_there)

    def change_of_folder(self) -> re.Match[str] | None:
        """The place where the script changes to its own folder, by name, by a variable or by its path."""
        own = [_OWN_PATH, re.escape(str(self.folder)) + r"(?![\w.-])"]
        for name, value in _ASSIGNMENT.findall(self.text):
            if re.search("|".join(own), value) and not _ANOTHER_PLACE.search(value):
                own.append(rf"(?<![\w-]){name}\b")
        for change in _CHANGE.finditer(self.text):
            target = re.split(r";|&&|\|\|", change["shell"] or change["call"] or change["child"] or "")[0]
            if re.search("|".join(own), target):
                return change
        return None


class MasterCase:
    """A watch on the user's folders, in which `scripts` run that are to leave `results` in the run's."""

    def __init__(self, workspace: Workspace, scripts: Sequence[Script], results: Collection[Path]) -> None:
        self._workspace = workspace
        self._scripts = scripts
        self._results = [place for place in results if str(place) not in (STDOUT, STDERR)]
        self._leaving = [(each, change) for each in scripts if (change := each.change_of_folder())]
        self._linked = [source for source in workspace.links.values() if source.is_dir()]
        self._runs = itertools.count()
        self._verdict: str | None = None

    def check(self, stdin: Path | None) -> None:
        """Refuse a script that leaves the run's folder for good, when that cannot end well."""
        for script, change in self._leaving:
            if script.surely_runs_there and self._goes_wrong(script, change, stdin):
                line = change[0].strip(";&|{ \t")[:80]
                raise InputError(
                    f"command: {script.label} changes to its own folder ({line}), so every run would work "
                    f"in your master case, {script.folder}, and overwrite it. Nothing was run. "
                    + self._mend(script.folder, script)
                )

    def _goes_wrong(self, script: Script, change: re.Match[str], stdin: Path | None) -> bool:
        before, after = script.text[: change.start()], script.text[change.start() :]
        stays = not (
            change["subshell"]
            or change["child"]
            or re.search(r"\bwith [\w.]*\Z", before)
            or _NOTES_THE_START.search(before)
            # Unlike a shell script's, a program's lines seldom run in the order of its text.
            or (change["call"] and re.search(r"getcwd|\bcwd\(\)|\bPWD\b", after))
            or _MOVES_ON.search(script.text, change.end())
            or _MOVES_ON.search(change["shell"] or "")
        )
        decks = [] if stdin in self._workspace.decks else list(self._workspace.decks)
        misses_decks = bool(decks) and not any(place.name in before for place in decks)
        misses_results = any(place.name not in before for place in self._results)
        return stays and (misses_decks or misses_results or _WRITES.search(after) is not None)

    def _mend(self, folder: Path, script: Script | None) -> str:
        for place, source in self._workspace.links.items():
            if folder.is_relative_to(source):
                return f"Move '{place}' from links to files, so that each run has a copy."
        name = os.path.relpath(folder, self._workspace.base)
        entry = '["."]' if name == "." else f'{{ "." = "{name}" }}'
        call = "scripts by relative paths"
        if script and script.label != SHELL_LINE:
            call = f'script as "./{Path(script.label).name}"'
        return f"Give each run a copy of the case: set files = {entry} in [simulator], and call the {call}."

    @contextlib.contextmanager
    def watching(self, folder: Path, notes: Reading) -> Iterator[None]:
        """Watch a run in `folder`. Writing outside it fails the run, or explains a crash, or is noted."""
        if self._verdict:
            raise RunFailed(f"Not run, to spare your files. In an earlier run, {self._verdict}")
        roots = list(dict.fromkeys([*(each.folder for each in self._scripts), *self._linked]))
        if not roots or next(self._runs) >= _WATCHED_RUNS:
            yield
            return
        before, fault = _versions(roots, folder), None
        try:
            yield
        except RunFailed as error:
            fault = error
        written = self._written(before, _versions(roots, folder))
        astray = [
            path
            for path in written
            for place in self._results
            if path.name == place.name and not (folder / place).exists()
        ]
        if astray:
            self._verdict = (
                f"{astray[0].name} was written outside the run's folder. {self._describe(written)}"
            )
            raise RunFailed(self._verdict)
        if fault and any(
            self._is_a_runs_work(path) or not _MAYBE_THE_USERS.fullmatch(path.name) for path in written
        ):
            raise RunFailed(f"{fault}\n{self._describe(written)}")
        if fault:
            raise fault
        if any(self._is_a_runs_work(path) for path in written):
            notes.warnings["master case"] = self._describe(written)
        elif written:
            notes.remarks.append(self._describe(written))

    def _written(self, before: Versions, after: Versions) -> list[Path]:
        """The files that changed, but for those that the user may well edit, and krigflow's own output."""
        workspace = self._workspace
        edited = {*workspace.deck_sources.values(), *workspace.copies.values()}
        edited |= {each.folder / Path(each.label).name for each in self._scripts}
        changed = {path for path, _ in after.items() - before.items()}
        if len(before) < _MOST_WATCHED_FILES and len(after) < _MOST_WATCHED_FILES:
            changed |= before.keys() - after.keys()
        return sorted(path for path in changed - edited if not _is_our_stream(path))

    def _is_a_runs_work(self, path: Path) -> bool:
        if self._leaving:
            return not _MAYBE_THE_USERS.fullmatch(path.name) or any(
                path.name in each.text for each in self._scripts
            )
        return any(path.is_relative_to(source) for source in self._linked)

    def _describe(self, written: Sequence[Path]) -> str:
        holders = [each for each, _ in self._leaving] + list(self._scripts)
        script = next((each for each in holders if written[0].is_relative_to(each.folder)), None)
        linked = next((source for source in self._linked if written[0].is_relative_to(source)), None)
        root = linked or (script.folder if script else self._workspace.base)
        names = ", ".join(os.path.relpath(path, root) for path in written[:5])
        more = f" and {len(written) - 5} more" if len(written) > 5 else ""
        cause = "A link is not a copy" if linked else "A script that changes to its own folder works there"
        return (
            f"During the run, {names}{more} changed in your master case, {root}. {cause}, so runs overwrite "
            f"your files and each other's. {self._mend(root, script)}"
        )


def _versions(roots: Sequence[Path], run_folder: Path) -> Versions:
    """The size and time of the files under `roots`, the shallow ones first."""
    versions: Versions = {}
    folders = list(roots)
    for folder in folders:
        with contextlib.suppress(OSError), os.scandir(folder) as entries:
            for entry in entries:
                if len(versions) >= _MOST_WATCHED_FILES or len(folders) >= _MOST_WATCHED_FILES:
                    return versions
                path = Path(entry.path)
                if _UNWATCHED.fullmatch(entry.name):
                    continue
                if not entry.is_dir(follow_symlinks=False):
                    status = entry.stat(follow_symlinks=False)
                    versions[path] = status.st_size, status.st_mtime_ns
                elif path not in (run_folder, run_folder.parent) and not _is_apart(path):
                    folders.append(path)
    return versions


def _is_apart(folder: Path) -> bool:
    return any((folder / mark).exists() for mark in FOLDER_MARKS)


def _is_our_stream(path: Path) -> bool:
    """Whether krigflow's own output is redirected to this file."""
    with contextlib.suppress(OSError):
        return any(os.path.samestat(path.stat(), os.fstat(stream)) for stream in (1, 2))
    return False
