"""Real signals to the real command. Whatever the moment, the points are those of an unbroken run."""

import os
import signal
import subprocess
import sys
from collections import Counter

import pytest

import krigflow
from support import commands
from support.campaigns import calls, evaluations, points, write_project
from support.commands import started
from support.processes import is_alive, wait_until

pytestmark = pytest.mark.usefixtures("server")

TOP = "budget = 14\ninitial = 8\nworkers = 3"

# Kills the command when the named file is written but not yet renamed into place, for the nth time.
KILLED_IN_A_WRITE = """
import os, signal, sys
from krigflow.cli.main import main
target, times = sys.argv.pop(1), [int(sys.argv.pop(1))]
def watch(event, arguments):
    if event == "os.rename" and target in str(arguments[1]):
        times[0] -= 1
        if not times[0]:
            os.kill(os.getpid(), signal.SIGKILL)
sys.addaudithook(watch)
main()
"""


def hold(project, *ids):
    for id_ in ids:
        (project / f"hold-{id_}").touch()


def wait_for(project, ended, running):
    wait_until(lambda: len(evaluations(project / "job.campaign")) == ended)
    wait_until(lambda: {call["id"] for call in calls(project)} >= set(running))


def assert_resumes_exactly(project):
    wait_until(lambda: not any(is_alive(call["pid"]) for call in calls(project)), seconds=20)
    for held in project.glob("hold-*"):
        held.unlink()
    folder = project / "job.campaign"
    finished = {int(receipt.parent.name) for receipt in folder.glob("runs/*/outcome.json")}
    assert finished >= {each.run.id for each in evaluations(folder)}
    calls_before = len(calls(project))
    status = krigflow.resume(folder)
    assert Counter(call["id"] for call in calls(project)[calls_before:]) == Counter(
        set(range(1, status.budget + 1)) - finished
    )
    assert points(folder) == points(krigflow.run(project / "job.toml", dir=project / "unbroken").dir)
    assert not list(folder.glob("evaluations/.*"))


@pytest.mark.system
@pytest.mark.parametrize(
    ("top", "held", "ended"),
    [
        (TOP, (6, 7, 8), 5),
        (TOP + '\nmodel = "auto"', (10,), 10),
        ('budget = 18\nreplicates = 3\nworkers = 3\nmodel = "rbf"', (14,), 14),
        (TOP + '\ngoal = { minimize = "y" }', (10,), 10),
    ],
    ids=["first-design", "mid-batch", "mid-point", "goal"],
)
def test_kill_while_simulators_run(tmp_path, top, held, ended):
    job = write_project(tmp_path, top=top)
    hold(tmp_path, *held)
    with started("run", job) as process:
        wait_for(tmp_path, ended, held)
        process.kill()
    assert_resumes_exactly(tmp_path)


@pytest.mark.system
@pytest.mark.parametrize(
    ("target", "time"),
    [
        ("evaluations/", 10),
        ("iterations/", 3),
        ("outcome.json", 9),
        ("model.json", 3),
    ],
)
def test_kill_in_the_middle_of_a_write(tmp_path, target, time):
    job = write_project(tmp_path, top=TOP)
    command = [sys.executable, "-c", KILLED_IN_A_WRITE, target, str(time), "run", job]
    assert subprocess.run(command, capture_output=True).returncode == -signal.SIGKILL
    assert_resumes_exactly(tmp_path)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.system
def test_a_signal_stops_the_simulators_and_says_how_to_resume(tmp_path, number):
    job = write_project(tmp_path, top=TOP)
    hold(tmp_path, 9)
    with started("run", job, cwd=tmp_path, start_new_session=True) as process:
        wait_for(tmp_path, 10, [9])
        assert commands.status(tmp_path / "job.campaign")["state"] == "running"
        assert f"process {process.pid}" in commands.krigflow("run", job, expect=2).stderr
        os.killpg(process.pid, number)
        _, errors = process.communicate(timeout=60)
    assert process.returncode == 128 + number
    assert "krigflow resume job.campaign" in errors
    assert "Traceback" not in errors
    found = commands.status(tmp_path / "job.campaign")
    assert (found["state"], found["failed"], found["pending"]) == ("interrupted", 0, 1)
    assert_resumes_exactly(tmp_path)


@pytest.mark.system
def test_a_full_disk_is_a_clear_stop_that_can_be_resumed(tmp_path):
    job = write_project(tmp_path, top=TOP)
    disk = tmp_path / "job.campaign"
    disk.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", disk]).returncode:
        pytest.skip("mounting a small disk needs root")
    try:
        hold(tmp_path, 9)
        with started("run", job) as process:
            wait_for(tmp_path, 10, [9])
            with pytest.raises(OSError, match="No space"):
                (disk / "ballast").write_bytes(bytes(2**22))
            (tmp_path / "hold-9").unlink()
            _, errors = process.communicate(timeout=120)
        assert process.returncode == 1
        assert "disk is full" in errors
        assert "Traceback" not in errors
        (disk / "ballast").unlink()
        assert_resumes_exactly(tmp_path)
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)
