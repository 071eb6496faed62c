"""The server that a run starts for itself, through the command and from Python programs."""

import errno
import fcntl
import os
import signal
import socket
import sqlite3
import subprocess
import sys
import textwrap
from contextlib import closing
from pathlib import Path

import pytest

from krigflow.flows.runtime import server_process
from krigflow.flows.runtime.database import SQLITE, Database, choose_database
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


def recorded(home, query, name="prefect.db"):
    with closing(sqlite3.connect(home / name)) as database:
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


def copy_shared_database(target):
    source = Path(os.environ["PREFECT_HOME"]) / "prefect.db"
    with closing(sqlite3.connect(source)) as original, closing(sqlite3.connect(target)) as copy:
        original.backup(copy)


@pytest.mark.parametrize("home_is_set", [False, True])
def test_the_users_own_database_is_never_migrated(tmp_path, shared_server, home_is_set):
    home = tmp_path / ".prefect"
    home.mkdir()
    with closing(sqlite3.connect(home / "prefect.db")) as database, database:
        database.execute("create table alembic_version (version_num)")
        database.execute("insert into alembic_version values ('67f886da208e')")
    before = (home / "prefect.db").read_bytes()
    copy_shared_database(home / "krigflow.db")  # which spares a migration
    variables = environment(home, HOME=str(tmp_path))
    if not home_is_set:
        del variables["PREFECT_HOME"]
    result = krigflow("run", write_project(tmp_path, top='budget = 2\nname = "own"'), env=variables)
    assert ("is left as it is" in result.stderr) == home_is_set
    assert (home / "prefect.db").read_bytes() == before
    query = "select state_name from flow_run where name like 'own-%'"
    assert recorded(home, query, "krigflow.db") == [("Completed",)]


def test_a_database_that_needs_no_migration_is_used_whoever_made_it(tmp_path, shared_server):
    copy_shared_database(tmp_path / "prefect.db")
    url = f"{SQLITE}{tmp_path}/prefect.db"
    assert choose_database(tmp_path, url) == Database(url, is_ours=True)
    recorded(tmp_path, "pragma application_id = 0")
    assert choose_database(tmp_path, url) == Database(url, is_ours=False)


def test_without_flock_a_marker_left_by_a_kill_does_not_block_for_ever(tmp_path, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", no_locks)
    monkeypatch.setattr(server_process, "SECONDS_FOR_MARKER", 0.2)
    with server_process.start_lock(tmp_path):
        marker = (tmp_path / "krigflow-server.marker").read_text()
    (tmp_path / "krigflow-server.marker").write_text(marker.replace(socket.gethostname(), "another-host"))
    with pytest.raises(TimeoutError, match="marker stays locked"), server_process.start_lock(tmp_path):
        pass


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
