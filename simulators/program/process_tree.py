"""A simulator's process tree, as krigflow sees it through the guard."""

import contextlib
import marshal
import os
import select
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO

from ..request import Interrupted, RunFailed
from ..results.complaints import describe_signal

_GUARD = Path(__file__).with_name("guard.py")
_OUTSIDE_SIGNALS = [  # Windows lacks the last two, and imports this module even to read a model
    getattr(signal, name) for name in ("SIGTERM", "SIGINT", "SIGHUP", "SIGKILL") if hasattr(signal, name)
]
_COMMON_SIGNALS = 32  # a higher one is seldom what an exit code means
_STOP_DELAY = 2.0  # seconds by which a scheduler's signal may reach a simulator before krigflow acts on it
_STOP_POLL_MILLISECONDS = 100
_END_PATIENCE = 5.0  # seconds; a process stuck on a dead file server cannot be killed


class ProcessTree:
    """A command under a guard. The whole tree ends on `end()`, and when this process dies."""

    def __init__(
        self,
        command: Sequence[str],
        *,
        cwd: Path,
        env: Mapping[str, str],
        stdin: IO[bytes] | None = None,
        stdout: IO[bytes],
        stderr: IO[bytes],
        shared: Sequence[int] = (),
    ) -> None:
        self._reports: dict[str, int] = {}
        self._ended = False
        self._channel, theirs = socket.socketpair()
        self._channel.setblocking(True)
        with theirs:
            theirs.setblocking(True)
            self._guard = subprocess.Popen(
                [sys.executable, "-I", "-S", str(_GUARD), str(theirs.fileno())],
                cwd=cwd,
                stdin=stdin or subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                pass_fds=(theirs.fileno(), *shared),
                start_new_session=True,
            )
        with contextlib.suppress(ConnectionError):  # a guard killed at birth shows in `wait`
            self._channel.sendall(marshal.dumps((list(command), dict(env), list(shared))))

    @property
    def pid(self) -> int | None:
        return self._reports.get("started")

    @property
    def exit_code(self) -> int:
        """The command's exit code, or minus the signal that killed it. Known after `end()`."""
        return self._reports.get("exited", self._guard.returncode or -signal.SIGKILL)

    @property
    def left_work_behind(self) -> bool:
        """Whether the command exited before a process that it had started. Known after `end()`."""
        return "left" in self._reports

    def wait(
        self,
        stop: threading.Event,
        timeout: float | None,
        also: socket.socket | None = None,
        since: float | None = None,
    ) -> bool:
        """Wait for the tree to end (False) or for `also` to be readable (True).

        On `stop` or after the timeout, ends the tree and raises `Interrupted` or `RunFailed`.
        The timeout counts from now, or `since` that reading of `time.monotonic`.
        """
        started = time.monotonic() if since is None else since
        poller = select.poll()
        for source in filter(None, (self._channel, also)):
            poller.register(source, select.POLLIN)
        while not self._ended:
            ready = dict(poller.poll(_STOP_POLL_MILLISECONDS))
            if self._channel.fileno() in ready:
                self._read_reports()
            elif ready:
                return True
            elif stop.is_set():
                self.end()
                raise Interrupted
            elif timeout is not None and time.monotonic() - started > timeout:
                self.end()
                raise RunFailed(f"timed out after {timeout:g} s")
        return False

    def _read_reports(self) -> None:
        try:
            words = self._channel.recv(65536).decode().split()
        except (ConnectionError, TimeoutError):
            words = []
        self._reports.update(zip(words[::2], map(int, words[1::2]), strict=True))
        self._ended = not words

    def end(self) -> None:
        """End every process of the tree, and wait until they are gone."""
        if self._channel.fileno() < 0:
            return
        with self._channel:
            with contextlib.suppress(OSError):
                self._channel.shutdown(socket.SHUT_WR)
            self._channel.settimeout(_END_PATIENCE)
            while not self._ended:
                self._read_reports()
        if "exited" not in self._reports and self.pid is not None:  # the guard itself was killed
            with contextlib.suppress(OSError):
                os.killpg(self.pid, signal.SIGKILL)
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._guard.wait(_END_PATIENCE)

    def raise_if_stopped_from_outside(self, stop: threading.Event) -> None:
        """Raise `Interrupted` if a scheduler signalled every process. Unlike a crash, that sets `stop` too.

        The guard's word covers a simulator that traps the signal and exits with half a result.
        """
        killed = self._ended and (
            -self.exit_code in _OUTSIDE_SIGNALS or self.exit_code - 128 in _OUTSIDE_SIGNALS
        )
        if (self._reports.pop("signalled", None) or killed) and stop.wait(_STOP_DELAY):
            raise Interrupted

    def describe_exit(self) -> str:
        code = self.exit_code
        if code < 0:
            return f"was killed by {describe_signal(-code)}"
        if code - 128 in range(1, _COMMON_SIGNALS):
            return f"exited with code {code}, as a script does after {describe_signal(code - 128)}"
        return f"exited with code {code}"
