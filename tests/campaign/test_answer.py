"""Goals in a campaign folder, driven by the steps of ask and tell."""

import io
import json
import math

import pytest
from PIL import Image
from scipy.stats import norm

import krigflow
from krigflow.campaign.exchange.ask import plan_points, read_points
from krigflow.campaign.planning import settle
from krigflow.campaign.start_or_resume import open_ledger
from krigflow.campaign.status import read_status
from krigflow.campaign.stopping import is_complete
from krigflow.campaign.storage.folder import Campaign
from krigflow.errors import InputError
from krigflow.report.answer import goal_view
from krigflow.report.progress import goal_answer, progress_sentence
from support.campaigns import advance, evaluations, plain_definition, points, result_of, write_project
from support.commands import in_process
from support.monitoring import Api, run_id

GOAL = {"maximize": "y", "subject_to": ["y <= 1"]}


def learn(folder, definition, *counts):
    with open_ledger(folder, definition) as ledger:
        for count in counts:
            advance(ledger, count)
        settle(ledger)
    return read_status(Campaign.open(folder))


def test_the_answer_is_a_real_run_and_follows_an_exclusion(tmp_path):
    status = learn(tmp_path, plain_definition(goal=GOAL), 4, 1, 1)
    feasible = [each for each in evaluations(tmp_path) if each.outcome.outputs["y"] <= 1]
    second, best = sorted(feasible, key=lambda each: each.outcome.outputs["y"])[-2:]
    answer = json.loads(in_process("status", tmp_path, "--json"))["goal"]
    assert (answer["run"], answer["outputs"]) == (best.run.id, best.outcome.outputs)
    assert tuple(answer["design"].values()) == best.run.x
    assert progress_sentence(status) == f"6/40 runs, best y = {answer['value']:.6g}"
    assert f"design so far is run {best.run.id}," in in_process("status", tmp_path)
    assert krigflow.exclude(tmp_path, [best.run.id]).goal["run"] == second.run.id


def test_optimize_takes_the_goal_and_prints_a_table_for_evaluate(tmp_path, caplog):
    definition, table = plain_definition(goal=GOAL, model="universal"), tmp_path / "best.csv"
    learn(tmp_path / "study", definition, 10)
    table.write_text(in_process("optimize", tmp_path / "study"))
    ((a, b),) = read_points(definition, table)
    assert a**2 + b == pytest.approx(1, abs=0.02)
    found = json.loads(in_process("optimize", tmp_path / "study", "--maximize", "y", "--json"))
    assert found["design"] == pytest.approx({"a": 1, "b": 2}, abs=1e-3)
    assert "also has y <= 1, which this search leaves out" in caplog.text


def test_a_resumed_search_takes_the_same_points(tmp_path):
    definition = plain_definition(goal=GOAL)
    learn(tmp_path / "whole", definition, 4, 2, 1, 1)
    for count in (4, 2, 1, 1):
        learn(tmp_path / "parts", definition, count)
    assert points(tmp_path / "parts") == points(tmp_path / "whole")


def test_a_new_goal_needs_update_and_brings_its_strategy(tmp_path):
    assert learn(tmp_path, plain_definition(), 4).goal is None
    with pytest.raises(InputError, match="goal: was absent, now 'maximize y subject to y <= 1'"):
        learn(tmp_path, plain_definition(goal=GOAL))
    status = learn(tmp_path, plain_definition(goal={"minimize": "y", "subject_to": "y < 0"}, update=True))
    assert (status.strategy, status.goal["is_feasible"]) == ("optimum", False)
    assert status.goal["sentence"].startswith("No run is feasible yet.")
    status = learn(tmp_path, plain_definition(update=True))
    assert (status.strategy, status.goal) == ("hkm-hs", None)


def test_a_named_strategy_outlasts_a_new_goal(tmp_path):
    learn(tmp_path, plain_definition(strategy="imse"), 4)
    assert learn(tmp_path, plain_definition(goal=GOAL, update=True)).strategy == "imse"


@pytest.mark.parametrize(("strategy", "warns"), [("imse", True), ("optimum", False)])
def test_a_strategy_that_ignores_the_goal_is_named_before_any_run(tmp_path, caplog, strategy, warns):
    file = tmp_path / "branin.toml"
    file.write_text(f'strategy = "{strategy}"\n[simulator]\nbuiltin = "branin"\n[goal]\nminimize = "y"\n')
    in_process("run", file, "--check")
    assert ("without regard to the goal" in caplog.text) == warns


@pytest.mark.system
def test_a_probability_ends_the_campaign_once_it_stays_narrow(tmp_path):
    inputs = {"a": [0, 1], "b": {"distribution": "normal", "mean": 0, "sd": 1}}
    keys = {"inputs": inputs, "model": "auto", "budget": 60}
    with open_ledger(tmp_path, plain_definition(goal={"failure": "y > 3"}, **keys)) as ledger:
        while runs := plan_points(ledger, None):
            ledger.record([result_of(run) for run in runs])
        assert (ledger.progress.cause, is_complete(ledger)) == ("settled", True)
        assert ledger.ended_count < 60
        assert "data:image/png" in goal_answer(ledger)
    campaign = Campaign.open(tmp_path)
    truth = math.fsum(norm.sf(3 - ((step + 0.5) / 1000) ** 2) for step in range(1000)) / 1000
    assert read_status(campaign).goal["value"] == pytest.approx(truth, rel=0.05)
    view = goal_view(campaign.definition, campaign.evaluations(), campaign.fits())
    assert Image.open(io.BytesIO(view.picture)).width > 500

    going_on = plain_definition(goal={"failure": "y > 3", "stop_early": False}, **keys)
    with open_ledger(tmp_path, going_on) as ledger:
        assert not is_complete(ledger)
        assert plan_points(ledger, 1)


@pytest.mark.system
def test_an_asynchronous_campaign_publishes_its_answer(tmp_path, server):
    top = 'budget = 20\nworkers = 3\nasynchronous = true\ngoal = { minimize = "y", subject_to = ["a >= b"] }'
    status = krigflow.run(write_project(tmp_path, "return 1 + (a - 0.3) ** 2 + (b - 0.5) ** 2", top))
    assert status.goal["value"] == pytest.approx(1.02, abs=0.005)
    artifacts = Api(server.api_url).artifacts(run_id(status.dir))
    (page,) = (each["data"] for each in artifacts if each["key"].endswith("-goal"))
    assert page.startswith(status.goal["sentence"])
    assert "data:image/png" in page
