import numpy as np
import pytest

import krigflow
from krigflow.models.crashes import SafeRegion
from krigflow.sampling.batch import Observations
from support.sampling import cube, space_of


def region(X, failed):
    observations = Observations(X, np.where(failed, np.nan, 1.0)[:, None], X[:0])
    return SafeRegion(space_of(cube(X.shape[1])), observations)


@pytest.mark.parametrize(
    ("dimension", "count", "fails"),
    [
        (2, 60, lambda X: X.sum(axis=1) > 1.4),
        (2, 80, lambda X: np.hypot(*(X - 0.5).T) < 0.25),
        (10, 60, lambda X: X[:, 6] > 0.8),
        (3, 1500, lambda X: (X[:, 0] > 0.8) | (X[:, 1] < 0.1)),
    ],
)
def test_a_failing_region_is_learnt(dimension, count, fails):
    X, T = np.split(np.random.default_rng(0).random((count + 2000, dimension)), [count])
    safe = region(X, fails(X)).contains(T)
    assert safe[fails(T)].mean() < 0.15
    assert safe[~fails(T)].mean() > 0.7


def test_random_failures_seldom_close_any_part_of_the_space():
    rng = np.random.default_rng(0)
    T = rng.random((500, 4))
    whole = [region(rng.random((50, 4)), rng.random(50) < 0.15).contains(T).all() for _ in range(20)]
    assert sum(whole) >= 18


def test_a_good_replicate_clears_a_failed_point():
    X = np.array([[0.1], [0.1], [0.9]])
    assert region(X, np.array([True, False, True])).failed.tolist() == [[0.9]]


def test_a_prediction_among_crashes_warns_and_a_saved_model_does_too(tmp_path):
    learner = krigflow.Learner([(0, 1), (0, 1)], model="kriging")
    X = learner.ask(30)
    learner.tell(X, np.where(X[:, 0] > 0.7, np.nan, X.sum(axis=1)))
    learner.surrogate().save(tmp_path / "model.json")
    for model in (learner.surrogate(), krigflow.load(tmp_path / "model.json")):
        assert model.extrapolation(np.array([[0.1, 0.5], [0.5, 0.2]])) is None
        with pytest.warns(krigflow.ExtrapolationWarning, match="nearest to 1 of 2 points crashed"):
            model.predict([[0.9, 0.5], [0.3, 0.5]])


def test_one_stray_crash_gives_no_warning():
    X = np.random.default_rng(0).random((30, 2))
    assert not region(X, np.arange(30) == 7).among_crashes(X + 0.01).any()
