"""Runs that end well and are not good: `valid_if`, `require`, `model = false` and `exclude --as-failed`."""

import math
import shutil

import numpy as np
import pytest

import krigflow
from krigflow import InputError
from krigflow.campaign.storage.observations import dataset_of
from support.campaigns import plain_definition
from support.commands import in_process, rows_of
from support.rod import Rod, sag

LIMIT = "valid_if = 'sag < 1.5'\ntemplates"
TOLD = """model = "kriging"
inputs = { x = [0, 1] }
outputs = { y = {}, residual = { model = false } }
simulator = { valid_if = "residual < 1e-4" }
"""


@pytest.fixture
def rod(tmp_path):
    return Rod(tmp_path)


def goodness(rod):
    return {each.run.x: each.ok for each in rod.campaign.evaluations()}


def test_an_invalid_run_fails_and_keeps_its_values(rod):
    rod.edit("templates", LIMIT)
    found = goodness(rod.run(10))
    assert found == {x: sag(*x) < 1.5 for x in found} and len(set(found.values())) == 2
    for row in rows_of(in_process("export", rod.folder)):
        assert float(row["sag"]) == pytest.approx(sag(float(row["span"]), float(row["load"])))
        assert (row["status"] == "ok") == (float(row["sag"]) < 1.5)
    assert sorted(map(tuple, krigflow.load(rod.folder).X.tolist())) == sorted(x for x in found if found[x])


@pytest.mark.parametrize("has_folders", [True, False])
def test_a_condition_is_added_changed_and_removed_at_no_cost(rod, has_folders):
    before = rod.run(10).rows()
    if not has_folders:
        shutil.rmtree(rod.folder / "runs")
    for edit, limit in [(("templates", LIMIT), 1.5), (("< 1.5", "< 1.8 - load + load"), 1.8)]:
        found = goodness(rod.update(*edit))
        assert found == {x: sag(*x) < limit for x in found}
    assert rod.update("valid_if", "# valid_if").rows() == before
    assert len(rod.calls) == 10


def test_a_new_condition_needs_an_update(rod):
    rod.run(4).edit("templates", LIMIT)
    with pytest.raises(InputError, match=r"valid_if: was .*now .*sag < 1.5"):
        rod.run()


def test_require_is_applied_to_kept_folders_and_names_the_runs_without_one(rod, caplog):
    caplog.set_level("INFO", "krigflow")
    rod.run(10)
    shutil.rmtree(next((rod.folder / "runs").glob("*1")))
    rod.update("templates", "require = 'MARGIN'\ntemplates")
    assert "could not be checked against the new require" in caplog.text
    unchecked = [each for each in rod.campaign.evaluations() if each.ok != (each.run.x[1] < 0.5)]
    assert [each.run.id for each in unchecked] in ([], [1])
    assert "stdout.log matches 'MARGIN'" in next(filter(None, rod_errors(rod)))
    assert not any(rod_errors(rod.update("require =", "# require =")))
    assert len(rod.calls) == 10


def rod_errors(rod):
    return [each.outcome.error for each in rod.campaign.evaluations()]


def test_a_mistyped_require_costs_no_run(rod):
    rod.edit("templates", "require = 'SGA'\ntemplates")
    assert all(rod_errors(rod.run(6)))
    rod.edit("SGA", "SAG")
    assert not any(rod_errors(rod.run()))
    assert len(rod.calls) == 6


def test_told_results_are_judged(tmp_path, caplog):
    (tmp_path / "s.toml").write_text(TOLD)
    (tmp_path / "runs.csv").write_text("x,y,residual\n0,0,1e-6\n0.3,9,0.1\n0.5,1,1e-7\n0.7,1.4,\n1,2,0\n")
    in_process("ask", tmp_path / "s.toml")
    in_process("tell", tmp_path / "s.campaign", tmp_path / "runs.csv")
    rows = rows_of(in_process("export", tmp_path / "s.campaign"))
    assert {row["y"]: row["status"] for row in rows} == {
        **dict.fromkeys(["0.0", "1.0", "1.4", "2.0"], "ok"),
        "9.0": "failed",
    }
    assert "lack an output that valid_if names" in caplog.text
    model = krigflow.load(tmp_path / "s.campaign")
    assert model.outputs == ("y",)
    assert model.predict([[0.3]]) == pytest.approx(0.6, abs=0.05)


@pytest.mark.parametrize(
    ("condition", "said"),
    [
        ("resdual < 1", "Did you mean 'residual'"),
        ("x < 0.5", "belongs in constraints"),
        ("residual", "valid_if 'residual'"),
        ("__import__('os')", "valid_if"),
    ],
)
def test_a_faulty_condition_is_refused_before_any_point_is_asked(tmp_path, condition, said):
    (tmp_path / "s.toml").write_text(TOLD.replace("residual < 1e-4", condition))
    with pytest.raises(InputError, match=said):
        in_process("ask", tmp_path / "s.toml")
    assert not (tmp_path / "s.campaign").exists()


def test_an_output_without_a_model_serves_no_goal_and_no_target():
    outputs = {"y": {}, "residual": {"model": False}}
    for keys in {"goal": {"minimize": "residual"}}, {"target_error": {"residual": 0.1}}:
        with pytest.raises(InputError, match="model = false"):
            plain_definition(outputs=outputs, **keys)
    with pytest.raises(InputError, match="Every output has model = false"):
        plain_definition(outputs={"y": {"model": False}})


def test_fit_and_the_learner_pass_over_an_output_without_a_model():
    X = np.linspace(0, 1, 7)[:, None]
    results, outputs = (
        {"noise": np.cos(99 * X[:, 0]), "y": X[:, 0] ** 2},
        {"noise": {"model": False}, "y": {}},
    )
    learner = krigflow.Learner({"x": (0, 1)}, outputs=outputs, model="kriging")
    learner.tell(X, results)
    for model in learner.surrogate(), krigflow.fit(X, results, "kriging", outputs=outputs):
        assert model.outputs == ("y",)
        assert model.predict([[0.25]]) == pytest.approx(0.0625, abs=1e-3)
    assert len(learner.ask(2)) == 2


def test_a_run_excluded_as_failed_is_a_crash_until_it_is_taken_back(rod):
    def results():
        campaign = rod.campaign
        data = dataset_of(campaign.definition, campaign.evaluations(with_excluded=True))
        return dict(zip(data.ids.tolist(), data.Y[:, 0], strict=True))

    before = (rod.run(8), results())[1]
    in_process("exclude", rod.folder, 2)
    in_process("exclude", rod.folder, 3, "--as-failed")
    assert 2 not in results() and math.isnan(results()[3])
    assert float(rows_of(in_process("export", rod.folder))[2]["sag"]) == before[3]
    in_process("exclude", rod.folder, 2, 3, "--undo")
    assert results() == before
