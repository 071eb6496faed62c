"""Independent fits on several cores. The results do not depend on how many are free."""

import multiprocessing
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any, TypeVar

from ..errors import InputError
from .threads import THREADED_FROM_POINTS, one_blas_thread

CORES = "KRIGFLOW_CORES"
MOST_CORES = 16
WORKER_BYTES = 150 * 10**6  # that a worker holds before it fits anything
MATRICES_AT_ONCE = 12  # of points by points, at the peak of one fit
WORKERS_MEMORY = 4 * 10**9  # of all the workers together
FEW_FITS = 4  # fewer large ones would leave cores idle that BLAS can use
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


def _allowed_cores() -> int:
    text = os.environ.get(CORES, "")
    if text and not (text.isdecimal() and int(text) > 0):
        raise InputError(f"{CORES} must be a whole number, 1 or more, not '{text}'.")
    return int(text or MOST_CORES)


def free_cores() -> int:
    from joblib import cpu_count

    return max(1, min(_allowed_cores(), cpu_count() - _USAGE.occupied))


def in_parallel(
    function: Callable[..., _Result], calls: Sequence[tuple[Any, ...]], points: int
) -> Iterator[_Result]:
    """The result of each call, which is a fit to so many `points`, in order and as soon as it is there."""
    if points < THREADED_FROM_POINTS:
        return _small_fits(function, calls)
    return _large_fits(function, calls, points)


def _small_fits(function: Callable[..., _Result], calls: Sequence[tuple[Any, ...]]) -> Iterator[_Result]:
    """The first one's time tells whether to send the others away."""
    is_warm = time.monotonic() - _USAGE.last_shared < IDLE_SECONDS
    for done, arguments in enumerate(calls):
        left = len(calls) - done
        if left > 1 and (is_warm or _USAGE.forgone > STARTING_SECONDS) and (cores := free_cores()) > 1:
            yield from _shared(function, calls[done:], cores)
            return
        started = time.thread_time()
        result = function(*arguments)
        if done == 0 and (seconds := (time.thread_time() - started) * (left - 1)) > SENDING_SECONDS:
            _USAGE.forgone += seconds
        yield result


def _large_fits(
    function: Callable[..., _Result], calls: Sequence[tuple[Any, ...]], points: int
) -> Iterator[_Result]:
    """Workers take them, as many as the memory allows. A few stay here, where BLAS has all the cores.

    BLAS threads change the rounding, so whether it has them must not depend on how many cores are free.
    """
    from joblib import cpu_count

    each_worker = WORKER_BYTES + MATRICES_AT_ONCE * 8 * points**2
    workers = min(_allowed_cores(), cpu_count(), WORKERS_MEMORY // each_worker)
    is_for_workers = workers > 1 and len(calls) >= min(workers, FEW_FITS)
    if is_for_workers and (cores := min(workers, free_cores())) > 1:
        yield from _shared(function, calls, cores)
        return
    for arguments in calls:
        with one_blas_thread() if is_for_workers else nullcontext():
            result = function(*arguments)
        yield result


def _shared(
    function: Callable[..., _Result], calls: Sequence[tuple[Any, ...]], cores: int
) -> Iterator[_Result]:
    from joblib import Parallel, delayed, parallel_config

    with parallel_config("loky", inner_max_num_threads=1, idle_worker_timeout=IDLE_SECONDS):
        workers = Parallel(cores, max_nbytes=None, batch_size=1, return_as="generator")
        results = workers(delayed(function)(*each) for each in calls)
    yield from results
    _USAGE.forgone, _USAGE.last_shared = 0.0, time.monotonic()


def end_workers() -> None:
    """End the idle workers, which would hold the output's pipe open after an exit with no clean-up."""
    for child in multiprocessing.active_children():
        if child.name.startswith("LokyProcess"):
            child.terminate()
