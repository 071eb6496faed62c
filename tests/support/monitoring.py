"""Reading a Prefect server as its UI does."""

import json
import os
import socket
import time
from contextlib import suppress

import httpx


class Api:
    def __init__(self, url):
        self.url = url
        self._client = httpx.Client(trust_env=False, timeout=60, headers={"Connection": "close"})

    def call(self, method, path, body=None):
        for _ in range(10):  # 503 means that SQLite was locked
            response = self._client.request(method, self.url + path, json=body)
            if response.status_code != 503:
                break
        time.sleep(0.1)  # these calls are polled, and the server has other work
        return response.raise_for_status().json() if response.status_code != 204 else None

    def run(self, run_id):
        return self.call("GET", f"/flow_runs/{run_id}")

    def runs(self):
        return self.call("POST", "/flow_runs/filter", {"sort": "EXPECTED_START_TIME_ASC"})

    def tasks(self, run_id):
        return self.call("POST", "/task_runs/filter", {"flow_runs": {"id": {"any_": [run_id]}}})

    def task_states(self, run_id, containing=""):
        return [each["state_name"] for each in self.tasks(run_id) if containing in each["name"]]

    def artifacts(self, run_id):
        found = self.call("POST", "/artifacts/filter", {"artifacts": {"flow_run_id": {"any_": [run_id]}}})
        return sorted(found, key=lambda each: each["key"])

    def logs(self, run_id):
        found = self.call("POST", "/logs/filter", {"logs": {"flow_run_id": {"any_": [run_id]}}})
        return [each["message"] for each in found]

    def set_state(self, run_id, kind):
        self.call("POST", f"/flow_runs/{run_id}/set_state", {"state": {"type": kind}, "force": True})

    def answers(self):
        with suppress(httpx.HTTPError):
            return self.call("GET", "/health")
        return False


def run_id(folder):
    return json.loads((folder / "state.json").read_text())["flow_run_id"]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def environment(home, **more):
    """For a command that finds no configured server, unless `more` names one."""
    inherited = {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}
    return {**inherited, "PREFECT_HOME": str(home), **more}
