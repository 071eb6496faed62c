"""Models and campaigns of format 2, one for each feature, behave as they did in the release that wrote them.

The fixtures are never regenerated. Each study has a definition, a folder, and what that release said of it.
"""

import json
import pickle
import shutil
import tomllib
import warnings
from pathlib import Path

import pytest

import krigflow
from support import released
from support.commands import in_process
from support.released import cells_of, differences

FORMAT_2 = Path(__file__).parent / "fixtures" / "format-2"
MODELS = json.loads((FORMAT_2 / "models.json").read_text())
STUDIES = {
    path.parent.name: json.loads(path.read_text())
    for path in sorted(FORMAT_2.glob("studies/*/expected.json"))
}
MIXED_VERSIONS = "two versions of the simulator"

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def copy_of(tmp_path):
    return lambda name: shutil.copytree(FORMAT_2 / "studies" / name, tmp_path / name) / "campaign"


def exported(folder):
    return cells_of(in_process("export", folder))


def stored_runs(folder):
    return cells_of(folder.with_name("evaluations.csv").read_text())


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != "lock"}


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def assert_predicts(surrogate, old):
    """A small variance is the difference of large numbers, so another CPU moves its fourth digit."""
    new = released.predictions(surrogate, old["points"])
    assert differences(old["predictions"]["mean"], new["mean"], 1e-5) == []
    assert differences(old["predictions"], new, 3e-3) == []


@pytest.mark.parametrize("name", MODELS)
def test_a_stored_model_predicts_what_it_did_and_can_be_saved_again(name, tmp_path):
    surrogate = krigflow.load(FORMAT_2 / "models" / f"{name}.json")
    assert_predicts(surrogate, MODELS[name])
    surrogate.save(tmp_path / "again.json")
    assert_predicts(krigflow.load(tmp_path / "again.json"), MODELS[name])


def test_a_pickled_surrogate_predicts_what_it_did():
    assert_predicts(pickle.loads((FORMAT_2 / "models" / "kink.pickle").read_bytes()), MODELS["kink"])


@pytest.mark.parametrize("name", STUDIES)
def test_a_stored_campaign_reads_as_it_did_and_is_left_untouched(name, copy_of):
    folder, old = copy_of(name), STUDIES[name]
    before = contents(folder)
    assert differences(old["status"], released.standing(folder), 1e-12) == []
    assert differences(stored_runs(folder), exported(folder), 1e-12) == []
    if "predictions" in old:
        assert_predicts(krigflow.load(folder), old)
    assert contents(folder) == before


@pytest.mark.parametrize("name", [name for name, old in STUDIES.items() if "answer" in old])
def test_a_stored_goal_has_the_answer_that_it_had(name, copy_of):
    old = dict(STUDIES[name]["answer"])
    new = released.answer_of(copy_of(name), STUDIES[name]["status"]["goal"]["kind"])
    if "low" in old:  # a probability's interval may be narrower, but not wider
        assert 0.99 * old.pop("low") <= new["low"] < new["value"] < new["high"] <= 1.01 * old.pop("high")
    assert differences(old, new, 1e-3) == []


@pytest.mark.system
@pytest.mark.parametrize("name", STUDIES)
def test_a_stored_campaign_asks_for_the_points_that_it_would_have(name, copy_of):
    """The model is fitted afresh, so another CPU moves the third digit."""
    folder, old = copy_of(name), STUDIES[name]
    asked, expected = cells_of(in_process("ask", folder, *old["ask"])), old["asked"]
    if "model" not in tomllib.loads(folder.with_name("study.toml").read_text()):
        # `auto` may improve and choose other points, but as many, under the same ids and names.
        assert [list(row) for row in asked] == [list(row) for row in expected]
        expected = [{"id": row["id"]} for row in expected]
    assert differences(expected, asked, 1e-2) == []
    assert released.standing(folder)["state"] == old["state_after_ask"]
    assert differences(stored_runs(folder), exported(folder), 1e-12) == []


def test_a_contradicted_model_warns_before_and_after_a_command_that_writes(copy_of):
    folder = copy_of("contradicted")
    with pytest.warns(UserWarning, match=MIXED_VERSIONS):
        krigflow.load(folder)
    in_process("ask", folder, "--pending")
    with pytest.warns(UserWarning, match=MIXED_VERSIONS):
        krigflow.load(folder)


@pytest.mark.system
def test_a_contradicted_campaign_goes_on_only_when_both_versions_are_kept(copy_of, server):
    folder = copy_of("contradicted")
    with pytest.raises(krigflow.CampaignError, match="contradict"):
        krigflow.resume(folder)
    assert len(exported(folder)) == len(stored_runs(folder))
    status = krigflow.resume(folder, keep_both=True)
    assert (status.state, status.completed, len(status.versions)) == ("complete", 16, 2)
    with warnings.catch_warnings(action="error"):
        krigflow.load(folder)


@pytest.mark.system
@pytest.mark.parametrize("name", ["target", "narrow", "optimum"])
def test_a_complete_campaign_stays_complete(name, copy_of, server):
    folder, old = copy_of(name), STUDIES[name]["status"]
    status = krigflow.resume(folder)
    assert (status.state, status.reason, status.ended) == ("complete", old["reason"], old["completed"])


@pytest.mark.system
def test_a_campaign_that_stopped_early_goes_on_without_its_stop_rule(copy_of, server):
    folder = copy_of("narrow")
    edit(folder.with_name("study.toml"), "[goal]\n", "[goal]\nstop_early = false\n")
    budget = len(stored_runs(folder)) + 1
    assert (
        krigflow.run(folder.with_name("study.toml"), dir=folder, update=True, budget=budget).ended == budget
    )


@pytest.mark.system
@pytest.mark.parametrize("name", ["positions", "updated", "optimum", "noisy"])
def test_a_larger_budget_adds_runs_of_the_same_simulator(name, copy_of, server):
    folder = copy_of(name)
    before = stored_runs(folder)
    status = krigflow.resume(folder, budget=len(before) + 2)
    assert (status.state, status.ended, status.versions) == ("complete", len(before) + 2, ())
    kept = [{key: row[key] for key in ("id", "status", "a", "b")} for row in before]
    assert differences(kept, exported(folder)[: len(before)], 1e-12) == []


@pytest.mark.system
def test_runs_that_kept_failing_are_run_again_once_the_simulator_is_mended(copy_of, server):
    folder = copy_of("failing")
    edit(folder.with_name("solver.py"), 'raise RuntimeError("no licence")', "return a * a + b")
    status = krigflow.resume(folder)
    assert (status.state, status.completed, status.failed) == ("complete", 6, 0)
    again = [{"id": row["id"], "a": row["a"], "b": row["b"], "status": "ok"} for row in stored_runs(folder)]
    assert differences(again, exported(folder)[: len(again)], 1e-12) == []


def test_runs_that_a_pattern_rejected_are_good_again_once_it_is_gone(copy_of):
    folder = copy_of("rejected")
    assert released.standing(folder)["failed"] == 2
    edit(folder.with_name("study.toml"), 'fail_on = "slow"\n', "")
    in_process("ask", folder.with_name("study.toml"), "--dir", folder, "--update", "--pending")
    assert [row["status"] for row in exported(folder)] == ["ok"] * 6
