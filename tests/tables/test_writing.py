import csv
import io

import numpy as np
import pytest

from krigflow.inputs.variables import Variable
from krigflow.tables.reading import read_table
from krigflow.tables.writing import write_csv

FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =A1", "\tcell", "'=quoted", '=HYPERLINK("a","b")']


def written(names, rows):
    stream = io.StringIO()
    write_csv(stream, names, rows)
    return stream.getvalue()


def test_numbers_stay_numbers():
    row = [32, np.int64(-4), -0.5, np.float64(0.1) + 0.2, None, True, float("inf")]
    assert written("abcdefg", [row]) == "a,b,c,d,e,f,g\n32,-4,-0.5,0.30000000000000004,,true,inf\n"


def test_no_cell_or_heading_starts_a_formula():
    for cells in csv.reader(io.StringIO(written(FORMULAS, [FORMULAS]))):
        assert cells == [f"'{text}" for text in FORMULAS]


@pytest.mark.parametrize("name", ["kind", "=kind", "#kind", "a;b, c"])
def test_awkward_labels_read_back(tmp_path, name):
    labels = ["# 4", *FORMULAS, "a,b", 'say "x"', "two\nlines", "a b; c", "NA", "007", "é", " pad ", "mean"]
    (tmp_path / "t.csv").write_text(written([name, "y"], [[label, -1.5] for label in labels]))
    X = read_table(tmp_path / "t.csv", [name, "y"]).coded([Variable(name=name, choices=labels)])
    assert X[:, 0].tolist() == list(range(len(labels)))


def test_floats_of_every_size_read_back_bit_for_bit(tmp_path):
    values = np.random.default_rng(0).integers(-(2**63), 2**63 - 1, (30_500, 2)).view(float)
    values[~np.isfinite(values)] = 5e-324
    (tmp_path / "t.csv").write_text(written(["a", "b"], values.tolist()))
    table = read_table(tmp_path / "t.csv")
    np.testing.assert_array_equal(np.column_stack([table.numbers("a"), table.numbers("b")]), values)
    np.testing.assert_array_equal(np.loadtxt(tmp_path / "t.csv", delimiter=",", skiprows=1), values)
