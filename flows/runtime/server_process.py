"""The embedded Prefect server's process. It serves on the socket it is handed, and ends with its parent."""

import asyncio
import gc
import os
import select
import socket
import sys
import threading
import time
from pathlib import Path

from . import prefect_internals

SECONDS_TO_SHUT_DOWN = 2
SQLITE = "sqlite+aiosqlite:///"


def main(descriptor: int, parent: int) -> None:
    serving = threading.Event()
    dismissed = threading.Event()
    threading.Thread(target=_end_with_parent, args=(parent, serving, dismissed), daemon=True).start()
    gc.disable()  # what the imports build is all kept, and searching it for garbage takes a second
    from prefect.settings import PREFECT_UI_STATIC_DIRECTORY, get_current_settings, temporary_settings

    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    # Prefect would unpack the UI into its own installation, which need not be writable.
    pages = PREFECT_UI_STATIC_DIRECTORY.value() or str(home / "krigflow-ui")
    with temporary_settings({PREFECT_UI_STATIC_DIRECTORY: pages}):
        asyncio.run(_serve(socket.socket(fileno=descriptor), serving, dismissed))
    os._exit(0)


def _end_with_parent(parent: int, serving: threading.Event, dismissed: threading.Event) -> None:
    while os.getppid() == parent and not select.select([sys.stdin], [], [], 1)[0]:
        pass
    dismissed.set()
    if serving.is_set():
        time.sleep(SECONDS_TO_SHUT_DOWN)
    os._exit(0)


async def _serve(listener: socket.socket, serving: threading.Event, dismissed: threading.Event) -> None:
    import uvicorn
    from filelock import FileLock
    from prefect.settings import PREFECT_API_DATABASE_CONNECTION_URL, get_current_settings

    home = get_current_settings().home
    server = uvicorn.Server(
        uvicorn.Config(prefect_internals.server_application(), log_level="error", lifespan="on")
    )
    gc.freeze()
    gc.enable()
    with FileLock(home / "krigflow-server.lock"):  # two first starts would race in the migrations
        await _create_database(PREFECT_API_DATABASE_CONNECTION_URL.value())
        running = asyncio.create_task(server.serve([listener]))
        while not server.started and not running.done():
            await asyncio.sleep(0.05)
    serving.set()
    while not dismissed.is_set() and not running.done():
        await asyncio.sleep(0.1)
    server.should_exit = True
    await running


async def _create_database(url: str) -> None:
    """Migrate a new SQLite file under another name: one killed half-way could never be opened again."""
    database = Path(url.removeprefix(SQLITE))
    if not url.startswith(SQLITE) or database.suffix != ".db" or database.exists():
        return
    draft = database.with_name(f"{database.name}.draft")
    for leftover in database.parent.glob(f"{draft.name}*"):
        leftover.unlink()
    await prefect_internals.create_sqlite_database(f"{SQLITE}{draft}")
    draft.replace(database)


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
