import json
import shutil

import pandas as pd
import pytest

from krigflow import InputError
from krigflow.campaign.exchange.ask import plan_points
from krigflow.campaign.start_or_resume import open_ledger
from krigflow.campaign.status import read_status
from krigflow.campaign.stopping import broken_simulator
from krigflow.campaign.storage.folder import Campaign
from krigflow.campaign.storage.records import Evaluation
from krigflow.simulators.request import Outcome
from support.campaigns import advance, contents, plain_definition, points, result_of

MIXED = {
    "modulus": {"low": 3e-5, "high": 0.7, "scale": "log"},
    "ribs": {"low": 1, "high": 64, "type": "integer"},
    "material": {"choices": ["=steel", "a b; echo $HOME", 7]},
    "gauge": {"choices": [1, 2.5]},
    "seed": {"choices": [True, False]},
}


def test_evaluations_are_a_plain_parquet_dataset_that_round_trips(tmp_path):
    definition = plain_definition(inputs=MIXED, outputs=["error"], initial=40)
    with open_ledger(tmp_path, definition) as ledger:
        runs = plan_points(ledger, 40)
        outcomes = [Outcome({"error": run.id / 3}, None, 1.5, 2.25, 1) for run in runs]
        outcomes[2] = Outcome({}, "diverged", 1.5, 2.25, 2)
        written = list(map(Evaluation, runs, outcomes))
        for evaluation in reversed(written):
            ledger.record([evaluation])
    assert Campaign.open(tmp_path).evaluations() == written
    frame = pd.read_parquet(tmp_path / "evaluations")
    assert frame["id"].tolist() == list(range(1, 41))
    assert frame["ribs"].dtype == "int64"
    assert set(frame["material"]) == {"=steel", "a b; echo $HOME", "7"}
    assert frame.loc[2, ["status", "run_error"]].tolist() == ["failed", "diverged"]
    assert frame["error"].isna().tolist() == [index == 2 for index in range(40)]
    assert len(pd.read_parquet(tmp_path / "iterations")) == 40


@pytest.mark.system
def test_duckdb_reads_both_datasets(tmp_path):
    import duckdb

    with open_ledger(tmp_path, plain_definition()) as ledger:
        advance(ledger, 4)
        advance(ledger, 2)
    query = f"""select count(*), max(i.fitted_points) from '{tmp_path}/evaluations/*.parquet' e
                join '{tmp_path}/iterations/*.parquet' i using (id) where e.status = 'ok'"""
    assert duckdb.sql(query).fetchall() == [(6, 4)]


@pytest.mark.parametrize("model", ["kriging", "auto"])
def test_reopening_at_every_step_takes_the_same_points(tmp_path, model):
    definition = plain_definition(model=model, budget=14)
    with open_ledger(tmp_path / "unbroken", definition) as ledger:
        while advance(ledger, None):
            pass
    going = True
    while going:
        with open_ledger(tmp_path / "broken", definition) as ledger:
            going = advance(ledger, None)
    assert len(points(tmp_path / "broken")) == 14
    assert points(tmp_path / "broken") == points(tmp_path / "unbroken")


def test_a_part_cut_in_half_is_named_and_set_aside_and_its_runs_are_pending(tmp_path, caplog):
    definition = plain_definition(initial=40)
    with open_ledger(tmp_path, definition) as ledger:
        advance(ledger, 40)
    newest = max((tmp_path / "evaluations").iterdir())
    newest.write_bytes(newest.read_bytes()[: newest.stat().st_size // 2])
    assert read_status(Campaign.open(tmp_path)).completed == 32
    with open_ledger(tmp_path, definition) as ledger:
        assert [run.id for run in ledger.pending()] == list(range(33, 41))
    assert newest.name in caplog.text
    assert len(list((tmp_path / "damaged").iterdir())) == 1
    assert len(pd.read_parquet(tmp_path / "evaluations")) == 32


def test_a_damaged_iteration_loses_no_result(tmp_path):
    with open_ledger(tmp_path, plain_definition()) as ledger:
        advance(ledger, 4)
        advance(ledger, 3)
    max((tmp_path / "iterations").iterdir()).write_bytes(b"")
    with open_ledger(tmp_path, plain_definition()) as ledger:
        assert [run.id for run in advance(ledger, 1)] == [8]
    assert len({x for _, _, x in points(tmp_path)}) == 8


def test_other_bounds_are_refused_and_nothing_changes(tmp_path):
    with open_ledger(tmp_path, plain_definition()) as ledger:
        advance(ledger, 5)
    before = contents(tmp_path)
    wider = plain_definition(inputs={"a": [0, 5], "b": [0, 2]})
    with pytest.raises(InputError, match=r"inputs\.a\.high"), open_ledger(tmp_path, wider):
        pass
    assert contents(tmp_path) == before


def test_a_format_from_the_future_is_refused(tmp_path):
    with open_ledger(tmp_path, plain_definition()):
        pass
    manifest = json.loads((tmp_path / "campaign.json").read_text())
    assert manifest["format_version"] == 3
    (tmp_path / "campaign.json").write_text(json.dumps({"format_version": 4}))
    with pytest.raises(InputError, match=r"format_version 4.*Upgrade"):
        Campaign.open(tmp_path)


def test_unsatisfiable_constraints_leave_no_folder(tmp_path):
    impossible = plain_definition(constraints=["a + b > 5"])
    with pytest.raises(InputError, match=r"a \+ b > 5"), open_ledger(tmp_path / "out", impossible):
        pass
    assert not (tmp_path / "out").exists()


def test_a_users_own_files_are_not_overwritten(tmp_path):
    (tmp_path / "model.json").write_text("mine")
    with pytest.raises(InputError, match="overwrite"), open_ledger(tmp_path, plain_definition()):
        pass
    assert (tmp_path / "model.json").read_text() == "mine"


def test_the_simulators_files_are_found_after_a_move(tmp_path):
    project = tmp_path / "project"
    project.mkdir()
    (project / "job.toml").touch()
    with open_ledger(project / "out", plain_definition(base=project, source=project / "job.toml")):
        pass
    shutil.copytree(project / "out", tmp_path / "alone")
    shutil.copytree(project, tmp_path / "together")
    assert Campaign.open(tmp_path / "alone").definition.base == project
    assert Campaign.open(tmp_path / "together" / "out").definition.base == tmp_path / "together"


def test_quick_failures_arriving_first_do_not_look_like_a_broken_simulator(tmp_path):
    with open_ledger(tmp_path, plain_definition(initial=30)) as ledger:
        runs = plan_points(ledger, 30)
        ledger.record([result_of(run, "crashed") for run in runs[::2]])
        assert broken_simulator(ledger) is None
        ledger.record([result_of(run, "crashed") for run in runs[1:8:2]])
        assert "crashed" in broken_simulator(ledger).reason
        ledger.record([result_of(runs[-1])])
        assert broken_simulator(ledger) is None


def test_the_ledger_keeps_nothing_of_one_commands_request(tmp_path):
    inputs = {"a": {"low": 0, "high": 1, "renamed_from": "c"}, "b": [0, 2]}
    requested = plain_definition(
        inputs=inputs, update=True, keep_values=["y"], keep_both=True, pending_only=True
    )
    assert all(dict(requested.request).values())
    for _ in ("started", "resumed"):
        with open_ledger(tmp_path, requested) as ledger:
            assert not any(dict(ledger.definition.request).values())
