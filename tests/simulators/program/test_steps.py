"""Several commands in one run."""

import pickle

import pytest
from pydantic import ValidationError

from krigflow import InputError
from krigflow.simulators.spec import SimulatorSpec


def shell(*scripts):
    return [["sh", "-c", script] for script in scripts]


def test_steps_share_the_folder_the_placeholders_env_and_stdin(bench):
    bench.write("deck", "{{ a }}\n")
    simulator = bench.simulator(
        steps=shell("cat > mesh", 'read a; echo "y=$((a + $(cat mesh) + B + {{ 100 * a }}))"'),
        inputs={"a": {"low": 0, "high": 9, "type": "integer"}},
        templates=["deck"],
        stdin="deck",
        env={"B": "{{ 10 * a }}"},
        patterns={"y": r"y=(\S+)"},
    )
    assert bench.run(pickle.loads(pickle.dumps(simulator)), a=3).outputs == {"y": 336}


def test_a_number_does_not_run_on_into_the_next_steps_text(bench):
    simulator = bench.simulator(steps=["printf y=1", "echo 2 cells"], patterns={"y": r"y=(\S+)"})
    assert bench.run(simulator).outputs == {"y": 1}


def test_the_first_bad_exit_code_ends_the_run_and_a_retry_starts_at_the_first_step(bench):
    steps = [["sh", "-c", "echo 1 >> {{ here }}/starts; exit 3"], ["false"], ["touch", "late"]]
    outcome = bench.run(bench.simulator(steps=steps, exit_codes=[0, 3], retries=1))
    assert outcome.error.startswith("step 2 of 3 (false) exited with code 1")
    assert (bench.base / "starts").read_text() == "1\n1\n"
    assert not (bench.folder() / "late").exists()


def test_the_timeout_is_for_all_steps_together(bench):
    outcome = bench.run(bench.simulator(steps=["sleep 0.3"] * 20, timeout=0.5))
    assert outcome.error.startswith("timed out after 0.5 s, in step ")


def test_each_steps_program_must_exist_unless_an_earlier_one_may_make_it(bench):
    with pytest.raises(InputError, match="steps: in step 2, the program 'simpleFaom' is neither on PATH"):
        bench.simulator(steps=[["true"], ["simpleFaom"]])
    with pytest.raises(InputError, match=r"steps: in step 2, .*solver does not exist"):
        bench.simulator(steps=[["true"], ["./solver"]])
    bench.write("source", "#!/bin/sh\necho {{ a }} > results.json\n")
    simulator = bench.simulator(steps=["install source solver", "./solver"], templates=["source"])
    assert bench.run(simulator, a=2.5).outputs == {"y": 2.5}


def test_the_fingerprint_covers_each_step_and_its_script(bench):
    def fingerprint(**keys):
        return bench.simulator(**keys).fingerprint()

    assert fingerprint(steps=[["echo", "a"]]) == fingerprint(command=["echo", "a"])
    assert fingerprint(steps=[["echo"], ["true"]]) != fingerprint(steps=[["echo", "true"]])
    bench.write("post.sh", "echo 1")
    before = fingerprint(steps=["true", "sh post.sh"])
    bench.write("post.sh", "echo 22")
    assert fingerprint(steps=["true", "sh post.sh"])["post.sh"] != before["post.sh"]


def test_a_later_step_that_would_work_in_the_master_case_is_refused(bench):
    bench.write("Allrun", '#!/bin/sh\ncd "${0%/*}"\necho 1 > results.json\n', executable=True)
    with pytest.raises(InputError, match="changes to its own folder"):
        bench.simulator(steps=["true", "./Allrun"])


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"steps": [["a"]], "command": ["b"]}, "command or steps, not both"),
        ({"steps": [["a"]], "python": "m:f"}, "not python and steps"),
        ({"steps": []}, "list of commands"),
        ({"steps": "blockMesh"}, "list of commands"),
        ({"steps": [["a"], []]}, "step 2: the command is empty"),
        ({"steps": ["a", "b > log"]}, "step 2: '>' needs a shell"),
    ],
)
def test_mistakes_are_refused(keys, said):
    with pytest.raises(ValidationError, match=said):
        SimulatorSpec(**keys)
