"""The user's Python files behind a script or a module, found without importing anything."""

import ast
import functools
import importlib.util
import sysconfig
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

_MOST_MODULES = 100
_KRIGFLOW = Path(__file__).parents[2]


def is_installed(path: Path) -> bool:
    """Whether a file belongs to Python, to a library or to krigflow, and so not to the user."""
    return (
        not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
        or path.is_relative_to(sysconfig.get_path("stdlib"))
        or (path.is_relative_to(_KRIGFLOW) and not path.is_relative_to(_KRIGFLOW / "examples"))
    )


def find_module(name: str, search_path: Sequence[str]) -> tuple[Path, Path] | None:
    """A module's file, and the folder from which its name starts."""
    roots = [Path(entry) for entry in search_path]
    package = name.partition(".")[0]
    if package.isidentifier():  # an editable install is on no path
        try:
            spec = importlib.util.find_spec(package)
        except (ImportError, ValueError):
            spec = None
        if spec and spec.origin and spec.has_location:
            roots.append(Path(spec.origin).parents[1 if spec.submodule_search_locations else 0])
    return next(((path, root) for root in roots if (path := _file_of(name.split("."), root))), None)


def _file_of(parts: Sequence[str], root: Path) -> Path | None:
    stem = root.joinpath(*parts)
    candidates = [stem / "__init__.py", *([stem.parent / f"{stem.name}.py"] if parts else [])]
    return next((path for path in candidates if path.is_file()), None)


def with_local_imports(start: Path, roots: Iterable[Path]) -> list[Path]:
    """The file, and the modules under `roots` that it imports, directly or through each other."""
    found, roots = [start], list(dict.fromkeys(roots))
    for path in found:
        if path.suffix == ".py" or path == start:
            for module in _imported_files(path, roots):
                if module not in found and len(found) < _MOST_MODULES and not is_installed(module):
                    found.append(module)
    return found


def _imported_files(path: Path, roots: Sequence[Path]) -> Iterator[Path]:
    try:
        source = path.read_bytes()
    except OSError:
        return
    for level, parts in _imports(source):
        for root in path.parents[level - 1 : level] if level else roots:
            for length in range(0 if level else 1, len(parts) + 1):
                if module := _file_of(parts[:length], root):
                    yield module


@functools.lru_cache(maxsize=2 * _MOST_MODULES)
def _imports(source: bytes) -> list[tuple[int, list[str]]]:
    """Each import's number of leading dots and the parts of its name."""
    try:
        with warnings.catch_warnings(action="ignore", category=SyntaxWarning):
            tree = ast.parse(source)
    except (SyntaxError, ValueError, RecursionError):
        return []
    imports = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imports += [(0, alias.name.split(".")) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            package = node.module.split(".") if node.module else []
            imports += [(node.level, [*package, alias.name]) for alias in node.names]
    return imports
