"""The server that a run starts for itself, through the command and from Python programs."""

import signal
import sqlite3
import subprocess
import sys
import textwrap
from contextlib import closing

import pytest

from support.campaigns import calls, write_project
from support.commands import krigflow, started
from support.monitoring import environment
from support.processes import descendants, wait_until, wait_until_gone

pytestmark = pytest.mark.system

SMALL = "budget = 6\ninitial = 4\nbatch = 1"


@pytest.fixture(scope="module")
def warm_home(tmp_path_factory):
    """Shared, so that only the first test pays for making the database."""
    return tmp_path_factory.mktemp("home")


def recorded(home, query):
    with closing(sqlite3.connect(home / "prefect.db")) as database:
        return database.execute(query).fetchall()


def test_two_first_starts_at_once_after_one_that_was_killed_making_the_database(tmp_path):
    home = tmp_path / "home"
    options = {"env": environment(home)}
    with started("run", write_project(tmp_path / "a", top=SMALL), **options) as killed:
        wait_until(lambda: any(each.stat().st_size for each in home.glob("prefect.db.draft-wal")), 300)
        family = descendants(killed)
    wait_until_gone(family)

    with (
        started("run", tmp_path / "a" / "job.toml", **options) as one,
        started("run", write_project(tmp_path / "b", top=SMALL), **options) as other,
    ):
        for process in (one, other):
            _, errors = process.communicate()
            assert process.returncode == 0, errors
            assert "Traceback" not in errors
            assert "Warning" not in errors
    assert recorded(home, "select state_name from flow_run") == [("Completed",)] * 2
    assert recorded(home, "select distinct state_name from task_run") == [("Completed",)]
    assert recorded(home, "select count(*) from task_run where name like '%: evaluation %'") == [(12,)]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_no_server_behind(tmp_path, warm_home, number):
    (tmp_path / "hold-1").touch()
    definition = write_project(tmp_path, top=f'name = "{number.name}"')
    with started("run", definition, env=environment(warm_home)) as process:
        wait_until(lambda: any(call["id"] == 1 for call in calls(tmp_path)), 300)
        family = descendants(process)
        assert any("server_process" in " ".join(each.cmdline()) for each in family)
        process.send_signal(number)
        _, errors = process.communicate(timeout=60)
    wait_until_gone(family)
    assert "Traceback" not in errors
    state = recorded(warm_home, f"select state_name from flow_run where name like '{number.name}%'")
    assert state == [("Running" if number == signal.SIGKILL else "Cancelled",)]


def test_a_home_that_cannot_be_used_costs_only_the_history(tmp_path):
    home = tmp_path / "home"
    home.mkdir()
    (home / "prefect.db").write_text("This is no database, and long enough for SQLite to notice that.\n" * 9)
    result = krigflow("run", write_project(tmp_path, top=SMALL), env=environment(home))
    assert "temporary database" in result.stderr
    assert "6 of 6" in result.stdout


def program(tmp_path, text, **variables):
    opening = "import krigflow\ndef run(name):\n"
    opening += "    return krigflow.run('branin', dir=name, name=name, budget=5, model='kriging').state\n"
    (tmp_path / "main.py").write_text(opening + textwrap.dedent(text))
    command = [sys.executable, "main.py"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, **variables)
    assert result.returncode == 0, result.stderr
    assert "Traceback" not in result.stderr
    assert "did not record" not in result.stderr
    return result


def test_calls_from_an_event_loop_and_then_from_two_threads(tmp_path, warm_home):
    text = """
        import asyncio, psutil
        from concurrent.futures import ThreadPoolExecutor

        async def cell():
            return run("call-in-loop")

        print(asyncio.run(cell()), *ThreadPoolExecutor().map(run, ["call-left", "call-right"]))
        print(psutil.Process().children())
    """
    unreachable = "http://127.0.0.1:1"  # a cluster's proxy cannot reach this machine's loopback either
    variables = environment(warm_home, http_proxy=unreachable, no_proxy="", NO_PROXY="")
    assert program(tmp_path, text, env=variables).stdout == "complete complete complete\n[]\n"
    query = "select state_name, count(*) from task_run where name like 'call-%: evaluation %' group by 1"
    assert recorded(warm_home, query) == [("Completed", 15)]


def test_a_call_inside_a_flow_is_its_subflow_on_its_server(tmp_path, warm_home):
    text = """
        from prefect import flow

        print(flow(lambda: run("nested"), name="outer")())
    """
    own_server = {
        "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
        "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "300",
    }
    assert program(tmp_path, text, env=environment(warm_home, **own_server)).stdout == "complete\n"
    query = "select state_name, parent_task_run_id is not null from flow_run where name like 'nested%'"
    assert recorded(warm_home, query) == [("Completed", 1)]
