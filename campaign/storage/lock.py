"""One writer per campaign folder, across hosts, with no lock left behind by a dead process.

The kernel's file lock settles it on one host and on file systems that share locks. Many cluster file
systems do not, so the holder also keeps a heartbeat in `holder.json`, which other hosts watch.
"""

import contextlib
import errno
import json
import logging
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import psutil
from filelock import Timeout, UnixFileLock

from ...errors import CampaignError, InputError
from ...files import write_atomically
from .transaction import finish

logger = logging.getLogger("krigflow")

BEAT_SECONDS = 2.0
SILENCE_SECONDS = 15.0
READS = 5


class BusyError(InputError):
    """Another live process holds the campaign."""


class CampaignLock:
    """The lock on a folder. `on_lost` is called if another host took over while this process was frozen.

    A lock of which there are many beats `slowness` times as seldom, and is as much slower to be taken over.
    """

    def __init__(self, folder: Path, on_lost: Callable[[], None] = lambda: None, slowness: float = 1) -> None:
        self._folder = folder
        self._slowness = slowness
        self._on_lost = on_lost
        self._file_lock = UnixFileLock(folder / "lock", thread_local=False, fallback_to_soft=False)
        self._token = uuid.uuid4().hex
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._keep_beating, daemon=True, name="krigflow-lock")

    def acquire(self) -> None:
        try:
            self._file_lock.acquire(blocking=False)
        except Timeout:
            raise self._busy() from None
        except (NotImplementedError, OSError):
            # This file system has no locks, so the holder's own word is all there is.
            holder = _read_holder(self._folder)
            if holder.get("host") == socket.gethostname() and _is_alive(holder, self._folder):
                raise self._busy() from None
        try:
            self._wait_out_other_host()
            self._beat()
        except BaseException:
            self._file_lock.release()
            raise
        self._heart.start()

    def release(self) -> None:
        self._released.set()
        self._heart.join()
        with contextlib.suppress(OSError):  # what is left behind names a dead process
            if _read_holder(self._folder).get("token") == self._token:
                (self._folder / "holder.json").unlink()
        self._file_lock.release()

    def _wait_out_other_host(self) -> None:
        """Watch for a beat instead of comparing clocks, which hosts need not share."""
        first = _read_holder(self._folder)
        if not first or first.get("host") == socket.gethostname():
            return
        where = first.get("host", "another host")
        logger.info("%s was last held on %s; checking whether it still is.", self._folder, where)
        deadline = time.monotonic() + SILENCE_SECONDS * self._slowness
        while time.monotonic() < deadline:
            time.sleep(0.2 * self._slowness)
            holder = _read_holder(self._folder)
            if not holder:
                return
            if holder != first:
                raise self._busy()
        if "error" in first:
            raise BusyError(
                f"{self._folder} may be in use: its holder.json cannot be read ({first['error']})."
            )

    def _keep_beating(self) -> None:
        while not self._released.wait(BEAT_SECONDS * self._slowness):
            if _read_holder(self._folder).get("token") not in (None, self._token):
                self._on_lost()
                return
            with contextlib.suppress(OSError):  # a full disk is reported by the writes that matter
                self._beat()

    def _beat(self) -> None:
        holder = {
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "started": psutil.Process().create_time(),
            "folder": str(self._folder.resolve()),
            "token": self._token,
            "beat": time.time(),
        }
        # Not synced: after a power cut, its holder is dead whatever the file says.
        write_atomically(self._folder / "holder.json", json.dumps(holder), durable=False)

    def _busy(self) -> BusyError:
        holder = _read_holder(self._folder)
        who = f"process {holder.get('pid')} on {holder.get('host')}" if "pid" in holder else "another process"
        return BusyError(f"{self._folder} is in use: {who} is running it. Wait for that to end, or stop it.")


def is_held(folder: Path, slowness: float = 1) -> bool:
    """Whether a live process holds the campaign, or may do, found without touching the lock."""
    holder = _read_holder(folder)
    if "host" not in holder:
        return "error" in holder
    if holder["host"] != socket.gethostname():
        return time.time() - holder["beat"] < 4 * SILENCE_SECONDS * slowness
    return _is_alive(holder, folder)


def _is_alive(holder: dict[str, Any], folder: Path) -> bool:
    try:
        process = psutil.Process(holder["pid"])
        alive = (
            process.status() != psutil.STATUS_ZOMBIE and abs(process.create_time() - holder["started"]) < 5
        )
    except psutil.Error:
        return False
    return alive and holder["folder"] == str(folder.resolve())


def _read_holder(folder: Path) -> dict[str, Any]:
    """The contents of `holder.json`.

    Empty only if the file is missing. One that cannot be read, or makes no sense, may have a holder.
    """
    for _ in range(READS):
        try:
            content = (folder / "holder.json").read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return {}
        except OSError as error:  # NFS gives ESTALE while another host replaces the file
            reason = error.strerror
            time.sleep(0.02)
            continue
        try:
            return dict(json.loads(content))
        except (ValueError, TypeError):
            return {"damaged": content}  # as after a power cut; a live holder's next beat would mend it
    return {"error": reason}


@contextlib.contextmanager
def holding(folder: Path, on_lost: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Create the folder if need be, hold its lock, and finish any transaction that a kill cut short."""
    with _disk_errors(folder):
        _create(folder)
        lock = CampaignLock(folder, on_lost)
        lock.acquire()
        try:
            finish(folder)
            yield
        finally:
            lock.release()


@contextlib.contextmanager
def _disk_errors(folder: Path) -> Iterator[None]:
    """Turn a full or read-only disk into a message."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            mend = "The disk is full: free some space and resume; every recorded evaluation is safe."
        elif error.errno in (errno.EROFS, errno.EACCES, errno.EIO, errno.ESTALE):
            mend = "Mend that and resume; every recorded evaluation is safe."
        else:
            raise
        raise CampaignError(f"Cannot write to {folder}: {error.strerror}. {mend}") from None


def _create(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (PermissionError, NotADirectoryError, FileNotFoundError, FileExistsError) as error:
        raise InputError(
            f"Cannot create {folder}: {error.strerror}. Name another place with --dir."
        ) from None
