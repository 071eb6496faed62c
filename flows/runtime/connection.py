"""A Prefect server for a run, the configured one or else an embedded one, and a client that does not hang."""

import logging
import os
import re
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from email.utils import parsedate_to_datetime
from typing import TYPE_CHECKING

import httpx
import prefect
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

FLOW_NAME = "krigflow"
SECONDS_TO_ANSWER = 10
SECONDS_FOR_BUSY_SERVER = 90  # limits on requests are commonly by the minute
LONGEST_BACK_OFF = 15

# ValueError: whatever listens there did not answer with Prefect's JSON.
SERVER_TROUBLE = (httpx.HTTPError, httpx.InvalidURL, PrefectException, ValueError)

logger = logging.getLogger("krigflow")


@contextmanager
def quick_client(retries: int = 2) -> Iterator["SyncPrefectClient"]:
    """A client that retries enough for a locked SQLite database, and not for a minute as Prefect's does."""
    from prefect.client.orchestration import get_client

    with (
        temporary_settings({PREFECT_CLIENT_MAX_RETRIES: retries}),
        get_client(httpx_settings={"timeout": SECONDS_TO_ANSWER}, sync_client=True) as client,
    ):
        yield client


class Pace:
    """The pauses between routine requests, which lengthen as a run ages and after each failure in a row.

    A server may ration requests among all who use it, and a run that lasts a week is in no hurry.
    """

    def __init__(self, first: float, longest: float, seconds_to_longest: float) -> None:
        self._first, self._longest, self._seconds_to_longest = first, longest, seconds_to_longest
        self._began = time.monotonic()
        self._extra = 0.0

    def pause(self) -> float:
        age = min(1.0, (time.monotonic() - self._began) / self._seconds_to_longest)
        return self._first + age * (self._longest - self._first) + self._extra

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Swallow trouble with the server, and back off."""
        try:
            yield
        except SERVER_TROUBLE as error:
            self._extra = max(min(2 * self._extra + 1, LONGEST_BACK_OFF), seconds_asked(error) or 0)
        else:
            self._extra = 0


def seconds_asked(error: Exception) -> float | None:
    """How long a busy server asks to be left alone; None for any other trouble."""
    if not isinstance(error, httpx.HTTPStatusError) or error.response.status_code not in (429, 503):
        return None
    text = error.response.headers.get("Retry-After")
    if text is None:
        return 1.0 if error.response.status_code == 429 else None
    with suppress(ValueError):
        return max(0.0, float(text))
    with suppress(ValueError):
        return max(0.0, parsedate_to_datetime(text).timestamp() - time.time())
    return 1.0


def is_silent() -> bool:
    try:
        with quick_client(retries=0) as client:
            client.read_flows(limit=1)
    except SERVER_TROUBLE as error:
        return seconds_asked(error) is None
    return False


def server_trouble() -> str | None:
    """Why the current server cannot record a run, if it cannot."""
    deadline = time.monotonic() + SECONDS_FOR_BUSY_SERVER
    while True:
        try:
            with quick_client(retries=0) as client:
                if mismatch := _version_mismatch(client):
                    return mismatch
                client.create_flow_from_name(FLOW_NAME)  # which a key that may only read cannot do
                return None
        except SERVER_TROUBLE as error:
            pause = seconds_asked(error)
            if pause is None or time.monotonic() + pause > deadline:
                verb = "refuses krigflow" if isinstance(error, httpx.HTTPStatusError) else "does not answer"
                return f"{verb} ({first_line(error)})"
        time.sleep(max(pause, 0.5))


def first_line(error: BaseException | None) -> str:
    return str(error).partition("\n")[0] or type(error).__name__


def _version_mismatch(client: "SyncPrefectClient") -> str | None:
    """What is wrong with the server's version, if anything: an older one silently drops the tasks."""
    settings = get_current_settings()
    is_cloud = str(settings.api.url).startswith(settings.cloud.api_url)
    if is_cloud or not settings.client.server_version_check_enabled:
        return None
    version = client.api_version()
    theirs, ours = (
        [int(n) for n in re.findall(r"\d+", str(each))[:2]] for each in (version, prefect.__version__)
    )
    if theirs[:1] == ours[:1] and theirs >= ours:
        return None
    return f"has version {str(version)[:40]}, not {ours[0]}.{ours[1]} or a later {ours[0]}.x"


@contextmanager
def embedded_server(stop: threading.Event, meanwhile: Callable[[], object]) -> Iterator[None]:
    """Point Prefect's settings at a server of our own for a while. `meanwhile` fills the wait for it."""
    with _recorder.borrowed(stop, meanwhile) as server, connected_to(server):
        yield


def configured_server_answers(stop: threading.Event) -> bool:
    url = get_current_settings().api.url
    if not url:
        return False
    if trouble := unless_stopped(stop, server_trouble):
        logger.warning("The Prefect server at %s %s; using an embedded one.", url, trouble)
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
