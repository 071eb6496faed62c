"""The embedded server's database. krigflow migrates only those that it made itself.

A migration cannot be undone, and the user's own, older Prefect could not open its database afterwards.
"""

import os
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from . import prefect_internals

SQLITE = "sqlite+aiosqlite:///"
OWN_NAME = "krigflow.db"
APPLICATION_ID = int.from_bytes(b"krig")  # SQLite's header has a field for the program that made the file


@dataclass(frozen=True)
class Database:
    url: str
    is_ours: bool
    notice: str | None = None


def choose_database(home: Path, configured_url: str) -> Database:
    """The database for an embedded server: the configured one if that is safe, or else krigflow's own."""
    own = f"{SQLITE}{home / OWN_NAME}"
    if "PREFECT_HOME" not in os.environ:
        return Database(own, True)
    if not configured_url.startswith(SQLITE):
        return Database(configured_url, False)
    path = Path(configured_url.removeprefix(SQLITE))
    if not path.exists():
        return Database(configured_url, True)
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as connection:
        if connection.execute("PRAGMA application_id").fetchone() == (APPLICATION_ID,):
            return Database(configured_url, True)
        has_tables = connection.execute(
            "SELECT 1 FROM sqlite_master WHERE name = 'alembic_version'"
        ).fetchone()
        revisions = connection.execute("SELECT * FROM alembic_version").fetchall() if has_tables else []
    if revisions == [(prefect_internals.sqlite_revision(),)]:
        return Database(configured_url, False)
    notice = f"{path} is of another version of Prefect, and is left as it is. Runs go to {home / OWN_NAME}."
    return Database(own, True, notice)


async def create_if_missing(database: Database) -> None:
    """Create krigflow's database, unless it exists.

    It has another name at first: a file whose migration was killed half-way could never be opened.
    """
    path = Path(database.url.removeprefix(SQLITE))
    if not database.is_ours or path.suffix != ".db" or path.exists():
        return
    draft = path.with_name(f"{path.name}.draft")
    for leftover in path.parent.glob(f"{draft.name}*"):
        leftover.unlink()
    with closing(sqlite3.connect(draft)) as connection:
        connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    await prefect_internals.migrate_sqlite_database(f"{SQLITE}{draft}")
    draft.replace(path)
