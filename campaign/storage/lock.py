"""One writer per campaign folder, across hosts, with no lock left behind by a dead process.

The kernel's file lock settles it on one host and on file systems that share locks. Many cluster file
systems do not, so the holder also keeps a heartbeat in `holder.json`, which other hosts watch.
"""

import contextlib
import json
import logging
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import psutil
from filelock import Timeout, UnixFileLock

from ...errors import InputError
from ...files import write_atomically

logger = logging.getLogger("krigflow")

BEAT_SECONDS = 2.0
SILENCE_SECONDS = 15.0


class BusyError(InputError):
    """Another live process holds the campaign."""


class CampaignLock:
    """`on_lost` is called if another host took over while this process was frozen."""

    def __init__(self, folder: Path, on_lost: Callable[[], None] = lambda: None) -> None:
        self._folder = folder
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
            if is_held(self._folder) and _read_holder(self._folder).get("host") == socket.gethostname():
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
        if _read_holder(self._folder).get("token") == self._token:
            (self._folder / "holder.json").unlink(missing_ok=True)
        self._file_lock.release()

    def _wait_out_other_host(self) -> None:
        """Watch for a beat instead of comparing clocks, which hosts need not share."""
        first = _read_holder(self._folder)
        if first.get("host") in (None, socket.gethostname()):
            return
        logger.info("%s was last held on %s; checking whether it still is.", self._folder, first["host"])
        deadline = time.monotonic() + SILENCE_SECONDS
        while time.monotonic() < deadline:
            time.sleep(0.2)
            holder = _read_holder(self._folder)
            if not holder:
                return
            if holder != first:
                raise self._busy()

    def _keep_beating(self) -> None:
        while not self._released.wait(BEAT_SECONDS):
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
        write_atomically(self._folder / "holder.json", json.dumps(holder))

    def _busy(self) -> BusyError:
        holder = _read_holder(self._folder)
        who = f"process {holder.get('pid')} on {holder.get('host')}" if holder else "another process"
        return BusyError(f"{self._folder} is in use: {who} is running it. Wait for that to end, or stop it.")


def is_held(folder: Path) -> bool:
    """Whether a live process holds the campaign, found without touching the lock."""
    holder = _read_holder(folder)
    if not holder:
        return False
    if holder["host"] != socket.gethostname():
        return time.time() - holder["beat"] < 4 * SILENCE_SECONDS
    try:
        process = psutil.Process(holder["pid"])
        alive = (
            process.status() != psutil.STATUS_ZOMBIE and abs(process.create_time() - holder["started"]) < 5
        )
    except psutil.Error:
        return False
    return alive and holder["folder"] == str(folder.resolve())


def _read_holder(folder: Path) -> dict[str, Any]:
    try:
        return json.loads((folder / "holder.json").read_text())
    except (OSError, ValueError):
        return {}
