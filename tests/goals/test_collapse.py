"""Failure at a bound, as a collapse or as a crash, against probabilities known in closed form."""

import json

import numpy as np
import pytest
from scipy import stats

import krigflow
from krigflow.campaign.storage.folder import Campaign
from krigflow.errors import InputError
from krigflow.goals.goal import Goal, as_goal

NORMAL = {"distribution": "normal", "mean": 0, "sd": 1}
INPUTS = {"a": NORMAL, "b": NORMAL}
tail = stats.norm.sf

pytestmark = pytest.mark.filterwarnings("ignore::krigflow.FitWarning")
slow = pytest.mark.system


def learn(function, goal, budget, keys=None, batch=None, **keywords):
    learner = krigflow.Learner(INPUTS, outputs={"y": keys or {}}, goal=goal, budget=budget, **keywords)
    while len(learner.X) < budget:
        X = learner.ask(batch if len(learner.X) else None)
        learner.tell(X, function(*X.T))
    return learner


def told(function, goal, keys=None):
    """A learner that was told a grid of runs."""
    learner = krigflow.Learner(INPUTS, model="kriging", outputs={"y": keys or {}}, goal=goal)
    X = np.random.default_rng(0).uniform(-4, 4, (70, 2))
    learner.tell(X, function(*X.T))
    return learner


def collapsing(value):
    return lambda a, b: np.where(a > 2, value, 10 + b)


EITHER = 1 - (1 - tail(2)) * (1 - tail(2.5))  # of a > 2 and b > 2.5


def test_a_goal_without_crashes_is_stored_and_described_as_it_was_released():
    goal = Goal(failure="y > 1")
    assert goal.model_dump(mode="json", exclude_none=True) == {
        "subject_to": [],
        "failure": ["y > 1"],
        "stop_early": True,
    }
    assert goal.describe() == "the probability that y > 1"
    assert Goal(failure="y > 1", crashes="failure").describe().endswith("y > 1 or a run gives no result")


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"minimize": "y", "crashes": "failure"}, "goes with failure"),
        ({"failure": "y > 1", "crashes": True}, "'failure'"),
    ],
)
def test_crashes_are_refused_where_they_mean_nothing(keys, complaint):
    with pytest.raises(InputError, match=complaint):
        as_goal(keys)


def test_crashes_count_only_when_asked_and_the_note_says_how(tmp_path):
    learner = told(collapsing(np.nan), {"failure": "y > 12.5"})
    found = learner.probability()
    assert found.value == pytest.approx(tail(2.5), rel=0.05) and 'crashes = "failure"' in found.notes[0]
    learner.surrogate().save(tmp_path / "model.json")
    counted = krigflow.probability(tmp_path / "model.json", "y > 12.5", crashes="failure")
    assert tail(2.5) < counted.low < EITHER < counted.high and "no result" in counted.describe()


def test_a_collapse_fails_only_the_conditions_that_its_value_meets():
    surrogate = told(collapsing(1e4), {"failure": "y > 12.5"}).surrogate()
    for condition, truth in {"y > 12.5": EITHER, "y < 10": (1 - tail(2)) / 2, "y > 100": tail(2)}.items():
        found = krigflow.probability(surrogate, condition)
        assert found.low <= truth <= found.high < 5 * truth


def test_crashes_at_random_are_not_taken_for_a_border():
    def flaky(a, b):
        return np.where(np.arange(len(a)) % 9 == 0, np.nan, 10 + b)

    found = told(flaky, {"failure": "y > 12.5", "crashes": "failure"}).probability()
    assert found.high > 1 / 9 and not found.is_narrow and "No border" in " ".join(found.notes)


def test_conditions_on_either_side_of_a_bound():
    surrogate = told(lambda a, b: np.maximum(0.6 * a + 0.8 * b - 2, 0), None, {"low": 0}).surrogate()
    truths = {
        "y > 0": tail(2),
        "y > 0.5": tail(2.5),
        "y <= 0": 1 - tail(2),
        "y < 0": 0,
        "y + 1 > 1.5": tail(2.5),
    }
    for condition, truth in truths.items():
        assert krigflow.probability(surrogate, condition).value == pytest.approx(truth, rel=0.04)


def test_results_that_never_left_their_bound_cannot_tell():
    learner = krigflow.Learner([(0, 1), (0, 1)], outputs={"y": {"low": 0}}, goal={"failure": "y > 0"})
    learner.tell(learner.ask(20), np.zeros(20))
    found = learner.probability()
    assert not found.can_tell and found.low == 0 and 0.1 < found.high < 0.2


