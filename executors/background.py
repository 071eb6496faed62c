"""Work in a thread that can be walked away from."""

import contextvars
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from ..simulators.request import Interrupted

T = TypeVar("T")


def in_background(name: str, work: Callable[[], T]) -> Future[T]:
    """Start `work` in a thread, and return its future.

    A daemon thread in the caller's Prefect context: a long fit or a silent server cannot delay a stop.
    """
    future: Future[T] = Future()

    def settle() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    context = contextvars.copy_context()
    threading.Thread(target=context.run, args=(settle,), name=f"krigflow-{name}", daemon=True).start()
    return future


def unless_stopped(stop: threading.Event, work: Callable[[], T]) -> T:
    """The result of `work`, or `Interrupted` as soon as `stop` is set."""
    future = in_background("wait", work)
    while wait([future], timeout=0.1).not_done:
        if stop.is_set():
            raise Interrupted
    return future.result()
