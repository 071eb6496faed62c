"""Campaigns on a local Dask cluster and on an existing scheduler, with real processes killed on the way."""

import os
import resource
import signal

import pytest

import krigflow
from support.campaigns import calls, evaluations, points, write_project
from support.clusters import (
    ExistingCluster,
    calls_of,
    listens_only_on_loopback,
    running,
    simulator_of,
    worker_of,
    write_cluster_project,
)
from support.commands import started
from support.processes import is_alive, wait_until

pytestmark = [pytest.mark.system, pytest.mark.usefixtures("server")]

TOP = "budget = 6\nworkers = 2"


@pytest.fixture
def existing(tmp_path_factory):
    cluster = ExistingCluster(tmp_path_factory.mktemp("dask"))
    yield cluster
    cluster.close()


def called_ids(project):
    return sorted(call["id"] for call in calls(project))


def wait_until_no_simulator_is_left(project):
    wait_until(lambda: not any(is_alive(call["pid"]) for call in calls(project)), seconds=30)


def test_a_workers_full_disk_is_named_as_the_cause(tmp_path, existing):
    [worker] = existing.add_workers(1)
    wait_until(lambda: "Registered to" in existing.log_of(worker))
    resource.prlimit(worker.pid, resource.RLIMIT_FSIZE, (0, 0))  # every write fails, as under a quota
    job = write_cluster_project(tmp_path, existing.table, top="budget = 1")
    with pytest.raises(krigflow.CampaignError, match="cannot write to its disk"):
        krigflow.run(job)


def test_a_killed_local_worker_costs_one_evaluation_and_changes_no_point(tmp_path):
    job = write_cluster_project(tmp_path, 'kind = "local"', top=TOP)
    (tmp_path / "hold-3").touch()
    with running(job) as campaign:
        first = simulator_of(tmp_path, 3)
        worker = worker_of(first)
        assert listens_only_on_loopback(worker)
        assert listens_only_on_loopback(worker.parent())
        worker.kill()
        simulator_of(tmp_path, 3, attempt=2)
        assert not is_alive(first.pid)
        (tmp_path / "hold-3").unlink()
        assert campaign.result().state == "complete"
    assert called_ids(tmp_path) == [1, 2, 3, 3, 4, 5, 6]
    assert all(each.ok for each in evaluations(tmp_path / "job.campaign"))
    without_dask = krigflow.run(write_project(tmp_path / "plain", top=TOP))
    assert points(tmp_path / "job.campaign") == points(without_dask.dir)
    wait_until_no_simulator_is_left(tmp_path)


def test_an_evaluation_that_always_kills_its_worker_is_a_clear_stop_and_no_failure(tmp_path):
    body = """
        import psutil
        if call["id"] == 2 and (HERE / "greedy").exists():
            psutil.Process().parent().parent().kill()
            time.sleep(60)
        return a + b
    """
    job = write_cluster_project(tmp_path, 'kind = "local"', body=body, top="budget = 4\nworkers = 1")
    (tmp_path / "greedy").touch()
    with pytest.raises(krigflow.CampaignError, match=r"Evaluation 2 lost its worker 4 times.*memory"):
        krigflow.run(job)
    assert called_ids(tmp_path) == [1, 2, 2, 2, 2]
    (tmp_path / "greedy").unlink()
    status = krigflow.resume(tmp_path / "job.campaign")
    assert (status.completed, status.failed) == (4, 0)


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_a_worker_of_an_existing_scheduler_is_ended_along_with_its_simulator(tmp_path, existing, number):
    """A queue signals every process of a job, and the simulator may well be the first to go."""
    existing.add_workers(2)
    job = write_cluster_project(tmp_path, existing.table, top=f"{TOP}\nasynchronous = true")
    (tmp_path / "hold-2").touch()
    with running(job) as campaign:
        simulator = simulator_of(tmp_path, 2)
        for process in (simulator, worker_of(simulator)):
            process.send_signal(number)
        simulator_of(tmp_path, 2, attempt=2)
        (tmp_path / "hold-2").unlink()
        assert campaign.result().state == "complete"
    assert called_ids(tmp_path) == [1, 2, 2, 3, 4, 5, 6]
    assert all(each.ok for each in evaluations(tmp_path / "job.campaign"))
    assert existing.scheduler.poll() is None
    wait_until_no_simulator_is_left(tmp_path)


