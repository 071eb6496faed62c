"""The scripts and commands for each queue. Only Slurm's are ever run for real."""

import os
import subprocess

import pytest

import krigflow
from krigflow.campaign.status import read_status
from krigflow.campaign.storage.folder import Campaign
from krigflow.executors.jobs.cancel import cancel_campaign
from krigflow.executors.jobs.listing import read_jobs
from krigflow.flows.requested import planned, planner_of
from support.queues import records

pytestmark = pytest.mark.system

# What each queue's submit command answers, and its listing of that job while it runs.
ANSWERS = {
    "slurm": ("Submitted batch job 4711", "4711 RUNNING None|$name"),
    "pbs": ("4711.head", "4711.head me workq $(echo $name | cut -c1-9)* 77 1 4 -- 00:30 R 00:01"),
    "sge": ('Your job 4711 ("x") has been submitted', "4711 0.55 $(echo $name | cut -c1-10) me r 01/02/2026"),
    "lsf": ("Job <4711> is submitted to queue <long>.", "4711 me RUN long login1 node7 $name Jan 2 10:00"),
}


def submitted(tmp_path, monkeypatch, kind, simulator=None, **cluster):
    answer, line = ANSWERS[kind]
    commands = {
        (
            "sbatch",
            "qsub",
            "bsub",
        ): f"cat \"$@\" > {tmp_path}/script; echo 'Licence 3 of 9' >&2; echo '{answer}'",
        ("squeue", "qstat", "bjobs"): f"name=$(sed -n 's/^#.* -[JN] //p' {tmp_path}/script 2> /dev/null)\n"
        f'[ -z "$name" ] || echo "{line}"',
        ("scancel", "qdel", "bkill"): f'echo "$@" > {tmp_path}/cancelled',
    }
    (tmp_path / "bin").mkdir()
    for names, body in commands.items():
        for name in names:
            (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{body}\n")
            (tmp_path / "bin" / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}/bin:{os.environ['PATH']}")
    keys = {"inputs": {"a": [0, 1]}, "outputs": ["y"], "simulator": simulator} if simulator else "branin"
    table = {"kind": kind, "dispatch": "jobs", **cluster}
    krigflow.run(keys, tmp_path / "it's $HOME 100%", workers=1, cluster=table, detach=True)
    return (tmp_path / "script").read_text().splitlines()


@pytest.mark.parametrize(
    ("kind", "extra", "directives", "absent"),
    [
        (
            "slurm",
            {},
            [
                "--ntasks=8",
                "--cpus-per-task=2",
                "--nodes=2",
                "--ntasks-per-node=4",
                "--mem=8192M",
                "-t 02:30:00",
            ],
            ["-n 1", "--cpus-per-task=16", "--mem=16G"],
        ),
        ("slurm", {"nodes": None}, ["--ntasks=8", "--mem-per-cpu=1024M"], ["--mem=16G", "--nodes=1"]),
        ("pbs", {}, ["-l select=2:ncpus=8:mpiprocs=4:ompthreads=2:mem=8192mb", "-l walltime=02:30:00"], []),
        (
            "lsf",
            {},
            ["-n 8", '-R "span[ptile=4]"', '-R "affinity[core(2)]"', "-W 02:30", "-q long"],
            ["-n 16", '-R "span[hosts=1]"'],
        ),
        ("sge", {"job_extra_directives": ["-pe mpi 16"]}, ["-pe mpi 16", "-S /bin/bash"], []),
    ],
)
def test_a_job_asks_for_its_ranks_and_can_be_followed(tmp_path, monkeypatch, kind, extra, directives, absent):
    table = {"ranks": 8, "nodes": 2, "cores": 16, "memory": "16GiB", "walltime": "2h30m", "queue": "long"}
    lines = submitted(tmp_path, monkeypatch, kind, job_script_prologue=["echo ready"], **table | extra)
    asked = {line.partition(" ")[2] for line in lines if line.startswith("#")}
    assert set(directives) <= asked
    assert not set(absent) & asked
    assert lines[-3].startswith("export OMP_NUM_THREADS=2 ") and "KRIGFLOW_RANKS=8" in lines[-3]
    assert lines[-2] == "echo ready"

    folder = tmp_path / "it's $HOME 100%"
    assert records(folder)[1].job_id == "4711"
    assert [(job.job_id, job.state) for job in read_jobs(folder)[0]] == [("4711", "running")]
    assert cancel_campaign(folder) == 1
    assert (tmp_path / "cancelled").read_text() == "4711\n"


def test_the_script_alone_makes_the_evaluation_without_dask_or_prefect(tmp_path, monkeypatch):
    (tmp_path / "modules").mkdir()
    (tmp_path / "modules" / "solver").write_text("#!/bin/sh\necho '{\"y\": 7}' > results.json\n")
    (tmp_path / "modules" / "solver").chmod(0o755)
    prologue = [f"export PATH={tmp_path}/modules:$PATH PYTHONPROFILEIMPORTTIME=1"]
    submitted(tmp_path, monkeypatch, "pbs", {"command": ["solver", "{{a}}"]}, job_script_prologue=prologue)
    imports = subprocess.run(["bash", tmp_path / "script"], capture_output=True, text=True, check=True).stderr
    packages = {line.rpartition("|")[2].strip().partition(".")[0] for line in imports.splitlines()}
    assert "krigflow" in packages
    assert not packages & {"prefect", "dask", "distributed", "dask_jobqueue"}
    assert krigflow.resume(tmp_path / "it's $HOME 100%", detach=True).completed == 1


def test_a_program_that_only_the_prologue_provides_can_be_given_points(tmp_path, monkeypatch):
    simulator, folder = {"command": ["solver", "{{a}}"]}, tmp_path / "it's $HOME 100%"
    submitted(tmp_path, monkeypatch, "pbs", simulator, job_script_prologue=["module load solver"])
    before = read_status(Campaign.open(folder)).pending
    planned(folder, {}, planner_of({"a": [0.123]}))
    assert read_status(Campaign.open(folder)).pending == before + 1


@pytest.mark.parametrize(
    ("kind", "keys", "said"),
    [
        ("slurm", {"ranks": 8, "cores": 4}, "for the whole job.*cores = 32"),
        ("slurm", {"ranks": 8, "nodes": 3}, "among 3 nodes"),
        ("slurm", {"ranks": 0}, "ranks"),
        ("slurm", {"ranks": 8, "job_extra_directives": ["--ntasks=8"]}, "would override ranks"),
        ("slurm", {"processes": 2}, "concerns Dask workers"),
        ("slurm", {"rank": 2}, "Did you mean 'ranks'"),
        ("slurm", {"dispatch": "job"}, "Did you mean 'jobs'"),
        ("slurm", {"dispatch": "dask"}, "--detach needs"),
        ("slurm", {"simulator": lambda a: a}, "cannot be a Python object"),
        ("slurm", {"simulator": {"command": ["no-such-solver"]}}, "neither on PATH"),
        ("sge", {"ranks": 8}, "-pe mpi 8"),
    ],
)
def test_what_cannot_work_is_refused_before_a_folder_is_made(tmp_path, monkeypatch, kind, keys, said):
    with pytest.raises(krigflow.InputError, match=said):
        submitted(tmp_path, monkeypatch, kind, **keys)
    assert [each.name for each in tmp_path.iterdir()] == ["bin"]
