"""One job for each evaluation, through the real Slurm that `.ci/slurm.sh start` provides."""

import signal
import subprocess
import textwrap

import pytest

import krigflow
from krigflow.executors.background import in_background
from support.campaigns import calls, evaluations
from support.commands import krigflow as command, started, status
from support.monitoring import Api, run_id
from support.processes import is_alive, wait_until
from support.queues import jobs_in_slurm, needs_slurm, records, slurm, write_jobs_project

pytestmark = [pytest.mark.system, needs_slurm]

QUICK = "poll_interval = 1\n"
UNFINISHED = "pending,running,completing"
ONE_AT_A_TIME = 'job_extra_directives = ["--licenses=solver"]'  # the test cluster has one

# Each rank integrates its share of a x^2 over [0, 1].
PROGRAM = r"""
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
int main(int argc, char **argv) {
    int rank, size, n = 1000;
    double part = 0, total;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &size);
    for (int i = rank; i < n; i += size) part += atof(argv[1]) * (i + 0.5) * (i + 0.5) / n / n / n;
    MPI_Reduce(&part, &total, 1, MPI_DOUBLE, MPI_SUM, 0, MPI_COMM_WORLD);
    if (rank == 0) printf("area %.12g ranks %d threads %s\n", total, size, getenv("OMP_NUM_THREADS"));
    return MPI_Finalize();
}
"""


@pytest.fixture
def folder(tmp_path):
    yield tmp_path / "job.campaign"
    for _, job in jobs_in_slurm(tmp_path / "job.campaign", UNFINISHED):
        slurm("scancel", job)


def hold(project, *ids):
    for each in ids:
        (project / f"hold-{each}").touch()


def release(project):
    for held in project.glob("hold-*"):
        held.unlink()


@pytest.mark.parametrize(
    ("launcher", "dispatch"),
    [('"mpirun"', "jobs"), ('"srun", "--mpi=pmix"', "jobs"), ('"mpirun"', "dask")],
)
def test_an_mpi_program_gets_its_ranks(tmp_path, folder, launcher, dispatch, server):
    (tmp_path / "area.c").write_text(PROGRAM)
    subprocess.run(["mpicc", "area.c", "-o", "area"], cwd=tmp_path, check=True)
    text = f"""
        outputs = ["area", "ranks", "threads"]
        budget = 1
        workers = 1
        model = "kriging"
        inputs.a = [1, 2]
        [simulator]
        command = [{launcher}, "./area", "{{{{a}}}}"]
        patterns = {{ area = 'area (\\S+)', ranks = 'ranks (\\S+)', threads = 'threads (\\S+)' }}
        [cluster]
        kind = "slurm"
        dispatch = "{dispatch}"
        ranks = 3
        cores = 6
        nodes = 1
        {'scheduler_options.host = "127.0.0.1"' if dispatch == "dask" else ""}
        job_script_prologue = [
            "export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1",
            "export OMPI_MCA_hwloc_base_binding_policy=none OMPI_MCA_mpi_yield_when_idle=1",
            "export OMPI_MCA_btl=self,vader OMPI_MCA_pml=ob1 OMPI_MCA_oob_tcp_if_include=lo",
        ]
    """
    (tmp_path / "job.toml").write_text(textwrap.dedent(text))
    [only] = evaluations(krigflow.run(tmp_path / "job.toml").dir)
    assert only.outcome.outputs == pytest.approx({"area": only.run.x[0] / 3, "ranks": 3, "threads": 2}, 1e-6)


def test_a_campaign_driven_only_by_detach(tmp_path):
    folder = tmp_path / "Bo's wing at 50%j"
    job = write_jobs_project(tmp_path, top="budget = 6\ninitial = 4\nworkers = 4\nasynchronous = true")
    assert "Detached, with 4 jobs in the queue" in command("run", job, "--dir", folder, "--detach").stdout
    for _ in range(2):
        wait_until(lambda: not jobs_in_slurm(folder, UNFINISHED))
        printed = command("resume", folder, "--detach").stdout
    assert "6 of 6 evaluations completed" in printed
    assert [run for run, _ in jobs_in_slurm(folder)] == sorted(call["id"] for call in calls(tmp_path))
    assert len(calls(tmp_path)) == 6


