from dataclasses import replace

import pytest
from pydantic import ValidationError

from krigflow.simulators.request import RunRequest
from krigflow.simulators.spec import SimulatorSpec

GOOD = "echo 0 > results.json"


@pytest.mark.parametrize(
    ("script", "fail_on", "where"),
    [
        ("echo a; echo ' *WARNING: no load'", r"\*WARNING", "stdout.log, line 2: *WARNING: no load"),
        ("echo diverged >&2", ["NaN", "^div"], "stderr.log, line 1: diverged"),
        ("echo singular > job.msg", {"pattern": "singular", "file": "job.msg"}, "job.msg, line 1: singular"),
        ("echo FATAL > log.b", [{"pattern": "FATAL", "file": "log.*"}], "log.b, line 1: FATAL"),
        ("echo '*ERROR 7'; seq 99; exit 3", "ERROR", "stdout.log, line 1: *ERROR 7"),
    ],
)
def test_a_matching_line_fails_the_run_and_is_its_reason(bench, script, fail_on, where):
    simulator = bench.shell(f"{GOOD}; {script}", fail_on=fail_on)
    outcome = bench.run(simulator)
    assert (outcome.outputs, outcome.unread) == ({}, ())
    assert where in outcome.error
    on_record = (None, {}) if "exit 3" in script else ("rejected", {"y": 0})
    assert (outcome.outputs, (outcome.findings.verdict, outcome.values)) == ({}, on_record)


def test_a_log_of_a_manual_run_or_of_an_earlier_attempt_fails_nothing(bench):
    bench.write("log.old", "FATAL")
    fail_on = ["FATAL", {"pattern": "FATAL", "file": "log.*"}, {"pattern": "FATAL", "file": "absent"}]
    script = f"{GOOD}; test -e ../tried || echo FATAL; touch ../tried"
    outcome = bench.run(bench.shell(script, files=["log.old"], fail_on=fail_on, retries=1))
    assert (outcome.outputs, outcome.attempts) == ({"y": 0}, 2)


def test_a_new_pattern_rejects_a_kept_run_until_it_is_withdrawn(bench):
    earlier = bench.run(bench.shell(f"{GOOD}; echo no load"))
    assert bench.reread(bench.shell("true", fail_on="no mesh"), earlier) == {"y": 0}
    stricter = bench.shell("true", fail_on="no load")
    request = RunRequest(1, {"a": 1.0}, 7, bench.folder())
    assert not bench.shell("true", fail_on="no mesh").rejections(request)
    (reason,) = stricter.rejections(request).values()
    assert "line 1: no load" in reason
    assert bench.reread(bench.shell("true"), replace(earlier, outputs={}, error=reason)) == {"y": 0}


def test_a_function_fails_on_each_of_its_warnings_but_not_on_those_of_its_imports(bench):
    bench.write(
        "sim.py",
        """
        import warnings
        warnings.warn("no GPU")
        def f(a):
            if a > 1: warnings.warn("not converged")
            return a
        """,
    )
    simulator = bench.simulator(python="sim.py:f", fail_on="UserWarning")
    simulator.close()  # so that the first run starts a worker
    errors = [bench.run(simulator, id=id, a=a).error for id, a in enumerate([1, 2, 2, 1])]
    assert [error and "not converged" in error.splitlines()[0] for error in errors] == [
        None,
        True,
        True,
        None,
    ]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"fail_on": "*ERROR"}, "takes a backslash"),
        ({"fail_on": "ERROR|"}, "tells no run from another"),
        ({"fail_on": {"pattern": "x", "file": "../log"}}, "no file in the evaluation's folder"),
        ({"fail_on": {"pattern": "x", "flie": "log"}}, "Did you mean 'file'"),
        ({"fail_on": "x", "builtin": "branin"}, "goes with a command"),
    ],
)
def test_mistakes_are_refused(table, message):
    with pytest.raises(ValidationError, match=message):
        SimulatorSpec(**table)


def test_the_wording_of_a_reason_decides_nothing(bench):
    simulator = bench.shell(GOOD)
    failed = replace(bench.run(simulator), outputs={}, error="rejected, in other words")
    assert bench.reread(simulator, failed) == {"y": 0}
    told = replace(failed, error="fail_on: so the user says", fingerprint={})
    assert bench.reread(simulator, told) is None
    crashed = bench.run(bench.shell(f"{GOOD}; exit 1"))
    assert bench.reread(simulator, replace(crashed, error="fail_on: 'x' matches")) is None
