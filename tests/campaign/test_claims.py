"""A campaign stores each prediction before its run, and is held to them."""

import json

import numpy as np
import pytest

import krigflow
from krigflow.campaign.exchange.ask import plan_given
from krigflow.campaign.status import read_status
from krigflow.campaign.stopping import broken_simulator
from krigflow.flows import campaign as flows, launch
from support.commands import in_process, rows_of
from support.rod import Rod


@pytest.fixture(autouse=True)
def no_server(monkeypatch):
    monkeypatch.setattr(launch, "run_with_server", flows.run_unrecorded)


@pytest.fixture
def rod(tmp_path):
    return Rod(tmp_path).run(8).run(6)


def record_of(rod, name="sag"):
    return read_status(rod.campaign).track_record.get(name)


def test_a_prediction_is_on_disk_before_its_run_and_is_the_saved_model_s(rod):
    (asked,) = rows_of(in_process("ask", rod.folder, "-n", 1))
    ((prediction,),) = (run.predictions for run in rod.campaign.store.read_iterations()[-1].runs)
    model, point = (
        krigflow.load(rod.folder).unwidened,
        {name: [float(asked[name])] for name in ("span", "load")},
    )
    np.testing.assert_allclose([prediction.low, prediction.high], model.interval(point), rtol=1e-5)
    assert rod.run().campaign.evaluations()[-1].run.predictions == (prediction,)


@pytest.mark.system
def test_status_and_the_report_say_how_the_predictions_held(rod):
    record = record_of(rod)
    assert record.runs >= 6 and record.summary() in in_process("status", rod.folder)
    assert (
        json.loads(in_process("status", rod.folder, "--json"))["track_record"]["sag"]["held"] == record.held
    )
    assert f"held {record.summary()}" in krigflow.report(rod.folder).read_text()


def test_an_update_keeps_the_record_while_the_quantity_and_the_model_stay(rod):
    record = record_of(rod)
    rod.update('["sag"]', '["dip"]', "sag = '", "dip = '", "span = [1.0, 2.0]", "span = [1.0, 2.5]")
    rod.update("'SAG (", "'SAG +(")
    assert (record_of(rod, "dip").runs, record_of(rod, "dip").held) == (record.runs, record.held)
    assert record_of(rod.update("'SAG +(", "'MASS ("), "dip") is None


@pytest.mark.system
def test_told_and_given_points_count_unless_the_model_has_seen_them(rod, tmp_path):
    before, known = record_of(rod).runs, rod.rows()[1]
    table = tmp_path / "told.csv"
    table.write_text(f"span,load,sag\n1.31,0.77,9\n{known['span']},{known['load']},9\n")
    in_process("tell", rod.folder, table)
    krigflow.evaluate(rod.folder, {"span": [1.62], "load": [0.13]})
    assert record_of(rod).runs == before + 2


TOO_SURE = """
from krigflow.models.classic.kriging import Kriging

class TooSure(Kriging):
    def predict(self, Z):
        mean, variance = super().predict(Z)
        return mean, variance / 1e4
"""


@pytest.mark.parametrize(("model", "stops"), [("kriging", True), ("sure.py:TooSure", False)])
@pytest.mark.system
def test_target_error_stops_only_a_model_whose_predictions_held(tmp_path, model, stops):
    rod = Rod(tmp_path)
    (tmp_path / "sure.py").write_text(TOO_SURE)
    rod.edit("budget = 60", "budget = 22\ntarget_error = 0.9\nbatch = 2", '"kriging"', f'"{model}"')
    rod.edit("sin(2 * load)", "sin(7 * load * span)", deck=True)
    status = krigflow.run(rod.file)
    assert (status.completed < 22) == stops == status.track_record["sag"].is_sound


