"""The [simulator] table of a campaign definition."""

import re
import shlex
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator, model_validator

from ..errors import suggest
from .results.names import columns_called

KINDS = ("builtin", "python", "command", "steps")
MAX_FROM_END = 100  # each match that may yet be the one is held in memory
_FOLDER_KEYS = ("templates", "files", "links", "env", "fail_on", "require", "tables")
_PROGRAM_KEYS = ("stdin", "patterns", "output_file", "exit_codes")
_NEEDS_SHELL = """'{}' needs a shell, and commands run without one. Write ["sh", "-c", "the whole line"]"""


def _inside(file: str | None) -> str | None:
    if file is not None and (not file or file.startswith("/") or ".." in file.split("/")):
        raise ValueError(f"'{file}' is no file in the evaluation's folder. Give a path relative to it")
    return file


_RunFile = Annotated[str | None, AfterValidator(_inside)]


class _Table(BaseModel):
    """A table of a definition, which refuses keys that it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        for key in table if isinstance(table, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'. {suggest(str(key), cls.model_fields)}")
        return table


class _PatternTable(_Table):
    """A table that may be written as its `pattern` alone."""

    @model_validator(mode="before")
    @classmethod
    def _accept_bare_pattern(cls, value: Any) -> Any:
        return {"pattern": value} if isinstance(value, str) else value


class _Matched(_Table):
    """A table that chooses one of the matches of a regular expression."""

    match: Literal["first", "last"] | int | None = None  # the last; a check warns if a pattern's differ

    @property
    def position(self) -> int:
        """The number of the match that counts: 1 is the first and -1 the last."""
        return self.match if isinstance(self.match, int) else 1 if self.match == "first" else -1

    @field_validator("match", mode="before")
    @classmethod
    def _check_match(cls, match: Any) -> Any:
        if match not in (None, "first", "last") and not (
            type(match) is int and match and match >= -MAX_FROM_END
        ):
            raise ValueError(
                f'{match!r} names no match. Write "first", "last", a number from 1, '
                f"or -1 to -{MAX_FROM_END} to count from the end"
            )
        return match


class Pattern(_PatternTable, _Matched):
    """Where one output stands: the group of a regular expression, in a file or on stdout."""

    pattern: str
    file: str | None = None

    @field_validator("pattern")
    @classmethod
    def _check_group(cls, pattern: str) -> str:
        compiled = _compiled(pattern)
        if compiled.groups != 1 and "value" not in compiled.groupindex:
            raise ValueError(
                f"'{pattern}' has {compiled.groups} groups. Put one pair of parentheses round the number, "
                r"as in 'MAX\s*=\s*(\S+)'; write other groups as (?:...) and a literal parenthesis as \("
            )
        return pattern


class FailurePattern(_PatternTable):
    """A regular expression of `fail_on` or `require`, sought in a file, or else on stdout and stderr."""

    pattern: str
    file: _RunFile = None

    @field_validator("pattern")
    @classmethod
    def _check_pattern(cls, pattern: str) -> str:
        if _compiled(pattern).search(""):
            raise ValueError(
                f"'{pattern}' matches even where there is no text, so it tells no run from another"
            )
        return pattern


class TableSpec(_Matched):
    """Where a table stands: a whole file, or the block of rows below a match of `after`."""

    file: _RunFile = None
    after: str | None = None
    until: str | None = None
    skip: str | None = None
    columns: tuple[str, ...] = ()
    widths: tuple[Annotated[int, Field(ge=1)], ...] = ()
    rows: Annotated[int, Field(ge=1)] | None = None
    header: str | None = None
    separator: Literal[",", ";", "|", "\t", " "] | None = None
    decimal: Literal[".", ","] | None = None
    restarts: Literal["replace", "keep"] | None = None
    totals: Literal["drop", "keep"] | None = None

    def may_have(self, column: str) -> bool:
        """Whether `columns` allows this name. One of them may be a vector, whose components add a suffix."""
        return not self.columns or any(columns_called(stem, self.columns) for stem in _stems(column))

    @field_validator("after", "until", "skip", "header")
    @classmethod
    def _check_pattern(cls, pattern: str | None) -> str | None:
        if pattern is None:
            return None
        compiled = _compiled(pattern)
        has_exceptions = "(?!" in pattern or "(?<!" in pattern
        if not has_exceptions and all(map(compiled.search, ("", "x", pattern))):
            raise ValueError(f"'{pattern}' matches every line")
        return pattern

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.match is not None and self.after is None:
            raise ValueError("match chooses among the matches of after, so give that too")
        if twice := [name for name in self.columns if name != "_" and self.columns.count(name) > 1]:
            raise ValueError(f"columns has '{twice[0]}' twice. Write \"_\" for a column that is not needed")
        if self.columns and self.widths and len(self.columns) != len(self.widths):
            raise ValueError(f"there are {len(self.columns)} columns, but {len(self.widths)} widths")
        if self.separator and self.widths:
            raise ValueError("give separator or widths, not both")
        return self


class SimulatorSpec(_Table):
    """How to run the simulator. None of the `KINDS` is set when a callable is given instead."""

    builtin: str | None = None
    python: str | None = None
    command: tuple[str, ...] | None = None
    steps: tuple[tuple[str, ...], ...] | None = None

    templates: tuple[str, ...] | dict[str, str] = ()
    files: tuple[str, ...] | dict[str, str] = ()
    links: tuple[str, ...] | dict[str, str] = ()
    env: dict[str, str] = {}
    fail_on: tuple[FailurePattern, ...] = ()
    require: tuple[FailurePattern, ...] = ()
    tables: dict[str, TableSpec] = {}

    stdin: str | None = None
    patterns: dict[str, Pattern] = {}
    output_file: str | None = None
    exit_codes: Annotated[tuple[int, ...], Field(min_length=1)] = (0,)

    timeout: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    retries: Annotated[int, Field(ge=0, le=100)] = 0

    @property
    def kind(self) -> str | None:
        """Which of `builtin`, `python`, `command` and `steps` is set."""
        return next((kind for kind in KINDS if getattr(self, kind) is not None), None)

    @property
    def commands(self) -> tuple[tuple[str, ...], ...]:
        """The commands of one run, in order."""
        return (self.command,) if self.command else self.steps or ()

    @field_validator("python")
    @classmethod
    def _check_target(cls, target: str | None) -> str | None:
        if target is not None and not re.fullmatch(r".+:[^\W\d][\w.]*", target):
            raise ValueError(f"'{target}' names no function. Write 'file.py:function' or 'module:function'")
        return target

    @field_validator("command", mode="before")
    @classmethod
    def _split_command(cls, command: Any) -> Any:
        return _as_words(command)

    @field_validator("steps", mode="before")
    @classmethod
    def _split_steps(cls, steps: Any) -> Any:
        if steps is None:
            return None
        if not isinstance(steps, list | tuple) or not steps:
            raise ValueError('it is a list of commands, as in [["blockMesh"], ["simpleFoam", "-parallel"]]')
        commands = []
        for number, step in enumerate(steps, start=1):
            try:
                commands.append(_as_words(step))
            except ValueError as error:
                raise ValueError(f"step {number}: {error}") from None
        return commands

    @field_validator("templates", "files", "links", mode="before")
    @classmethod
    def _accept_one_path(cls, paths: Any) -> Any:
        return [paths] if isinstance(paths, str) else paths

    @field_validator("fail_on", "require", mode="before")
    @classmethod
    def _accept_one_pattern(cls, patterns: Any) -> Any:
        return [patterns] if isinstance(patterns, str | dict | FailurePattern) else patterns

    @field_validator("env", mode="before")
    @classmethod
    def _check_environment(cls, env: Any) -> Any:
        if not isinstance(env, dict):
            return env
        for name in env:
            if not re.fullmatch(r"[^=\0]+", str(name)):
                raise ValueError(f"'{name}' cannot name an environment variable")
        return {name: _as_text(value) for name, value in env.items()}

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        kinds = [kind for kind in KINDS if getattr(self, kind) is not None]
        if self.command and self.steps:
            raise ValueError("give command or steps, not both")
        if len(kinds) > 1:
            raise ValueError(f"give one of builtin, python and command, not {' and '.join(kinds)}")
        unused = () if self.commands else _PROGRAM_KEYS + (_FOLDER_KEYS if self.builtin else ())
        for key in unused:
            if getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f"'{key}' goes with a command. Remove it, or give a command")
        return self


def _stems(column: str) -> list[str]:
    return [column, re.sub(r"(?:_(?:[xyz]{1,2}|\d+|re|im))+$", "", column)]


def _compiled(pattern: str) -> re.Pattern[str]:
    try:
        return re.compile(pattern)
    except re.error as error:
        raise ValueError(
            f"'{pattern}' is not a regular expression: {error}. "
            "A literal * + ? ( or [ takes a backslash before it"
        ) from None


def _as_text(value: Any) -> Any:
    return str(value).lower() if isinstance(value, int | float) else value


def _as_words(command: Any) -> Any:
    if isinstance(command, str):
        command = _split_words(command)
    if not isinstance(command, list | tuple):
        return command
    if not command or command[0] == "":
        raise ValueError('the command is empty. Write it as ["program", "argument", ...]')
    for word in command:
        if word in ("|", "<", ">", ">>", "&&", "2>", "2>&1"):
            raise ValueError(_NEEDS_SHELL.format(word))
    return [_as_text(word) for word in command]


def _split_words(line: str) -> list[str]:
    """Split a command line as a shell would, keeping each placeholder whole."""
    placeholders = re.findall(r"\{\{.*?\}\}", line)
    masked = re.sub(r"\{\{.*?\}\}", "\0", line)
    if operator := re.search(r"[|&;<>$`]", re.sub(r"""\\.|'[^']*'|"[^"]*\"""", "", masked)):
        raise ValueError(_NEEDS_SHELL.format(operator[0]))
    return [re.sub("\0", lambda _: placeholders.pop(0), word) for word in shlex.split(masked)]
