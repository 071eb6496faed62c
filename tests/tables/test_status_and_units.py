"""Every command that reads a table obeys its status column, and warns of a curve in another unit."""

import numpy as np
import pandas as pd
import pytest

import krigflow
from support.commands import in_process

STUDY = """model = "kriging"
initial = 10
inputs = { a = [0, 1], b = [0, 1] }
outputs = { y = {}, u = { grid = [0, 1, 2], unit = "m" } }
"""
MEASURED = {"b": [0.5] * 4, "y": [1.0, 9.0, 1.02, 7.0], "status": ["ok", "failed", "ok", "excluded"]}


def runs():
    a, b = np.random.default_rng(0).random((2, 10))
    return pd.DataFrame({"a": a, "b": b, "y": a + b, "u_0": a, "u_1": b, "u_2": a - b})


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("statuses")
    runs().assign(status=["ok"] * 9 + ["failed"]).to_csv(folder / "runs.csv", index=False)
    (folder / "study.toml").write_text('existing = ["runs.csv"]\n' + STUDY)
    in_process("ask", folder / "study.toml", "--pending")
    in_process("exclude", folder / "study.campaign", 2, "--reason", "coarse mesh")
    (folder / "export.csv").write_text(in_process("export", folder / "study.campaign"))
    return folder / "study.campaign"


@pytest.mark.parametrize("form", ["file", "mapping", "frame"])
def test_calibrate_leaves_out_the_rows_that_a_status_marks(study, tmp_path, form):
    pd.DataFrame(MEASURED).to_csv(tmp_path / "m.csv", index=False)
    given = {"file": tmp_path / "m.csv", "mapping": MEASURED, "frame": pd.DataFrame(MEASURED)}[form]
    found = krigflow.calibrate(study, given, 0.02, samples=200)
    assert found.inputs["a"].mean == pytest.approx(0.51, abs=0.01)
    first, second = ("row 3", "row 5") if form == "file" else ("index 1", "index 3")
    assert found.notes == (
        f"Left out 1 measurement ({first}): reported as failed.",
        f"Left out 1 measurement ({second}): excluded.",
    )


def test_calibrate_drops_a_failed_curve_and_keeps_what_all_rows_share(study):
    given = {"b": 0.5, "u": [[0.3, -0.2], None], "u_positions": [0, 2], "converged": [True, False]}
    found = krigflow.calibrate(study, given, 0.02, samples=200)
    assert found.inputs["a"].mean == pytest.approx(0.3, abs=0.01)
    with pytest.raises(krigflow.InputError, match="none is left"):
        krigflow.calibrate(study, {"y": [1.0], "status": ["failed"]}, 0.02)


@pytest.mark.parametrize("outputs", ["y", "u", "y,u"])
def test_fit_takes_an_export_and_no_other_output_for_an_input(study, tmp_path, outputs):
    export = study.parent / "export.csv"
    in_process("fit", export, "--outputs", outputs, "--model", "kriging", "--dir", tmp_path / "fit")
    model = krigflow.load(tmp_path / "fit")
    assert (model.inputs, len(model.X)) == (("a", "b"), 8)


def test_validate_and_existing_take_an_export(study, tmp_path):
    export = study.parent / "export.csv"
    assert (
        krigflow.validate(study, export).skipped == krigflow.validate(study, pd.read_csv(export)).skipped == 2
    )
    (tmp_path / "next.toml").write_text(f'existing = ["{export}"]\n{STUDY}')
    status = krigflow.run(tmp_path / "next.toml")
    assert (status.completed, status.failed) == (8, 1)


@pytest.mark.parametrize(("unit", "count"), [("mm", 1), ("m", 0)])
@pytest.mark.parametrize("command", ["tell", "fit", "validate", "calibrate"])
def test_a_curve_in_another_unit_warns_once(study, tmp_path, caplog, command, unit, count):
    table, file = runs().rename(columns={f"u_{i}": f"u_{i} [{unit}]" for i in range(3)}), tmp_path / "t.csv"
    (table.drop(columns=["a", "y"])[:1] if command == "calibrate" else table).to_csv(file, index=False)
    if command == "fit":
        in_process(
            "fit",
            file,
            "--outputs",
            "y,u",
            "--declare",
            "u.unit=m",
            "--model",
            "kriging",
            "--dir",
            tmp_path / "f",
        )
    elif command == "tell":
        (tmp_path / "new.toml").write_text(STUDY)
        in_process("ask", tmp_path / "new.toml", "--pending")
        in_process("tell", tmp_path / "new.campaign", file)
    elif command == "calibrate":
        krigflow.calibrate(study, file, 0.02, samples=200)
    else:
        krigflow.validate(study, file)
    assert caplog.text.count("gives 'u' in mm, but the output is in m. Nothing is converted.") == count
    assert caplog.text.count("Nothing is converted") == count
