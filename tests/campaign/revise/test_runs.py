import numpy as np
import pytest

import krigflow
from krigflow import InputError
from krigflow.campaign.exchange.ask import plan_given
from krigflow.campaign.revise.runs import plan_reruns
from support.commands import in_process, krigflow as command, rows_of
from support.rod import Rod, sag


def test_an_excluded_run_leaves_the_model_at_once_and_stays_on_record(rod):
    before = rod.rows()
    in_process("exclude", rod.folder, "2-3", 7, "--reason", "=coarse, <b>mesh")
    assert (len(krigflow.load(rod.folder).X), rod.rows()) == (7, before)
    rows = [row for row in rows_of(in_process("export", rod.folder)) if row["status"] == "excluded"]
    assert [row["id"] for row in rows] == ["2", "3", "7"]
    assert rows[0]["excluded"] == "'=coarse, <b>mesh"
    assert "=coarse, &lt;b&gt;mesh" in krigflow.report(rod.folder).read_text()
    assert krigflow.exclude(rod.folder, [2, 3], undo=True).excluded == 1
    assert len(krigflow.load(rod.folder).X) == 9


def test_an_exclusion_holds_in_a_fit_to_the_export_and_after_damage(rod, tmp_path):
    krigflow.exclude(rod.folder, 4)
    (tmp_path / "t.csv").write_text(in_process("export", rod.folder))
    in_process("fit", tmp_path / "t.csv", "--outputs", "sag", "--dir", tmp_path / "f", "--model", "kriging")
    next((rod.folder / "evaluations").glob("*.parquet")).write_bytes(b"torn")
    assert len(krigflow.load(tmp_path / "f").X) == len(krigflow.load(rod.run().folder).X) == 9


def test_with_every_run_excluded_no_stale_model_is_left(rod):
    assert not krigflow.exclude(rod.folder, range(1, 11)).errors
    with pytest.raises(InputError):
        krigflow.load(rod.folder)
    assert len(krigflow.load(rod.run(4).folder).X) == 4


@pytest.mark.parametrize(("ids", "undo"), [([1, 99], False), ([], False), ("1", False), ([1], True)])
def test_wrong_ids_change_nothing(rod, ids, undo):
    with pytest.raises(InputError):
        krigflow.exclude(rod.folder, ids, undo=undo)
    assert len(rod.campaign.evaluations()) == 10


def test_a_repeated_request_is_paid_for_once(rod):
    for _ in range(2):
        with rod.open() as ledger:
            plan_reruns(ledger, [3])
            plan_given(ledger, np.array([[1.5, 0.25], [1.5, 0.25], ledger.ended()[0].run.x]))
    rows = rod.run().rows()
    assert (len(rod.calls), rows[11], rows[12]["sag"]) == (12, rows[3], pytest.approx(sag(1.5, 0.25)))
    assert len(krigflow.load(rod.folder).X) == 11


@pytest.mark.system
def test_rerun_and_evaluate_run_those_points_alone(tmp_path, server):
    rod, table = Rod(tmp_path).run(6), tmp_path / "mine.csv"
    table.write_text("load;span\n0,5;1,25\n0,75;2,5\n")
    shown = command("evaluate", rod.folder, table)
    assert "outside the ranges" in shown.stderr
    assert f"\n  Evaluation 8 gave sag = {sag(2.5, 0.75):.6g} at span = 2.5, load = 0.75, in " in shown.stdout
    assert "run 6," not in shown.stdout
    command("rerun", rod.folder, 2)
    krigflow.rerun(rod.folder, [1])
    status = krigflow.evaluate(rod.folder, {"span": [1.1], "load": [0.1]})
    assert (status.state, status.completed, status.excluded, len(rod.calls)) == ("paused", 9, 2, 11)
    assert status.surrogate().predict([[2.5, 0.75]]) == pytest.approx([sag(2.5, 0.75)], rel=1e-4)
