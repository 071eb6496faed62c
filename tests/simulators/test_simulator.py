"""Constants, optional outputs, and reading kept runs again."""

import dataclasses
import json
import shutil
import subprocess
import sys

import pytest
from pydantic import TypeAdapter

from krigflow.errors import InputError
from krigflow.simulators.problems import get_problem
from krigflow.simulators.request import RECORD, Outcome

Y, Z = {"y": r"y=(\S+)"}, {"z": r"z=(\S+)"}


def as_version_1(bench, outcome):
    (bench.folder() / RECORD).unlink(missing_ok=True)
    return dataclasses.replace(outcome, unread=(), fingerprint={})


def test_constants_reach_a_program_in_every_way(bench):
    bench.write("deck", "{{ E }} {{ inputs['the grade'] }} ")
    constants = {"E": 210000, "the grade": "S 235", "fine": True}
    simulator = bench.shell(
        "cat deck; echo $FINE y={{ a * E }}",
        templates=["deck"],
        env={"FINE": "{{ fine }}"},
        patterns=Y,
        constants=constants,
    )
    assert bench.run(simulator, a=2.0).outputs == {"y": 420000}
    assert (bench.folder() / "stdout.log").read_text().startswith("210000 S 235 true")
    assert json.loads((bench.folder() / "inputs.json").read_text()) == {"a": 2.0} | constants


def test_a_constant_that_nothing_uses_gets_a_warning(bench):
    with pytest.warns(UserWarning, match=r"constant\(s\) spare"):
        bench.simulator(command=["echo", "{{ a }}"], constants={"spare": 1})
    with pytest.warns(UserWarning, match="constant 'lod'.*Did you mean 'load'"):
        simulator = bench.simulator(function=lambda a, E, load=5: a * E * load, constants={"E": 3, "lod": 1})
    assert bench.run(simulator, a=2.0).outputs == {"y": 30}


def test_a_builtin_takes_constants_and_is_evaluated_again(bench):
    simulator = bench.simulator({"x1": [0, 1]}, builtin="branin", constants={"x2": 3})
    outcome = bench.run(simulator, x1=0.5)
    assert outcome.outputs == {"y": get_problem("branin").evaluate([0.5, 3])["y"][0]}
    assert bench.reread(simulator, outcome, x1=0.5) == outcome.outputs
    assert outcome.fingerprint == simulator.fingerprint() == {}
    with pytest.raises(InputError, match="finite number"):
        bench.simulator({"x1": [0, 1]}, builtin="branin", constants={"x2": "steel"})


@pytest.mark.parametrize(
    ("script", "table"),
    [
        ("echo y=1", {"patterns": Y | Z}),
        ("echo y=1 z=NaN", {"patterns": Y | Z}),
        ("echo y=1", {"patterns": Y | {"z": {"pattern": "(.+)", "file": "absent"}}}),
        ("echo '[1, null]' > results.json", {}),
        ("echo '{\"y\": 1}' > results.json", {}),
    ],
)
def test_only_an_optional_output_may_be_missing(bench, script, table):
    good = bench.run(bench.shell(script, outputs=["y", "z"], optional={"z"}, **table))
    assert (good.outputs, good.error, good.unread) == ({"y": 1}, None, ("z",))
    bad = bench.run(bench.shell(script, outputs=["y", "z"], optional={"y"}, **table))
    assert (bad.outputs, bad.unread) == ({}, ("z",))
    assert bad.error


def test_optional_excuses_neither_an_empty_run_nor_half_a_number(bench):
    table = {"outputs": ["y", "z"], "optional": {"y", "z"}, "patterns": Y | {"z": r"z=(\d+)"}}
    assert "nothing in" in bench.run(bench.shell("echo hello", **table)).error
    assert "takes only" in bench.run(bench.shell("echo y=1 z=2.5", **table)).error


