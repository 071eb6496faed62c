import errno
import json
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from krigflow.errors import InputError

Y = {"y": r"y\s*=\s*(\S+)"}


def test_inputs_with_similar_names_arrive_exactly(bench):
    inputs = {"t": 0.1 + 0.2, "t1": 1e-300, "t10": 123456789.12345679}
    simulator = bench.simulator(
        dict.fromkeys(inputs, (0, 1e9)),
        outputs=["u", "v", "w"],
        command=["echo", "u={{t}}", "v={{ t1 }}", "w={{ t10 }}"],
        patterns={name: rf"{name}=(\S+)" for name in "uvw"},
    )
    assert list(bench.run(simulator, **inputs).outputs.values()) == list(inputs.values())


@pytest.mark.parametrize(
    "table",
    [
        {"command": ["echo", "{{ lenght }}"]},
        {"command": ["cat", "deck.inp"], "templates": ["deck.inp"]},
        {"command": ["true"], "env": {"L": "{{ 2 * lenght }}"}},
    ],
)
def test_a_misspelt_placeholder_is_refused_before_any_run(bench, table):
    bench.write("deck.inp", "{% if length > 99 %}{{ lenght }}{% endif %}")
    with pytest.raises(InputError, match=r"'lenght'.*Did you mean 'length'"):
        bench.simulator({"length": [0, 1]}, **table)
    assert not bench.folder().exists()


def test_choices_and_integers_reach_the_program_as_single_plain_arguments(bench):
    choice = "a b; echo $HOME {{ n }} 'é\""
    inputs = {"kind": {"choices": [choice, "c"]}, "n": {"low": 1, "high": 64, "type": "integer"}}
    direct = bench.simulator(inputs, command=["printf", "<%s>", "{{ kind }}", "{{ n }}"])
    as_line = bench.simulator(inputs, command="printf '<%s>' {{ kind }} {{ n }}")
    for simulator in direct, as_line:
        bench.run(simulator, kind=choice, n=32)
        assert (bench.folder() / "stdout.log").read_text() == f"<{choice}><32>"


@pytest.mark.parametrize("argument", ["{{ kind }}", "'{{ kind }}'", '"{{ kind }}"', "{{ kind | quote }}"])
def test_a_choice_stays_text_in_a_shell_line(bench, argument):
    choice = 'a b; echo $HOME `id` it\'s "so" \\'
    simulator = bench.shell(f"printf '<%s>' {argument}", inputs={"kind": {"choices": [choice, "c"]}})
    bench.run(simulator, kind=choice)
    assert (bench.folder() / "stdout.log").read_text() == f"<{choice}>"


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        ("true", "wrote no results.json"),
        (": > results.json", "results.json is empty"),
        ("echo '{\"y\": 1}' > results.json", "gave no 'z'"),
        ('echo \'{"y": 1, "z": NaN}\' > results.json', "'NaN' for 'z'"),
        ('echo \'{"y": 1, "z": null}\' > results.json', "None for 'z'"),
        ('echo \'{"y": 1, "z": false}\' > results.json', "False for 'z'"),
        ('echo \'{"y": 1, "z": 2\' > results.json', "not valid JSON"),
        ("echo 3 > results.json", "one number for each of: y, z"),
        (
            "echo '[1, 2]' > results.json; echo mesh is inverted >&2; exit 3",
            "code 3\nstderr.log ends:\nmesh is",
        ),
        ("echo no licence; exit 1", "stdout.log ends:\nno licence"),
        ("kill -SEGV $$", "killed by SIGSEGV"),
        ('rm -r "$PWD"', "wrote no results.json"),
    ],
)
def test_a_failed_run_has_a_reason_and_no_number(bench, script, reason):
    outcome = bench.run(bench.shell(script, outputs=["y", "z"]))
    assert outcome.outputs == {}
    assert reason in outcome.error


@pytest.mark.parametrize(
    ("printed", "expected"),
    [("2.5D+03", 2500), ("7.25-112", 7.25e-112), ("-.5E-1", -0.05), ("********", None), ("1e999", None)],
)
def test_fortran_numbers(bench, printed, expected):
    by_pattern = bench.shell(f"echo 'y = 1'; echo 'y = {printed}'", patterns=Y)
    in_json = bench.shell(f"echo '{{\"y\": {printed}}}' > out.json", output_file="out.json")
    for simulator in by_pattern, in_json:
        outcome = bench.run(simulator)
        assert outcome.outputs.get("y") == expected
        assert expected or printed in outcome.error


