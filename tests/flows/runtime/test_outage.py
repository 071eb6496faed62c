"""Monitoring never costs a result."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import pytest

from krigflow.flows.runtime.server import RECORDING_ONLY, EmbeddedServer
from support.campaigns import calls, evaluations, write_project
from support.commands import krigflow, started
from support.monitoring import Api, free_port, run_id
from support.processes import wait_until

pytestmark = pytest.mark.system

TEN = "budget = 10\ninitial = 4\nbatch = 1"


@contextmanager
def server_at(port, monkeypatch):
    with EmbeddedServer(RECORDING_ONLY, port) as server:
        server.wait_until_ready(threading.Event())
        monkeypatch.setenv("PREFECT_API_URL", server.api_url)
        yield server


def test_a_campaign_goes_on_through_a_minute_without_its_server(tmp_path, monkeypatch):
    port, folder = free_port(), tmp_path / "job.campaign"
    for number in (5, 9):
        (tmp_path / f"hold-{number}").touch()
    with server_at(port, monkeypatch) as first, started("run", write_project(tmp_path, top=TEN)) as process:
        wait_until(lambda: len(calls(tmp_path)) == 5)
        os.kill(first.pid, signal.SIGKILL)
        stopped = time.monotonic()
        (tmp_path / "hold-5").unlink()
        wait_until(lambda: len(evaluations(folder)) == 8)
        time.sleep(max(0, 60 - (time.monotonic() - stopped)))

        with server_at(port, monkeypatch) as second:
            (tmp_path / "hold-9").unlink()
            output, errors = process.communicate(timeout=300)
            api, run = Api(second.api_url), run_id(folder)
            assert api.run(run)["state_name"] == "Completed", errors
            assert api.task_states(run, ": evaluation") == ["Completed"] * 10
            assert api.artifacts(run)[-1]["data"] == 100
    assert (process.returncode, len(calls(tmp_path))) == (0, 10)
    assert "10 of 10" in output
    assert "| INFO" not in errors
    assert "Traceback" not in errors


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGSTOP], ids=["gone", "frozen"])
def test_a_server_that_never_comes_back_holds_up_neither_a_command_nor_a_program(
    tmp_path, monkeypatch, ending
):
    projects = [write_project(tmp_path / name, top=TEN) for name in ("command", "program")]
    holds = [each.with_name("hold-5") for each in projects]
    for hold in holds:
        hold.touch()
    python = [sys.executable, "-c", f"import krigflow; print(krigflow.run({str(projects[1])!r}).completed)"]
    with (
        server_at(0, monkeypatch) as server,
        started("run", projects[0]) as command,
        subprocess.Popen(python, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as program,
    ):
        try:
            wait_until(lambda: all(len(calls(each.parent)) == 5 for each in projects), 300)
            os.kill(server.pid, ending)
            for hold in holds:
                hold.unlink()
            wait_until(lambda: all(len(calls(each.parent)) == 10 for each in projects))
            for process in (command, program):
                output, errors = process.communicate(timeout=55)  # Prefect's own retries take over a minute
                assert (process.returncode, "10" in output) == (0, True), errors
                assert "did not record the end" in errors
                assert "Traceback" not in errors
        finally:
            program.kill()


def test_a_configured_server_that_is_down_from_the_start_gives_way_to_an_embedded_one(tmp_path, monkeypatch):
    monkeypatch.setenv("PREFECT_API_URL", f"http://127.0.0.1:{free_port()}/api")
    result = krigflow("run", write_project(tmp_path, top="budget = 4"))
    assert "does not answer" in result.stderr
    assert "4 of 4" in result.stdout
