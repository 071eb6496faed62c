import numpy as np
import pytest

import krigflow
from krigflow.sampling.context import build_context
from support.sampling import cube, dataset, space_of


def context_with(X, failed, surrogate=None):
    return build_context(
        dataset(space_of(cube(X.shape[1])), X, np.where(failed, np.nan, 1.0)), 0, 1, 30, surrogate
    )


def test_without_a_failure_nothing_is_feared():
    X = np.random.default_rng(0).random((20, 3))
    assert context_with(X, np.zeros(20, dtype=bool)).risk is None


@pytest.mark.parametrize("seed", range(3))
def test_two_failures_close_the_corner_beyond_them_and_little_else(seed):
    X, T = np.split(np.random.default_rng(seed).random((4016, 4)), [16])
    X = np.vstack([X[X[:, :2].sum(axis=1) < 1.6], [[0.9, 0.85, 0.1, 0.3], [0.8, 0.95, 0.7, 0.9]]])
    allowed = context_with(X, X[:, :2].sum(axis=1) > 1.6).allows(T, T)
    assert allowed[T[:, :2].sum(axis=1) > 1.8].mean() < 0.05
    assert allowed[T[:, :2].sum(axis=1) < 1.2].mean() > 0.85


def test_failures_where_the_output_is_extreme_warn_of_other_such_places():
    X = np.random.default_rng(0).uniform(0.1, 0.9, (24, 2))
    surrogate = krigflow.fit(X, np.sum((X - 0.5) ** 2, axis=1), model="kriging", inputs=cube(2))
    X = np.vstack([X, [[0, 0], [1, 1], [0, 1]]])
    context = context_with(X, np.arange(27) >= 24, surrogate)
    assert context.risk.too_high(np.array([[1.0, 0.0], [0.6, 0.4]])).tolist() == [True, False]


def test_one_failure_among_many_runs_is_no_reason_for_caution():
    X = np.vstack([np.random.default_rng(0).random((80, 2)), [[1, 1]]])
    assert context_with(X, np.arange(81) == 80).risk is None
