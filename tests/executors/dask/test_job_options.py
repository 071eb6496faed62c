"""The job scripts, as dask-jobqueue's own clusters write them from our options."""

import asyncio

import pytest

pytestmark = pytest.mark.system


def job_script(kind, folder, **given):
    from krigflow.executors.dask.job_options import queue_class, queue_options

    given["scheduler_options"] = {"host": "127.0.0.1"}
    with queue_class(kind)(**queue_options(kind, given, folder, folder)) as cluster:
        return cluster.job_script()


@pytest.mark.parametrize(
    ("kind", "extra", "directives"),
    [
        (
            "slurm",
            {},
            ["#SBATCH -p long", "#SBATCH --cpus-per-task=8", "#SBATCH --mem=16G", "#SBATCH -t 02:30:00"],
        ),
        ("pbs", {}, ["#PBS -q long", "#PBS -l select=1:ncpus=8:mem=16GB", "#PBS -l walltime=02:30:00"]),
        (
            "sge",
            {"resource_spec": "h_vmem=2G", "job_extra_directives": "-pe smp 8"},
            ["#$ -q long", "#$ -l h_vmem=2G", "#$ -pe smp 8", "#$ -l h_rt=02:30:00"],
        ),
        ("lsf", {"lsf_units": "mb"}, ["#BSUB -q long", "#BSUB -n 8", "#BSUB -M 17180", "#BSUB -W 02:30"]),
    ],
)
def test_a_job_asks_for_what_the_table_says_and_shares_out_its_cores(tmp_path, kind, extra, directives):
    given = {"queue": "long", "cores": 8, "processes": 2, "memory": "16GiB", "walltime": "2h30m", **extra}
    *lines, command = job_script(kind, tmp_path, job_script_prologue=["module load x"], **given).splitlines()
    assert set(directives) <= set(lines)
    assert "+ 9000))" in lines[-3]
    assert lines[-2].startswith("export OMP_NUM_THREADS=4 ")
    assert lines[-1] == "module load x"
    for words in ("tls://127.0.0.1:", "--nthreads 1 ", "--nworkers 2 ", "--no-dashboard", "--tls-key"):
        assert words in command


@pytest.mark.parametrize("kind", ["slurm", "pbs", "sge", "lsf"])
def test_by_default_a_job_is_one_evaluation_with_the_memory_that_the_site_gives(tmp_path, kind):
    script = job_script(kind, tmp_path, security=False)
    directives = " ".join(line for line in script.splitlines() if line.startswith("#"))
    assert "mem" not in directives.replace(str(tmp_path), "")
    assert " -M " not in directives
    assert "--nthreads 1 --memory-limit 0 --no-nanny" in script
    assert "tls" not in script.replace(str(tmp_path), "")


def test_the_sites_dask_configuration_ranks_under_the_table_and_over_our_defaults(tmp_path):
    import dask

    site = {"cores": 6, "memory": "3GiB", "job-script-prologue": ["module load site"]}
    with dask.config.set({f"jobqueue.slurm.{key}": value for key, value in site.items()}):
        script = job_script("slurm", tmp_path, cores=2)
    assert {"#SBATCH --cpus-per-task=2", "#SBATCH --mem=3G", "module load site"} <= set(script.splitlines())


def test_sge_is_told_that_the_script_is_bash(tmp_path):
    assert "#$ -S /bin/bash" in job_script("sge", tmp_path).splitlines()


def test_a_workers_job_is_cancelled_on_the_cluster_that_it_went_to(tmp_path):
    from krigflow.executors.dask.job_options import queue_options

    options = queue_options("slurm", {"job_extra_directives": ["-M other"]}, tmp_path, tmp_path)
    assert options["job_cls"].cancel_command == "scancel --clusters=other"


def test_lsfs_reason_for_a_refusal_is_kept(tmp_path, monkeypatch):
    from krigflow.executors.dask.job_options import job_class

    (tmp_path / "bsub").write_text("#!/bin/sh\necho 'long: No such queue.' >&2\nexit 255\n")
    (tmp_path / "bsub").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    job = job_class("lsf")("tcp://127.0.0.1:1", name="job", cores=1, memory="1GB")
    with pytest.raises(RuntimeError, match="No such queue"):
        asyncio.run(job.start())
