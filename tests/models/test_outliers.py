import numpy as np
import pytest
from scipy.stats import qmc

from krigflow.models.outliers import find_outliers

SEEDS = range(4)


def smooth(rows, seed):
    Z = qmc.LatinHypercube(2, seed=seed).random(rows)
    return Z, 300 + 20 * np.sin(4 * Z[:, 0]) * Z[:, 1] + 15 * np.exp(Z[:, 1])


@pytest.mark.parametrize("rows", [12, 30, 200])
@pytest.mark.parametrize(
    "spoil",
    [lambda y: -9999, lambda y: 1e30, lambda y: -1.7e308, lambda y: 0, lambda y: 10 * y, lambda y: y / 1000],
)
def test_a_mistake_is_named(rows, spoil):
    for seed in SEEDS:
        Z, y = smooth(rows, seed)
        y[5] = spoil(y[5])
        assert find_outliers(Z, y).tolist() == [5]


def test_several_mistakes_do_not_hide_each_other():
    Z, y = smooth(30, 0)
    y[[2, 3, 11, 17, 25]] = -9999, -9999, 0, 1000 * y[17], 1e30
    assert find_outliers(Z, y).tolist() == [2, 3, 11, 17, 25]


def test_mistakes_in_a_large_table():
    Z, y = smooth(5000, 0)
    y[::100], y[7], y[4001] = -999, 0, 10 * y[4001]
    assert find_outliers(Z, y).tolist() == sorted([*range(0, 5000, 100), 7, 4001])


def test_replicates_and_missing_results_keep_their_row_numbers():
    Z, y = (np.repeat(each, 3, axis=0) for each in smooth(12, 1))
    y += np.random.default_rng(0).normal(size=36)
    y[0], y[20] = np.nan, 0
    assert find_outliers(Z, y).tolist() == [20]


TRUE_RESULTS = {
    "peak": lambda a, b, noise: a + 10 * np.exp(-((a - 0.4) ** 2 + (b - 0.6) ** 2) / 0.01),
    "resonance": lambda a, b, noise: (1 + b) / np.hypot(1 - (0.5 + a) ** 2, 0.04 * (0.5 + a)),
    "wide range": lambda a, b, noise: 1e9 * (1 + 4 * b) * np.exp(-11000 / (400 + 600 * a)),
    "past 1e30": lambda a, b, noise: 10 ** (20 + 12 * a),
    "jump": lambda a, b, noise: a + 20 * (a + b > 1.5),
    "floor": lambda a, b, noise: np.maximum(0, a + b - 0.4),
    "rare event": lambda a, b, noise: 1.0 * (a > 0.96),
    "noise": lambda a, b, noise: noise,
    "constant": lambda a, b, noise: 0 * a - 9999,
}


@pytest.mark.parametrize("name", TRUE_RESULTS)
def test_true_results_are_not_accused(name):
    for seed in SEEDS:
        for rows in 15, 30, 100:
            Z, noise = smooth(rows, seed)[0], np.random.default_rng(seed).normal(size=rows)
            assert find_outliers(Z, TRUE_RESULTS[name](*Z.T, noise)).tolist() == []


def test_too_few_rows_or_points_accuse_nobody():
    assert find_outliers(np.empty((0, 2)), np.empty(0)).tolist() == []
    assert find_outliers(np.zeros((20, 1)), np.arange(20.0)).tolist() == []
