"""Mistakes in [cluster] are refused before there is a folder."""

import socket
import subprocess
import sys

import pytest

import krigflow
from support import commands
from support.campaigns import calls
from support.clusters import write_cluster_project


def refusal(project, table):
    with pytest.raises(krigflow.InputError) as error:
        krigflow.run(write_cluster_project(project, table))
    assert not (project / "job.campaign").exists()
    assert calls(project) == []
    return str(error.value)


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ('kind = "slurn"', "Did you mean 'slurm'"),
        ("cores = 2", "either kind"),
        ('kind = "local"\naddress = "tcp://127.0.0.1:1"', "either kind"),
        ('kind = "local"\nworkers = 2', "move it above"),
        ('kind = "local"\nstart_timeout = "soon"', "not a length of time"),
    ],
)
def test_mistakes_that_show_without_dask(tmp_path, table, said):
    assert said in refusal(tmp_path, table)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "pip install 'krigflow[cluster]'" in refusal(tmp_path, 'kind = "local"')


@pytest.mark.system
@pytest.mark.parametrize(
    ("table", "said"),
    [
        ('kind = "slurm"\nwaltime = "1h"', "Did you mean 'walltime'"),
        ('kind = "sge"\naccount = "x"', "unknown key 'account'"),
        ('kind = "local"\nn_worker = 2', "Did you mean 'n_workers'"),
        ('kind = "local"\nn_workers = 0', "n_workers should be a whole number"),
        ('kind = "local"\nmemory_limit = "lots"', "memory_limit: "),
        ('kind = "slurm"\ncores = "four"', "cores should be a whole number"),
        ('kind = "slurm"\nmemory = 4', 'like "4GB"'),
        ('kind = "slurm"\nmemory = "plenty"', "memory: "),
        ('kind = "slurm"\nwalltime = "all night"', "walltime: "),
        ('kind = "slurm"\njob_script_prologue = [1]', "list of quoted text"),
        ('kind = "slurm"\ninterface = "nosuch0"', "no interface 'nosuch0'"),
        ('kind = "slurm"\nhost = "login1"', 'scheduler_options = { host = "login1" }'),
        ('kind = "slurm"\nscheduler_options = { hots = "x" }', "Did you mean 'host'"),
        ('kind = "slurm"\nwalltime = 02:00:00', "sbatch, which is not on the PATH"),
        ('kind = "lsf"', "bsub, which is not on the PATH"),
        ('address = "login1"', "tcp://HOST:PORT"),
    ],
)
def test_mistakes_that_need_dask_to_show(tmp_path, monkeypatch, table, said):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert said in refusal(tmp_path, table)


@pytest.mark.system
def test_an_address_where_nothing_listens(tmp_path, monkeypatch):
    monkeypatch.setattr("krigflow.executors.dask.checks.SECONDS_TO_ANSWER", 0.1)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        assert "nothing answers" in refusal(
            tmp_path, f'address = "tcp://127.0.0.1:{closed.getsockname()[1]}"'
        )


@pytest.mark.system
def test_run_check_covers_the_table(tmp_path):
    job = write_cluster_project(tmp_path, 'kind = "slurm"\nqueu = "long"')
    assert "Did you mean 'queue'" in commands.krigflow("run", job, "--check", expect=2).stderr
    assert calls(tmp_path) == []


@pytest.mark.system
def test_loading_dask_jobqueue_leaves_ctrl_c_alone():
    code = (
        "import signal; signal.signal(signal.SIGINT, print); import krigflow.executors.dask.job_options; "
        "print(signal.getsignal(signal.SIGINT) is print)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "True"