@pytest.mark.system
def test_an_audit_runs_beyond_the_budget_and_its_runs_are_kept(tmp_path):
    rod = Rod(tmp_path)
    rod.edit("budget = 60", "budget = 12")
    claimed = krigflow.run(rod.file).errors["sag"].rmse
    found = json.loads(in_process("audit", rod.folder, "-n", 4, "--json"))
    assert found["runs"] == [13, 14, 15, 16] and found["scores"]["sag"]["claimed_rmse"] == pytest.approx(
        claimed
    )
    assert "4 random runs" in in_process("audit", rod.folder, "-n", 0)
    assert len(rod.calls) == len(krigflow.load(rod.folder).X) == 16


def test_an_audit_of_runs_made_elsewhere_waits_and_finds_a_refined_mesh(tmp_path):
    file, folder, table = tmp_path / "t.toml", tmp_path / "t.campaign", tmp_path / "t.csv"
    file.write_text('outputs = ["y"]\nmodel = "kriging"\n[inputs]\nx = [0, 1]\n')

    def tell(rows, shift):
        lines = (
            f"{row['id']},{float(row['x']):.4f},{np.sin(3 * round(float(row['x']), 4)) + shift}"
            for row in rows
        )
        table.write_text("\n".join(["id,x,y", *lines]))
        in_process("tell", folder, table)

    tell(rows_of(in_process("ask", file, "-n", 8)), 0)
    for _ in ("once", "again"):
        assert "5 of its 5 runs are out" in in_process("audit", folder, "-n", 5)
    tell(rows_of(in_process("ask", folder, "--pending")), 0.1)
    found = krigflow.audit(folder, 0)
    assert found.stands is False and found.scores["y"].rmse == pytest.approx(0.1, rel=0.05)
    assert krigflow.load(folder).errors["y"].rmse >= 0.095 and "an audit's" in in_process("status", folder)


@pytest.mark.filterwarnings("ignore:No run has")
@pytest.mark.system
def test_after_a_constant_changes_runs_spread_and_only_they_back_the_claim(rod):
    rod.update("modulus = 2", "modulus = 0.5")
    assert read_status(rod.campaign).errors["sag"].rmse is None
    new = [row for row in rod.run(6).rows().values() if row["modulus"] == 0.5]
    assert sorted(int(6 * row["load"]) for row in new) == list(range(6))
    model = krigflow.load(rod.folder)
    missed = (model.leave_one_out()[0] - model.Y)[-6:]
    assert model.errors["sag"].rmse >= 0.999 * np.sqrt(np.mean(missed**2))
    assert "Only 6 points have the constants" in krigflow.report(rod.folder).read_text()


@pytest.mark.parametrize(("crashes", "stops"), [("", True), ('crashes = "failure"', False)])
@pytest.mark.system
def test_a_row_of_crashes_is_no_broken_simulator_where_they_are_sought(tmp_path, crashes, stops):
    rod = Rod(tmp_path)
    rod.edit(
        "budget = 60",
        "budget = 60\nmax_failures = 2",
        "[simulator]",
        f'[goal]\nfailure = "sag > 9"\n{crashes}\n[simulator]',
    )
    rod.edit('    printf "SAG', '    if (load > 0.99) exit 1\n    printf "SAG', deck=True)
    with rod.run(4).open() as ledger:
        plan_given(ledger, np.array([[1.1 + i / 10, 1.0] for i in range(6)]))
    with rod.run().open() as ledger:
        assert (broken_simulator(ledger) is not None) == stops


@pytest.mark.filterwarnings("ignore:No run has")
@pytest.mark.system
def test_an_audit_says_that_it_is_older_than_an_update_and_a_new_constant_voids_it(rod):
    krigflow.audit(rod.folder, 2)
    rod.update("span = [1.0, 2.0]", "span = [1.0, 3.0]")
    assert "updated since" in krigflow.audit(rod.folder, 0).notes[0]
    with pytest.raises(krigflow.InputError, match="void"):
        krigflow.audit(rod.update("modulus = 2", "modulus = 3").folder, 0)
