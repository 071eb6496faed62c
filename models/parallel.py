"""Independent fits on several cores. The results do not depend on how many are used."""

import multiprocessing
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from ..errors import InputError
from .threads import THREADED_FROM_POINTS

CORES = "KRIGFLOW_CORES"
MOST_CORES = 16  # each worker holds about 150 MB
STARTING_SECONDS = 3.0  # of work, which repays starting the workers
SENDING_SECONDS = 0.1  # of work, which repays sending it to workers that are running
IDLE_SECONDS = 60

_Result = TypeVar("_Result")


class _Usage:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.occupied = 0  # by simulators on this machine
        self.forgone = 0.0  # seconds of work that could have been shared
        self.last_shared = -float("inf")


_USAGE = _Usage()


@contextmanager
def occupying_a_core() -> Iterator[None]:
    """Reserve a core while a simulator runs on this machine, so that fits leave it alone."""
    with _USAGE.lock:
        _USAGE.occupied += 1
    try:
        yield
    finally:
        with _USAGE.lock:
            _USAGE.occupied -= 1


def free_cores() -> int:
    from joblib import cpu_count

    text = os.environ.get(CORES, "")
    if text and not (text.isdecimal() and int(text) > 0):
        raise InputError(f"{CORES} must be a whole number, 1 or more, not '{text}'.")
    return max(1, min(int(text or MOST_CORES), cpu_count() - _USAGE.occupied))


def in_parallel(
    function: Callable[..., _Result], calls: Sequence[tuple[Any, ...]], points: int
) -> list[_Result]:
    """The result of each call, in order. The first one's time tells whether to send the others away.

    Fits to many `points` stay here: BLAS shares each among the cores, and copies would fill the memory.
    """
    results: list[_Result] = []
    is_warm = time.monotonic() - _USAGE.last_shared < IDLE_SECONDS
    for done, arguments in enumerate(calls):
        left = len(calls) - done
        is_worthwhile = (
            left > 1 and points < THREADED_FROM_POINTS and (is_warm or _USAGE.forgone > STARTING_SECONDS)
        )
        if is_worthwhile and (cores := free_cores()) > 1:
            return results + _shared(function, calls[done:], cores)
        started = time.thread_time()
        results.append(function(*arguments))
        if done == 0 and (seconds := (time.thread_time() - started) * (left - 1)) > SENDING_SECONDS:
            _USAGE.forgone += seconds
    return results


def _shared(function: Callable[..., _Result], calls: Sequence[tuple[Any, ...]], cores: int) -> list[_Result]:
    from joblib import Parallel, delayed, parallel_config

    with parallel_config("loky", inner_max_num_threads=1, idle_worker_timeout=IDLE_SECONDS):
        results = Parallel(cores, max_nbytes=None, batch_size=1)(delayed(function)(*each) for each in calls)
    _USAGE.forgone, _USAGE.last_shared = 0.0, time.monotonic()
    return list(results)


def end_workers() -> None:
    """End the idle workers, which would hold the output's pipe open after an exit with no clean-up."""
    for child in multiprocessing.active_children():
        if child.name.startswith("LokyProcess"):
            child.terminate()
