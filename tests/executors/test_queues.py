import pytest

from krigflow.executors.queues import QUEUES


@pytest.mark.parametrize(
    ("kind", "given", "written"),
    [
        ("slurm", 90, "01:30:00"),
        ("slurm", "10:30", "00:10:30"),
        ("slurm", "02:00:00", "02:00:00"),
        ("slurm", "1-12", "36:00:00"),
        ("slurm", "2-01:30", "49:30:00"),
        ("slurm", "1h30m", "01:30:00"),
        ("pbs", 3600, "01:00:00"),
        ("sge", "100:00:00", "100:00:00"),
        ("lsf", "10:30", "10:30"),
        ("lsf", 45, "00:45"),
        ("lsf", "02:00:01", "02:01"),
    ],
)
def test_a_wall_time_means_what_the_queue_would_take_it_for(kind, given, written):
    assert QUEUES[kind].walltime(QUEUES[kind].seconds(given)) == written


@pytest.mark.parametrize(
    ("kind", "output", "code", "ids"),
    [
        (
            "pbs",
            "Job ID  Username Queue\n------- ----- ---\n4711.head* me workq krigflow 1 Q --",
            0,
            {"4711"},
        ),
        ("sge", "job-ID prior name user state\n-----\n     12 0.55 krigflow me qw 01/02/2026", 0, {"12"}),
        ("lsf", "JOBID USER STAT\n803 me PEND normal", 0, {"803"}),
        ("lsf", "No unfinished job found", 255, set()),
        ("pbs", "qstat: cannot connect to server", 1, None),
    ],
)
def test_a_queue_that_does_not_answer_is_not_taken_for_an_empty_one(
    tmp_path, monkeypatch, kind, output, code, ids
):
    command = tmp_path / QUEUES[kind].list_command[0]
    command.write_text(f"#!/bin/sh\necho '{output}'\nexit {code}\n")
    command.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    listing = QUEUES[kind].listing()
    assert (None if listing is None else set(listing)) == ids
