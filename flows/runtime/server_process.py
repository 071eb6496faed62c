"""The embedded Prefect server's process. It serves on the socket it is handed, and ends with its parent."""

import asyncio
import gc
import os
import select
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, SoftFileLock, Timeout, UnixFileLock

from . import prefect_internals
from .database import Database, choose_database, create_if_missing
from .server import NOTICE

SECONDS_TO_SHUT_DOWN = 2
SECONDS_FOR_OTHER_START = 600  # a first start on a slow shared disk takes minutes
SECONDS_FOR_MARKER = 30


def main(descriptor: int, parent: int) -> None:
    serving = threading.Event()
    dismissed = threading.Event()
    threading.Thread(target=_end_with_parent, args=(parent, serving, dismissed), daemon=True).start()
    gc.disable()  # what the imports build is all kept, and searching it for garbage takes a second
    from prefect import settings

    home = settings.get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    database = choose_database(home, settings.PREFECT_API_DATABASE_CONNECTION_URL.value())
    if database.notice:
        print(f"{NOTICE}{database.notice}", flush=True)
    own_settings: dict[Any, Any] = {
        settings.PREFECT_API_DATABASE_CONNECTION_URL: database.url,
        settings.PREFECT_API_DATABASE_MIGRATE_ON_START: database.is_ours,
        settings.PREFECT_MEMO_STORE_PATH: home / "krigflow-memo.toml",
        # Prefect would unpack the UI into its own installation, which need not be writable.
        settings.PREFECT_UI_STATIC_DIRECTORY: settings.PREFECT_UI_STATIC_DIRECTORY.value()
        or str(home / "krigflow-ui"),
    }
    with settings.temporary_settings(own_settings):
        asyncio.run(_serve(socket.socket(fileno=descriptor), home, database, serving, dismissed))
    os._exit(0)


def _end_with_parent(parent: int, serving: threading.Event, dismissed: threading.Event) -> None:
    while os.getppid() == parent and not select.select([sys.stdin], [], [], 1)[0]:
        pass
    dismissed.set()
    if serving.is_set():
        time.sleep(SECONDS_TO_SHUT_DOWN)
    os._exit(0)


async def _serve(
    listener: socket.socket,
    home: Path,
    database: Database,
    serving: threading.Event,
    dismissed: threading.Event,
) -> None:
    import uvicorn

    server = uvicorn.Server(
        uvicorn.Config(prefect_internals.server_application(), log_level="error", lifespan="on")
    )
    gc.freeze()
    gc.enable()
    with start_lock(home):
        await create_if_missing(database)
        running = asyncio.create_task(server.serve([listener]))
        while not server.started and not running.done():
            await asyncio.sleep(0.05)
    serving.set()
    while not dismissed.is_set() and not running.done():
        await asyncio.sleep(0.1)
    server.should_exit = True
    await running


@contextmanager
def start_lock(home: Path) -> Iterator[None]:
    """The lock that keeps two first starts from racing in the migrations."""
    lock: BaseFileLock = UnixFileLock(home / "krigflow-server.lock", fallback_to_soft=False)
    try:
        try:
            lock.acquire(timeout=SECONDS_FOR_OTHER_START)
        except (NotImplementedError, OSError) as error:
            if isinstance(error, Timeout):
                raise
            # Without flock there is only a marker file, which a killed server leaves behind.
            lock = SoftFileLock(home / "krigflow-server.marker")
            lock.acquire(timeout=SECONDS_FOR_MARKER)
    except Timeout:
        raise TimeoutError(f"{lock.lock_file} stays locked. Delete it if no krigflow is starting.") from None
    try:
        yield
    finally:
        lock.release()


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
