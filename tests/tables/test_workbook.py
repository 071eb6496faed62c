"""Workbooks whose formulas no spreadsheet has computed."""

import zipfile

import pytest
import xlsxwriter

from krigflow.errors import InputError
from krigflow.tables.reading import read_table


@pytest.fixture
def path(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "runs.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["x", "bare", "stored", "array"])
        for row, x in (1, 0), (2, 3):
            sheet.write_number(row, 0, x)
            sheet.write_formula(row, 1, f"=A{row + 1}*2")
            sheet.write_formula(row, 2, f"=A{row + 1}+1", value=x + 1)
        sheet.write_array_formula("D2:D3", "{=A2:A3+5}", value=5)
    return tmp_path / "runs.xlsx"


@pytest.mark.parametrize(("name", "row"), [("bare", 2), ("array", 3)])
def test_the_zero_that_stands_in_for_a_formula_is_refused(path, name, row):
    with pytest.raises(InputError, match=f"row {row}.*formulas are computed"):
        read_table(path).numbers(name, allow_missing=True)


def test_plain_zeros_and_stored_results_are_read(path):
    table = read_table(path)
    assert (table.numbers("x").tolist(), table.numbers("stored").tolist()) == ([0, 3], [1, 4])


def test_a_formula_that_was_computed_may_come_to_zero(path):
    saved = path.with_name("saved.xlsx")
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(saved, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b' fullCalcOnLoad="1"', b""))
    assert read_table(saved).numbers("bare")[0] == 0
