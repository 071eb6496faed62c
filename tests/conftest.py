import os
import shutil
import tempfile
import threading

import pytest

# Set before anything imports Prefect or numpy: no telemetry, none of the developer's own Prefect
# settings, and no BLAS threads to fight with the other test processes.
for name in [name for name in os.environ if name.startswith("PREFECT_")]:
    del os.environ[name]
PREFECT_HOME = tempfile.mkdtemp(prefix="krigflow-tests-")
os.environ.update(
    PREFECT_HOME=PREFECT_HOME,
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    PREFECT_SERVER_EPHEMERAL_ENABLED="false",
    DO_NOT_TRACK="1",
    KRIGFLOW_CORES="1",
    OMP_NUM_THREADS="1",
    OPENBLAS_NUM_THREADS="1",
)


def pytest_unconfigure():
    shutil.rmtree(PREFECT_HOME, ignore_errors=True)


@pytest.fixture(scope="session")
def shared_server():
    """A real Prefect server, started once because a start takes longer than most tests."""
    from krigflow.flows.runtime.server import RECORDING_ONLY, EmbeddedServer

    with EmbeddedServer(RECORDING_ONLY) as server:
        server.wait_until_ready(threading.Event())
        yield server


@pytest.fixture
def server(shared_server, monkeypatch):
    """Points this process, and the commands it starts, at the shared server."""
    from prefect.settings import PREFECT_API_URL, temporary_settings

    monkeypatch.setenv("PREFECT_API_URL", shared_server.api_url)
    with temporary_settings({PREFECT_API_URL: shared_server.api_url}):
        yield shared_server
