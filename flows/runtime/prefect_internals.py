"""Every use of Prefect's private API, so that a new Prefect needs checking in this one place.

Each function imports what it needs, since the embedded server's process sets Prefect up before importing it.
"""

import asyncio
import logging
from collections.abc import Mapping
from datetime import datetime
from typing import Any
from uuid import UUID

# The setting under which Prefect's server skips the services that only a long-lived one needs.
EPHEMERAL_SERVER = {"PREFECT__SERVER_EPHEMERAL": "1"}


def run_flow(flow: Any, flow_run: Any, parameters: dict[str, Any]) -> None:
    """Run the flow as a flow run that exists already; with None, as a new one."""
    from prefect import flow_engine

    flow_engine.run_flow(flow, flow_run=flow_run, parameters=parameters, return_type="state")


def next_due(cron: str, now: datetime) -> datetime:
    """By the parser that the server schedules with."""
    from prefect._vendor.croniter import croniter

    return croniter(cron, now).get_next(datetime)


def console_handlers() -> list[logging.Handler]:
    """The handlers that print Prefect's log lines, set up now if Prefect would do so later."""
    from prefect.logging.configuration import ensure_logging_setup
    from prefect.logging.handlers import PrefectConsoleHandler

    ensure_logging_setup()
    return [each for each in logging.getLogger().handlers if isinstance(each, PrefectConsoleHandler)]


def change_artifact(client: Any, artifact_id: UUID, content: Mapping[str, Any]) -> None:
    """Unlike `update_artifact`, this keeps no copy of each version as an event."""
    client.request("PATCH", "/artifacts/{id}", path_params={"id": artifact_id}, json=content)


def send_queued() -> None:
    """Block until the queued log lines and task events are delivered."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all()
    EventsWorker.drain_all()


def abandon_queued() -> None:
    """Drop them instead. Python's exit would wait seconds for each one."""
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
    from prefect.server.api.server import create_app

    return create_app()


async def create_sqlite_database(url: str) -> None:
    """Run the migrations, and leave all of the database in its one file."""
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
