"""`krigflow serve` with its own server, and a schedule that really fires."""

import os
import signal
from contextlib import contextmanager

import pytest

from support.campaigns import calls, evaluations, write_project
from support.commands import started, status
from support.monitoring import Api, environment, run_id
from support.processes import descendants, wait_until, wait_until_gone
from support.queues import queue, write_jobs_project  # noqa: F401

pytestmark = pytest.mark.system

EVERY_20_SECONDS = "* * * * * */20"


@contextmanager
def serving(tmp_path, cron, *more):
    arguments = ("job.toml", "--cron", cron, "--max-time", 0.001, "--workers", 2, "--port", 0, *more)
    options = {"cwd": tmp_path, "env": environment(tmp_path / "home"), "process_group": 0}
    with started("serve", *arguments, **options) as process:
        lines = [process.stdout.readline() for _ in range(3)]
        assert "first run is due" in lines[1], process.stderr.read()
        yield process, Api(f"{lines[2].split()[-1]}/api")


def has_ended(api, state, reason):
    return any(run["state_name"] == state and reason in run["state"]["message"] for run in api.runs())


def test_scheduled_runs_share_a_campaign_and_end_with_the_command(tmp_path):
    write_project(tmp_path, top="budget = 4")
    folder = tmp_path / "job.campaign"
    (tmp_path / "hold-3").touch()

    with serving(tmp_path, EVERY_20_SECONDS) as (process, api):
        wait_until(lambda: len(evaluations(folder)) == 3, 300)  # two in the first run, one in the second
        wait_until(lambda: has_ended(api, "Completed", "max_time") and has_ended(api, "Skipped", "in use"))
        stopped, family = run_id(folder), descendants(process)
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        process.communicate(timeout=60)
        wait_until_gone(family)
    assert process.returncode == 130

    with serving(tmp_path, "@yearly") as (process, api):
        assert api.run(stopped)["state_name"] == "Cancelled"
        [deployment] = api.call("POST", "/deployments/filter", {})
        assert not deployment["paused"]
        api.call("POST", f"/deployments/{deployment['id']}/create_flow_run", {})
        wait_until(lambda: len(calls(tmp_path)) == 5, 300)
        family = descendants(process)
        process.kill()
        wait_until_gone(family)

    assert (status(folder)["state"], status(folder)["completed"]) == ("interrupted", 3)
    assert sorted(call["id"] for call in calls(tmp_path)) == [1, 2, 3, 3, 4]


def test_a_served_pass_submits_jobs_and_the_end_of_serving_cancels_none(tmp_path, queue):  # noqa: F811
    write_jobs_project(tmp_path, top="budget = 4")
    with serving(tmp_path, "@yearly", "--detach") as (process, api):
        [deployment] = api.call("POST", "/deployments/filter", {})
        start = f"/deployments/{deployment['id']}/create_flow_run"
        api.call("POST", start, {})
        wait_until(lambda: has_ended(api, "Completed", "Detached, with 2 jobs"), 300)
        waiting = api.call("POST", start, {"parameters": {"detach": False}})["id"]
        wait_until(lambda: "Adopted 2 jobs in the queue (2 queued)." in api.logs(waiting), 300)
        process.send_signal(signal.SIGTERM)
        process.communicate(timeout=120)
    assert (queue.runs("PENDING"), queue.calls("scancel")) == ([1, 2], [])
    assert status(tmp_path / "job.campaign")["state"] == "interrupted"