def test_parallel_runs_that_write_the_same_name_and_end_in_reverse_order(bench):
    bench.write("out.txt", "y = -1")
    bench.write("solve.sh", "echo y = $1 > $2; sleep 0.$((8 - $1)); test $1 != 3")
    simulator = bench.simulator(
        command=["sh", "solve.sh", "{{ a | int }}", "out.txt"], patterns=Y, output_file="out.txt"
    )
    with ThreadPoolExecutor(8) as threads:
        outcomes = list(threads.map(lambda a: bench.run(simulator, id=a, a=float(a)), range(1, 9)))
    assert [outcome.outputs.get("y") for outcome in outcomes] == [1, 2, None, 4, 5, 6, 7, 8]
    assert (bench.base / "out.txt").read_text() == "y = -1"


def test_a_retry_starts_clean_and_keeps_earlier_logs(bench):
    script = "test -e ../tried && exit 0; touch ../tried; echo 5 > results.json; echo first >&2; exit 1"
    bench.write("study/runs/1/outcome.json", "kept")
    outcome = bench.run(bench.shell(script, retries=1))
    assert (outcome.outputs, outcome.attempts) == ({}, 2)
    assert "wrote no results.json" in outcome.error
    assert (bench.folder() / "earlier-attempts/1/stderr.log").read_text() == "first\n"
    assert (bench.folder() / "outcome.json").read_text() == "kept"


def test_retries_end_at_the_first_success(bench):
    script = "test -e ../tried && echo 5 > results.json; touch ../tried"
    outcome = bench.run(bench.shell(script, retries=5))
    assert (outcome.outputs, outcome.error, outcome.attempts) == ({"y": 5}, None, 2)


def test_results_among_the_supporting_files_are_not_read(bench):
    bench.write("results.json", "5")
    bench.write("stdout.log", "old")
    outcome = bench.run(bench.shell("true", files=["."]))
    assert outcome.error == "the program wrote no results.json"
    assert not (bench.folder() / "study/runs").exists()


def test_supporting_files_decks_links_and_environment(bench):
    bench.write("case/system/control", "a {{ a }};")
    bench.write("case/mesh", "mesh;")
    bench.write("one.dat", "one;")
    bench.write("../shared/table", "table;")
    bench.write("big.bin", "big;")
    bench.write("in.txt.j2", "{{ id }} {{ seed }};")
    simulator = bench.shell(
        "cat case/system/control case/mesh one.dat table big.bin - ; echo $TWICE $KRIGFLOW_SEED $THREADS",
        files=["case", "*.dat", "../shared/table"],
        links=["big.bin"],
        templates=["case/system/control", "in.txt.j2"],
        stdin="in.txt",
        env={"TWICE": "{{ 2 * a }}", "THREADS": 4},
    )
    bench.run(pickle.loads(pickle.dumps(simulator)), id=3, a=1.5)
    assert (bench.folder(3) / "stdout.log").read_text() == "a 1.5;mesh;one;table;big;3 7;3.0 7 4\n"
    assert (bench.folder(3) / "big.bin").is_symlink()
    assert json.loads((bench.folder(3) / "inputs.json").read_text()) == {"a": 1.5}
    assert (bench.base / "case/system/control").read_text() == "a {{ a }};"


@pytest.mark.parametrize(
    "command",
    [["./bin/solve.py"], ["bin/solve.py"], [sys.executable, "-S", "bin/solve.py"], ["env", "bin/solve.py"]],
)
def test_programs_and_scripts_are_found_from_the_definition(bench, command):
    bench.write("bin/neighbour.py", "FACTOR = 2")
    bench.write("data.txt", "21")
    source = "import sys, neighbour; print('y =', neighbour.FACTOR * int(open(sys.argv[1]).read()))"
    bench.write("bin/solve.py", f"#!/usr/bin/env python3\n{source}", executable=True)
    path = f"{sys.prefix}/bin:/usr/bin:/bin"
    with pytest.warns(UserWarning, match="data.txt is copied"):
        simulator = bench.simulator(command=[*command, "data.txt"], patterns=Y, env={"PATH": path})
    assert bench.run(simulator).outputs == {"y": 42}


