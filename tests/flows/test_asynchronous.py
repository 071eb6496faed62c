"""Asynchronous mode. Files named hold-ID keep a run going, so no test depends on how long things take."""

import threading
from collections import Counter

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import krigflow
from krigflow.campaign import learning
from support.campaigns import calls, evaluations, points, write_project
from support.clusters import running
from support.commands import started
from support.processes import wait_until

pytestmark = [pytest.mark.system, pytest.mark.usefixtures("server")]

ASYNCHRONOUS = "asynchronous = true\nworkers = 3\n"


def distinct(folder):
    return np.unique([x for _, _, x in points(folder)], axis=0)


def test_free_workers_go_on_past_slow_runs_and_keep_away_from_them(tmp_path):
    job = write_project(tmp_path, top=ASYNCHRONOUS + "budget = 16\ninitial = 6")
    folder, slow = tmp_path / "job.campaign", (10, 11)
    for run_id in slow:
        (tmp_path / f"hold-{run_id}").touch()
    with running(job) as campaign:
        wait_until(lambda: len(evaluations(folder)) == 14)
        assert not campaign.done()
        for run_id in slow:
            (tmp_path / f"hold-{run_id}").unlink()
        assert campaign.result().state == "complete"
    ended = evaluations(folder)
    assert sorted(call["id"] for call in calls(tmp_path)) == list(range(1, 17))
    assert ended[-1].run.criterion in ("mmse", "mc")
    assert pdist([each.run.x for each in ended]).min() > 0.02
    starts = [each.outcome.started for each in ended]
    assert max(sum(e.outcome.started <= t < e.outcome.finished for e in ended) for t in starts) == 3
    assert len(krigflow.load(folder).X) == 16


def test_workers_are_refilled_while_a_fit_is_stuck(tmp_path, monkeypatch):
    stuck, release, real_refit = [], threading.Event(), learning.refit

    def slow_refit(ledger, warm):
        if not stuck:
            stuck.append(ledger.planned_count)
            release.wait()
        return real_refit(ledger, warm)

    monkeypatch.setattr(learning, "refit", slow_refit)
    job = write_project(tmp_path, top="asynchronous = true\nworkers = 4\nbudget = 30")
    with running(job) as campaign:
        try:
            wait_until(lambda: stuck and len(calls(tmp_path)) >= 9)
            assert stuck[0] < 9
        finally:
            release.set()
        assert campaign.result().state == "complete"
    assert evaluations(tmp_path / "job.campaign")[-1].run.criterion != "fill"


def test_a_fit_that_is_quick_beside_a_run_is_waited_for(tmp_path, monkeypatch):
    monkeypatch.setattr("krigflow.flows.dispatcher.Dispatcher.typical_seconds", lambda self: 36000.0)
    job = write_project(tmp_path, top="asynchronous = true\nworkers = 1\nbudget = 8")
    in_batches = krigflow.run(job, dir=tmp_path / "batches", asynchronous=False)
    assert points(krigflow.run(job).dir) == points(in_batches.dir)


def test_replicates_and_failures_keep_to_the_budget(tmp_path):
    body = "import random; return math.nan if a > 0.75 else a + b + random.Random(seed).gauss(0, 0.1)"
    top = ASYNCHRONOUS + 'budget = 23\nreplicates = 2\ninitial = 4\nmodel = "stochastic"'
    status = krigflow.run(write_project(tmp_path, body, top, parameters="a, b, seed"))
    assert (status.state, status.ended, len(calls(tmp_path))) == ("complete", 23, 23)
    assert sorted(Counter(x for _, _, x in points(status.dir)).values()) == [1] + [2] * 11
    assert status.failed == sum(call["a"] > 0.75 for call in calls(tmp_path)) > 0


def test_a_broken_simulator_stops_early(tmp_path):
    job = write_project(tmp_path, "raise OSError('no licence')", ASYNCHRONOUS + "budget = 60")
    with pytest.raises(krigflow.CampaignError, match="no licence"):
        krigflow.run(job)
    assert 8 <= len(calls(tmp_path)) < 30


def test_a_small_space_is_used_up_without_a_repeat(tmp_path):
    levels = '{ low = 1, high = 3, type = "integer" }'
    job = write_project(tmp_path, top=ASYNCHRONOUS + "budget = 15", inputs={"a": levels, "b": levels})
    status = krigflow.run(job)
    assert "Every distinct point" in status.reason
    assert status.completed == len(distinct(status.dir)) == 9


def test_target_error_stops_it_with_no_run_left_out(tmp_path):
    job = write_project(tmp_path, "return a + b * b", ASYNCHRONOUS + "budget = 100\ntarget_error = 0.05")
    status = krigflow.run(job)
    assert "target_error" in status.reason
    assert (status.pending, status.completed) == (0, len(calls(tmp_path)))
    assert status.completed < 70


def test_each_flow_run_within_max_time_makes_progress(tmp_path):
    job = write_project(tmp_path, top=ASYNCHRONOUS + "budget = 9\ninitial = 3")
    flow_runs = [krigflow.run(job, max_time=0.001) for _ in range(3)]
    assert [(each.state, each.completed) for each in flow_runs] == [
        ("paused", 3),
        ("paused", 6),
        ("complete", 9),
    ]
    assert evaluations(flow_runs[-1].dir)[-1].run.criterion in ("mmse", "mc")


def test_a_killed_campaign_repeats_only_the_runs_that_were_out(tmp_path):
    job = write_project(tmp_path, top=ASYNCHRONOUS + "budget = 18")
    folder, slow = tmp_path / "job.campaign", (2, 7, 10)
    for run_id in slow:
        (tmp_path / f"hold-{run_id}").touch()
    with started("run", job):
        wait_until(lambda: len(calls(tmp_path)) == 10 and len(evaluations(folder)) == 7)
    for run_id in slow:
        (tmp_path / f"hold-{run_id}").unlink()
    assert krigflow.resume(folder).completed == len(distinct(folder)) == 18
    assert Counter(call["id"] for call in calls(tmp_path)) == Counter([*range(1, 19), *slow])
    assert len({(call["id"], call["a"], call["b"]) for call in calls(tmp_path)}) == 18
