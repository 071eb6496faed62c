"""Errors in a user's own model, strategy or goal, as messages that name the user's file and line."""

import inspect
import linecache
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import CodeType
from typing import NamedTuple

from .errors import KrigflowError, UserCodeError

_CLASSES: dict[str, type] = {}  # by module and name


class Place(NamedTuple):
    """A line of the user's code."""

    file: str
    line: int
    function: str

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}, in {self.function}"


def users_classes(cls: type) -> list[type]:
    """A class and those of its bases that extend krigflow's and are not its own."""

    def is_ours(each: type) -> bool:
        return each.__module__.partition(".")[0] == __package__ and ".examples." not in each.__module__

    return [each for each in cls.__mro__ if not is_ours(each) and any(map(is_ours, each.__mro__))]


def remember(cls: type) -> None:
    """Count the modules that define this class as the user's code."""
    _CLASSES.update({f"{each.__module__}:{each.__qualname__}": each for each in users_classes(cls)})


@contextmanager
def naming_the_line(*called: type) -> Iterator[None]:
    """Turn an exception from the user's classes into a `UserCodeError`; any other passes.

    One that arises in krigflow is laid to those of the classes `called` that are the user's, since what they
    returned is the likely cause.
    """
    try:
        yield
    except KrigflowError:
        raise
    except Exception as error:
        what = traceback.format_exception_only(error)[-1].strip()
        if place := place_of(error):
            text = linecache.getline(place.file, place.line).strip()
            raise UserCodeError(f"{place}: {what}" + f"\n    {text}" * bool(text)) from error
        suspects = [_described(each) for each in called if users_classes(each)]
        if not suspects or isinstance(error, OSError | MemoryError):
            raise
        raise UserCodeError(f"What {' or '.join(suspects)} returned cannot be used: {what}") from error


def place_of(error: BaseException) -> Place | None:
    """The last line of the user's classes that led to an error, or the method that refused its arguments."""
    classes = list(_CLASSES.values())
    modules = {each.__module__ for each in classes}
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        # The methods that a dataclass generates have no file.
        if frame.f_globals.get("__name__") in modules and frame.f_code.co_filename != "<string>":
            return Place(frame.f_code.co_filename, line, frame.f_code.co_qualname.replace(".<locals>", ""))
    for code in (code for cls in reversed(classes) for code in _methods(cls)):
        if isinstance(error, TypeError) and str(error).startswith(f"{code.co_qualname}() "):
            return Place(code.co_filename, code.co_firstlineno, code.co_qualname)
    return None


def _methods(cls: type) -> Iterator[CodeType]:
    for member in list(vars(cls).values()):
        with suppress(AttributeError):
            yield inspect.unwrap(member).__code__


def _described(cls: type) -> str:
    """A class's name with the place of its first method."""
    code = next((code for each in users_classes(cls) for code in _methods(each)), None)
    return cls.__name__ + (f" ({code.co_filename}, line {code.co_firstlineno})" if code else "")
