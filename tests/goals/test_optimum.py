import numpy as np
import pytest
from scipy.spatial.distance import pdist

import krigflow
from krigflow.errors import InputError
from krigflow.simulators.problems import get_problem

SQUARE = {"a": (0, 1), "b": (0, 1)}
LIMITED = {"minimize": "f", "subject_to": "g <= 0"}


def searched(inputs, simulate, goal, budget, batch=1, outputs=("f", "g"), **keys):
    learner = krigflow.Learner(inputs, outputs=list(outputs), goal=goal, budget=budget, **keys)
    while len(learner.X) < budget and len(X := learner.ask(batch if len(learner.X) else None)):
        learner.tell(X, [simulate(*x) for x in X])
    return learner


def test_the_best_run_is_feasible_allowed_and_as_measured():
    learner = krigflow.Learner(
        SQUARE, model="kriging", outputs=["f", "g"], goal={"maximize": "f - a", "subject_to": "g <= 0"}
    )
    assert learner.best() is None
    learner.tell([[0.1, 0.1], [0.2, 0.2], [0.3, 1.5]], [[9, 1e-12], [np.nan, -1], [9, -1]])
    assert learner.best() is None  # infeasible, failed, and outside the ranges
    learner.tell([[0.9, 0.4], [0.5, 0.5]], [[2.2, -1], [2, 0]])
    assert learner.best() == {"a": 0.5, "b": 0.5, "f": 2.0, "g": 0.0}
    with pytest.raises(InputError, match="needs a goal with failure"):
        learner.probability()


def test_several_outputs_must_be_named_in_their_order():
    with pytest.raises(InputError, match="name the results in their order"):
        krigflow.Learner(SQUARE, goal=LIMITED)


def test_it_finds_a_small_feasible_region_and_its_best_point_in_batches():
    def simulate(a, b):
        return a + b, np.hypot(a - 0.8, b - 0.3) ** 2 - 0.05**2

    learner = searched(SQUARE, simulate, LIMITED, 19, batch=3, model="kriging")
    assert (learner.y[:4, 1] > 0).all()
    assert learner.best()["f"] == pytest.approx(1.1 - 0.05 * np.sqrt(2), abs=3e-3)
    assert pdist(learner.X).min() > 0


def test_a_finite_space_is_used_up_and_a_flat_output_does_no_harm():
    inputs = {"n": {"low": 1, "high": 3, "type": "integer"}, "wood": {"choices": ["oak", "ash"]}}
    learner = searched(inputs, lambda n, wood: (-n - (wood == "ash"), -1), LIMITED, 9, model="kriging")
    assert len(learner.X) == 6
    assert learner.best() == {"n": 3, "wood": "ash", "f": -4, "g": -1}


@pytest.mark.system
def test_the_spring_is_solved_despite_its_singular_constraint():
    spring = get_problem("spring")
    goal = {"minimize": "weight", "subject_to": [f"{name} <= 0" for name in spring.outputs[1:]]}
    inputs = list(spring.variables)
    learner = searched(inputs, lambda *x: spring.function(np.array([x]))[0], goal, 28, outputs=spring.outputs)
    assert 0.012665 < learner.best()["weight"] < 0.012665 * 1.01


@pytest.mark.system
def test_it_leaves_a_wide_well_for_a_narrow_and_deeper_one():
    def simulate(a, b):
        return -np.exp(-5 * ((a - 0.3) ** 2 + (b - 0.3) ** 2)) - 1.3 * np.exp(
            -60 * ((a - 0.85) ** 2 + (b - 0.8) ** 2)
        )

    learner = krigflow.Learner(SQUARE, goal={"minimize": "f"}, initial=1)
    X = np.random.default_rng(0).uniform(0.1, 0.5, (10, 2))
    for _ in range(35):
        learner.tell(X, simulate(*X.T))
        X = learner.ask(1)
    assert learner.best()["f"] < -1.3


@pytest.mark.system
def test_with_noise_the_model_picks_the_run_and_not_the_luckiest_result():
    rng = np.random.default_rng(1)
    X = rng.random((150, 1))
    y = (X[:, 0] - 0.3) ** 2 + 0.1 * rng.normal(size=150)
    y[np.abs(X[:, 0] - 0.6).argmin()] = y.min() - 0.01
    learner = krigflow.Learner({"a": (0, 1)}, goal={"minimize": "f"})
    learner.tell(X, y)
    assert learner.best()["a"] == pytest.approx(0.3, abs=0.1)
    assert learner.best()["a"] in X

    kinked = np.abs(X[:, 0] - 0.3) + (X[:, 0] > 0.7)  # scatter that a model fits to a jump is no noise
    learner.tell(X, kinked, replacing=True)
    assert learner.best()["f"] == kinked.min()


@pytest.mark.system
def test_a_ripple_that_the_model_cannot_follow_is_not_taken_for_noise():
    def ackley(a, b):
        return -20 * np.exp(-0.1414 * np.hypot(a, b)) - np.exp(
            (np.cos(2 * np.pi * a) + np.cos(2 * np.pi * b)) / 2
        )

    learner = searched({"a": (-20, 30), "b": (-20, 30)}, ackley, {"minimize": "f"}, 50, outputs=["f"])
    assert learner.best()["f"] == learner.y.min()


@pytest.mark.system
def test_it_closes_in_on_a_border_beyond_which_runs_fail():
    def simulate(a, b):
        return np.nan if a < 0.5 else (a - 0.3) ** 2 + (b - 0.6) ** 2

    learner = searched(SQUARE, simulate, {"minimize": "f"}, 30, outputs=["f"])
    assert 0.04 <= learner.best()["f"] < 0.05
    assert np.isnan(learner.y).sum() <= 15


@pytest.mark.system
def test_mixed_inputs_and_their_constraints():
    inputs = {
        "a": (0, 1),
        "n": {"low": 1, "high": 9, "type": "integer"},
        "wood": {"choices": ["oak", "ash", "elm"]},
    }

    def simulate(a, n, wood):
        return (a - 0.5) ** 2 + 0.1 * (n - 7) ** 2 + {"oak": 1, "ash": 0.6, "elm": 0.9}[wood], n * a - 2

    learner = searched(inputs, simulate, LIMITED, 30, constraints=["n + a <= 5.9"])
    assert all(n + a <= 5.9 for a, n, _ in learner.X)
    assert learner.best() == pytest.approx({"a": 0.4, "n": 5, "wood": "ash", "f": 1.01, "g": 0}, abs=0.02)
