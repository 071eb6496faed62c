"""Whole campaigns through the flow, in this process, against a real Prefect server."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

import krigflow
from krigflow.campaign.start_or_resume import resumed_definition, retry_failures
from krigflow.simulators.problems import get_problem
from support.campaigns import calls, contents, evaluations, points, write_project

pytestmark = pytest.mark.usefixtures("server")


def test_the_flow_takes_the_points_that_the_learner_does_and_stops_at_20n(tmp_path):
    status = krigflow.run("six-hump", dir=tmp_path, model="kriging", seed=5)
    problem = get_problem("six-hump")
    learner = krigflow.Learner(
        [(v.low, v.high) for v in problem.variables], model="kriging", seed=5, budget=40
    )
    while len(X := learner.ask()):
        learner.tell(X, problem.evaluate(X)["y"])
    assert (status.state, status.completed, status.pending) == ("complete", 40, 0)
    np.testing.assert_array_equal([x for _, _, x in points(tmp_path)], learner.X)
    np.testing.assert_array_equal(krigflow.load(tmp_path).X, learner.X)
    iterations = pd.read_parquet(tmp_path / "iterations")
    assert (iterations["iteration"] == 0).sum() == 4
    assert iterations["screening_correlation"].map(len).sum() >= len(learner.screenings)


@pytest.mark.system
def test_a_finished_campaign_is_left_alone_until_its_budget_grows(tmp_path):
    job = write_project(tmp_path, top="budget = 7\nworkers = 3")
    folder = krigflow.run(job).dir
    before = contents(folder)
    assert krigflow.run(job).state == "complete"
    assert contents(folder) == before
    assert krigflow.resume(folder, budget=12).completed == 12
    assert Counter(iteration for _, iteration, _ in points(folder)) == {0: 4, 1: 3, 2: 3, 3: 2}
    assert sorted(call["id"] for call in calls(tmp_path)) == list(range(1, 13))


@pytest.mark.system
def test_a_closure_can_be_the_simulator(tmp_path):
    slope = 3.0
    status = krigflow.run(
        lambda a: {"y": slope * a}, dir=tmp_path, inputs={"a": (0, 2)}, outputs=["y"], budget=6, workers=2
    )
    assert status.surrogate().predict([[1.0]]) == pytest.approx(3.0, abs=1e-2)
    with pytest.raises(krigflow.InputError, match="run that program again"):
        krigflow.resume(tmp_path, budget=8)


@pytest.mark.system
def test_runs_that_end_in_reverse_order_keep_their_own_results(tmp_path):
    body = """
        while call["id"] < 8 and not (HERE / f"done-{call['id'] + 1}").exists():
            time.sleep(0.01)
        (HERE / f"done-{call['id']}").touch()
        if call["id"] == 3:
            raise RuntimeError("mesh is tangled")
        return 10 * a + b
    """
    status = krigflow.run(write_project(tmp_path, body, "budget = 8\ninitial = 8\nworkers = 8"))
    ended = evaluations(status.dir)
    assert [each.ok for each in ended] == [index != 2 for index in range(8)]
    assert "mesh is tangled" in ended[2].outcome.error
    assert all(each.outcome.outputs["y"] == 10 * each.run.x[0] + each.run.x[1] for each in ended if each.ok)


@pytest.mark.system
def test_nan_and_infinity_are_failures_and_the_campaign_goes_on(tmp_path):
    body = "return math.nan if a > 0.8 else math.inf if b < 0.05 else a + b * b"
    status = krigflow.run(write_project(tmp_path, body, "budget = 28\ninitial = 20\nworkers = 2\nbatch = 4"))
    assert status.state == "complete"
    assert status.ended == 28
    assert status.failed >= 4
    assert all(
        each.ok == (each.run.x[0] <= 0.8 and each.run.x[1] >= 0.05) for each in evaluations(status.dir)
    )
    write_project(tmp_path, "return a + b * b")
    retry_failures(status.dir, resumed_definition(status.dir, {}))
    assert krigflow.resume(status.dir).completed == 28
    assert len(calls(tmp_path)) == 28 + status.failed


@pytest.mark.parametrize("budget", [5, 40])
@pytest.mark.system
def test_a_broken_simulator_stops_early_and_its_points_are_retried_once_mended(tmp_path, budget):
    top = f"budget = {budget}\nworkers = 1\nbatch = 12"
    job = write_project(tmp_path, "raise OSError('no licence for the solver')", top)
    with pytest.raises(krigflow.CampaignError, match="no licence for the solver"):
        krigflow.run(job)
    failed = points(tmp_path / "job.campaign")
    assert len(failed) == min(budget, 8)
    (tmp_path / "mended.py").write_text("def simulate(a, b):\n    return a + b * b\n")
    job.write_text(job.read_text().replace("sim.py", "mended.py"))
    status = krigflow.resume(tmp_path / "job.campaign")
    assert (status.state, status.completed, status.failed) == ("complete", budget, 0)
    assert points(status.dir)[: len(failed)] == failed


@pytest.mark.system
def test_a_small_space_is_used_up_with_whole_numbers_across_a_resume(tmp_path):
    levels = '{ low = 1, high = 3, type = "integer" }'
    job = write_project(tmp_path, top="budget = 6\nworkers = 2", inputs={"a": levels, "b": levels})
    status = krigflow.resume(krigflow.run(job).dir, budget=15)
    assert (status.state, status.completed) == ("complete", 9)
    assert "Every distinct point" in status.reason
    assert sorted(repr((call["a"], call["b"])) for call in calls(tmp_path)) == [
        f"({a}, {b})" for a in (1, 2, 3) for b in (1, 2, 3)
    ]


@pytest.mark.system
def test_replicates_get_their_own_seeds_and_the_model_their_variance(tmp_path):
    body = "import random; return a + b + random.Random(seed).gauss(0, 0.1)"
    top = 'budget = 24\nreplicates = 3\nworkers = 2\nbatch = 2\nmodel = "stochastic"'
    status = krigflow.run(write_project(tmp_path, body, top, parameters="a, b, seed"))
    assert len({call["seed"] for call in calls(tmp_path)}) == 24
    assert list(Counter(x for _, _, x in points(status.dir)).values()) == [3] * 8
    assert status.surrogate().models[0].data.noise.mean() == pytest.approx(0.01 / 3, rel=0.7)


@pytest.mark.system
def test_every_flow_run_within_max_time_makes_progress_towards_the_same_points(tmp_path):
    job = write_project(tmp_path, top="budget = 8\nworkers = 2")
    flow_runs = [krigflow.run(job, max_time=0.001) for _ in range(4)]
    assert [(each.state, each.completed) for each in flow_runs] == [
        ("paused", 2),
        ("paused", 4),
        ("paused", 6),
        ("complete", 8),
    ]
    assert points(flow_runs[-1].dir) == points(krigflow.run(job, dir=tmp_path / "unbroken").dir)


@pytest.mark.parametrize(("body", "stops"), [("return a + b * b", True), ("return 7.0", False)])
@pytest.mark.system
def test_target_error_ends_a_campaign_early_but_not_a_flat_one(tmp_path, body, stops):
    status = krigflow.run(
        write_project(tmp_path, body, "budget = 32\nworkers = 1\nbatch = 4\ntarget_error = 0.05")
    )
    assert status.state == "complete"
    assert (status.completed < 32) == ("target_error" in status.reason) == stops
    assert len({x for _, _, x in points(status.dir)}) == status.completed


@pytest.mark.system
def test_a_damaged_part_and_model_are_rebuilt_without_paying_again(tmp_path, caplog):
    folder = krigflow.run(write_project(tmp_path, top="budget = 6\nworkers = 2")).dir
    before = evaluations(folder)
    for path in (folder / "evaluations/000000.parquet", folder / "model.json"):
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    (folder / "runs/2/outcome.json").unlink()
    status = krigflow.resume(folder)
    assert "000000.parquet" in caplog.text
    assert [each.outcome.outputs for each in evaluations(folder)] == [each.outcome.outputs for each in before]
    assert [call["id"] for call in calls(tmp_path)][6:] == [2]
    assert len(status.surrogate().X) == 6


def test_a_simulator_that_cannot_work_is_refused_before_a_folder_exists(tmp_path):
    with pytest.raises(krigflow.InputError, match="b"):
        krigflow.run(write_project(tmp_path, parameters="a, bb"))
    assert not (tmp_path / "job.campaign").exists()
    assert calls(tmp_path) == []
