import contextlib
import os
import pty
import subprocess
import sys

import numpy as np
import pytest

import krigflow as library
from support.campaigns import write_project
from support.commands import KRIGFLOW, exported, krigflow, rows_of, status

QUICK_COMMAND = """
import atexit, sys
from krigflow.cli.main import main
atexit.register(lambda: print("imported:", *sys.modules, file=sys.stderr))
main()
"""


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fitted")
    lines = [
        f"{a};{kind};{a * a + len(kind)};{3 * a}".replace(".", ",")
        for a in np.linspace(0, 2, 9).tolist()
        for kind in ("=cmd()", "oak")
    ]
    (folder / "t.csv").write_text("\n".join(["Runs of March", "", "a;kind;y;z", *lines]), encoding="utf-16")
    result = krigflow("fit", "t.csv", "--outputs", "y,z", "--dir", "out", "--model", "kriging", cwd=folder)
    assert "Leave-one-out" in result.stdout
    return folder


@pytest.mark.system
def test_init_writes_a_definition_that_checks_and_runs(tmp_path, server):
    krigflow("init", cwd=tmp_path)
    assert "deflection = " in krigflow("run", "krigflow.toml", "--check", cwd=tmp_path).stdout
    assert not list(tmp_path.glob("*.campaign"))
    result = krigflow("run", "krigflow.toml", "--budget", 12, "--workers", 3, cwd=tmp_path)
    assert "12 of 12" in result.stdout
    assert "12/12 runs" in result.stderr
    assert "\x1b" not in result.stderr
    assert "exists already" in krigflow("init", cwd=tmp_path, expect=2).stderr


@pytest.mark.system
def test_a_terminal_gets_a_bar_and_a_builtin_its_true_error(tmp_path, server):
    ours, theirs = pty.openpty()
    command = [KRIGFLOW, "run", "spring", "--budget", "12", "--model", "kriging", "--batch", "3"]
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen(
        command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=theirs, env=environment
    ) as run:
        os.close(theirs)
        screen = b""
        with contextlib.suppress(OSError):
            while chunk := os.read(ours, 65536):
                screen += chunk
        summary = run.stdout.read().decode()
    os.close(ours)
    assert run.returncode == 0
    assert "\u2501".encode() in screen
    assert b"12/12 runs, error" in screen
    assert "True RMSE" in summary


def test_check_shows_the_simulators_own_error(tmp_path):
    job = write_project(tmp_path, "return 1 / 0")
    result = krigflow("run", job, "--check", expect=1, env={**os.environ, "TMPDIR": str(tmp_path)})
    assert "ZeroDivisionError" in result.stderr


def test_predict_agrees_with_the_library_and_warns_outside_the_ranges(fitted):
    (fitted / "points.tsv").write_text("KIND\ta\noak\t0.6\noak\t3\n")
    result = krigflow("predict", fitted / "out/model.json", fitted / "points.tsv")
    rows = rows_of(result.stdout)
    assert list(rows[0]) == ["a", "kind", "y", "y_std", "z", "z_std"]
    mean, std = library.load(fitted / "out").predict({"a": [0.6], "kind": ["oak"]}, return_std=True)
    assert float(rows[0]["y"]) == pytest.approx(mean[0, 0]) == pytest.approx(3.36, abs=1e-2)
    assert float(rows[0]["z_std"]) == pytest.approx(std[0, 1], abs=1e-6)
    assert "outside the sampled ranges" in result.stderr


def test_exported_text_is_no_formula_and_reads_back(fitted):
    text = krigflow("export", fitted / "out").stdout
    rows = rows_of(text)
    assert list(rows[0]) == ["id", "iteration", "status", "a", "kind", "y", "z"]
    assert {row["kind"] for row in rows} == {"'=cmd()", "oak"}
    again = rows_of(krigflow("predict", fitted / "out", "-", input=text).stdout)
    assert [float(row["y"]) for row in again] == pytest.approx([float(row["y"]) for row in rows], abs=1e-3)


@pytest.mark.system
@pytest.mark.parametrize("arguments", [["--help"], ["status", "out"], ["predict", "out", "t.csv"]])
def test_quick_commands_skip_the_slow_imports(fitted, arguments):
    command = [sys.executable, "-c", QUICK_COMMAND, *arguments]
    result = subprocess.run(command, cwd=fitted, capture_output=True, text=True, check=True)
    imported = set(result.stderr.rsplit("imported:")[1].split())
    assert "click" in imported
    assert not imported & {"prefect", "pandas", "sklearn", "matplotlib", "scipy.stats", "scipy.optimize"}


@pytest.mark.system
def test_ask_and_tell_keep_pending_points_on_disk(tmp_path):
    job = tmp_path / "lab.toml"
    job.write_text('outputs = ["y"]\nbudget = 6\nmodel = "kriging"\n[inputs]\na = [0, 1]\nb = [0, 1]\n')
    folder = tmp_path / "lab.campaign"
    assert "krigflow ask" in krigflow("run", job).stdout
    asked = rows_of(krigflow("ask", folder, "-n", 3).stdout) + rows_of(krigflow("ask", job, "-n", 9).stdout)
    assert len({(row["a"], row["b"]) for row in asked}) == 6
    assert rows_of(krigflow("ask", folder, "--pending").stdout) == asked
    table = "a,b,y\n" + "".join(f"{row['a']},{row['b']},{row['id']}\n" for row in reversed(asked))
    krigflow("tell", folder, "-", input=table)
    assert [float(row["y"]) for row in exported(folder)] == [1, 2, 3, 4, 5, 6]
    assert status(folder).items() >= {"state": "complete", "budget": 6, "completed": 6, "failed": 0}.items()


@pytest.mark.system
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "borhole"], "Did you mean 'borehole'"),
        (["run", "borehole", "--budget", "-3"], "budget"),
        (["resume", "nowhere"], "not a campaign folder"),
        (["predict", "out", "nothing.csv"], "nothing.csv"),
        (["fit", "t.csv", "--outputs", "yy"], "no column 'yy'"),
        (["frobnicate"], "No such command"),
    ],
)
def test_a_users_mistake_is_one_message_and_exit_2(fitted, arguments, message):
    result = krigflow(*arguments, cwd=fitted, expect=2)
    assert message in result.stderr
    assert result.stdout == ""


def test_problems_lists_the_four_simulators():
    names = {line.split()[0] for line in krigflow("problems").stdout.splitlines()}
    assert names >= {"house", "spring", "truss", "borehole"}
