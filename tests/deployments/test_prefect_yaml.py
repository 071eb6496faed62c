"""deployments/prefect.yaml on a real server, with a real work pool and worker."""

import re
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import httpx
import psutil
import pytest

from krigflow.flows.runtime.server import WITH_UI, EmbeddedServer
from support.campaigns import calls, write_project
from support.commands import rows_of, status
from support.monitoring import Api, environment
from support.processes import descendants, is_alive, wait_until
from support.queues import jobs_in_slurm, needs_slurm, write_jobs_project

pytestmark = pytest.mark.system

PREFECT = str(Path(sys.executable).with_name("prefect"))
YAML = Path(__file__).parents[2] / "deployments" / "prefect.yaml"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The server's API, and the home of the worker's user."""
    home = tmp_path_factory.mktemp("home")
    with EmbeddedServer({**WITH_UI, "PREFECT_HOME": str(home / "prefect")}) as server:
        server.wait_until_ready(threading.Event())
        api = Api(server.api_url)
        # Through the API, since Prefect's command would have the server download a list of worker types.
        api.call("POST", "/work_pools/", {"name": "krigflow", "type": "process"})
        variables = {
            "PREFECT_API_URL": server.api_url,
            "PREFECT_WORKER_QUERY_SECONDS": "2",
            "HOME": str(home),
        }
        options = {"cwd": home, "env": environment(home / "prefect", **variables)}
        with (home / "worker.log").open("w") as log:
            start = [PREFECT, "worker", "start", "--pool", "krigflow"]
            worker = subprocess.Popen(start, stdout=log, stderr=log, **options)
        try:
            deploy = [PREFECT, "--no-prompt", "deploy", "--all", "--prefect-file", str(YAML)]
            subprocess.run(deploy, check=True, **options)
            yield api, home
        finally:
            for process in (*descendants(worker), worker):
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            worker.wait()


def start(api, name, **parameters):
    deployment = api.call("GET", f"/deployments/name/{name}")["id"]
    return api.call("POST", f"/deployments/{deployment}/create_flow_run", {"parameters": parameters})["id"]


def ending(api, run):
    endings = ("COMPLETED", "FAILED", "CRASHED", "CANCELLED")
    wait_until(lambda: api.run(run)["state_type"] in endings, 300)
    return api.run(run)["state"]


def test_the_nightly_campaign_is_scheduled_and_runs_in_the_workers_home(site):
    api, home = site
    wait_until(
        lambda: any(run["auto_scheduled"] and "T22:00" in run["expected_start_time"] for run in api.runs())
    )
    run = start(api, "krigflow/nightly", max_time=0.001, workers=2)
    assert "max_time" in ending(api, run)["message"]
    assert status(home / "krigflow" / "nightly.campaign")["completed"] == 2
    assert re.fullmatch(r"borehole-nightly-\w{6} \(seed 0\)", api.run(run)["name"])


@pytest.mark.parametrize("wrong", [{"dir": "relative"}, {"source": "job.toml"}, {"budget": 0}])
def test_bad_parameters_are_refused_when_the_run_is_created(site, wrong):
    with pytest.raises(httpx.HTTPStatusError, match="409"):
        start(site[0], "krigflow/on-demand", **{"source": "borehole", "dir": "~/refused", **wrong})


def test_cancelling_a_run_on_demand_stops_its_simulator(site, tmp_path):
    api, _ = site
    (tmp_path / "hold-5").touch()
    definition = write_project(tmp_path, top="batch = 1")
    run = start(api, "krigflow/on-demand", source=str(definition), dir=str(tmp_path / "out"))
    wait_until(lambda: len(calls(tmp_path)) == 5, 300)
    api.set_state(run, "CANCELLING")
    assert ending(api, run)["type"] == "CANCELLED"
    assert not is_alive(calls(tmp_path)[-1]["pid"])
    assert (status(tmp_path / "out")["state"], status(tmp_path / "out")["completed"]) == ("interrupted", 4)
    wait_until(lambda: api.task_states(run, "evaluation 5") == ["Cancelled"])


@needs_slurm
def test_queue_jobs_outlast_a_detached_run_and_end_with_a_cancelled_one(site, tmp_path):
    api, _ = site
    (tmp_path / "hold-1").touch()
    named = {"source": str(write_jobs_project(tmp_path, top="budget = 1")), "dir": str(tmp_path / "out")}
    state = ending(api, start(api, "krigflow/detached", **named))
    assert (state["type"], state["message"]) == ("COMPLETED", "Detached, with 1 job in the queue (1 queued).")
    wait_until(lambda: calls(tmp_path))

    run = start(api, "krigflow/on-demand", **named)
    wait_until(lambda: "Adopted 1 job in the queue (1 running)." in api.logs(run), 300)
    api.set_state(run, "CANCELLING")
    assert ending(api, run)["type"] == "CANCELLED"
    wait_until(lambda: jobs_in_slurm(tmp_path / "out", "cancelled"))
    assert len(calls(tmp_path)) == 1


def test_the_study_covers_the_four_simulators(site):
    api, home = site
    run = start(api, "krigflow-study/study", seeds=[0], budget=4, settings={"model": "kriging"})
    assert ending(api, run)["type"] == "COMPLETED"
    rows = rows_of((home / "krigflow" / "study" / "results.csv").read_text())
    assert [row["problem"] for row in rows] == ["house", "spring", "truss", "borehole"]
    assert all(float(row["true_error"]) > 0 for row in rows)
