import json

import numpy as np
import pytest

from support.analysis import SQUARE, fitted, folder_of
from support.commands import krigflow, rows_of

pytestmark = pytest.mark.system


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    model = fitted(lambda a, b: (a + 2 * b, 0 * a), SQUARE, 12)
    return folder_of(model, tmp_path_factory.mktemp("campaign"))


def test_report_prints_the_path_of_the_page(folder):
    assert krigflow("report", folder).stdout == f"{folder / 'report.html'}\n"
    assert "Predictions of y" in (folder / "report.html").read_text()


def test_sensitivity_prints_the_same_indices_as_csv_and_as_json(folder):
    result = krigflow("sensitivity", folder)
    rows = rows_of(result.stdout)
    assert [row["output"] + row["input"] for row in rows] == ["ya", "yb", "za", "zb"]
    assert [float(row["first_order"]) for row in rows[:2]] == pytest.approx([0.2, 0.8], abs=0.002)
    assert rows[2]["total"] == ""
    assert "No index is given for z" in result.stderr

    indices = json.loads(krigflow("sensitivity", folder / "model.json", "--json").stdout)["indices"]
    assert indices["y"]["b"] == {key: float(value) for key, value in list(rows[1].items())[2:]}


def test_validate_prints_the_score(folder, tmp_path):
    (table := tmp_path / "runs.csv").write_text("a,b,y\n0.5,0.25,1\n0.25,0.5,1.75\n0.1,0.1,\n")
    result = krigflow("validate", folder, table)
    assert "largest error   0.5, in row 3" in result.stdout
    assert "Skipped 1 row" in result.stderr

    score = json.loads(krigflow("validate", folder, table, "--json").stdout)["scores"]["y"]
    assert score["rmse"] == pytest.approx(np.sqrt(0.125), abs=1e-4)


@pytest.mark.parametrize("arguments", [["report"], ["sensitivity"], ["validate", "runs.csv"]])
def test_a_folder_that_is_no_campaign_is_a_mistake(tmp_path, arguments):
    assert "not a campaign folder" in krigflow(arguments[0], tmp_path, *arguments[1:], expect=2).stderr