def test_a_shell_line_gets_its_scripts_but_no_stale_results(bench):
    bench.write("bin/solve", "#!/bin/sh\necho y = $1", executable=True)
    bench.write("raw.out", "y = -1")
    assert bench.run(bench.shell("./bin/solve {{ a }} | cat - raw.out; true", patterns=Y)).outputs == {"y": 1}


def test_a_scripts_traceback_is_cut_to_its_last_frame(bench):
    bench.write("solve.py", "def f():\n    1 / 0\nf()")
    lines = bench.run(bench.simulator(command=[sys.executable, "-S", "solve.py"])).error.splitlines()
    assert lines[2].endswith("line 2, in f")
    assert lines[3:] == ["    1 / 0", "ZeroDivisionError: division by zero"]


def test_each_output_may_stand_in_its_own_file_and_other_exit_codes_may_mean_success(bench):
    patterns = Y | {"z": {"pattern": r"z=(\S+)", "file": "stderr.log"}}
    simulator = bench.shell(
        "echo y=1; echo z=2 >&2; exit 4", outputs=["y", "z"], patterns=patterns, exit_codes=[4]
    )
    assert bench.run(simulator).outputs == {"y": 1, "z": 2}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"command": ["no-such-solver"]}, "neither on PATH"),
        ({"command": ["./solv.sh"]}, "Did you mean 'solve.sh'"),
        ({"command": ["sh", "solv.sh"]}, "Did you mean 'solve.sh'"),
        ({"command": ["./solve.sh"]}, "chmod"),
        ({"command": ["./windows.sh"]}, "Windows line ends"),
        ({"command": ["cat", "deck.inp"]}, "Add templates"),
        ({"templates": ["deck.imp"]}, "Did you mean 'deck.inp'"),
        ({"files": ["*.msh"]}, "does not exist"),
        ({"files": {"../deck": "deck.inp"}}, "outside"),
        ({"files": {"outcome.json": "deck.inp"}}, "keeps the name"),
        ({"stdin": "nothing.txt"}, "does not exist"),
        ({"output_file": "/tmp/out.json"}, "outside"),
        ({"output_file": "deck.inp", "templates": ["deck.inp"]}, "writes 'deck.inp' itself"),
        ({"output_file": "case/out", "links": ["case"]}, "through the link"),
        ({"templates": ["case/deck"], "links": ["case"]}, "through the link"),
        ({"patterns": {"Y": "(.*)"}}, "Did you mean 'y'"),
        ({"patterns": Y, "outputs": ["y", "z"]}, "none for z"),
        ({"command": ["echo", "{{ a:d }}"]}, "cannot be filled in"),
    ],
)
def test_mistakes_are_refused_before_any_run(bench, table, message):
    bench.write("solve.sh", "#!/bin/sh\n")
    bench.write("windows.sh", b"#!/bin/sh\r\n", executable=True)
    bench.write("deck.inp", "{{ a }}")
    bench.write("case/deck", "{{ a }}")
    with pytest.raises(InputError, match=message):
        bench.simulator(**{"command": ["true"]} | table)


def test_an_input_that_the_program_cannot_see_gets_a_warning(bench):
    inputs = {"a": [0, 1], "unused": [0, 1], "tiny": [1e-6, 1e-5]}
    with pytest.warns(UserWarning, match="value of unused, tiny:"):
        bench.simulator(inputs, command=["echo", "{{ a }}", "{{ tiny:.3f }}"])


def test_a_template_that_fails_only_at_a_corner_gets_a_warning(bench):
    with pytest.warns(UserWarning, match="division by zero"):
        simulator = bench.shell("echo {{ 1 / a }} > results.json")
    assert bench.run(simulator, a=4.0).outputs == {"y": 0.25}
    assert "division by zero" in bench.run(simulator, a=0.0).error


def test_a_program_that_vanishes_fails_with_the_cause(bench):
    program = bench.write("solve", "#!/bin/sh\n", executable=True)
    simulator = bench.simulator(command=["solve"])
    program.unlink()
    assert "cannot start" in bench.run(simulator).error


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_disk_is_not_learnt_as_a_failure(bench):
    with pytest.raises(OSError) as raised:
        bench.run(bench.shell("cat inputs.json > /dev/full", env={"LC_ALL": "C"}))
    assert raised.value.errno == errno.ENOSPC
