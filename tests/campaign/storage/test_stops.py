"""Decisions rest on stored codes, so a sentence can be reworded, and folders without codes still work."""

import json
from dataclasses import replace
from pathlib import Path
from typing import get_args

import pytest

from krigflow.campaign import stopping
from krigflow.campaign.planning import settle
from krigflow.campaign.start_or_resume import open_ledger
from krigflow.campaign.storage.folder import Campaign, read_progress
from krigflow.campaign.storage.stops import Cause, Stop
from support.campaigns import advance, plain_definition
from support.commands import in_process

REWORDED = "Quite other words."


def store(folder, **keys):
    (folder / "state.json").write_text(json.dumps(keys))


@pytest.mark.parametrize(
    ("state", "reason", "cause"),
    [
        ("complete", "The budget is spent.", "budget_spent"),
        ("complete", "The error estimate has stayed under target_error.", "target_reached"),
        ("complete", "The interval of the probability has stayed narrow.", "settled"),
        ("complete", "Every distinct point that the inputs allow has been run.", "space_used_up"),
        ("complete", "Fitted to a table.", "fitted"),
        ("paused", "Some of the budget is left.", "budget_left"),
        ("paused", "The time allowance (max_time) is used up.", "out_of_time"),
        ("paused", "Detached, with 2 jobs in the queue (2 queued).", "detached"),
        ("failed", "The simulator has changed (deck.awk), and its new results contradict", "contradicted"),
        ("failed", "The simulator failed 8 time(s) in a row.", "simulator_failed"),
        ("failed", "The queue refused a job: no such partition", "cluster_failed"),
        ("waiting", "Waiting for runs made elsewhere.", "waiting"),
        ("interrupted", "", "interrupted"),
    ],
)
def test_a_released_sentence_gives_its_code_and_a_stored_code_overrules_it(tmp_path, state, reason, cause):
    store(tmp_path, state=state, reason=reason)
    assert (read_progress(tmp_path).cause, Stop(cause, "").state) == (cause, state)
    store(tmp_path, state=state, cause=cause, reason="The budget is spent.")
    assert read_progress(tmp_path).cause == cause


def test_every_code_is_documented():
    page = (Path(__file__).parents[3] / "docs" / "folder.md").read_text()
    assert [cause for cause in get_args(Cause) if f"| `{cause}` |" not in page] == []


def test_a_reworded_spent_budget_still_gives_way_to_a_larger_one(tmp_path, monkeypatch):
    monkeypatch.setattr(stopping, "BUDGET_SPENT", replace(stopping.BUDGET_SPENT, reason=REWORDED))
    with open_ledger(tmp_path, plain_definition(budget=4)) as ledger:
        advance(ledger, 4)
        settle(ledger)
        assert (ledger.progress.reason, stopping.is_complete(ledger)) == (REWORDED, True)
    monkeypatch.undo()
    Campaign(tmp_path, plain_definition(budget=6)).write_manifest()
    with open_ledger(tmp_path, plain_definition(budget=6)) as ledger:
        assert (ledger.progress.state, stopping.is_complete(ledger)) == ("complete", False)


@pytest.mark.parametrize("stop_early", [True, False])
def test_a_settled_goal_is_complete_only_while_it_may_stop_early(tmp_path, stop_early):
    goal = {"failure": "y > 2", "stop_early": stop_early}
    with open_ledger(tmp_path, plain_definition(goal=goal)) as ledger:
        ledger.note_stop(Stop("settled", REWORDED))
        assert stopping.is_complete(ledger) == stop_early


def test_a_reworded_pass_is_still_detached(tmp_path):
    with open_ledger(tmp_path, plain_definition()) as ledger:
        advance(ledger, 4)
        settle(ledger)
    store(tmp_path, state="paused", cause="detached", reason=REWORDED)
    assert "--detach" in in_process("status", tmp_path)
    store(tmp_path, state="paused", cause="out_of_time", reason="Detached from its sentence.")
    assert "--detach" not in in_process("status", tmp_path)


def test_replaced_runs_are_known_by_id_or_else_by_the_released_sentence(tmp_path):
    with open_ledger(tmp_path, plain_definition()) as ledger:
        advance(ledger, 4)
        ledger.exclude({1: REWORDED, 2: REWORDED}, replaced=True)
        ledger.exclude({2: None, 3: "replaced by a told result"})
    assert ledger.campaign.amendments().replaced == (1,)
    (tmp_path / "amendments.json").write_text(json.dumps({"excluded": ledger.amendments.excluded}))
    assert ledger.campaign.amendments().replaced == (3,)
