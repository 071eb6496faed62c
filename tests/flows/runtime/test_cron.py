from datetime import UTC, datetime, timedelta

import pytest

from krigflow.errors import InputError
from krigflow.flows.runtime.cron import read_schedule


def test_the_next_run_is_in_the_named_zone():
    schedule, due = read_schedule("30 22 * * *", "Asia/Kolkata")
    assert schedule.timezone == "Asia/Kolkata"
    assert f"{due.astimezone(UTC):%H:%M}" == "17:00"
    assert timedelta(0) < due - datetime.now(UTC) <= timedelta(days=1)


@pytest.mark.parametrize("line", ["nightly", "", "0 22", "61 * * * *", "0 0 31 2 *", "H * * * *"])
def test_a_line_that_never_comes_due_is_refused(line):
    with pytest.raises(InputError, match="not a cron line"):
        read_schedule(line, "UTC")


def test_an_unknown_zone_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'Europe/Berlin'"):
        read_schedule("@daily", "europe/berlin")
