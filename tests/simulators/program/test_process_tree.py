import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from krigflow.simulators.request import Interrupted
from support.processes import is_alive, wait_until

pytestmark = pytest.mark.skipif(
    sys.platform != "linux", reason="only Linux can follow a process that detaches"
)

# A plain child, one that ignores SIGTERM, and an orphan in a session of its own.
FAMILY = """
    echo $$ >> pids
    sleep 600 & echo $! >> pids
    sh -c 'trap "" TERM; echo $$ >> pids; exec sleep 600' &
    (setsid sh -c 'trap "" TERM; echo $$ >> pids; exec sleep 600' &)
    until test $(wc -l < pids) = 4; do sleep 0.01; done
"""
DRIVER = """
    import signal, subprocess, sys, threading, time
    from pathlib import Path
    from support.simulators import Bench

    bench = Bench(Path(__file__).parent)
    script = str(bench.base / "family.sh")
    def simulate(a):
        subprocess.run(["sh", script])
    signal.signal(signal.SIGINT, lambda *_: print("interrupted", flush=True))
    kinds = {"command": dict(command=["sh", script]), "python": dict(function=simulate)}
    print(bench.run(bench.simulator(**kinds[sys.argv[1]])).outputs)
"""


@pytest.fixture
def in_background(bench):
    with ThreadPoolExecutor(64) as threads:
        yield lambda simulator, **job: threads.submit(bench.run, simulator, **job)
        bench.stop.set()


@pytest.fixture
def start_driver(bench):
    drivers = []

    def start(kind):
        command = [sys.executable, bench.write("driver.py", DRIVER), kind]
        env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        drivers.append(
            subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True, start_new_session=True)
        )
        return drivers[-1]

    yield start
    for driver in drivers:
        driver.kill()
        driver.communicate()


@pytest.mark.system
def test_a_timeout_ends_the_whole_tree(bench):
    outcome = bench.run(bench.shell(f"{FAMILY}\necho 1 > results.json; echo step 12; wait", timeout=3))
    assert (outcome.outputs, outcome.error) == ({}, "timed out after 3 s\nstdout.log ends:\nstep 12")
    assert not any(map(is_alive, bench.recorded_pids(4)))


def test_stop_ends_the_whole_tree_and_lets_the_solver_clean_up(bench, in_background):
    running = in_background(
        bench.shell(f"trap 'touch licence-returned; exit' TERM\n{FAMILY}\nwait", retries=3)
    )
    pids = bench.recorded_pids(4)
    assert all(map(is_alive, pids))
    bench.stop.set()
    assert isinstance(running.exception(), Interrupted)
    assert not any(map(is_alive, pids))
    assert (bench.folder() / "licence-returned").exists()


def test_what_a_finished_run_leaves_running_is_ended(bench):
    assert bench.run(bench.shell(f"{FAMILY}\necho 1 > results.json")).outputs == {"y": 1}
    assert not any(map(is_alive, bench.recorded_pids(4)))


@pytest.mark.system
@pytest.mark.parametrize(
    ("kind", "kill"), [("command", os.kill), ("command", os.killpg), ("python", os.killpg)]
)
def test_nothing_outlives_a_killed_driver(bench, start_driver, kind, kill):
    bench.write("family.sh", f"{FAMILY}\nwait")
    driver = start_driver(kind)
    pids = bench.recorded_pids(4) + [
        child.pid for child in psutil.Process(driver.pid).children(recursive=True)
    ]
    kill(driver.pid, signal.SIGKILL)
    wait_until(lambda: not any(map(is_alive, pids)))


def test_ctrl_c_reaches_only_the_driver(bench, start_driver):
    bench.write("family.sh", "echo $$ >> pids; until test -e go; do sleep 0.02; done; echo 1 > results.json")
    driver = start_driver("command")
    bench.recorded_pids(1)
    os.killpg(driver.pid, signal.SIGINT)
    assert driver.stdout.readline() == "interrupted\n"
    (bench.folder() / "go").touch()
    assert driver.stdout.readline() == "{'y': 1.0}\n"


@pytest.mark.system
def test_a_killed_guard_takes_the_simulator_with_it(bench, in_background):
    running = in_background(bench.shell("sleep 600 & echo $$ $! >> pids; wait"))
    pids = bench.recorded_pids(1)
    psutil.Process(pids[0]).parent().kill()
    assert "SIGKILL" in running.result().error
    wait_until(lambda: not any(map(is_alive, pids)))


@pytest.mark.system
@pytest.mark.parametrize(
    "trap", ["", "trap 'exit 143' TERM", "trap 'echo 1 > results.json; exit 0' TERM", None]
)
def test_sigterm_to_every_process_is_an_interruption_when_stop_follows(bench, in_background, trap):
    def simulate(a):
        subprocess.run(["sh", "-c", "echo $PPID >> pids; sleep 600"], check=True)

    script = f"{trap}\nsleep 600 & echo $$ >> pids; wait"
    running = in_background(bench.simulator(function=simulate) if trap is None else bench.shell(script))
    guard = psutil.Process(bench.recorded_pids(1)[0]).parent()
    family = guard.children(recursive=True)
    for process in guard, family[0]:
        process.terminate()
    wait_until(lambda: not is_alive(guard.pid))
    time.sleep(0.2)
    bench.stop.set()
    assert isinstance(running.exception(), Interrupted)


@pytest.mark.system
def test_a_signal_that_no_stop_follows_is_a_failure(bench):
    assert "killed by SIGKILL (perhaps out of memory)" in bench.run(bench.shell("kill -KILL $$")).error


def test_a_program_starts_with_ordinary_signals_and_no_stray_descriptors(bench):
    outcome = bench.run(bench.shell("yes | head -n 1 >/dev/null; ls /proc/self/fd | wc -l > results.json"))
    assert outcome.outputs == {"y": 4}  # the three streams and the listing itself
    assert (bench.folder() / "stderr.log").read_text() == ""


@pytest.mark.system
def test_sixty_four_at_once_leave_no_descriptor_or_process(bench, in_background):
    me = psutil.Process()
    before = me.num_fds(), me.children()
    os.mkfifo(bench.base / "gate")
    simulator = bench.shell("exec 3< {{ here }}/gate; echo $$ > pids; cat <&3; echo {{ a }} > results.json")
    with (bench.base / "gate").open("r+b", buffering=0):
        running = [in_background(simulator, id=id, a=id) for id in range(64)]
        for id in range(64):
            bench.recorded_pids(1, id)
    assert [each.result().outputs for each in running] == [{"y": id} for id in range(64)]
    assert me.num_fds() <= before[0]
    assert set(me.children()) <= set(before[1])
