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
