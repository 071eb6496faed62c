"""Campaigns through a real Slurm, which `.ci/slurm.sh start` provides."""

import os
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import krigflow
from support.campaigns import calls, evaluations, write_project
from support.clusters import (
    listens_only_on_loopback,
    running,
    simulator_of,
    worker_of,
    write_cluster_project,
)
from support.commands import status
from support.processes import is_alive, wait_until

pytestmark = [
    pytest.mark.system,
    pytest.mark.skipif(
        "SLURM_CONF" not in os.environ and os.environ.get("CI") != "true", reason="needs .ci/slurm.sh start"
    ),
    pytest.mark.usefixtures("server"),
]

BATCH_SCRIPT = Path(__file__).parents[3] / "deployments" / "campaign.sbatch"
TOP = "budget = 6\nworkers = 2"


def slurm(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, check=True, **options).stdout.strip()


def table(project, keys=""):
    """Jobs get a name of their own, so that tests can share the queue."""
    name_is_loopback = socket.gethostbyname(socket.gethostname()).startswith("127.")
    host = "" if name_is_loopback else 'scheduler_options = { host = "127.0.0.1" }'
    return f'kind = "slurm"\njob_name = "{job_name(project)}"\n{host}\n{keys}'


def job_name(project):
    return f"test-{project.stat().st_ino}"


def queued(project):
    return slurm("squeue", "--noheader", "--format", "%i", "--name", job_name(project)).split()


def test_a_cancelled_job_is_replaced_and_costs_only_its_evaluation(tmp_path):
    project = tmp_path / "wing study"
    project.mkdir()
    body = "return float(os.environ['OMP_NUM_THREADS'])"
    job = write_cluster_project(project, table(project, 'cores = 3\nwalltime = "10m"'), body=body, top=TOP)
    for run_id in (3, 4):
        (project / f"hold-{run_id}").touch()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HOME", str(tmp_path))  # where logs go when the campaign's path has a space
        with running(job) as campaign:
            victim, other = simulator_of(project, 3), simulator_of(project, 4)
            assert listens_only_on_loopback(worker_of(victim))
            assert listens_only_on_loopback(psutil.Process())
            first_jobs = {each.environ()["SLURM_JOB_ID"] for each in (victim, other)}
            assert first_jobs == set(queued(project))
            workers = [worker_of(each).pid for each in (victim, other)]
            slurm("scancel", victim.environ()["SLURM_JOB_ID"])
            assert simulator_of(project, 3, attempt=2).environ()["SLURM_JOB_ID"] not in first_jobs
            for held in project.glob("hold-*"):
                held.unlink()
            assert campaign.result().state == "complete"
    assert sorted(call["id"] for call in calls(project)) == [1, 2, 3, 3, 4, 5, 6]
    assert [each.outcome.outputs for each in evaluations(project / "job.campaign")] == [{"y": 3.0}] * 6
    wait_until(lambda: not queued(project) and not any(map(is_alive, workers)))


def test_a_stop_cancels_jobs_that_run_and_jobs_that_wait(tmp_path):
    keys = 'processes = 2\njob_extra_directives = ["--dependency=singleton"]'  # one job at a time
    job = write_cluster_project(tmp_path, table(tmp_path, keys), top="budget = 6\nworkers = 4")
    for run_id in range(1, 5):
        (tmp_path / f"hold-{run_id}").touch()
    with running(job) as campaign:
        wait_until(lambda: len(calls(tmp_path)) == 2)
        assert len(queued(tmp_path)) == 2
    assert campaign.result().state == "interrupted"
    wait_until(lambda: not queued(tmp_path))
    wait_until(lambda: not any(is_alive(call["pid"]) for call in calls(tmp_path)))
    assert evaluations(tmp_path / "job.campaign") == []


def test_a_job_near_its_wall_time_is_replaced_before_it_starts_a_run(tmp_path):
    """Slurm rounds the one second up to a minute, so no job is in fact killed."""
    body = "return float(os.environ['SLURM_JOB_ID'])"
    job = write_cluster_project(
        tmp_path, table(tmp_path, 'walltime = "1s"'), body=body, top="budget = 2\nworkers = 1"
    )
    first, second = evaluations(krigflow.run(job).dir)
    assert first.outcome.outputs["y"] < second.outcome.outputs["y"]
    assert len(calls(tmp_path)) == 2


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (
            'job_script_prologue = ["echo no such module >&2", "exit 1"]',
            "(?s)before its worker.*no such module",
        ),
        ('queue = "missing"', "(?s)refused a job.*nvalid partition"),
        ('walltime = "3d"', "will not start a job.*Partition"),
    ],
    ids=["dies", "refused", "waits-for-ever"],
)
def test_jobs_that_never_give_a_worker_are_a_clear_stop(tmp_path, keys, said):
    job = write_cluster_project(tmp_path, table(tmp_path, keys), top="budget = 6\nworkers = 3")
    with pytest.raises(krigflow.CampaignError, match=said):
        krigflow.run(job)
    assert evaluations(tmp_path / "job.campaign") == []
    wait_until(lambda: not queued(tmp_path))


def test_the_batch_script_goes_on_after_a_requeue_and_after_its_wall_time_warning(tmp_path):
    job = write_project(tmp_path, top="budget = 6")
    for run_id in (2, 4):
        (tmp_path / f"hold-{run_id}").touch()
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    submit = ["sbatch", "--parsable", "--job-name", job_name(tmp_path), BATCH_SCRIPT]
    job_id = slurm(*submit, job, "my study", "--workers", "1", cwd=tmp_path, env=environment)
    try:
        for run_id, command in (2, ["scontrol", "requeue"]), (4, ["scancel", "--batch", "--signal=USR1"]):
            simulator_of(tmp_path, run_id)
            slurm(*command, job_id)
            simulator_of(tmp_path, run_id, attempt=2)
            (tmp_path / f"hold-{run_id}").unlink()
        wait_until(lambda: not queued(tmp_path))
    finally:
        subprocess.run(["scancel", job_id], capture_output=True)
    found = status(tmp_path / "my study")
    assert (found["state"], found["completed"], found["failed"]) == ("complete", 6, 0)
    assert [call["id"] for call in calls(tmp_path)] == [1, 2, 2, 3, 4, 4, 5, 6]
    assert (tmp_path / f"slurm-{job_id}.out").read_text().count("Every finished evaluation is kept") == 2
