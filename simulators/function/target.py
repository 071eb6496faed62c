"""Where a worker process finds a user's Python function."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from ...errors import InputError
from ..fingerprint.callables import CallableDigest
from ..fingerprint.files import digest, file_digest, name_of
from ..fingerprint.modules import find_module, is_installed, with_local_imports
from ..program.workspace import describe_missing


@dataclass(frozen=True)
class Target:
    """A user's function as a worker loads it: from a pickle, a file or a module."""

    label: str
    source: bytes | Path | str  # a pickle, a file or a module's name
    attribute: str
    search_path: list[str]
    code: CallableDigest | None = None

    def fingerprint(self, base: Path) -> dict[str, str]:
        """The digests of the function, and of the user's files that a worker started now would import."""
        if self.code is not None:
            digests = {"function": self.code.digest}
            for name in sorted(self.code.modules):
                if (found := find_module(name, self.search_path)) and not is_installed(found[0]):
                    digests |= _digests(found[0], [found[1]], found[1])
            return digests
        digests = {"python": digest(self.attribute)}
        if isinstance(self.source, Path):
            return digests | _digests(self.source, [self.source.parent, base], base)
        if found := find_module(str(self.source), self.search_path):
            path, root = found
            # A file in a package may also import its neighbours by their bare names.
            digests |= _digests(path, [root, base, path.parent], base if root.is_relative_to(base) else root)
        return digests

    def check(self) -> None:
        if isinstance(self.source, Path) and not self.source.is_file():
            raise InputError(f"python: {describe_missing(self.source)}")


def _digests(start: Path, roots: list[Path], base: Path) -> dict[str, str]:
    return {name_of(path, base): file_digest(path) for path in with_local_imports(start, roots)}


def named_target(name: str, base: Path) -> Target:
    """The target of `file.py:function` or `module:function`."""
    location, _, attribute = name.rpartition(":")
    search_path = [str(base), *_own_search_path()]
    if not location.endswith(".py") and "/" not in location:
        return Target(name, location, attribute, search_path)
    path = base / Path(location).expanduser()
    root = path.parent
    while root not in (base, root.parent) and root.name.isidentifier() and (root / "__init__.py").is_file():
        root = root.parent
    if root != path.parent and path.is_file():  # in a package, where relative imports must work
        module = ".".join(path.relative_to(root).with_suffix("").parts)
        return Target(name, module, attribute, [str(root), *search_path, str(path.parent)])
    return Target(name, path, attribute, [str(root), *search_path])


def pickled_target(function: Callable[..., Any]) -> Target:
    """The target of a callable. Its pickle stays in memory and goes to workers through a socket."""
    import cloudpickle

    label = getattr(function, "__name__", type(function).__name__)
    if not callable(function):
        raise InputError(f"The simulator must be a function, not a {label}.")
    module = _module_out_of_reach(function)
    code = CallableDigest(function, by_value=module)
    if module and module.__name__ in cloudpickle.list_registry_pickle_by_value():
        module = None
    try:
        if module:
            cloudpickle.register_pickle_by_value(module)
        pickled = cloudpickle.dumps(function)
    except Exception as error:  # pickling runs the user's own __reduce__ and __getstate__
        raise InputError(
            f"{label} cannot be sent to a worker process: {error}. Open files, locks and connections inside "
            "the function, or put it in a file and name it as 'file.py:function'."
        ) from error
    finally:
        if module:
            cloudpickle.unregister_pickle_by_value(module)
    return Target(label, pickled, label, _own_search_path(), code)


def _module_out_of_reach(function: Callable[..., Any]) -> ModuleType | None:
    """The function's module, if it was loaded by its path and so no other process can import it."""
    name = getattr(getattr(function, "func", function), "__module__", None) or "__main__"
    package = name.partition(".")[0]
    if name == "__main__" or any(finder.find_spec(package, None) for finder in sys.meta_path):
        return None
    return sys.modules.get(name)


def _own_search_path() -> list[str]:
    return [str(Path(entry).absolute()) for entry in sys.path]
