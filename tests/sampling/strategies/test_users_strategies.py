import json
import shutil

import numpy as np
import pandas as pd
import pytest

import krigflow
from support import commands
from support.campaigns import points
from support.extensions import EXAMPLE, Contour, Ridge
from support.sampling import cube, learn, waves


class Random(krigflow.Strategy):
    uses_model = False

    def propose(self, context, count):
        return context.space.sample(count, context.rng("random"))


def test_a_criterion_steers_the_runs_and_its_details_are_kept():
    learner = learn(waves, cube(2), Contour(level=0.5), 24, initial=12)
    assert np.median(np.abs(learner.y[18:] - 0.5)) < 0.05 < np.median(np.abs(learner.y[:12] - 0.5))
    assert {each.criterion for each in learner.proposals[12:]} == {"Contour"}
    assert learner.details[-1]["expected"] == pytest.approx(learner.y[-1], abs=0.05)


def test_a_class_with_options_is_the_same_as_an_instance():
    given = learn(waves, cube(2), Contour, 7, strategy_options={"level": 0.5})
    assert np.array_equal(given.X, learn(waves, cube(2), Contour(level=0.5), 7).X)
    with pytest.raises(krigflow.InputError, match="Strategy 'Contour': there is no setting 'levl'"):
        Contour(levl=1)


def test_plain_rows_are_proposals():
    learner = learn(waves, cube(2), Random, 12, batch=4, constraints=["x1 < x2"])
    assert [each.criterion for each in learner.proposals[4:]] == ["Random"] * 8


@pytest.mark.parametrize(
    ("propose", "message"),
    [
        (lambda context: [[0.9, 0.1]], "do not allow"),
        (lambda context: [[0.5, 1.5]], "do not allow"),
        (lambda context: [[np.nan, 0.5]], "do not allow"),
        (lambda context: context.taken[:1], "taken already"),
        (lambda context: [[0.1, 0.2], [0.1, 0.3]], "at most 1"),
        (lambda context: [[0.1, 0.2, 0.3]], "rows of 2 numbers"),
        (lambda context: None, "rows of 2 numbers"),
    ],
)
def test_points_that_would_waste_a_run_are_refused(propose, message):
    strategy = type("Faulty", (Random,), {"propose": lambda self, context, count: propose(context)})
    with pytest.raises(krigflow.InputError, match=f"made-up results failed:\nStrategy 'Faulty'.*{message}"):
        krigflow.Learner(cube(2), strategy, "kriging", constraints=["x1 < x2"])
    sound = type("Faulty", (Random,), {})
    learner = krigflow.Learner(cube(2), sound, "kriging", constraints=["x1 < x2"])
    sound.propose = strategy.propose
    learner.ask()
    with pytest.raises(krigflow.InputError, match=f"Strategy 'Faulty'.*{message}"):
        learner.ask(1)
    assert len(learner.pending) == 4


def test_a_campaign_refuses_what_it_could_not_resume_or_import(tmp_path):
    class Weighted(Random):
        def __init__(self, weight=1):
            self.weight = weight

    for strategy, message in [
        (Weighted(3), "could not rebuild"),
        (type("Idle", (krigflow.Strategy,), {}), "must define criterion or propose"),
        (f"{EXAMPLE}/contour.py:Contur", "Did you mean 'Contour'"),
        (f"{EXAMPLE}/ridge.py:Ridge", "subclass of krigflow.Strategy"),
        (f"{tmp_path}/missing.py:Mine", "cannot be imported"),
    ]:
        with pytest.raises(krigflow.InputError, match=message):
            krigflow.run("branin", dir=tmp_path / "study", strategy=strategy)
    assert not list(tmp_path.iterdir())


@pytest.mark.system
def test_the_example_runs_resumes_exactly_and_gets_every_answer(tmp_path, server):
    project = shutil.copytree(EXAMPLE, tmp_path / "extend")
    folder = project / "extend.campaign"
    commands.krigflow("run", project / "extend.toml", "--budget", 8)
    commands.krigflow("resume", folder, "--budget", 12)
    keys = {"strategy": Contour(level=50), "model": Ridge, "model_options": {"penalty": 1e-4}}
    in_python = krigflow.run("branin", dir=tmp_path / "python", budget=12, **keys)
    assert points(folder) == points(in_python.dir) and len(points(folder)) == 12
    assert in_python.surrogate().model_name == "Ridge"
    assert "expected" in json.loads(pd.read_parquet(folder / "iterations")["details"].iloc[-1])[0]
    assert len(commands.rows_of(commands.krigflow("sensitivity", folder).stdout)) == 2
    assert "def predict" in commands.krigflow("export", folder, "--python").stdout
    commands.krigflow("report", folder)
    assert "Slice explorer" in (folder / "report.html").read_text()
    (project / "ridge.py").unlink()
    assert commands.status(folder)["completed"] == 12  # it imports neither class
