import numpy as np
import pandas as pd
import pytest

from krigflow.errors import InputError
from krigflow.tables.frames import read_columns
from krigflow.tables.reading import read_table
from krigflow.tables.status import reasons_to_omit, reasons_to_omit_from_frame, status_columns

GOOD = (
    "ok|OK|\uff4f\uff4b|Success|CONVERGED|done|COMPLETED|TrialState.COMPLETE"
    "|Converged in 23 iterations|no errors|True|"
)
FAILED = (
    "failed|FAIL|diverged|ERROR|timeout|Timed out|crashed|not converged|NotConverged|didn't converge|False"
    "|Error: mesh has 3 bad cells|completed with errors|CANCELLED by 12|OUT_OF_MEMORY|NODE_FAIL|not ok|失败"
)


@pytest.fixture
def read(tmp_path):
    def read(heading, cells, expected=("y",)):
        rows = "".join(f"{index / 7},{cell},{index}\n" for index, cell in enumerate(cells))
        (tmp_path / "t.csv").write_text(f"a,{heading},y\n{rows}", encoding="utf-8")
        return read_table(tmp_path / "t.csv", expected)

    return read


def failure_of(word):
    frame = pd.DataFrame({"a": [0.5], "status": pd.Series([word], dtype=object)})
    return reasons_to_omit_from_frame(read_columns(frame, "X"), ["a"])[0]


def test_words_for_success_and_failure():
    assert [word for word in [*GOOD.split("|"), None, np.nan] if failure_of(word) is not None] == []
    assert [word for word in FAILED.split("|") if not (failure_of(word) or "").startswith(("rep", "'"))] == []
    assert failure_of("Failed") == "reported as failed"
    assert {failure_of(word) for word in ("pending", "RUNNING", "queued", "not run", "in progress")} == {
        "pending"
    }
    assert failure_of("Excluded") == "excluded"


@pytest.mark.parametrize("word", ["wobbly", "almost converged", "converged?", "warning"])
def test_an_unknown_word_is_named_with_its_row(read, word):
    with pytest.raises(InputError, match=rf"row 3: 'Status' is '{word[:6]}.*Write 'ok' or 'failed'"):
        reasons_to_omit(read("Status", ["ok", word, "ok"]))


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("status", "ok", "diverged"),
        ("status", "", "ERROR"),
        ("Solver status", "TRUE", "FALSE"),
        ("State", "COMPLETED", "TIMEOUT"),
        ("converged", "1", "0"),
        ("is_converged", "yes", "no"),
        ("success", "True", "False"),
        ("failed", "0", "1"),
        ("failed", "", "x"),
        ("exit_code", "0", "139"),
        ("ExitCode", "0:0", "0:9"),
        ("returncode", "0.0", "-11"),
        ("exitflag", "2", "0"),
        ("error", "", "mesh is inverted"),
        ("error_flag", "0", "1"),
        ("Ergebnis", "converged", "diverged"),
    ],
)
def test_a_status_column_is_obeyed(read, tmp_path, heading, good, bad):
    table = read(heading, [good, good, bad, good])
    assert status_columns(table) == [heading]
    assert [reason is None for reason in reasons_to_omit(table)] == [True, True, False, True]
    frame = read_columns(pd.read_csv(tmp_path / "t.csv"), "frame")
    assert [reason is None for reason in reasons_to_omit_from_frame(frame, ["a", "y"])] == [
        True,
        True,
        False,
        True,
    ]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("state", ["solid", "liquid", "solid"]),
        ("state", ["0", "1", "0"]),
        ("error", ["0.01", "0", "0.2"]),
        ("result", ["1.5", "failed", "3"]),
        ("flag", ["yes", "no", "yes"]),
        ("stress check", ["pass", "fail", "pass"]),
        ("pump", ["running", "stopped", "running"]),
    ],
)
def test_other_columns_are_no_status(read, heading, cells):
    assert status_columns(read(heading, cells)) == []


def test_an_input_or_output_is_never_a_status(read):
    assert reasons_to_omit(read("failed", ["0", "1"], expected=["y", "failed"])) == [None, None]


def test_numbers_under_status_are_refused_unless_all_alike(read):
    assert reasons_to_omit(read("status", ["1", "1"])) == [None, None]
    with pytest.raises(InputError, match="'exit_code' if 0 does, or 'success' if 1 does"):
        reasons_to_omit(read("status", ["0", "1"]))


def test_junk_in_a_failed_row_is_not_read(read):
    table = read("z", ["1.5", "see log", "2.5"])
    np.testing.assert_array_equal(table.numbers("z", only=[True, False, True]), [1.5, np.nan, 2.5])
    assert table.subset([2]).numbers("z").tolist() == [2.5]
    with pytest.raises(InputError, match="row 3: 'z' is 'see log'"):
        table.subset([1, 2]).numbers("z")
