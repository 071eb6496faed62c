import numpy as np
import pytest

import krigflow
from krigflow.data.outputs import parse_outputs
from krigflow.errors import InputError
from krigflow.goals.goal import parse_goal
from krigflow.inputs.space import as_space

SPACE = as_space({"a": (0, 1), "wood": {"choices": ["oak", "ash"]}}, ())
OUTPUTS = parse_outputs({"f": {}, "peak stress": {}, "u": {"grid": 5}})


def parsed(**goal):
    return parse_goal(goal, SPACE.variables, OUTPUTS, {"stress": 0.3})


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("f <= stress", lambda a, ash, f, s: f <= 0.3),
        ("-1 < peak stress < a", lambda a, ash, f, s: (s > -1) & (s < a)),
        ("not (f > 0 and peak stress > 0)", lambda a, ash, f, s: (f <= 0) | (s <= 0)),
        ("f * a >= 0.1 or wood == 'ash'", lambda a, ash, f, s: (f * a >= 0.1) | ash),
        ("abs(f) < 1 and (a > 0.5 or f > 0)", lambda a, ash, f, s: (abs(f) < 1) & ((a > 0.5) | (f > 0))),
    ],
)
def test_a_margin_is_negative_exactly_where_its_condition_holds(text, truth):
    rng = np.random.default_rng(0)
    X, (f, s) = SPACE.sample(200, rng), rng.normal(size=(2, 3, 200))
    expected = truth(X[:, 0], X[:, 1] == 1, f, s)
    for goal in (parsed(failure=text), parsed(minimize="f", subject_to=text)):
        assert np.array_equal(goal.holds(X, {"f": f, "peak stress": s}), expected)
        assert np.array_equal(goal.margin(X, {"f": f, "peak stress": s}) < 0, expected)


def test_any_failure_fails_but_every_condition_must_be_met():
    X, results = np.zeros((3, 2)), {"f": np.array([-1.0, 1, 3])}
    assert parsed(failure=["f < 0", "f > 2"]).holds(X, results).tolist() == [True, False, True]
    goal = parsed(maximize="f", subject_to="0 < f < 2")
    assert goal.holds(X, results).tolist() == [False, True, False]
    assert [each.text for each in goal.conditions] == ["0 < f", "f < 2"]


@pytest.mark.parametrize(
    ("goal", "complaint"),
    [
        ({}, "exactly one"),
        ({"minimize": "f", "failure": "f > 1"}, "exactly one"),
        ({"minimise": "f"}, "Did you mean 'minimize'"),
        ({"minimize": "ff"}, "no output or input 'ff'"),
        ({"minimize": "f < 1"}, "belongs in subject_to"),
        ({"minimize": "a"}, "names no output"),
        ({"minimize": "u"}, "is a curve"),
        ({"minimize": "f", "subject_to": "f == 1"}, "Give a band"),
        ({"minimize": "f", "subject_to": "f"}, "needs a comparison"),
        ({"failure": "f > 1", "subject_to": "f < 3"}, "goes with minimize"),
        ({"failure": [1]}, "as text"),
    ],
)
def test_a_wrong_goal_is_refused_with_its_cause(goal, complaint):
    with pytest.raises(InputError, match=complaint):
        parsed(**goal)


def test_the_strategy_follows_the_goal_unless_one_is_named():
    plain = krigflow.Definition(inputs={"a": [0, 1]}, outputs=["f"])
    aimed = plain.replace({"goal": {"minimize": "f"}})
    assert (plain.strategy, aimed.strategy) == ("hkm-hs", "optimum")
    assert aimed.replace({"goal": {"failure": "f > 1"}}).strategy == "failure"
    assert aimed.replace({"strategy": "imse"}).strategy == "imse"


def test_a_strategy_with_a_goal_sees_exactly_fitted_outputs_too():
    class Lowest(krigflow.Strategy):
        goal = "optimum"

        def criterion(self, context):
            return lambda Z: -context.models["f"].model.mean(Z)

    with pytest.raises(InputError, match="needs a goal with minimize"):
        krigflow.Learner([(0, 1)], strategy=Lowest)
    learner = krigflow.Learner([(0, 1)], strategy=Lowest, goal={"minimize": "f"}, initial=6)
    X = learner.ask()
    learner.tell(X, -2 * X[:, 0])
    assert learner.ask(1).tolist() == [[1.0]]
    assert learner.proposals[-1].criterion == "Lowest"
