import os
import subprocess
import sys

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import krigflow
from krigflow.errors import InputError
from krigflow.models import parallel
from support.campaigns import write_project
from support.processes import is_alive, wait_until


def test_simulators_keep_their_cores(monkeypatch):
    monkeypatch.delenv(parallel.CORES)
    monkeypatch.setattr("joblib.cpu_count", lambda: 3)
    with parallel.occupying_a_core():
        assert parallel.free_cores() == 2
        with parallel.occupying_a_core(), parallel.occupying_a_core():
            assert parallel.free_cores() == 1
    assert parallel.free_cores() == 3


def test_fits_take_no_more_cores_than_they_are_allowed(monkeypatch):
    monkeypatch.delenv(parallel.CORES)
    monkeypatch.setattr("joblib.cpu_count", lambda: 4 * parallel.MOST_CORES)
    assert parallel.free_cores() == parallel.MOST_CORES
    monkeypatch.setenv(parallel.CORES, "5")
    assert parallel.free_cores() == 5
    monkeypatch.setenv(parallel.CORES, "many")
    with pytest.raises(InputError, match="must be a whole number"):
        parallel.free_cores()


@pytest.mark.system
@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two cores")
def test_fits_are_the_same_on_one_core_and_on_two(monkeypatch):
    X, t = np.random.default_rng(0).random((20, 2)), np.linspace(0, 1, 30)
    y = {
        "a": np.sin(4 * X).sum(axis=1),
        "b": np.abs(X[:, 0] - X[:, 1]),
        "u": np.sin(3 * X[:, :1] * t + X[:, 1:]),
    }

    def fitted():
        model = krigflow.fit(X, y, outputs={"a": {}, "b": {"low": 0}, "u": {"grid": t}})
        return model.to_json(), model.predict(X / 2 + 0.2, return_std=True)

    alone = fitted()
    monkeypatch.setenv(parallel.CORES, "2")
    monkeypatch.setattr(parallel, "_USAGE", parallel._Usage())
    monkeypatch.setattr(parallel, "STARTING_SECONDS", -1)
    shared = fitted()
    assert os.getpid() not in list(parallel.in_parallel(os.getpid, [(), ()], 10))
    assert shared[0] == alone[0]
    assert np.array_equal(shared[1], alone[1])


def blas_threads():
    return max(each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas")


@pytest.mark.parametrize(
    ("cores", "occupied", "fits", "points", "workers", "threads"),
    [
        (2, 0, 50, 2000, 2, None),
        (16, 0, 50, 2000, 7, None),  # the memory's limit
        (2, 1, 50, 2000, None, 1),  # rounded as a worker would
        (16, 0, 2, 2000, None, 2),
        (16, 0, 50, 5000, None, 2),
    ],
)
def test_large_fits_are_shared_within_the_memory(
    monkeypatch, cores, occupied, fits, points, workers, threads
):
    monkeypatch.delenv(parallel.CORES)
    monkeypatch.setattr("joblib.cpu_count", lambda: cores)
    monkeypatch.setattr(parallel._USAGE, "occupied", occupied)
    monkeypatch.setattr(parallel, "_shared", lambda function, calls, cores: [f"{cores} workers"])
    with threadpool_limits(2, "blas"):
        first = next(iter(parallel.in_parallel(blas_threads, [()] * fits, points)))
    assert first == (f"{workers} workers" if workers else threads)


@pytest.mark.system
@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two cores")
def test_large_fits_are_the_same_in_workers_and_beside_a_simulator(monkeypatch):
    X = np.random.default_rng(0).random((1000, 2))
    y = np.abs(X - 0.4) + X[:, ::-1]
    monkeypatch.setenv(parallel.CORES, "2")
    monkeypatch.setattr("joblib.cpu_count", lambda: 2)
    monkeypatch.setattr(parallel, "_USAGE", parallel._Usage())
    with parallel.occupying_a_core():
        alone = krigflow.fit(X, y, "kriging", kernel="matern32")
    assert parallel._USAGE.last_shared < 0
    shared = krigflow.fit(X, y, "kriging", kernel="matern32")
    assert parallel._USAGE.last_shared > 0
    assert shared.to_json() == alone.to_json()


WITH_WORKERS = """
import os
from krigflow.cli.main import main
from krigflow.models import parallel
shared, parallel.STARTING_SECONDS = parallel._shared, -1
def reporting(function, calls, cores):
    print(*shared(os.getpid, [(), ()], cores), flush=True, file=open("workers", "a"))
    return shared(function, calls, cores)
parallel._shared, parallel.IDLE_SECONDS = reporting, 1000
main()
"""


@pytest.mark.system
@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two cores")
def test_the_command_takes_its_workers_with_it_in_silence(tmp_path, monkeypatch, server):
    monkeypatch.setenv(parallel.CORES, "2")
    job = write_project(tmp_path, "return dict(y=a + b, z=a * b)", "budget = 6", outputs=("y", "z"))
    command = [sys.executable, "-c", WITH_WORKERS, "run", job]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert "leaked" not in done.stderr and "Traceback" not in done.stderr
    workers = [int(pid) for pid in (tmp_path / "workers").read_text().split()]
    wait_until(lambda: not any(map(is_alive, workers)), seconds=20)
