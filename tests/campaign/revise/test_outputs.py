"""New and changed tables, expressions and curves are taken from the kept runs, and cost none."""

import shutil

import pytest

from krigflow import InputError
from krigflow.campaign.storage.folder import Campaign
from support.commands import in_process
from support.rod import Rod

pytestmark = pytest.mark.system

TABLES = r'printf "FIRST\nx u\n0 0\n2 %.15g\nSECOND\nx u\n0 1\n4 %.15g\n", span, 5 * span; print span,'


@pytest.fixture
def rod(tmp_path):
    rod = Rod(tmp_path)
    rod.edit("print span,", TABLES, deck=True)
    rod.edit('outputs = ["sag"]\n', "", "[simulator]\n", "[outputs]\nsag = {}\n[simulator]\n")
    return rod.run(5)


def add(rod, outputs):
    if "tables" not in rod.file.read_text():
        rod.edit("[simulator.patterns]", '[simulator.tables.t]\nafter = "FIRST"\n[simulator.patterns]')
    return rod.update("sag = {}", f"sag = {{}}\n{outputs}")


def test_a_change_of_a_table_reaches_all_that_follows_from_it(rod):
    add(rod, 'tip = { value = "last(t.u)" }\nboth = { value = "tip + sag * modulus" }')
    first = rod.rows()
    second = rod.update('"FIRST"', '"SECOND"').rows()
    for factor, rows in (1, first), (5, second):
        for row in rows.values():
            assert row["tip"] == pytest.approx(factor * row["span"])
            assert row["both"] == pytest.approx(factor * row["span"] + 2 * row["sag"])
    assert len(rod.calls) == 5


def test_a_curve_is_added_and_moved_without_a_run(rod):
    add(rod, 'u = { value = "t.u", over = "t.x" }')
    rod.update('over = "t.x"', 'over = "t.x / 2"')
    for row in rod.rows().values():
        assert row["u"].positions.tolist() == [0, 1]
        assert row["u"].values == pytest.approx([0, row["span"]])
    assert len(rod.calls) == 5


def test_runs_that_a_faulty_table_failed_become_good_once_it_is_mended(rod):
    add(rod, 'tip = { value = "last(t.u)" }')
    with pytest.raises(InputError, match="none of the 5 run folders"):
        rod.update('"FIRST"', '"FIRST"\nrows = 3')
    rod.run(2, update=True, keep_values=["tip"])
    assert [each.ok for each in rod.campaign.evaluations()] == [True] * 5 + [False] * 2
    rows = rod.update("rows = 3", "rows = 2").rows()
    assert [row["tip"] / row["span"] for row in rows.values()] == pytest.approx([1] * 7)
    assert len(rod.calls) == 7


def test_a_run_without_its_folder_gets_what_follows_from_its_outputs(rod):
    shutil.rmtree(rod.folder / "runs" / "2")
    rows = add(rod, 'tip = { value = "last(t.u)" }\nratio = { value = "sag / span" }').rows()
    assert [id_ for id_, row in rows.items() if "tip" not in row] == [2]
    assert rows[2]["ratio"] == pytest.approx(rows[2]["sag"] / rows[2]["span"])


def test_told_results_get_a_new_expression_and_are_never_dropped(tmp_path):
    file, folder, table = tmp_path / "s.toml", tmp_path / "s.campaign", tmp_path / "told.csv"
    text = 'model = "kriging"\n[inputs]\na = [0, 1]\n[outputs]\n'
    file.write_text(text + "y = {}\n")
    table.write_text("a,y\n0,1\n0.5,3\n1,2\n")
    in_process("ask", file, "--dir", folder)
    in_process("tell", folder, table)
    file.write_text(text + 'y = {}\nz = { value = "y * a" }\n')
    in_process("ask", file, "--dir", folder, "--update")
    assert [each.outcome.outputs["z"] for each in Campaign.open(folder).evaluations()] == [0, 1.5, 2]
    file.write_text(text + "y = { grid = 3 }\nz = {}\n")
    with pytest.raises(InputError, match="was told, and its 'y' does not fit"):
        in_process("ask", file, "--dir", folder, "--update")
