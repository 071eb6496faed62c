"""Scripts that work in their own folder, as OpenFOAM's Allrun does."""

import sys

import pytest

from krigflow.errors import InputError

Y = {"y": r"y=(\S+)"}
ALLRUN = "#!/bin/sh\n{change}\ncat system/controlDict > log.solver\ncp log.solver result\n"
CASE = {"templates": ["system/controlDict"], "patterns": Y, "output_file": "result"}


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and "study" not in path.parts)
    return {path: path.read_bytes() for path in files}


@pytest.mark.parametrize(
    "change",
    [
        'cd "${0%/*}" || exit    # Run from this directory',
        'set -e; cd "$(dirname "$0")"',
        'HERE=$(cd "$(dirname "$0")" && pwd)\nCASE=$HERE\ncd "$CASE"',
    ],
)
@pytest.mark.parametrize("command", [["./Allrun"], ["sh", "./Allrun"], ["sh", "-c", "{{ here }}/Allrun"]])
def test_the_script_is_refused_before_it_runs(bench, change, command):
    bench.write("Allrun", ALLRUN.format(change=change), executable=True)
    bench.write("system/controlDict", "y={{ a }}")
    with pytest.raises(InputError, match=r'Allrun changes to its own folder.*master case.*files = \["\."\]'):
        bench.simulator(command=command, **CASE)


@pytest.mark.parametrize(
    ("table", "advice", "files"),
    [
        ({}, r'files = \{ "\." = "case" \}.*"\./Allrun"', {".": "case"}),
        ({"links": ["case"]}, "Move 'case' from links to files", ["case"]),
    ],
)
def test_the_advice_works_and_spares_the_master_case(bench, table, advice, files):
    bench.write("case/Allrun", '#!/bin/sh\ncd "${0%/*}"\necho y=$1 > log.solver; cat log.solver', True)
    before = contents(bench.base)
    with pytest.raises(InputError, match=advice):
        bench.simulator(command=["case/Allrun", "{{ a }}"], patterns=Y, **table)
    script = "case/Allrun" if table else "./Allrun"
    mended = bench.simulator(command=[script, "{{ a }}"], patterns=Y, files=files)
    assert bench.run(mended, a=2.5).outputs == {"y": 2.5}
    assert contents(bench.base) == before


@pytest.mark.parametrize(
    "command", [[sys.executable, "solve.py"], ["sh", "-c", "cd {{ here }} && echo 1 > results.json"]]
)
def test_python_scripts_and_shell_lines_are_refused_too(bench, command):
    bench.write("solve.py", "HERE = Path(__file__).resolve().parent\nos.chdir(HERE)\nsolve()")
    with pytest.raises(InputError, match="changes to its own folder"):
        bench.simulator(command=command)


@pytest.mark.parametrize(
    "script",
    [
        'HERE=$(cd "$(dirname "$0")" && pwd)\ncat "$HERE/data" > out; cat out',
        'cd "$(dirname "$0")"\ncat data 2>/dev/null',
        'RUN=$PWD\ncd "$(dirname "$0")"\ncp data "$RUN/out"; cat "$RUN/out"',
        'cd "$(dirname "$0")"; line=$(cat data); cd - >/dev/null\necho $line > out; cat out',
        '# cd "${0%/*}"\ncp -r "${0%/*}/case" . && case/Allrun',
    ],
)
def test_a_script_that_only_reads_its_own_folder_runs(bench, caplog, script):
    bench.write("data", "y=4")
    bench.write("case/Allrun", '#!/bin/sh\ncd "${0%/*}"\necho y=4 > out; cat out', executable=True)
    bench.write("solve.sh", script)
    assert bench.run(bench.simulator(command=["sh", "solve.sh"], patterns=Y)).outputs == {"y": 4}
    assert not caplog.records


def test_a_python_script_that_remembers_the_runs_folder_runs(bench):
    bench.write("data", "4")
    bench.write(
        "solve.py",
        """
        import os, shutil
        def solve(folder):
            os.chdir(os.path.dirname(__file__))
            shutil.copy("data", folder + "/results.json")
        solve(os.getcwd())
        """,
    )
    assert bench.run(bench.simulator(command=[sys.executable, "-S", "solve.py"])).outputs == {"y": 4}


def test_a_script_whose_text_hides_it_is_caught_by_its_first_run_and_not_run_again(bench):
    bench.write("solve.sh", 'go() { cd "$1"; }; go "${0%/*}"\necho run >> count; echo 1 > results.json')
    simulator = bench.simulator(command=["sh", "solve.sh"], retries=2)
    for id in 1, 2:
        error = bench.run(simulator, id=id).error
        assert "count, results.json changed in your master case" in error
        assert 'files = ["."]' in error
    assert (bench.base / "count").read_text() == "run\n"


def test_good_runs_that_share_a_scratch_file_get_one_warning(bench, caplog):
    bench.write("tables/steel", "1")
    bench.write(
        "sim.py",
        "import os\ndef f(a):\n os.chdir(os.path.dirname(__file__))\n return open('t', 'a').write('1')",
    )
    linked = bench.shell("echo {{ a }} >> tables/scratch; echo 1 > results.json", links=["tables"])
    for simulator in linked, linked, bench.simulator(python="sim.py:f"):
        assert bench.run(simulator).outputs == {"y": 1}
    through_link, in_own_folder = caplog.messages
    assert "scratch changed in your master case" in through_link
    assert "Move 'tables' from links to files" in through_link
    assert " t changed in your master case" in in_own_folder
