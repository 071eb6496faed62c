"""The readers of people's and of solvers' tables agree on what a cell is."""

import numpy as np
import pytest

from krigflow.simulators.request import RunFailed
from krigflow.simulators.results.reader import read_result_table
from krigflow.simulators.spec import TableSpec
from krigflow.tables.lexer import split_unit
from krigflow.tables.reading import read_table

PLAIN = "0;1,5\n1;2,5\n2;3,5\n3;4,5\n"  # enough rows for the strict reader to take its quick way


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        (tmp_path / "out").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "out"

    return saved


def lenient(path, name="y"):
    return read_table(path, [name]).numbers(name, allow_missing=True).tolist()


def strict(path, name="y"):
    table = read_result_table(path.parent, TableSpec(file=path.name), [name], lambda place: None)
    return table.column(name).tolist()


BOTH = pytest.mark.parametrize("read", [lenient, strict])


@BOTH
@pytest.mark.parametrize(
    ("cell", "number"),
    [
        ("1.234,5", 1234.5),
        ('"-1.234.567,25"', -1234567.25),
        ("2,5D+03", 2500),
        ("7,25-112", 7.25e-112),
        ("\u22122,5", -2.5),
        ("\x1b[2K7,5", 7.5),
    ],
)
def test_a_number_is_the_same_in_any_row(read, saved, cell, number):
    values = read(saved(f"t;y\n-1;{cell}\n{PLAIN}4;{cell}\n"))
    assert values == [number, 1.5, 2.5, 3.5, 4.5, number]


@pytest.mark.parametrize("rows", ["4;1.234\n5;1.234,5\n", "4;1.234,5\n5;1.234\n", "4.000,5;1.234\n"])
def test_the_strict_reader_refuses_a_point_that_may_part_thousands(saved, rows):
    with pytest.raises(RunFailed, match=r"holds 1\.234, where the point may mark decimals or thousands"):
        strict(saved(f"t;y\n{PLAIN}{rows}"))


def test_a_point_marks_decimals_where_nothing_says_otherwise(saved):
    assert strict(saved(f"t;y\n{PLAIN}4;1.234\n"))[-1] == 1.234
    assert strict(saved("t;y\n1.000;1.234,5\n")) == [1234.5]


@pytest.mark.parametrize("cell", ["1,234.5", "1 234", "1.234.567", "1_0"])
def test_the_strict_reader_does_not_guess(saved, cell):
    with pytest.raises(RunFailed, match="line 6"):
        strict(saved(f"t;y\n{PLAIN}4;{cell}\n"))


@pytest.mark.parametrize(
    "mark", ["-1.#IND", "1.#QNAN", "-nan(ind)", "NaNQ", "*****", "n/a", "<NA>", "#DIV/0!", "#REF!", "#NAME?"]
)
def test_an_error_mark_is_a_gap_to_one_reader_and_a_fault_to_the_other(saved, mark):
    path = saved(f"y,t\n1,0\n2,1\n{mark},2\n4,3\n")
    np.testing.assert_array_equal(lenient(path), [1, 2, np.nan, 4])
    with pytest.raises(RunFailed, match="line 4: column 'y' holds"):
        strict(path)


@BOTH
@pytest.mark.parametrize(
    "text",
    [
        "!! t y\n0 1\n1 2\n",
        "t y\n~~~ ~~~\n0 1\n1 2\n",
        "```\nt y\n0 1\n1 2\n```\n",
        "t,y\n0,1\n1,2\nmedian,1.5\n",
        "t,y (W/(m K))\n0,1\n1,2\n",
        "wall time\ty (N m)  z\n0  1  0\n1  2  0\n",
        "t,y\n0,1\n1,2\n".encode("utf-32"),
        "t,y\n0,1\n1,2\n".encode("utf-16-le"),
    ],
)
def test_comments_rules_summaries_units_and_encodings_are_the_same(read, saved, text):
    assert read(saved(text)) == [1, 2]


def test_the_unit_is_the_last_bracket_of_a_heading():
    assert split_unit("v(out) (V)") == ("v(out)", "V")
    assert split_unit("k (W/(m K))") == ("k", "W/(m K)")
