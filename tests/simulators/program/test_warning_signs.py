"""Good runs that a campaign warns of."""

import pytest

from krigflow.simulators.program.warning_signs import warn_of_complaints
from krigflow.simulators.results.outputs import Reading


@pytest.mark.parametrize(
    ("line", "alarming"),
    [
        ("tran simulation(s) aborted", True),
        (" *WARNING in calinput. Card image cannot be inter    preted:", True),
        (" *ERROR in e_c3d: nonpositive jacobian", True),
        ("--> FOAM FATAL IO ERROR:", True),
        ("Error: 3 elements are inverted", True),
        ("Newton did not converge in 50 steps", True),
        ("simpleFoam already run on /case: remove log file 'log.simpleFoam' to re-run", True),
        ("error = 1.2e-9", False),
        ("Error: 1.2e-9", False),
        ("error norm 0.003", False),
        ("time step continuity errors : sum local = 1e-9", False),
        ("0 errors, 0 aborted; diverged = false", False),
        (" no convergence", False),  # ccx says so after each iteration but the last
    ],
)
def test_complaints_are_told_from_residuals(tmp_path, line, alarming):
    (tmp_path / "stdout.log").write_text(f"start\n{line}\nend\n")
    unguarded, guarded = Reading(), Reading()
    warn_of_complaints(unguarded, tmp_path, has_fail_on=False)
    warn_of_complaints(guarded, tmp_path, has_fail_on=True)
    assert (line.strip() in unguarded.warnings.get("logs", "")) == alarming
    assert (guarded.warnings, bool(guarded.remarks)) == ({}, alarming)


@pytest.mark.parametrize(
    ("script", "pattern", "warning"),
    [
        ("echo y=1.5k", r"y=([\d.]+)", "without the 'k'"),
        ("echo y=1,5", r"y=([\d.]+)", "without the ',5'"),
        ("echo y=1,234.5 N", r"y=([\d.]+)", "without the ',234'"),
        ("echo y=1.5m", r"y=([\d.]+)m", None),
        ("echo y=1.5mm", r"y=([\d.]+)", None),
        ("echo y=1.5,2.5", r"y=([\d.]+)", None),
        ("echo y=1; (sleep 9; echo y=2) &", r"y=(\S+)", "wait for it"),
        ("echo y=1; echo solver aborted >&2", r"y=(\S+)", 'stderr.log says "solver aborted"'),
    ],
)
def test_a_warning_is_logged_once_and_the_result_is_kept(bench, caplog, script, pattern, warning):
    simulator = bench.shell(script, patterns={"y": pattern})
    assert [bench.run(simulator, id=id).error for id in (1, 2)] == [None, None]
    assert [warning in message for message in caplog.messages] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("line", "signal"),
    [
        ("#1  Foam::sigFpe::sigHandler(int) at ??:?", "SIGFPE"),
        ("[3] #1  Foam::sigSegv::sigHandler(int) at ??:?", "SIGSEGV"),
        ("Floating point exception", "SIGFPE"),
        ("./Allrun: line 5:  4113 Floating point exception(core dumped) simpleFoam > log", "SIGFPE"),
        ("./go: line 2: 77 Aborted                 ./solver", "SIGABRT"),
        ("Program received signal SIGFPE: Floating-point exception - erroneous operation.", "SIGFPE"),
        ("mpirun noticed that process rank 0 on node a exited on signal 11 (Segmentation fault).", "SIGSEGV"),
        ("srun: error: node7: task 0: Bus error", "SIGBUS"),
        ("forrtl: severe (174): SIGSEGV, segmentation fault occurred", "SIGSEGV"),
        ("trapFpe: Floating point exception trapping enabled (FOAM_SIGFPE).", None),
        ("sigFpe : Enabling floating point exception trapping (FOAM_SIGFPE).", None),
        ("Floating point exception trapping is off", None),
        ("Note: The following floating-point exceptions are signalling: IEEE_UNDERFLOW_FLAG", None),
        ("Installing a handler for SIGSEGV (Segmentation fault)", None),
    ],
)
def test_a_death_is_told_from_talk_of_signals_even_with_fail_on(tmp_path, line, signal):
    (tmp_path / "log.solver").write_text(f"start\n{line}\nend\n")
    reading = Reading()
    warn_of_complaints(reading, tmp_path, has_fail_on=True)
    if signal:
        assert f'log.solver says "{line}", which means {signal}' in reading.warnings["death"]
    else:
        assert (reading.warnings, reading.remarks) == ({}, [])


def test_a_real_death_behind_a_script_is_warned_of_once(bench, caplog):
    simulator = bench.shell("ulimit -c 0; sh -c 'kill -FPE $$'; echo 1 > results.json")
    assert [bench.run(simulator, id=id).error for id in (1, 2)] == [None, None]
    assert ["SIGFPE" in message for message in caplog.messages] == [True]


def test_a_log_that_came_with_the_case_is_not_the_runs_own(bench, caplog):
    bench.write("case/log.old", "Segmentation fault\n")
    assert bench.run(bench.shell("echo 1 > results.json", files=["case"])).error is None
    assert not caplog.messages
    for script in "true", "false":
        assert "log.old" not in bench.run(bench.shell(script, files=["case"])).error


@pytest.mark.parametrize(
    ("script", "first", "last"),
    [
        (
            "mkdir case; echo '#1 Foam::sigFpe::sigHandler(int)' > case/log.a; exit 136",
            "sh exited with code 136, as a script does after SIGFPE",
            'case/log.a says "#1 Foam::sigFpe::sigHandler(int)", which means SIGFPE',
        ),
        (
            r"printf '%s\n' '--> FOAM FATAL ERROR: ' '' 'bad block' 'FOAM exiting' | tee log.b > log.a",
            "the program wrote no results.json",
            'log.a says "--> FOAM FATAL ERROR: bad block"',
        ),
        ("seq 40 > solver.log; exit 255", "sh exited with code 255", "40"),
    ],
)
def test_a_reason_ends_with_the_telling_line_of_a_log_file(bench, script, first, last):
    lines = bench.run(bench.shell(script)).error.splitlines()
    assert lines[0].startswith(first)
    assert lines[-1].startswith(last)
