"""Classes by name: the built-in models or strategies, and users' own.

A *reference* is the text that a definition keeps for a class: a built-in name, `file.py:Class` or
`module:Class`. Only `Registry.find` imports users' code.
"""

import hashlib
import inspect
import re
import sys
import traceback
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from .errors import InputError, suggest
from .user_code import remember

_REFERENCE = re.compile(r".+:[^\W\d][\w.<>]*")


class Registry:
    """The classes of one kind, by name.

    `base` and the values of `built_in` are `module:Class` within krigflow, imported when first needed.
    """

    def __init__(self, kind: str, base: str, built_in: Mapping[str, str]) -> None:
        self.kind = kind
        self._base = base
        self._built_in = built_in
        self._registered: dict[str, Any] = {}  # by name and by reference

    @property
    def base(self) -> Any:
        return _own_class(self._base)

    def is_built_in(self, cls: type) -> bool:
        name = getattr(cls, "name", "")
        return name in self._built_in and _own_class(self._built_in[name]) is cls

    def has(self, name: str) -> bool:
        return name in self._built_in or name in self._registered

    def register(self, cls: Any) -> str:
        """Make a user's class known in this process, and return its reference."""
        base = self.base.__name__
        if not (isinstance(cls, type) and issubclass(cls, self.base)):
            raise InputError(f"A {self.kind} must be a name or a subclass of krigflow.{base}, not {cls!r}.")
        name = cls.name  # type: ignore[attr-defined]
        if self.is_built_in(cls):
            return name
        if name in self._built_in:
            raise InputError(f"'{name}' is a built-in {self.kind}. Give {cls.__name__} another name.")
        if inspect.isabstract(cls):
            missing = ", ".join(sorted(cls.__abstractmethods__))  # type: ignore[attr-defined]
            raise InputError(f"The {self.kind} {cls.__name__} must define {missing}; see krigflow.{base}.")
        remember(cls)
        reference = f"{cls.__module__}:{cls.__qualname__}"
        self._registered[name] = self._registered[reference] = cls
        return reference

    def reference(self, given: Any) -> str:
        """The reference for a name, a reference or a class. It imports nothing of the user's."""
        if not isinstance(given, str):
            return self.register(given)
        if given in self._built_in or _REFERENCE.fullmatch(given):
            return given
        if given in self._registered:
            return self.register(self._registered[given])
        hint = suggest(given, self._built_in)
        if given.endswith(".py"):
            hint = f"Name the class too, as in '{given}:Class'."
        raise InputError(f"There is no {self.kind} '{given}'. {hint}")

    def find(self, given: Any, folder: Path | None = None) -> Any:
        """The class. A file is looked for from `folder`, by default the working one."""
        if not isinstance(given, str):
            self.register(given)
            return given
        reference = self.reference(given)
        if reference in self._built_in:
            return _own_class(self._built_in[reference])
        if reference in self._registered:
            return self._registered[reference]
        cls = self._import(reference, folder or Path.cwd())
        self.register(cls)
        return cls

    def _import(self, reference: str, folder: Path) -> Any:
        location, _, qualified_name = reference.rpartition(":")
        if location == "__main__" or "<locals>" in qualified_name:
            raise InputError(
                f"The {self.kind} {qualified_name} was defined inside a Python program. Run that program "
                "again, or call krigflow.register with the class first."
            )
        sys.path.append(str(folder))
        try:
            is_file = location.endswith(".py")
            found: Any = (
                _import_file(folder / Path(location).expanduser()) if is_file else import_module(location)
            )
        except Exception as error:  # importing runs the user's code
            lines = [each for each in traceback.extract_tb(error.__traceback__) if each.name == "<module>"]
            where = f" ({lines[0].filename}, line {lines[0].lineno})" if lines else ""
            cause = f"{type(error).__name__}: {error}{where}"
            raise InputError(f"The {self.kind} '{reference}' cannot be imported: {cause}") from error
        finally:
            sys.path.remove(str(folder))
        for name in qualified_name.split("."):
            if not hasattr(found, name):
                classes = [key for key, value in vars(found).items() if isinstance(value, type)]
                raise InputError(f"There is no class '{name}' in {location}. {suggest(name, classes)}")
            found = getattr(found, name)
        return found


def _own_class(path: str) -> Any:
    module, _, name = path.partition(":")
    return getattr(import_module(f".{module}", __package__), name)


def _import_file(path: Path) -> ModuleType:
    """Import a file once for each content, under a name that cannot shadow another module."""
    source = path.read_bytes()
    name = f"{path.stem}_{hashlib.sha256(bytes(path.resolve()) + source).hexdigest()[:8]}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(source, path, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
