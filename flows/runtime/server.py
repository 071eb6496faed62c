"""Starting and ending a Prefect server of our own, on loopback and without telemetry."""

import contextlib
import logging
import os
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Mapping
from typing import Self

import httpx

from ...errors import CampaignError, InputError
from ...simulators.request import Interrupted
from . import prefect_internals

logger = logging.getLogger("krigflow")

NOTICE = "krigflow notice: "  # begins a line of the server's log that the user should see
LOOPBACK = "127.0.0.1"
NO_TELEMETRY = {"PREFECT_SERVER_ANALYTICS_ENABLED": "false", "DO_NOT_TRACK": "1"}

# With SQLite, a write per event falls minutes behind a campaign of quick evaluations.
_BATCHED_WRITES = {
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
}

# For a server that only records one campaign's history, whatever else would cost time is off.
RECORDING_ONLY = {
    **_BATCHED_WRITES,
    **prefect_internals.EPHEMERAL_SERVER,
    "PREFECT_SERVER_UI_ENABLED": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED": "false",  # the event feed, which repeats the task runs
}

WITH_UI = {
    **_BATCHED_WRITES,
    "PREFECT_SERVER_UI_ENABLED": "true",
    "PREFECT_SERVER_UI_V2_ENABLED": "true",
    "PREFECT_SERVER_UI_API_URL": "/api",  # so that it also works through a forwarded port
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}


class PortError(InputError):
    """The port asked for cannot be had."""


class EmbeddedServer:
    """A Prefect server in a child process, which starts at once and cannot outlive this one."""

    def __init__(self, settings: Mapping[str, str], port: int = 0) -> None:
        with _listen(port) as listener:
            self.url = f"http://{LOOPBACK}:{listener.getsockname()[1]}"
            self.api_url = f"{self.url}/api"
            own_address = {"PREFECT_API_URL": self.api_url, "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": self.url}
            module = f"{__package__}.server_process"
            self._log = tempfile.TemporaryFile()  # noqa: SIM115 - closed by __exit__
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", module, str(listener.fileno()), str(os.getpid())],
                env={**os.environ, **settings, **NO_TELEMETRY, **own_address},
                stdin=subprocess.PIPE,
                stdout=self._log,
                stderr=subprocess.STDOUT,
                pass_fds=[listener.fileno()],
                start_new_session=True,  # Ctrl-C must leave it time to record how the run ended
            )
        self.pid = self._process.pid

    def wait_until_ready(self, stop: threading.Event) -> None:
        """Wait for the server, with no time limit: a first start on a slow shared disk can take minutes."""
        with httpx.Client(trust_env=False, timeout=0.5) as client:
            while not stop.wait(0.05):
                self.check_running()
                with contextlib.suppress(httpx.TransportError):
                    client.get(f"{self.api_url}/health")
                    for line in self._log_lines():
                        if line.startswith(NOTICE):
                            logger.warning("%s", line.removeprefix(NOTICE))
                    return
        raise Interrupted

    def check_running(self) -> None:
        if self._process.poll() is not None:
            raise CampaignError(f"The embedded Prefect server ended: {self._log_tail()}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        assert self._process.stdin is not None
        # A line as well as the end of the file, which a forked copy of this process would hold back.
        with contextlib.suppress(BrokenPipeError), self._process.stdin as pipe:
            pipe.write(b"\n")
        try:
            self._process.wait(3)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._log.close()

    def _log_lines(self) -> list[str]:
        log = self._log.fileno()  # read in place: the server shares the file's position
        return os.pread(log, os.fstat(log).st_size, 0).decode(errors="replace").splitlines()

    def _log_tail(self) -> str:
        lines = self._log_lines()
        causes = [line for line in lines if "Error" in line] or lines or ["it gave no reason"]
        return causes[-1].strip()


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        reason = os.strerror(error.errno or 0).lower()
        raise PortError(f"Cannot use port {port}: {reason}. Choose another with --port.") from None
