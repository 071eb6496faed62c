"""A Prefect server for a run, the configured one or else an embedded one, and a client that does not hang."""

import logging
import os
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

import httpx
from prefect.exceptions import PrefectException
from prefect.settings import (
    PREFECT_API_URL,
    PREFECT_CLIENT_MAX_RETRIES,
    get_current_settings,
    temporary_settings,
)

from ...errors import CampaignError
from ...executors.background import unless_stopped
from .server import LOOPBACK, RECORDING_ONLY, EmbeddedServer

if TYPE_CHECKING:
    from prefect.client.orchestration import SyncPrefectClient

SECONDS_TO_ANSWER = 10

# ValueError: whatever listens there did not answer with Prefect's JSON.
SERVER_TROUBLE = (httpx.HTTPError, httpx.InvalidURL, PrefectException, ValueError)

logger = logging.getLogger("krigflow")


@contextmanager
def quick_client(retries: int = 2) -> Iterator["SyncPrefectClient"]:
    """Retries enough for a locked SQLite database, where Prefect's usual client goes on for a minute."""
    from prefect.client.orchestration import get_client

    with (
        temporary_settings({PREFECT_CLIENT_MAX_RETRIES: retries}),
        get_client(httpx_settings={"timeout": SECONDS_TO_ANSWER}, sync_client=True) as client,
    ):
        yield client


def server_trouble() -> str | None:
    """Why the current server cannot be used, if it cannot. Unlike its health check, this needs the key."""
    try:
        with quick_client(retries=0) as client:
            client.read_flows(limit=1)
    except SERVER_TROUBLE as error:
        return str(error).partition("\n")[0] or type(error).__name__
    return None


@contextmanager
def prefect_server(stop: threading.Event, meanwhile: Callable[[], object]) -> Iterator[None]:
    """Within this, Prefect's settings point at a server that answers. `meanwhile` fills the wait for one."""
    if configured_server_answers(stop):
        yield
    else:
        with _recorder.borrowed(stop, meanwhile) as server, connected_to(server):
            yield


def configured_server_answers(stop: threading.Event) -> bool:
    url = get_current_settings().api.url
    if not url:
        return False
    if trouble := unless_stopped(stop, server_trouble):
        logger.warning("The Prefect server at %s does not answer (%s); using an embedded one.", url, trouble)
    return trouble is None


@contextmanager
def connected_to(server: EmbeddedServer) -> Iterator[None]:
    # Clusters often set a proxy for all traffic, and it cannot reach this machine's loopback.
    if any(name.lower() in ("http_proxy", "https_proxy", "all_proxy") for name in os.environ):
        hosts = os.environ.get("no_proxy") or os.environ.get("NO_PROXY", "")
        if hosts != "*" and LOOPBACK not in hosts.split(","):
            os.environ["no_proxy"] = os.environ["NO_PROXY"] = f"{hosts},{LOOPBACK}".lstrip(",")
    with temporary_settings({PREFECT_API_URL: server.api_url}):
        yield


class _Recorder:
    """One embedded server for all campaigns under way in a process, which has one stream of task events."""

    def __init__(self) -> None:
        self._guard = threading.Lock()
        self._resources = ExitStack()
        self._server: EmbeddedServer | None = None
        self._borrowers = 0

    @contextmanager
    def borrowed(self, stop: threading.Event, meanwhile: Callable[[], object]) -> Iterator[EmbeddedServer]:
        with self._guard:
            if self._server is None:
                with ExitStack() as resources:
                    self._server = _start_recording(resources, stop, meanwhile)
                    self._resources = resources.pop_all()
            self._borrowers += 1
        try:
            yield self._server
        finally:
            with self._guard:
                self._borrowers -= 1
                if not self._borrowers:
                    self._server = None
                    self._resources.close()


_recorder = _Recorder()


def _start_recording(
    stack: ExitStack, stop: threading.Event, meanwhile: Callable[[], object]
) -> EmbeddedServer:
    logger.info("Starting an embedded Prefect server.")
    server = stack.enter_context(EmbeddedServer(RECORDING_ONLY))
    meanwhile()
    try:
        server.wait_until_ready(stop)
    except CampaignError as error:
        logger.warning("%s\nGoing on with a temporary database, so the UI will not show this run.", error)
        home = stack.enter_context(tempfile.TemporaryDirectory())
        database = {"PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{home}/prefect.db"}
        server = stack.enter_context(EmbeddedServer({**RECORDING_ONLY, **database, "PREFECT_HOME": home}))
        server.wait_until_ready(stop)
    return server