def test_jobs_outlive_their_drivers_and_are_adopted_running_or_queued(tmp_path, folder, server):
    job = write_jobs_project(tmp_path, QUICK + ONE_AT_A_TIME, top="budget = 2\nworkers = 2")
    hold(tmp_path, 1, 2)
    with started("run", job):
        wait_until(lambda: calls(tmp_path) and len(jobs_in_slurm(folder)) == 2)
    jobs = jobs_in_slurm(folder)
    shown = status(folder)["jobs"]
    assert [(each["evaluation"], each["job_id"]) for each in shown] == jobs
    assert sorted(each["state"] for each in shown) == ["queued", "running"]
    assert all(each["age"] > 0 for each in shown)
    assert "Jobs: 1 " in (text := command("status", folder).stdout) and f"2           {jobs[1][1]}" in text

    with started("resume", folder) as driver:
        wait_until(lambda: "Adopted 2 jobs" in driver.stderr.readline())
        driver.send_signal(signal.SIGINT)
        assert "2 job(s) go on in the queue" in driver.communicate(timeout=120)[1]
    assert is_alive(calls(tmp_path)[0]["pid"])

    release(tmp_path)
    assert krigflow.resume(folder).completed == 2
    assert (jobs_in_slurm(folder), len(calls(tmp_path))) == (jobs, 2)


@pytest.mark.parametrize("how", ["command", "CANCELLING", "PAUSED"])
def test_cancel_ends_the_jobs_of_a_running_campaign_and_pause_does_not(tmp_path, folder, server, how):
    job = write_jobs_project(tmp_path, QUICK, top="budget = 1\nworkers = 1")
    hold(tmp_path, 1)
    running = in_background("test", lambda: krigflow.run(job))
    wait_until(lambda: calls(tmp_path) or running.done())
    if how == "command":
        assert "Cancelled 1 job" in command("cancel", folder).stdout
    else:
        Api(server.api_url).set_state(run_id(folder), how)
    assert running.result(120).state == "interrupted"
    if how == "PAUSED":
        assert len(jobs_in_slurm(folder, "running")) == 1
    else:
        wait_until(lambda: jobs_in_slurm(folder, "cancelled") and not is_alive(calls(tmp_path)[0]["pid"]))
        assert (status(folder)["jobs"], evaluations(folder)) == ([], [])
    release(tmp_path)
    assert krigflow.resume(folder).completed == 1
    assert len(calls(tmp_path)) == (1 if how == "PAUSED" else 2)


def test_what_slurm_does_to_a_job_is_told_from_what_the_simulator_does(tmp_path, folder, server):
    body = """
        if call["id"] == 4:
            raise ValueError("diverged")
        if call["id"] == 5 and not (HERE / "hungry").exists():
            (HERE / "hungry").touch()
            ballast = b"x" * 600_000_000
            time.sleep(600)
        return a
    """
    keys = QUICK + 'memory = "500MB"\njob_extra_directives = ["--acctg-freq=task=1"]'
    job = write_jobs_project(tmp_path, keys, body=body, top="budget = 5\ninitial = 5\nworkers = 5")
    hold(tmp_path, 1, 2, 3)
    running = in_background("test", lambda: krigflow.run(job))
    wait_until(lambda: {1, 2, 3} <= {call["id"] for call in calls(tmp_path)} or running.done())
    first = dict(jobs_in_slurm(folder))
    slurm("scancel", first[1])
    slurm("scontrol", "update", f"JobId={first[2]}", "EndTime=now+1")
    slurm("scontrol", "requeue", first[3])
    wait_until(
        lambda: all(sum(call["id"] == each for call in calls(tmp_path)) == 2 for each in (1, 2, 3)), 240
    )
    causes = {each: [loss.cause for loss in records(folder)[each].losses] for each in (1, 2, 3)}
    assert causes == {1: ["was cancelled"], 2: ["ran out of time"], 3: []}
    release(tmp_path)
    assert running.result(240).state == "complete"
    assert [each.ok for each in evaluations(folder)] == [True, True, True, False, True]
    assert [run for run, _ in jobs_in_slurm(folder)] == [1, 1, 2, 2, 3, 4, 5, 5]
    logged = Api(server.api_url).logs
    wait_until(lambda: "of evaluation 5 ran out of memory." in "".join(logged(run_id(folder))))


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (
            'job_script_prologue = ["echo no such module; exit 1"]',
            "(?s)without a result 3 times.*no such module",
        ),
        ('queue = "missing"', "(?s)refused a job 3 times.*nvalid partition"),
        ('walltime = "3d"', "(?s)can never start.*Partition"),
    ],
    ids=["dies", "refused", "waits-for-ever"],
)
def test_jobs_that_cannot_work_are_a_clear_stop(tmp_path, folder, server, keys, said):
    with pytest.raises(krigflow.CampaignError, match=said):
        krigflow.run(write_jobs_project(tmp_path, QUICK + keys, top="budget = 4\nworkers = 2"))
    assert evaluations(folder) == []
    wait_until(lambda: not jobs_in_slurm(folder, UNFINISHED))