def test_a_stop_ends_the_simulators_on_an_existing_scheduler(tmp_path, existing):
    workers = existing.add_workers(1)
    job = write_cluster_project(tmp_path, existing.table, top=TOP)
    for run_id in (1, 2):
        (tmp_path / f"hold-{run_id}").touch()
    with running(job) as campaign:
        wait_until(lambda: calls(tmp_path))
    assert campaign.result().state == "interrupted"
    wait_until_no_simulator_is_left(tmp_path)
    assert evaluations(tmp_path / "job.campaign") == []
    assert workers[0].poll() is None


def test_a_dead_driver_ends_the_simulators_and_their_last_result_is_picked_up(tmp_path, existing):
    existing.add_workers(2)
    job = write_cluster_project(tmp_path, existing.table, top=TOP)
    folder = tmp_path / "job.campaign"
    for run_id in (1, 2):
        (tmp_path / f"hold-{run_id}").touch()
    with started("run", job) as driver:
        wait_until(lambda: len(calls(tmp_path)) == 2)
        os.kill(driver.pid, signal.SIGSTOP)
        (tmp_path / "hold-1").unlink()
        wait_until((folder / "runs/1/outcome.json").exists)
    wait_until_no_simulator_is_left(tmp_path)
    assert evaluations(folder) == []
    (tmp_path / "hold-2").unlink()
    assert krigflow.resume(folder).completed == 6
    assert called_ids(tmp_path) == [1, 2, 2, 3, 4, 5, 6]


def test_a_resumed_campaign_keeps_out_of_the_folder_of_a_worker_that_lives_on(tmp_path, existing, caplog):
    existing.add_workers(1)
    job = write_cluster_project(tmp_path, existing.table, top="budget = 2\nworkers = 1")
    (tmp_path / "hold-1").touch()
    with running(job):
        old_simulator = simulator_of(tmp_path, 1)
        old_worker = worker_of(old_simulator)
        old_worker.suspend()  # so it does not hear of the stop
    second = ExistingCluster(tmp_path)
    try:
        second.add_workers(1)
        job.write_text(job.read_text().replace(existing.address, second.address))
        with running(job) as campaign:
            wait_until(lambda: "Evaluation 1 waits for an earlier worker" in caplog.text)
            assert len(calls_of(tmp_path, 1)) == 1
            old_worker.resume()
            simulator_of(tmp_path, 1, attempt=2)
            assert not is_alive(old_simulator.pid)
            (tmp_path / "hold-1").unlink()
            assert campaign.result().state == "complete"
    finally:
        second.close()


def test_a_scheduler_without_workers_or_one_that_dies_is_a_clear_stop(tmp_path, existing):
    job = write_cluster_project(tmp_path, f"{existing.table}\nstart_timeout = 1", top=TOP)
    with pytest.raises(krigflow.CampaignError, match=r"no worker for.*start_timeout"):
        krigflow.run(job)
    existing.add_workers(1)
    job.write_text(job.read_text().replace("start_timeout = 1", "timeout = 3"))
    for run_id in (1, 2):
        (tmp_path / f"hold-{run_id}").touch()
    with running(job) as campaign:
        wait_until(lambda: calls(tmp_path))
        existing.scheduler.kill()
        assert "connection to the Dask scheduler is lost" in campaign.result().reason
    wait_until_no_simulator_is_left(tmp_path)
    assert evaluations(tmp_path / "job.campaign") == []
