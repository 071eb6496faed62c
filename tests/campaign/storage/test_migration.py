"""Folders of format version 1, in each state that a release could leave them in."""

import shutil
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import krigflow
from krigflow.campaign.start_or_resume import open_ledger
from krigflow.campaign.storage.folder import Campaign
from support.campaigns import contents
from support.commands import in_process, rows_of
from support.kills import killed_at

FORMAT_1 = Path(__file__).parents[2] / "fixtures" / "format-1"
EXPORTS = {
    "campaign": "evaluations.csv",
    **{f"states/{state}": f"states/{state}.csv" for state in ("killed", "waiting", "fitted")},
}


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(FORMAT_1, tmp_path / "moved")


def pending_after_opening(folder):
    with open_ledger(folder, Campaign.open(folder).definition) as ledger:
        return [run.id for run in ledger.pending()]


def assert_whole(folder, name):
    assert rows_of(in_process("export", folder)) == rows_of((FORMAT_1 / EXPORTS[name]).read_text())
    assert krigflow.load(folder).to_json() == krigflow.load(FORMAT_1 / name).to_json()


@pytest.mark.parametrize(("name", "pending"), list(zip(EXPORTS, ([], [6], [5, 6], []), strict=True)))
def test_reading_changes_nothing_and_the_first_writer_migrates(stored, name, pending):
    folder, before = stored / name, contents(stored)
    in_process("status", folder)
    assert_whole(folder, name)
    assert contents(stored) == before
    assert pending_after_opening(folder) == pending
    assert Campaign.open(folder).version == 3
    assert_whole(folder, name)
    assert set(pd.read_parquet(folder / "evaluations")["revision"]) == {1}


@pytest.mark.parametrize(
    ("name", "stride"),
    [("states/killed", 7), *(pytest.param(name, 1, marks=pytest.mark.system) for name in EXPORTS)],
)
def test_a_kill_at_any_write_of_the_migration_loses_nothing(stored, name, stride):
    folder, pending, versions = stored / name, pending_after_opening(stored / name), set()
    for write in range(0, 1000, stride):
        shutil.rmtree(folder)
        shutil.copytree(FORMAT_1 / name, folder)
        if not killed_at(write, partial(pending_after_opening, folder)):
            break
        versions.add(Campaign.open(folder).version)
        assert_whole(folder, name)
        assert pending_after_opening(folder) == pending
        assert_whole(folder, name)
    assert versions == {1, 3}


def test_a_waiting_campaign_takes_its_results(stored):
    (stored / "t.csv").write_text("id,sag\n5,2.5\n6,3.5\n")
    assert "Recorded 2 asked" in in_process("tell", stored / "states/waiting", stored / "t.csv")


@pytest.mark.system
def test_a_killed_campaign_goes_on_under_a_changed_definition(stored, server):
    file, folder = stored / "states/plate.toml", stored / "states/killed"
    before = Campaign.open(folder).evaluations()
    file.write_text(file.read_text().replace("3.0", "4.0"))
    assert krigflow.run(file, dir=folder, update=True).completed == 12
    after = {each.run.id: each for each in Campaign.open(folder).evaluations()}
    assert all(after[each.run.id] == each for each in before)
