import numpy as np
import pytest

from krigflow.sampling.batch import Observations
from krigflow.sampling.crashes.classifier import SafeRegion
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