@slow
def test_both_onsets_of_damage_are_found():
    found = learn(
        lambda a, b: np.maximum(np.abs(a - 0.1) - 2.9, 0), {"failure": "y > 0"}, 28, {"low": 0}
    ).probability()
    assert found.low <= tail(3) + tail(2.8) <= found.high < 1.3 * found.low


@slow
@pytest.mark.parametrize(("value", "keys", "batch"), [(500.0, {}, None), (np.nan, {"crashes": "failure"}, 4)])
def test_the_runs_seek_the_border_of_a_collapse(value, keys, batch):
    learner = learn(collapsing(value), {"failure": "y > 12.5", **keys}, 40, batch=batch, model="kriging")
    found = learner.probability()
    assert found.low <= EITHER <= found.high < 1.6 * found.low
    assert np.sum(np.abs(learner.X[:, 0] - 2) < 0.3) >= 8


def test_one_run_that_fails_far_from_the_others_keeps_the_answer_open_and_draws_runs():
    learner = krigflow.Learner(INPUTS, model="kriging", goal={"failure": "y < 0"}, kernel="matern52")
    X = np.random.default_rng(0).uniform([-4, -1], [4, 4], (39, 2))
    X = np.vstack([X, [0, -5]])
    learner.tell(X, np.minimum(3 - X[:, 0], 4 * (3 + X[:, 1])))
    found = learner.probability()
    assert not found.is_narrow and "another way to fail" in " ".join(n for n in found.notes if "1 run" in n)
    assert learner.ask(4)[:, 1].min() < -5


@pytest.mark.parametrize(("shift", "stands", "words"), [(0, True, "cannot check"), (3, False, "too many")])
def test_an_audit_counts_the_failures_of_random_runs(shift, stands, words):
    learner = told(collapsing(np.nan), {"failure": "y > 12.5", "crashes": "failure"})
    a, b = (X := learner.ask(10, audit=True)).T
    learner.tell(X, collapsing(np.nan)(a + shift, b))
    finding = learner.audit().goal
    assert finding.stands == stands and words in finding.sentence


@pytest.mark.parametrize(("least", "stands"), [(0.0, True), (0.8, False)])
def test_an_audit_holds_the_best_run_against_random_ones(least, stands):
    learner = krigflow.Learner([(0, 1)], model="kriging", goal={"minimize": "y"})
    learner.tell(x := np.linspace(least, 1, 6), x**2)
    learner.tell(X := learner.ask(10, audit=True), X[:, 0] ** 2)
    assert learner.audit().goal.stands == stands


def test_every_answer_says_first_that_a_design_counts_on_luck():
    inputs = {"depth": (1, 3), "load": {"distribution": "normal", "mean": 10, "sd": 1}}
    learner = krigflow.Learner(
        inputs, model="kriging", goal={"minimize": "depth", "subject_to": "stress < 4"}
    )
    learner.tell(X := learner.ask(12), X[:, 1] / X[:, 0] ** 2)
    searched = krigflow.optimize(learner.surrogate(), "depth", subject_to="stress < 4")
    for found in (learner.answer(), searched):
        assert found.describe().startswith("This counts on lucky values of load")
        assert "luck" in found.summary()[:20] and "failure goal" in found.notes[0]
        assert type(found).from_dict(json.loads(json.dumps(found.to_dict()))).describe() == found.describe()


STUDY = """
outputs = ["y"]
budget = 30
initial = 24
model = "kriging"

[inputs]
a = { distribution = "normal", mean = 0, sd = 1 }
b = { distribution = "normal", mean = 0, sd = 1 }

[goal]
failure = "y > 12.5"
crashes = "failure"

[simulator]
python = "arch.py:simulate"
"""
ARCH = """
def simulate(a, b):
    if a > 1:
        raise ArithmeticError("no equilibrium")
    return {"y": 10 + b}
"""


@slow
def test_a_campaign_counts_its_crashes_but_not_those_that_are_excluded(tmp_path, server):
    (tmp_path / "arch.py").write_text(ARCH)
    (tmp_path / "arch.toml").write_text(STUDY)
    folder = krigflow.run(tmp_path / "arch.toml").dir
    found = krigflow.probability(folder)
    assert found.low <= 1 - (1 - tail(1)) * (1 - tail(2.5)) <= found.high < 3 * found.low
    assert krigflow.probability(folder, "y > 12.5").value == pytest.approx(tail(2.5), rel=0.1)
    crashed = [each.run.id for each in Campaign.open(folder).evaluations() if not each.ok]
    krigflow.exclude(folder, crashed)
    assert krigflow.probability(folder).value == pytest.approx(tail(2.5), rel=0.1)
