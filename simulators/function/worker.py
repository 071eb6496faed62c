"""The process in which a user's Python function runs, one call after another.

It runs as a script and imports nothing of krigflow, so the user's modules may have any names. Its argument
is a socket. Requests come pickled; each reply is a line of JSON, so no class of the user's travels back.
"""

import contextlib
import ctypes
import dataclasses
import difflib
import faulthandler
import importlib
import inspect
import json
import math
import numbers
import os
import pickle
import reprlib
import select
import signal
import sys
import traceback
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

_IDLE_MILLISECONDS = 900_000  # a cluster's worker may outlast the campaign, and nobody there says goodbye
_MOST_VALUES = 5_000_000  # a curve with a grid may come with more values than it keeps
_MOST_SPARE_VALUES = 200_000  # in all the arrays of a run that are no outputs


class Unusable(Exception):
    """The function cannot be found or cannot take the inputs; the message says all."""


def _import_file(path: Path) -> ModuleType:
    name = path.stem if path.stem not in sys.modules else f"{path.stem}_simulator"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    # Cached bytecode would miss a mend made within a second of the last import.
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module


def _load(source: bytes | Path | str, attribute: str) -> Callable[..., Any]:
    """The function, from its pickle, its file or its module."""
    if isinstance(source, bytes):
        return pickle.loads(source)
    found: Any = _import_file(source) if isinstance(source, Path) else importlib.import_module(source)
    for name in attribute.split("."):
        if not hasattr(found, name):
            known = [key for key in dir(found) if not key.startswith("_") and callable(getattr(found, key))]
            nearest = difflib.get_close_matches(name, known, n=1)
            hint = (
                f"Did you mean '{nearest[0]}'?" if nearest else f"It has: {', '.join(known[:20]) or 'none'}."
            )
            raise Unusable(f"there is no function '{name}' in {source}. {hint}")
        found = getattr(found, name)
    if not callable(found):
        raise Unusable(f"'{attribute}' is a {type(found).__name__}, not a function.")
    return found


def _parameters(function: Callable[..., Any]) -> list[tuple[str, str, bool]] | None:
    """Each parameter's name and kind, and whether it has a default; None if Python cannot tell."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [(each.name, each.kind.name, each.default is not each.empty) for each in parameters]


def _plain(value: Any, outputs: list[str], depth: int = 0) -> Any:
    """A result as JSON can hold it, with all numbers as floats."""
    if value is None or isinstance(value, bool | str):
        return value
    if depth == 0 and (fields := _fields(value, outputs)) is not None:
        arrays = _spare_arrays({key: item for key, item in fields.items() if key not in outputs})
        return {
            str(key): _plain(item, outputs, 1) if key in outputs else arrays.get(key) or _spare(item)
            for key, item in fields.items()
        }
    if (size := _size(value)) > _MOST_VALUES:
        return f"{size:,} values"
    if hasattr(value, "tolist") and not isinstance(value, numbers.Real):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        if depth < 4:
            return [item if type(item) is float else _plain(item, outputs, depth + 1) for item in value]
    elif hasattr(value, "__float__") and not isinstance(value, bool | complex):
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            return float(value)
    return reprlib.repr(value)


def _size(value: Any) -> int:
    return len(value) if isinstance(value, list | tuple | range) else math.prod(getattr(value, "shape", ()))


def _spare_arrays(fields: Mapping[Any, Any]) -> dict[Any, list[float]]:
    """The flat arrays of numbers among fields that are no outputs yet, as far as there is room."""
    arrays, room = {}, _MOST_SPARE_VALUES
    for key, value in fields.items():
        with contextlib.suppress(Exception):  # the run is good, whatever this object does
            if 1 < _size(value) <= room and all(isinstance(item, numbers.Real) for item in value):
                arrays[key] = _plain(value, [], 1)
                room -= len(value)
    return arrays


def _spare(value: Any) -> Any:
    """The value of a field that is no output yet, if it is one number and so may become one."""
    with contextlib.suppress(Exception):  # the run is good, whatever this object does
        if isinstance(value, str):
            return value if len(value) <= 40 else None
        if _size(value) == 1:
            plain = _plain(value, [], 1)
            return None if isinstance(plain, str) else plain
    return None


def _fields(value: Any, outputs: list[str]) -> Mapping[Any, Any] | None:
    if isinstance(value, Mapping):
        return value
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if hasattr(type(value), "columns") and hasattr(value, "shape") and set(outputs) & set(value.columns):
        return {name: value[name] for name in value.columns}  # of a data frame
    for method in "_asdict", "to_dict":  # a named tuple or a pandas series; without our names, a sequence
        if hasattr(value, method) and set(outputs) & set(fields := getattr(value, method)()):
            return fields
    return None


def _describe(error: BaseException) -> str:
    if isinstance(error, Unusable):
        return str(error)
    if isinstance(error, SystemExit):
        return f"called sys.exit({error.code!r})"
    summary = "".join(traceback.format_exception_only(error)).strip()[:2000]
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename != __file__]
    if not frames or frames[-1].filename.startswith("<frozen"):
        return summary
    return f"{summary} ({Path(frames[-1].filename).name}, line {frames[-1].lineno})"


def _flush() -> None:
    for stream in sys.stdout, sys.stderr:
        with contextlib.suppress(OSError, ValueError, AttributeError):
            stream.flush()
    ctypes.CDLL(None).fflush(None)  # what compiled extensions have printed


def _redirect(logs: list[str]) -> None:
    _flush()
    for descriptor, path in enumerate(logs, start=1):
        log = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
        os.dup2(log, descriptor)
        os.close(log)


class RequestHandler:
    """Answers krigflow's two requests, `load` and `call`."""

    function: Callable[..., Any]

    def load(self, source: bytes | Path | str, attribute: str, search_path: list[str]) -> Any:
        sys.path[:] = dict.fromkeys(search_path + sys.path)
        sys.argv[:] = [attribute]  # a script that parses its arguments on import must not see ours
        self.function = _load(source, attribute)
        return _parameters(self.function)

    def call(self, arguments: dict[str, Any], outputs: list[str], env: dict[str, str]) -> Any:
        os.environ.update(env)
        with warnings.catch_warnings():
            pass  # makes Python forget which warnings it has shown, so that each run's log has its own
        result = self.function(**arguments)
        if inspect.iscoroutine(result):
            result = importlib.import_module("asyncio").run(result)
        return _plain(result, outputs)

    def answer(self, action: str, folder: str, logs: list[str], details: dict[str, Any]) -> dict[str, Any]:
        try:
            _redirect(logs)
            os.chdir(folder)
            return {"value": getattr(self, action)(**details)}
        except BaseException as error:
            if action == "call":
                with contextlib.suppress(OSError, ValueError):
                    own_frame = error.__traceback__
                    traceback.print_exception(type(error), error, own_frame and own_frame.tb_next)
            return {"error": _describe(error)}
        finally:
            _flush()


def main() -> None:
    channel, pid = int(sys.argv[1]), os.getpid()
    os.set_inheritable(channel, False)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    faulthandler.enable()
    handler = RequestHandler()
    poller = select.poll()
    poller.register(channel, select.POLLIN)
    with os.fdopen(channel, "rb", closefd=False) as requests, os.fdopen(channel, "w", buffering=1) as replies:
        while poller.poll(_IDLE_MILLISECONDS) and requests.peek(1):
            request = pickle.load(requests)
            replies.write("{}\n")
            reply = handler.answer(*request)
            if os.getpid() != pid:  # the function forked, and its child came back here
                os._exit(0)
            replies.write(json.dumps(reply) + "\n")


if __name__ == "__main__":
    main()
