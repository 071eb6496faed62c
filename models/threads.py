"""The limit on BLAS threads, which only large matrices gain from.

On the small matrices of kriging, BLAS threads cost more than they save, and they make rounding depend on
the number of cores. The thread count belongs to the whole process, so the limit is counted: the first
caller sets it and the last one to leave restores it, whichever Python threads they run in.
"""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any

THREADED_FROM_POINTS = 1000


@cache
def _blas_libraries() -> list[Any]:
    """The loaded BLAS libraries, found once: the search takes milliseconds."""
    import scipy.linalg  # noqa: F401  (scipy has a BLAS of its own, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


class _Limit:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._original: list[int] = []

    @contextmanager
    def hold(self) -> Iterator[int]:
        libraries = _blas_libraries()
        with self._lock:
            if self._holders == 0:
                self._original = [library.num_threads or 1 for library in libraries]
                for library in libraries:
                    library.set_num_threads(1)
            self._holders += 1
            allowed = max(self._original, default=1)
        try:
            yield allowed
        finally:
            with self._lock:
                self._holders -= 1
                if self._holders == 0:
                    for library, count in zip(libraries, self._original, strict=True):
                        library.set_num_threads(count)


_LIMIT = _Limit()


def one_blas_thread() -> AbstractContextManager[int]:
    """Keep BLAS to one thread. Yields how many it had, for callers that split the work themselves."""
    return _LIMIT.hold()


def blas_threads_for(points: int) -> AbstractContextManager[Any]:
    """Keep BLAS to one thread, unless the matrices of this many points gain from more."""
    return one_blas_thread() if points < THREADED_FROM_POINTS else nullcontext()
