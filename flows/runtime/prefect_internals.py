"""Every use of Prefect's private API, so that a new Prefect needs checking in this one place.

Each function imports what it needs, and says what is lost if a later Prefect no longer has it.
"""

import asyncio
import contextlib
import inspect
import logging
from collections.abc import Callable, Mapping
from typing import Any
from uuid import UUID

# What a private name raises once it has moved, gone, or changed its arguments.
_CHANGED = (ImportError, AttributeError, TypeError)

# The setting under which Prefect's server skips the services that only a long-lived one needs.
EPHEMERAL_SERVER = {"PREFECT__SERVER_EPHEMERAL": "1"}


def existing_run_starter() -> Callable[[Any, Any, dict[str, Any]], object] | None:
    """The function that runs a flow as an existing flow run. Without it, the UI offers no Cancel."""
    try:
        from prefect.flow_engine import run_flow

        inspect.signature(run_flow).bind(None, flow_run=None, parameters={}, return_type="state")
    except _CHANGED:
        return None
    return lambda flow, run, given: run_flow(flow, flow_run=run, parameters=given, return_type="state")


def console_handlers() -> list[logging.Handler]:
    """The handlers that print Prefect's log lines, set up now. Without them, those lines show."""
    try:
        from prefect.logging.configuration import ensure_logging_setup
        from prefect.logging.handlers import PrefectConsoleHandler

        ensure_logging_setup()
    except _CHANGED:
        return []
    return [each for each in logging.getLogger().handlers if isinstance(each, PrefectConsoleHandler)]


def change_artifact(client: Any, artifact_id: UUID, content: Mapping[str, Any]) -> None:
    """Change an artifact in place. The public way, the fallback, keeps each version as an event."""
    try:
        client.request("PATCH", "/artifacts/{id}", path_params={"id": artifact_id}, json=content)
    except _CHANGED:
        from prefect.client.schemas.actions import ArtifactUpdate

        client.update_artifact(artifact_id, ArtifactUpdate(**content))


def send_queued() -> None:
    """Block until the queued log lines and task events are delivered. Without it, the last may be missing."""
    with contextlib.suppress(*_CHANGED):
        from prefect.logging.handlers import APILogWorker

        APILogWorker.drain_all()
    with contextlib.suppress(*_CHANGED):
        from prefect.events.worker import EventsWorker

        EventsWorker.drain_all()


def abandon_queued() -> None:
    """Drop the queued log lines and events. Without it, an exit waits for a server that has gone."""
    with contextlib.suppress(*_CHANGED):
        from prefect._internal.concurrency.api import create_call, from_sync

        from_sync.call_soon_in_loop_thread(create_call(_cancel_senders)).result()


async def _cancel_senders() -> None:
    senders = [
        each
        for each in asyncio.all_tasks()
        if getattr(each.get_coro(), "__qualname__", "") == "_QueueServiceBase._run"
    ]
    for _ in range(10):  # a cancelled sender goes on to close its connection, which can hang as well
        if any([sender.cancel() for sender in senders]):  # noqa: C419 - every one is to be cancelled
            await asyncio.sleep(0.05)


def server_application() -> Any:
    """Prefect's server application. Without it, the embedded server ends and a campaign runs unrecorded."""
    from prefect.server.api.server import create_app

    return create_app()


async def migrate_sqlite_database(url: str) -> None:
    """Make the tables, all in the one file. Without it, the server makes them when it starts."""
    with contextlib.suppress(*_CHANGED):
        from prefect.server.database import provide_database_interface
        from prefect.server.database.configurations import AioSqliteConfiguration
        from prefect.server.database.dependencies import temporary_database_config

        with temporary_database_config(AioSqliteConfiguration(connection_url=url)):
            interface = provide_database_interface()
            await interface.create_db()
            engine = await interface.engine()
            async with engine.connect() as connection:
                await connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")
            await engine.dispose()


def sqlite_revision() -> str | None:
    """The schema revision that this Prefect needs. Without it, only krigflow's own databases are used."""
    try:
        from alembic.script import ScriptDirectory
        from prefect.server.database.alembic_commands import alembic_config
        from prefect.server.database.orm_models import AioSqliteORMConfiguration

        scripts = ScriptDirectory.from_config(alembic_config())
        scripts.version_locations = [AioSqliteORMConfiguration().versions_dir]  # type: ignore[list-item]
        return scripts.get_current_head()
    except (*_CHANGED, ValueError):
        return None
