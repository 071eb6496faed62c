"""Servers that answer, but not as krigflow would like: a real one behind a proxy that changes its answers."""

import builtins
import json
import logging
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import prefect
import pytest
from prefect.settings import PREFECT_API_URL, temporary_settings

import krigflow
from krigflow.errors import CampaignError
from krigflow.flows.runtime import connection
from krigflow.flows.runtime.connection import Pace, server_trouble
from support.campaigns import write_project
from support.monitoring import Api, run_id
from support.processes import wait_until

pytestmark = pytest.mark.system

SMALL = "budget = 3\ninitial = 3"


@contextmanager
def behind_proxy(server, answer):
    """`answer(method, path)` gives (status, body, headers), or None to pass the request on."""

    class Proxy(BaseHTTPRequestHandler):
        def relay(self):
            sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            if own := answer(self.command, self.path):
                code, body, headers = own[0], json.dumps(own[1]).encode(), own[2]
            else:
                kind = {"Content-Type": "application/json"}
                real = httpx.request(
                    self.command, server.url + self.path, content=sent, headers=kind, timeout=60
                )
                code, body, headers = real.status_code, real.content, {}
            self.send_response(code)
            for name, value in {"Content-Length": len(body), **headers}.items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(body)

        do_GET = do_POST = do_PATCH = relay

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        with temporary_settings({PREFECT_API_URL: f"http://127.0.0.1:{proxy.server_port}/api"}):
            yield
        proxy.shutdown()


@pytest.fixture
def warnings(caplog, monkeypatch):
    """Prefect's set-up of logging removes pytest's handler from the root."""
    monkeypatch.setattr(logging.getLogger("krigflow"), "handlers", [caplog.handler])
    return caplog


@pytest.fixture
def stand_by(server, monkeypatch):
    """The shared server plays the embedded one, which spares a start."""
    monkeypatch.setattr(connection, "_start_recording", lambda *_: server)
    return Api(server.api_url)


@pytest.mark.parametrize("version", ["2.20.3", "3.1.15", "4.0.0", None, prefect.__version__])
def test_a_server_of_another_version_is_not_used(server, version):
    with behind_proxy(server, lambda _, path: path.endswith("/version") and (200, version, {})):
        trouble = server_trouble()
    assert trouble is None if version == prefect.__version__ else f"has version {version}" in trouble


def test_a_key_that_may_only_read_is_found_out(server):
    def read_only(method, path):
        return method != "GET" and not path.endswith("/filter") and (403, {"detail": "Forbidden"}, {})

    with behind_proxy(server, read_only):
        assert "403" in server_trouble()


def test_a_busy_server_is_left_alone_for_as_long_as_it_asks(server):
    times = []

    def busy_at_first(*_):
        times.append(time.monotonic())
        return len(times) == 1 and (429, {}, {"Retry-After": 2})

    with behind_proxy(server, busy_at_first):
        assert server_trouble() is None
    assert times[1] - times[0] >= 2


def test_routine_requests_back_off_and_recover():
    pace, pauses = Pace(first=1, longest=1, seconds_to_longest=1), []
    busy = httpx.Response(
        429, headers={"Retry-After": "40"}, request=httpx.Request("GET", "http://127.0.0.1")
    )
    for response in [httpx.Response(500, request=busy.request)] * 3 + [busy, None]:
        with pace.attempt():
            response and response.raise_for_status()
        pauses.append(pace.pause())
    assert pauses == [2, 4, 8, 41, 1]


def test_a_run_that_the_server_refuses_goes_to_an_embedded_one(server, stand_by, tmp_path, warnings):
    def no_runs(method, path):
        return method == "POST" and ("flow_run" in path or "deployments" in path) and (403, {}, {})

    with behind_proxy(server, no_runs):
        status = krigflow.run(write_project(tmp_path, top=SMALL))
    assert status.completed == 3
    assert "Using an embedded server" in warnings.text
    assert stand_by.run(run_id(status.dir))["state_name"] == "Completed"


def test_a_refused_deployment_costs_only_the_cancel_button(server, tmp_path, monkeypatch):
    from prefect.client.orchestration import SyncPrefectClient

    def refuse(*_, **__):
        raise prefect.exceptions.ObjectLimitReached(Exception("You have reached the limit of deployments."))

    monkeypatch.setattr(SyncPrefectClient, "create_deployment", refuse)
    run = Api(server.api_url).run(run_id(krigflow.run(write_project(tmp_path, top=SMALL)).dir))
    assert (run["state_name"], run["deployment_id"]) == ("Completed", None)


def test_a_campaign_runs_when_no_server_can_be_had(tmp_path, monkeypatch, warnings):
    def fail(*_):
        raise CampaignError("The embedded Prefect server ended: ImportError")

    monkeypatch.setattr(connection, "_start_recording", fail)
    status = krigflow.run(write_project(tmp_path, top="budget = 6\ninitial = 4"))
    assert (status.state, status.completed) == ("complete", 6)
    assert "without Prefect" in warnings.text


def test_a_prefect_without_its_private_names_still_records_the_run(server, tmp_path, monkeypatch):
    from krigflow.flows.runtime import prefect_internals

    real_import = builtins.__import__

    def without_private(name, *rest, **keys):
        if rest and rest[0] is vars(prefect_internals) and name.startswith("prefect."):
            raise ImportError(name)
        return real_import(name, *rest, **keys)

    monkeypatch.setattr(builtins, "__import__", without_private)
    assert prefect_internals.existing_run_starter() is None
    prefect_internals.abandon_queued()
    api, status = Api(server.api_url), krigflow.run(write_project(tmp_path, top=SMALL))
    wait_until(lambda: api.task_states(run_id(status.dir), ": evaluation") == ["Completed"] * 3)
    assert api.run(run_id(status.dir))["state_name"] == "Completed"
