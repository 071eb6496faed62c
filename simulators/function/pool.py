"""Worker processes for a Python function, kept between evaluations so that imports are paid for once."""

import contextlib
import json
import pickle
import socket
import sys
import threading
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import psutil

from ..program.process_tree import ProcessTree
from ..request import RunFailed
from ..results.logs import STDERR, STDOUT

_WORKER = Path(__file__).with_name("worker.py")
MAX_MEMORY_GROWTH = 256 * 1024**2
MAX_OPEN_FILES_GROWTH = 100


class WorkerGone(RunFailed):
    """The worker had ended before it took the request, so the function was not called."""


class Worker:
    """One supervised Python process."""

    def __init__(self, cwd: Path, env: Mapping[str, str], log_folder: Path) -> None:
        self.parameters: list[tuple[str, str, bool]] | None = None
        self.fingerprint: dict[str, str] = {}  # of the code as it was loaded
        self.alive = True
        self._first_usage: tuple[int, int] | None = None
        self._received = bytearray()
        self._channel, theirs = socket.socketpair()
        self._channel.setblocking(True)
        with theirs, (log_folder / STDOUT).open("ab") as stdout, (log_folder / STDERR).open("ab") as stderr:
            theirs.setblocking(True)
            # -P keeps krigflow's own modules off the path; -u saves the prints made before a crash.
            command = [sys.executable, "-P", "-u", str(_WORKER), str(theirs.fileno())]
            self._process = ProcessTree(
                command, cwd=cwd, env=env, stdout=stdout, stderr=stderr, shared=[theirs.fileno()]
            )

    def request(
        self,
        action: str,
        cwd: Path,
        log_folder: Path,
        stop: threading.Event,
        timeout: float | None,
        **details: Any,
    ) -> Any:
        """The worker's answer, or `RunFailed` with what went wrong there."""
        logs = [str(log_folder / name) for name in (STDOUT, STDERR)]
        try:
            with contextlib.suppress(ConnectionError):
                self._channel.sendall(pickle.dumps((action, str(cwd), logs, details)))
            taken = self._receive(stop, None) is not None
            reply = self._receive(stop, timeout) if taken else None
        except BaseException:
            self.end()
            raise
        if reply is None:
            self.end()
        if taken:
            self._process.raise_if_stopped_from_outside(stop)
        if reply is None:
            raise (RunFailed if taken else WorkerGone)(f"Python {self._process.describe_exit()}")
        if "error" in reply:
            raise RunFailed(reply["error"])
        return reply["value"]

    def _receive(self, stop: threading.Event, timeout: float | None) -> dict[str, Any] | None:
        """The next reply, or None if the worker has died."""
        searched = 0
        while self._received.find(b"\n", searched) < 0:
            searched = len(self._received)
            self._process.wait(stop, timeout, also=self._channel)
            try:
                chunk = self._channel.recv(1024**2, socket.MSG_DONTWAIT)
            except (ConnectionError, BlockingIOError):
                chunk = b""
            if not chunk:
                self._process.wait(stop, timeout)  # for its own exit code
                return None
            self._received += chunk
        line, _, self._received = self._received.partition(b"\n")
        return dict(json.loads(line))

    def has_leaked(self) -> bool:
        """Whether memory or open files have grown much since the first call, which may fill caches."""
        try:
            process = psutil.Process(self._process.pid)
            memory, files = process.memory_info().rss, process.num_fds()
        except psutil.Error:
            return True
        first_memory, first_files = self._first_usage = self._first_usage or (memory, files)
        return memory - first_memory > MAX_MEMORY_GROWTH or files - first_files > MAX_OPEN_FILES_GROWTH

    def hang_up(self) -> None:
        """Have an idle worker exit by itself, so that its `atexit` handlers run."""
        with contextlib.suppress(OSError):
            self._channel.shutdown(socket.SHUT_WR)

    def end(self, patience: float = 0) -> None:
        if self.alive and patience:
            self.hang_up()
            with contextlib.suppress(RunFailed):
                self._process.wait(threading.Event(), patience)
        self.alive = False
        self._process.end()
        self._channel.close()


class WorkerPool:
    """The idle workers of one function. Copies unpickled in one process, as on a cluster, share them."""

    def __init__(self, key: str | None = None) -> None:
        self._key = key or uuid.uuid4().hex
        self._idle: list[Worker] = []
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return _shared_pool, (self._key,)

    def take(self) -> Worker | None:
        with self._lock:
            return self._idle.pop() if self._idle else None

    def give_back(self, worker: Worker) -> None:
        with self._lock:
            self._idle.append(worker)

    def close(self) -> None:
        workers = list(iter(self.take, None))
        for worker in workers:
            worker.hang_up()
        for worker in workers:
            worker.end(patience=1)


_SHARED_POOLS: dict[str, WorkerPool] = {}


def _shared_pool(key: str) -> WorkerPool:
    return _SHARED_POOLS.setdefault(key, WorkerPool(key))
