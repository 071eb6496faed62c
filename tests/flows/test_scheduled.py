"""The flows of the deployments, called directly against a real server."""

import pytest

from krigflow.campaign.storage.lock import CampaignLock
from krigflow.flows.runtime.prefect_internals import send_queued
from krigflow.flows.scheduled import campaign
from krigflow.flows.study import study
from support.campaigns import calls, contents, evaluations, write_project
from support.commands import rows_of
from support.monitoring import Api

pytestmark = pytest.mark.system


@pytest.fixture(autouse=True)
def _logs_sent_while_the_server_lives(server):
    yield
    send_queued()


def sit(*arguments, **keywords):
    return campaign(*map(str, arguments), **keywords, return_state=True)


def test_runs_go_on_with_one_campaign_and_are_skipped_when_it_is_busy_or_complete(server, tmp_path):
    definition = write_project(tmp_path, top="budget = 5\ninitial = 4")
    folder = tmp_path / "out"
    first = sit(definition, folder, max_time=0.001, workers=2)
    assert (first.name, len(evaluations(folder))) == ("Completed", 2)
    assert "max_time" in first.message

    lock = CampaignLock(folder)
    lock.acquire()
    overlapping = sit(definition, folder)
    lock.release()
    assert overlapping.name == "Skipped"
    assert "in use" in overlapping.message

    assert sit(definition, folder, max_time="1h").message == "The budget is spent."
    results = contents(folder / "evaluations")
    assert sit(definition, folder).name == "Skipped"
    assert contents(folder / "evaluations") == results
    assert sorted(call["id"] for call in calls(tmp_path)) == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    ("source", "keywords", "said"),
    [
        ("job.toml", {}, "source"),
        ("borehol", {}, "Did you mean 'borehole'"),
        ("borehole", {"max_time": "soon"}, "not a length of time"),
        ("borehole", {"settings": {"sead": 1}}, "Did you mean 'seed'"),
    ],
)
def test_a_mistake_fails_the_run_with_its_cause(server, tmp_path, source, keywords, said):
    state = sit(source, tmp_path / "out", **keywords)
    assert state.is_failed()
    assert said in state.message
    assert not (tmp_path / "out").exists()


def test_a_study_tabulates_each_campaign_and_checks_them_all_first(server, tmp_path):
    refused = study(str(tmp_path), ["branin", "sprung"], [0], return_state=True)
    assert "Did you mean 'spring'" in refused.message
    assert not list(tmp_path.iterdir())

    settings = {"model": "kriging", "initial": 20}
    state = study(str(tmp_path), ["branin"], [0, 1], budget=20, settings=settings, return_state=True)
    rows = rows_of((tmp_path / "results.csv").read_text())
    assert [(row["seed"], row["state"], row["evaluations"]) for row in rows] == [
        ("0", "complete", "20"),
        ("1", "complete", "20"),
    ]
    errors = {float(row["true_error"]) for row in rows}
    assert len(errors) == 2
    assert 0 < max(errors) < 0.5
    [table] = Api(server.api_url).artifacts(str(state.state_details.flow_run_id))
    assert table["data"].count("| branin | hkm-hs |") == 2
