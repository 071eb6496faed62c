import json
import os
import shutil
import subprocess
import sys

import pytest

from krigflow.simulators.fingerprint import files
from support.simulators import Bench

TABLE = {
    "command": ["sh", "run.sh", "{{ here }}/bin/post.py"],
    "templates": ["deck.inp"],
    "files": ["case"],
    "links": ["mesh.bin"],
    "stdin": "keys.txt",
    "env": {"THREADS": 1},
}
PARTS = ["run.sh", "mesh.sh", "bin/post.py", "bin/units.py", "deck.inp", "case/0/U", "mesh.bin", "keys.txt"]

pytestmark = pytest.mark.filterwarnings("ignore:keys.txt is copied")


def write_project(bench):
    for name in PARTS:
        bench.write(name, "# 1\n")
    bench.write("run.sh", '. "$(dirname "$0")/mesh.sh"; echo 1 > results.json\n')
    bench.write("bin/post.py", "import os, units\n")
    bench.write("deck.inp", "{{ a }}\n")


def changed(before, after):
    return {name for name in before | after if before.get(name) != after.get(name)}


def test_each_edit_changes_its_own_name_and_a_move_changes_none(bench, tmp_path):
    write_project(bench)
    simulator = bench.simulator(**TABLE)
    before = simulator.fingerprint()
    assert set(before) == {"command", "env", *PARTS}
    assert bench.run(simulator).fingerprint == before
    moved = Bench(shutil.copytree(bench.base, tmp_path / "moved", copy_function=shutil.copy))
    assert moved.simulator(**TABLE, timeout=5, retries=1, patterns={"y": "(1)"}).fingerprint() == before
    assert changed(before, bench.simulator(**TABLE | {"env": {"THREADS": 2}}).fingerprint()) == {"env"}
    for name in PARTS:
        bench.write(name, (bench.base / name).read_text() + "# 2\n")
        before, earlier = simulator.fingerprint(), before
        assert changed(earlier, before) == {name}


def test_a_run_has_the_deck_that_was_read_and_the_files_that_were_copied(bench):
    write_project(bench)
    simulator = bench.simulator(**TABLE)
    before = bench.run(simulator).fingerprint
    bench.write("deck.inp", "edited {{ a }}")
    bench.write("case/0/U", "edited")
    assert changed(before, bench.run(simulator).fingerprint) == {"case/0/U"}
    assert (bench.folder() / "deck.inp").read_text() == "1.0\n"


def test_what_is_left_beside_the_definition_is_no_change(bench):
    bench.write("solve.sh", "echo 1 > results.json")
    simulator = bench.simulator(command=["sh", "solve.sh"], files=["."])
    before = bench.run(simulator).fingerprint
    bench.write("job.toml", "[inputs]\na = [0, 1]\n")
    bench.write("elsewhere/campaign.json", "{}")
    bench.write("runs.csv", "id,iteration,status,a,y\n")
    for name in "__pycache__/x.pyc", "job.campaign/lock", "results.json", "nohup.out", "report.html":
        bench.write(name, "2")
    assert set(before) == {"command", "solve.sh"}
    assert bench.run(simulator, id=2).fingerprint == simulator.fingerprint() == before


def test_a_huge_file_is_sampled_and_a_crowded_folder_has_one_digest(bench):
    huge = bench.write("huge.bin", "")
    os.truncate(huge, 2**40)  # sparse; reading it whole would never end
    for number in range(files.MOST_NAMED_FILES + 1):
        bench.write(f"many/{number}", "1")
    simulator = bench.simulator(command=["true"], links=["huge.bin", "many"])
    before = simulator.fingerprint()
    with huge.open("r+b") as file:
        file.seek(-1, os.SEEK_END)
        file.write(b"x")
    bench.write("many/57", "2")
    assert changed(before, simulator.fingerprint()) == {"huge.bin", "many/"}
    huge.unlink()


@pytest.mark.parametrize("target", ["sim.py:f", "sim:f"])
def test_a_reused_worker_answers_for_the_code_that_it_loaded(bench, target):
    bench.write("sim.py", "import json\nfrom lib.units import K\ndef f(a): return K * a")
    bench.write("lib/units.py", "K = 2")
    simulator = bench.simulator(python=target)
    before = simulator.fingerprint()
    bench.write("lib/units.py", "K = 30")
    reused = bench.run(simulator)
    simulator.close()
    fresh = bench.run(simulator)
    assert set(before) == {"python", "sim.py", "lib/units.py"}
    assert (reused.outputs, reused.fingerprint) == ({"y": 2}, before)
    assert (fresh.outputs, changed(before, fresh.fingerprint)) == ({"y": 30}, {"lib/units.py"})


PROGRAM = """
import functools, json, pathlib, sys
import numpy as np
from krigflow.simulators.function.target import pickled_target

SOURCE = '''
import units
HERE, TABLE, RNG = pathlib.Path.cwd(), np.array([1.0, 2.0]), np.random.default_rng()
def helper(a): return a ** 3 if a in {"x", "y", "z"} else np.sin(a)
class Model:
    def __init__(self): self.stiffness = 4
    def __call__(self, a, load): return units.K * helper(a) * TABLE[0] * self.stiffness * load, HERE, RNG
function = functools.partial(Model(), load=5)
'''
def fingerprint(source):
    exec(source, globals())
    return pickled_target(function).fingerprint(pathlib.Path.cwd())

edits = ["** 3", "** 7"], ["2.0]", "2.5]"], ["= 4", "= 6"], ["=5", "=8"], ["np.sin", "np.cos"]
print(json.dumps([fingerprint(SOURCE), fingerprint("\\n\\n# a remark" + SOURCE)]))
print(len({fingerprint(SOURCE.replace(*edit))["function"] for edit in [("", ""), *edits]}))
"""


@pytest.mark.system
def test_a_callable_is_the_same_in_every_process_until_its_code_or_values_change(tmp_path):
    printed = []
    for seed in "1", "2":
        bench = Bench(tmp_path / seed)
        bench.write("units.py", "K = 2")
        command = [sys.executable, bench.write("program.py", PROGRAM)]
        environment = os.environ | {"PYTHONHASHSEED": seed}
        printed.append(subprocess.check_output(command, cwd=bench.base, env=environment, text=True))
    fingerprints, distinct = printed[0].splitlines()
    plain, commented = json.loads(fingerprints)
    assert printed[0] == printed[1]
    assert (set(plain), commented, distinct) == ({"function", "units.py"}, plain, "6")
