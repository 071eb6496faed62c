"""A digest of a callable that is the same in every run of the program that defines it.

A pickle will not do: it holds paths, line numbers and sets in the order of their hashes.
"""

import contextlib
import dis
import functools
import inspect
import os
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from .files import digest
from .modules import is_installed

_DEEPEST = 20
_MOST_ITEMS = 1000


class CallableDigest:
    """The digest of a callable's code and values, and the `modules` that a worker imports for it."""

    def __init__(self, function: Any, by_value: ModuleType | None = None) -> None:
        self._by_value = {"__main__", by_value and by_value.__name__}
        self._seen: dict[int, Any] = {}
        self.modules: set[str] = set()
        self.digest = digest(self._describe(function, 0))
        self._seen.clear()

    def _describe(self, value: Any, depth: int) -> str:
        try:
            return self._describe_contents(value, depth)
        except Exception:  # a proxy can raise anything when looked at, and the function may still run
            return type(value).__name__

    def _describe_contents(self, value: Any, depth: int) -> str:
        if isinstance(value, os.PathLike) or (isinstance(value, str) and value.startswith("/")):
            return "path"  # it moves with the project
        if value is None or isinstance(value, int | float | complex | str | bytes | np.generic):
            return hex(value) if type(value) is int else repr(value)
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return f"{value.shape}{digest(value.flat[:: value.size // 10**6 + 1].tobytes())}"
        if isinstance(value, ModuleType):
            self.modules.add(value.__name__)
            return value.__name__
        if depth > _DEEPEST or id(value) in self._seen:
            return "..."
        if not isinstance(value, tuple | frozenset):  # Python shares equal constants as it pleases
            self._seen[id(value)] = value
        parts = [self._describe(part, depth + 1) for part in self._parts(value)[:_MOST_ITEMS]]
        return digest(repr(sorted(parts) if isinstance(value, set | frozenset) else parts))

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, list | tuple):
            return [len(value), *value[:_MOST_ITEMS]]
        if isinstance(value, set | frozenset):
            return list(value) if len(value) <= _MOST_ITEMS else [len(value)]
        if isinstance(value, dict):
            return list(value.items())
        if isinstance(value, CodeType):
            steps = dis.get_instructions(value)
            self.modules.update(step.argval for step in steps if step.opname == "IMPORT_NAME" and step.argval)
            return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, FunctionType | type) and self._is_imported(value):
            self.modules.add(value.__module__)
            return [value.__module__, value.__qualname__]
        if isinstance(value, FunctionType):
            used = {
                name: value.__globals__.get(name) for name in _names(value.__code__) if name != "__file__"
            }
            return [value.__code__, value.__defaults__, value.__kwdefaults__, used, *_closure(value)]
        if isinstance(value, type):
            return [value.__bases__, _members(vars(value))]
        kind = type(value)
        wrapped = inspect.getattr_static(value, "__wrapped__", None)
        if isinstance(value, staticmethod | classmethod):
            wrapped = value.__func__
        # A library's objects hold clocks, caches and random states, so only the user's are opened.
        state = _members(getattr(value, "__dict__", {})) if self._is_users(kind) else None
        return [kind, wrapped, state, value.__name__ if inspect.isbuiltin(value) else None]

    def _is_imported(self, value: FunctionType | type) -> bool:
        found: Any = None if value.__module__ in self._by_value else sys.modules.get(value.__module__)
        for name in value.__qualname__.split("."):
            found = getattr(found, name, None)
        return found is value or value.__module__ == "builtins"

    def _is_users(self, kind: type) -> bool:
        file = getattr(sys.modules.get(kind.__module__), "__file__", None)
        return kind.__module__ in self._by_value or (file is not None and not is_installed(Path(file)))


def _names(code: CodeType) -> Iterator[str]:
    """The globals that a function reads, with those of the functions within it."""
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _closure(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # not bound yet
            yield cell.cell_contents


def _members(members: Mapping[str, Any]) -> dict[str, Any]:
    """The members of a class or an object, without Python's own entries such as a line number."""
    return {
        name: member
        for name, member in members.items()
        if not name.startswith(("__", "_abc")) or isinstance(member, FunctionType)
    }
