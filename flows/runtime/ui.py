"""Prefect's UI: that of the configured server, or else of an embedded one over the default database."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from prefect.settings import get_current_settings

from ...campaign.driver import StopSignal
from ...simulators.request import Interrupted
from .connection import configured_server_answers, connected_to
from .server import WITH_UI, EmbeddedServer, PortError
from .signals import stopping_on_signals

logger = logging.getLogger("krigflow")

USUAL_PORT = 4200


@dataclass(frozen=True)
class Site:
    url: str
    server: EmbeddedServer | None  # None: the configured server's


def show_ui(port: int | None, announce: Callable[[Site], None]) -> None:
    """Serve the UI until a signal arrives, unless the configured server has it already."""
    stop = StopSignal()
    with stopping_on_signals(stop), suppress(Interrupted), open_site(port, stop) as site:
        announce(site)
        while site.server is not None and not stop.wait(1):
            site.server.check_running()


@contextmanager
def open_site(port: int | None, stop: StopSignal) -> Iterator[Site]:
    """Point Prefect's settings at a server with a UI and a scheduler, and yield its address."""
    if configured_server_answers(stop):
        settings = get_current_settings()
        yield Site(settings.ui_url or str(settings.api.url).rstrip("/").removesuffix("/api"), None)
        return
    with _start(port) as server:
        logger.info("Starting a Prefect server on the database in %s.", get_current_settings().home)
        server.wait_until_ready(stop)
        with connected_to(server):
            yield Site(server.url, server)


def _start(port: int | None) -> EmbeddedServer:
    if port is not None:
        return EmbeddedServer(WITH_UI, port)
    try:
        return EmbeddedServer(WITH_UI, USUAL_PORT)
    except PortError:
        logger.warning("Port %d is in use, so a free one is taken.", USUAL_PORT)
        return EmbeddedServer(WITH_UI)
