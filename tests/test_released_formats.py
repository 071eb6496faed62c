"""Folders and models stored by a released version open whole. The fixtures are never regenerated."""

import json
import shutil
from pathlib import Path

import pytest

import krigflow
from support import commands
from support.campaigns import evaluations
from support.commands import rows_of

FORMAT_1 = Path(__file__).parent / "fixtures" / "format-1"
FORMAT_2 = FORMAT_1.with_name("format-2")
MODELS = json.loads((FORMAT_1 / "models.json").read_text())


def test_a_stored_campaign_exports_and_predicts_what_it_did():
    assert commands.exported(FORMAT_1 / "campaign") == rows_of((FORMAT_1 / "evaluations.csv").read_text())
    rows = rows_of((FORMAT_1 / "predictions.csv").read_text())
    mean = krigflow.load(FORMAT_1 / "campaign").predict(rows)
    for row, (deflection, mass) in zip(rows, mean, strict=True):
        assert (deflection, mass) == pytest.approx((float(row["deflection"]), float(row["mass"])), rel=1e-5)


@pytest.mark.system
def test_a_stored_campaign_goes_on_from_a_new_place(tmp_path, server):
    folder = shutil.copytree(FORMAT_1, tmp_path / "moved") / "campaign"
    before = evaluations(folder)
    assert krigflow.run(folder.parent / "beam.toml", dir=folder).ended == 16
    status = krigflow.resume(folder, budget=18)
    assert (status.state, status.ended) == ("complete", 18)
    assert evaluations(folder)[:16] == before


def test_an_updated_campaign_of_version_2_opens_whole(tmp_path):
    folder = shutil.copytree(FORMAT_2, tmp_path / "moved") / "campaign"
    assert commands.in_process("export", folder) == (FORMAT_2 / "evaluations.csv").read_text()
    stored = rows_of((FORMAT_2 / "predictions.csv").read_text())
    now = rows_of(commands.in_process("predict", folder / "model.json", FORMAT_2 / "predictions.csv"))
    for row, expected in zip(now, stored, strict=True):
        assert {name: float(text) for name, text in row.items()} == pytest.approx(
            {name: float(text) for name, text in expected.items()}, abs=1e-5
        )
    status = krigflow.exclude(folder, 4, undo=True)
    assert (status.revision, status.completed) == (2, 14)


@pytest.mark.parametrize("name", MODELS["mean_and_std"])
def test_a_stored_model_predicts_what_it_did(name):
    mean, std = krigflow.load(FORMAT_1 / "models" / f"{name}.json").predict(
        [MODELS["point"]], return_std=True
    )
    assert [mean[0], std[0]] == pytest.approx(MODELS["mean_and_std"][name], rel=1e-6)
