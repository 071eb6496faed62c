"""What a real server is told of a campaign, and what the campaign does when the server says stop."""

import base64
import io
import re
import shutil
import signal
import threading
from contextlib import contextmanager

import pytest
from PIL import Image

import krigflow
from krigflow.campaign import learning
from krigflow.campaign.driver import campaign_label
from krigflow.executors.background import in_background
from support.campaigns import calls, evaluations, write_project
from support.commands import started
from support.monitoring import Api, run_id
from support.processes import is_alive, wait_until

pytestmark = pytest.mark.system

SMALL = "budget = 6\ninitial = 4\nbatch = 1"


@pytest.fixture
def api(server):
    return Api(server.api_url)


@contextmanager
def held_at(tmp_path, number, **project):
    """A campaign in a thread, with one evaluation under way until the block ends."""
    definition = write_project(tmp_path, top=SMALL, **project)
    hold = tmp_path / f"hold-{number}"
    hold.touch()
    running = in_background("test", lambda: krigflow.run(definition))
    try:
        wait_until(lambda: running.done() or any(call["id"] == number for call in calls(tmp_path)))
        yield running, run_id(tmp_path / "job.campaign")
    finally:
        hold.unlink()
        running.result(120)


def test_artifacts_change_in_place_and_the_history_is_complete(api, tmp_path):
    body = "if call['id'] == 2:\n    raise ValueError('mesh <b>folded</b>')\nreturn a + b * b"
    with held_at(tmp_path, 6, body=body) as (_, run):
        wait_until(lambda: [each["data"] for each in api.artifacts(run)][2:] == [83.3])
        midway = api.artifacts(run)
    plot, latest, progress = final = api.artifacts(run)

    assert [each["id"] for each in final] == [each["id"] for each in midway]
    assert progress["data"] == 100
    assert progress["description"].startswith("6/6 runs, 1 failed")
    assert latest["data"].splitlines()[2].startswith("| 6 | 2 | ok |")
    assert r"mesh \<b\>folded" in latest["data"]
    assert plot["data"] != midway[0]["data"]
    assert Image.open(io.BytesIO(base64.b64decode(plot["data"].split(",")[1][:-1]))).width > 500

    label = campaign_label("job", tmp_path / "job.campaign")
    assert progress["key"] == f"{label}-progress"
    wait_until(lambda: "Progress: 6/6 runs, 1 failed, error " in "".join(api.logs(run)))
    log = "\n".join(api.logs(run))
    assert re.search(r"Evaluation 1 gave y = [\d.]+ at a = [\d.]+, b = [\d.]+, in ", log)
    assert log.count("Evaluation 2 failed") == 1
    assert "{'" not in log
    assert (api.run(run)["name"], api.run(run)["state_name"]) == (f"{label} (seed 0)", "Completed")
    tasks = {each["name"]: each["state"] for each in api.tasks(run)}
    failed = tasks.pop("job iteration 0: evaluation 2")
    assert failed["type"] == "FAILED"
    assert "mesh <b>folded</b>" in failed["message"]
    assert {state["type"] for state in tasks.values()} == {"COMPLETED"}
    assert sum(": evaluation" in name for name in tasks) == 5
    assert {"job iteration 2: refit", "job: publish at 6"} <= tasks.keys()


def test_folders_of_one_name_get_names_of_their_own(tmp_path):
    folders = ("a/beam.campaign", "b/beam.campaign", "a/beam-fine.campaign", "a/coarse")
    labels = [campaign_label("beam", tmp_path / each) for each in folders]
    assert [label[:-7] for label in labels] == ["beam", "beam", "beam-fine", "beam-coarse"]
    assert len(set(labels)) == 4


@pytest.mark.parametrize("request_", ["CANCELLING", "PAUSED"])
def test_a_stop_from_the_server_ends_the_simulator_and_can_be_resumed(api, tmp_path, request_):
    with held_at(tmp_path, 5) as (running, run):
        api.set_state(run, request_)
        assert running.result(60).state == "interrupted"
        assert not is_alive(calls(tmp_path)[-1]["pid"])
    wait_until(lambda: api.run(run)["state_name"] == "Cancelled")
    wait_until(lambda: api.task_states(run, "evaluation 5") == ["Cancelled"])
    assert krigflow.resume(tmp_path / "job.campaign").completed == 6
    assert sorted(call["id"] for call in calls(tmp_path)) == [1, 2, 3, 4, 5, 5, 6]


def test_a_stop_in_a_long_refit_leaves_no_task_running(api, tmp_path, monkeypatch):
    fitting, released = threading.Event(), threading.Event()
    monkeypatch.setattr(learning, "refit", lambda *_: (fitting.set(), released.wait())[0])
    running = in_background("test", lambda: krigflow.run(write_project(tmp_path, top=SMALL)))
    try:
        assert fitting.wait(120)
        run = run_id(tmp_path / "job.campaign")
        api.set_state(run, "CANCELLING")
        assert running.result(60).state == "interrupted"
        wait_until(lambda: api.task_states(run, "refit") == ["Cancelled"], 30)
        assert "Running" not in api.task_states(run)
    finally:
        released.set()


def test_deleting_the_run_does_not_stop_the_campaign(api, tmp_path):
    with held_at(tmp_path, 5) as (running, run):
        api.call("DELETE", f"/flow_runs/{run}")
    assert running.result().completed == 6


def test_a_killed_run_is_marked_crashed_on_resume_but_a_copy_leaves_a_live_one_alone(api, tmp_path):
    folder, copy = tmp_path / "job.campaign", tmp_path / "copy.campaign"
    (tmp_path / "hold-5").touch()
    with started("run", write_project(tmp_path, top=SMALL)) as process:
        wait_until(lambda: len(calls(tmp_path)) == 5)
        run = run_id(folder)
        wait_until(lambda: api.task_states(run, "evaluation 5") == ["Running"])
        process.send_signal(signal.SIGSTOP)  # alive, but unable to put its own record right
        (tmp_path / "hold-5").unlink()
        shutil.copytree(folder, copy)
        assert krigflow.resume(copy).state == "complete"
        assert api.run(run)["state_name"] == "Running"
        process.kill()
    moved = folder.rename(tmp_path / "moved.campaign")
    krigflow.resume(moved)
    assert len(evaluations(moved)) == 6
    assert api.run(run)["state_name"] == "Crashed"
    assert api.task_states(run, "evaluation 5") == ["Crashed"]
    assert api.task_states(run, "evaluation 4") == ["Completed"]


def test_a_live_run_that_is_taken_for_crashed_says_otherwise(api, tmp_path):
    with held_at(tmp_path, 5) as (running, run):
        api.set_state(run, "CRASHED")
        wait_until(lambda: api.run(run)["state_name"] == "Running")
    assert running.result().state == "complete"
