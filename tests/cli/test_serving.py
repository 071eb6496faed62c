"""What `krigflow ui` and `krigflow serve` answer without starting a server."""

import socket

import pytest

from support.campaigns import write_project
from support.commands import krigflow

pytestmark = pytest.mark.system


def test_ui_names_the_configured_server(server):
    assert krigflow("ui").stdout.endswith(f"Its UI is at {server.url}\n")


def test_ui_refuses_a_port_in_use():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port}: address already in use" in krigflow("ui", "--port", port, expect=2).stderr


@pytest.mark.parametrize(
    ("arguments", "parameters", "said"),
    [
        (["--cron", "0 25 * * *"], "a, b", "not a cron line"),
        (["--cron", "@daily", "--max-time", "soon"], "a, b", "not a length of time"),
        (["--cron", "@daily"], "a, c", "simulate"),
        (["--cron", "@daily", "--dir", "sim.py/x"], "a, b", "--dir"),
    ],
)
def test_serve_refuses_at_once_what_would_fail_at_night(tmp_path, arguments, parameters, said):
    definition = write_project(tmp_path, parameters=parameters)
    result = krigflow("serve", definition, *arguments, expect=2, cwd=tmp_path)
    assert said in result.stderr
    assert "Starting" not in result.stderr
    assert not (tmp_path / "job.campaign").exists()
