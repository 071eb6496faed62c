"""Curves in a campaign folder: from a solver's table, from `tell`, and from `fit`."""

import numpy as np
import pandas as pd
import pytest

import krigflow
from krigflow.campaign.revise.changed_simulator import contradiction
from krigflow.campaign.storage.folder import Campaign
from support.commands import in_process, rows_of
from support.rod import Rod

PRINTS_A_TABLE = (
    "    print span, load >>",
    """    print "SHAPE"; steps = 8 + int(6 * load)
    for (i = 0; i <= steps; i++) printf "%.15g %.15g\\n", i / steps, span + load * i / steps
    print span, load >>""",
)
READS_IT = (
    'outputs = ["sag"]',
    'outputs = { sag = {}, shape = { value = "rows.u", over = "rows.x" } }',
    "[simulator.patterns]",
    '[simulator.tables.rows]\nafter = "SHAPE"\ncolumns = ["x", "u"]\n\n[simulator.patterns]',
)


@pytest.fixture
def rod(tmp_path):
    study = Rod(tmp_path)
    study.edit(*PRINTS_A_TABLE, deck=True)
    study.edit(*READS_IT)
    return study.run(8)


def test_the_folder_keeps_each_runs_own_positions(rod):
    for row in pd.read_parquet(rod.folder / "evaluations").itertuples():
        assert len(row.shape_positions) == 9 + int(6 * row.load)
        assert np.allclose(row.shape, row.span + row.load * row.shape_positions)
    model = krigflow.load(rod.folder)
    assert np.allclose(
        model.predict_named([[1.5, 0.4]])["shape"], 1.5 + 0.4 * model.curves["shape"].grid, atol=0.01
    )


@pytest.mark.system
def test_duckdb_unnests_the_curves(rod):
    import duckdb

    files = rod.folder / "evaluations" / "*.parquet"
    query = f"select span, load, unnest(shape_positions), unnest(shape) from '{files}'"
    span, load, x, u = np.array(duckdb.sql(query).fetchall()).T
    assert np.allclose(u, span + load * x)


def test_receipts_restore_lost_curves(rod):
    before = rod.rows()
    (rod.folder / "evaluations" / "000000.parquet").write_bytes(b"damaged")
    assert rod.run().rows() == before
    assert len(rod.calls) == 8


def test_its_own_export_tells_it_nothing_new(rod, tmp_path):
    (tmp_path / "runs.csv").write_text(in_process("export", rod.folder))
    before = rod.rows()
    in_process("tell", rod.folder, tmp_path / "runs.csv")
    assert rod.rows() == before


@pytest.mark.system
def test_a_curve_that_changes_with_the_simulator_stops_the_campaign(rod):
    rod.edit("span + load * i / steps", "span + 3 * (i / steps - 0.5) + load * i / steps", deck=True)
    with rod.run(4).open() as ledger:
        assert "off the expected curve" in contradiction(ledger, last_call=True)


def wide_table(path, X, t):
    columns = {f"u_{position:g}": X[:, 0] * position + X[:, 1] for position in t}
    pd.DataFrame({"a": X[:, 0], "b": X[:, 1], **columns}).to_csv(path, index=False)
    return path


def test_fit_predict_and_validate_take_a_column_for_each_position(tmp_path):
    rng, t, folder = np.random.default_rng(0), [-1, 0, 0.5, 2, 10], tmp_path / "fitted"
    in_process(
        "fit", wide_table(tmp_path / "runs.csv", rng.random((12, 2)), t), "--outputs", "u", "--dir", folder
    )
    new = wide_table(tmp_path / "new.csv", rng.uniform(0.3, 0.7, (3, 2)), t)
    for predicted, truth in zip(
        rows_of(in_process("predict", folder, new)), rows_of(new.read_text()), strict=True
    ):
        assert all(float(predicted[name]) == pytest.approx(float(truth[name]), abs=1e-4) for name in truth)
    assert krigflow.validate(folder, new).scores["u"].rmse < 1e-4
    rows = rows_of(in_process("sensitivity", folder, "--along", "u"))
    assert [float(each["total"]) for each in rows if each["position"] == "0.0"] == pytest.approx(
        [0, 1], abs=0.02
    )


def test_tell_computes_what_follows_from_a_curve_and_fails_a_short_run(tmp_path):
    (tmp_path / "lab.toml").write_text(
        'model = "kriging"\n[inputs]\na = [0, 1]\nb = [0, 1]\n'
        '[outputs]\nu = { grid = [0, 1, 2] }\npeak = { value = "max(u) + a" }\n'
    )
    (tmp_path / "runs.csv").write_text("a,b,u_0,u_1,u_2\n0.1,0.2,1,5,2\n0.5,0.9,1,2,3\n0.9,0.4,1,2,\n")
    in_process("ask", tmp_path / "lab.toml", "--dir", tmp_path / "lab", "-n", 1)
    in_process("tell", tmp_path / "lab", tmp_path / "runs.csv")
    ended = Campaign.open(tmp_path / "lab").evaluations()
    assert [each.outcome.outputs.get("peak") for each in ended] == [5.1, 3.5, None]
    assert "'u' has nan at place 3" in ended[2].outcome.error


def test_a_curve_in_the_wrong_unit_is_named_with_the_command_that_excludes_it(tmp_path):
    x = np.linspace(1, 2, 12)
    table = pd.DataFrame({"x": x} | {f"u_{t}": np.sqrt(x + t) for t in range(4)})
    table.iloc[5, 1:] *= 1000
    table.to_csv(tmp_path / "runs.csv", index=False)
    folder = tmp_path / "fitted"
    in_process("fit", tmp_path / "runs.csv", "--outputs", "u", "--model", "kriging", "--dir", folder)
    status = in_process("status", folder, "--details")
    assert "(highest value 2110.58 at 3)" in status and f"krigflow exclude {folder} " in status


def test_a_curve_that_jumps_is_stored_fitted_and_exported(tmp_path):
    study = Rod(tmp_path)
    table = """    print "SHAPE"
    for (i = 0; i <= 8; i++) {
        if (i <= 4) printf "%g %.15g\\n", i / 8, span
        if (i >= 4) printf "%g %.15g\\n", i / 8, -load
    }
    print span, load >>"""
    study.edit("    print span, load >>", table, deck=True)
    study.edit(*READS_IT)
    study.run(8)
    model = krigflow.load(study.folder)
    grid, predicted = model.curves["shape"].grid, model.predict_named([[1.5, 0.4]])["shape"][0]
    assert np.interp([0.49, 0.51], grid, predicted) == pytest.approx([1.5, -0.4], abs=0.02)
    exported = tmp_path / "runs.csv"
    exported.write_text(in_process("export", study.folder))
    row = pd.read_csv(exported).iloc[0]
    assert row.filter(like="shape_").tolist() == pytest.approx([row.span] * 5 + [-row.load] * 5)
