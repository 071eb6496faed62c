"""A small process that stands between krigflow and one simulator, and ends all that the simulator started.

It runs as a script, in a session of its own, so a kill -9 of krigflow's process group misses it. Its
argument is a socket to krigflow. It reads the command there, answers with lines of `word number`, and takes
the socket's closing, however that comes about, as the order to end the simulator. Many run at once, so it
imports little.
"""

# ruff: noqa: PTH123, PTH208

import contextlib
import ctypes
import marshal
import os
import select
import signal
import sys
import time

GRACE = 0.5  # seconds from SIGTERM to SIGKILL, in which a solver can hand back its licence
_PR_SET_PDEATHSIG = 1
_PR_SET_CHILD_SUBREAPER = 36


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, ctypes.c_ulong(value), 0, 0, 0)


def _parents() -> dict[int, int]:
    """The parent of every process."""
    if sys.platform != "linux":
        with os.popen("ps -A -o pid= -o ppid=") as listing:
            return {int(pid): int(parent) for pid, parent in map(str.split, listing)}
    parents = {}
    for name in filter(str.isdigit, os.listdir("/proc")):
        with contextlib.suppress(OSError, IndexError), open(f"/proc/{name}/stat", "rb") as stat:
            parents[int(name)] = int(stat.read().rpartition(b")")[2].split()[1])
    return parents


def _descendants() -> set[int]:
    parents = _parents()
    found: set[int] = set()
    generation = {os.getpid()}
    while generation:
        generation = {pid for pid, parent in parents.items() if parent in generation} - found
        found |= generation
    return found


class Guard:
    """The parent of one simulator's processes, which starts, watches and ends them."""

    def __init__(self, channel: int) -> None:
        self.channel = channel
        self.parent = os.getppid()
        self.child = 0
        self.exit_code: int | None = None

    def report(self, word: str, number: int) -> None:
        with contextlib.suppress(OSError):
            os.write(self.channel, f"{word} {number}\n".encode())

    def start(self, command: list[str], env: dict[str, str], shared: list[int]) -> None:
        # Orphans are handed to this process instead of init, so setsid and double forks hide nothing.
        _prctl(_PR_SET_CHILD_SUBREAPER, 1)
        os.set_inheritable(self.channel, False)
        self.child = os.fork()
        if self.child == 0:
            self._become(command, env)
        for descriptor in shared:
            os.close(descriptor)

    def _become(self, command: list[str], env: dict[str, str]) -> None:
        try:
            os.setpgid(0, 0)
            _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
            for ignored_by_python in signal.SIGPIPE, signal.SIGXFSZ:
                signal.signal(ignored_by_python, signal.SIG_DFL)
            self.report("started", os.getpid())
            os.execvpe(command[0], command, env)
        except (OSError, ValueError) as error:
            os.write(2, os.fsencode(f"cannot start {command[0]}: {error}\n"))
        finally:
            os._exit(127)

    def reap(self) -> bool:
        """Collect the children that have ended; whether any are left."""
        while True:
            try:
                pid, status = os.waitpid(-1, os.WNOHANG)
            except ChildProcessError:
                return False
            if pid == 0:
                return True
            if pid == self.child:
                self.exit_code = os.waitstatus_to_exitcode(status)

    def watch(self, wakeup: int) -> None:
        """Return when the simulator has ended, or krigflow has hung up or died."""
        poller = select.poll()
        poller.register(self.channel, select.POLLIN)
        poller.register(wakeup, select.POLLIN)
        # A fork of krigflow can hold the socket open after its death, so the parent is watched too.
        while self.reap() and self.exit_code is None and os.getppid() == self.parent:
            ready = dict(poller.poll(1000))
            if self.channel in ready:
                return
            if wakeup in ready:
                os.read(wakeup, 4096)

    def linger(self, seconds: float) -> bool:
        """Wait for the children to end; whether any are left."""
        deadline = time.monotonic() + seconds
        while (alive := self.reap()) and time.monotonic() < deadline:
            time.sleep(0.01)
        return alive

    def send(self, number: int) -> None:
        # The group takes in the orphans on systems that have no subreaper.
        strays = _descendants() if self.reap() else set()
        for target in (-self.child, *strays):
            with contextlib.suppress(OSError):
                if target < 0 or os.getpgid(target) != self.child:
                    os.kill(target, number)

    def end_tree(self) -> None:
        # A wrapper's `tee` may still be writing the results.
        if self.exit_code is not None and self.linger(GRACE):
            self.report("left", 1)
        self.send(signal.SIGTERM)
        self.linger(GRACE)
        self.send(signal.SIGKILL)
        while self.linger(0.1):
            self.send(signal.SIGKILL)


def main() -> None:
    guard = Guard(int(sys.argv[1]))
    wakeup, alarm = os.pipe()
    os.set_blocking(alarm, False)
    signal.set_wakeup_fd(alarm, warn_on_full_buffer=False)
    signal.signal(signal.SIGCHLD, lambda *_: None)
    for number in signal.SIGTERM, signal.SIGINT, signal.SIGHUP:
        signal.signal(number, lambda received, _: guard.report("signalled", received))
    with open(guard.channel, "rb", closefd=False) as channel:
        request = marshal.load(channel)
    guard.start(*request)
    try:
        guard.watch(wakeup)
    finally:
        guard.end_tree()
    if guard.exit_code is not None:
        guard.report("exited", guard.exit_code)


if __name__ == "__main__":
    main()