def test_a_receipt_without_the_newer_fields_parses():
    receipt = '{"outputs": {"y": 1}, "error": null, "started": 0, "finished": 1, "attempts": 1}'
    outcome = TypeAdapter(Outcome).validate_json(receipt)
    assert (outcome.unread, outcome.fingerprint) == ((), {})


@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize("table", [{"patterns": {"y": r"Y=(\S+)"}}, {"patterns": {"y": r"y=(\d)"}}, {}])
def test_a_run_that_lacked_only_the_right_pattern_is_read_again(bench, old, table):
    earlier = bench.run(bench.shell("echo y=1.5 z=2", **table))
    earlier = as_version_1(bench, earlier) if old else earlier
    before = {path: path.stat().st_mtime_ns for path in bench.folder().iterdir()}
    mended = bench.shell("exit 1", outputs=["y", "z", "w"], patterns=Y | Z | {"w": r"w=(\S+)"})
    assert earlier.error
    assert bench.reread(mended, earlier) == {"y": 1.5, "z": 2}
    assert before == {path: path.stat().st_mtime_ns for path in bench.folder().iterdir()}
    shutil.rmtree(bench.folder())
    assert bench.reread(mended, earlier) is None


@pytest.mark.parametrize("ending", ["exit 3", "kill -SEGV $$", "sleep 9"])
def test_a_run_that_ended_badly_is_not_read_again(bench, ending):
    simulator = bench.shell(f"echo y=1; echo the mesh is empty; {ending}", patterns=Y, timeout=0.3)
    assert bench.reread(simulator, bench.run(simulator)) is None


@pytest.mark.parametrize("old", [False, True])
def test_a_file_of_a_manual_run_is_never_read_as_a_runs_own(bench, old):
    bench.write("case/stale.out", "z=9")
    bench.write("case/fresh.out", "z=9")
    bench.write("linked/shared.out", "z=9")
    script, table = "echo y=1; echo z=3 > case/fresh.out", {"files": ["case"], "links": ["linked"]}
    earlier = bench.run(bench.shell(script, patterns=Y, **table))
    earlier = as_version_1(bench, earlier) if old else earlier
    files = {"u": "case/stale.out", "v": "case/fresh.out", "w": "linked/shared.out"}
    patterns = {name: {"pattern": Z["z"], "file": file} for name, file in files.items()}
    later = bench.shell(script, outputs=list(files), patterns=patterns, files=["case"])
    assert bench.reread(later, earlier) == {"v": 3}


@pytest.mark.parametrize("old", [False, True])
def test_a_list_keeps_the_names_under_which_it_was_written(bench, old):
    earlier = bench.run(bench.shell("echo '[1, 2]' > results.json", outputs=["y", "z"]))
    earlier = as_version_1(bench, earlier) if old else earlier
    assert bench.reread(bench.shell("true", outputs=["z", "y"]), earlier) == {"y": 1, "z": 2}
    assert bench.reread(bench.shell("true", outputs=["w", "y"]), earlier) == {"y": 1}


def test_a_function_leaves_every_scalar_for_a_later_output(bench):
    def simulate(a):
        import numpy as np

        if a == 3:
            raise ValueError("the list is empty")
        return (5, 6) if a == 2 else {"y": 1, "z": None, "w": np.float32(2), "field": np.zeros(9)}

    first = bench.simulator(outputs=["y", "z"], function=simulate)
    later = bench.simulator(outputs=["w", "y", "field"], function=simulate)
    outcomes = {a: bench.run(first, id=a, a=a) for a in (1, 2, 3)}
    assert outcomes[1].unread == ("z",)
    assert [bench.reread(later, outcomes[a], id=a) for a in outcomes] == [{"w": 2, "y": 1}, {"y": 5}, None]


def test_the_process_tree_imports_without_posix_signals():
    code = "import signal; del signal.SIGHUP, signal.SIGKILL; import krigflow.simulators.program.process_tree"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
