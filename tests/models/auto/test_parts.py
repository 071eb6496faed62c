import numpy as np
import pytest

from krigflow.models.auto.blend import stack
from krigflow.models.auto.inflation import independent_errors
from krigflow.models.auto.polynomial import sparse_terms
from support.surrogates import design


def test_the_true_terms_are_found_with_and_without_noise():
    Z = design(120, 6)
    x = 2 * Z - 1
    y = 5 + x[:, 0] ** 4 - x[:, 1] ** 2 * x[:, 2] + 0.3 * x[:, 5]
    noise = np.random.default_rng(0).normal(0, 0.01, 120)
    assert sparse_terms(Z, y) == sparse_terms(Z, y + noise) == ((), (5,), (1, 1, 2), (0, 0, 0, 0))


def test_pure_noise_seldom_gets_a_term():
    Z = design(60, 5)
    counts = [len(sparse_terms(Z, np.random.default_rng(seed).normal(size=60))) - 1 for seed in range(10)]
    assert sum(counts) <= 3


def test_weights_go_to_small_and_independent_errors():
    first, second, third = np.random.default_rng(0).normal(size=(3, 2000))
    errors = [first, second, 30 * third]
    weights = stack(np.array(errors))
    assert weights == pytest.approx([0.5, 0.5, 0], abs=0.05)


@pytest.mark.parametrize("clusters", [1, 3, 12])
def test_errors_that_move_together_count_once_whatever_their_size(clusters):
    cluster, sizes = np.arange(24) % clusters, np.logspace(-6, 6, 24)
    assert independent_errors((cluster[:, None] == cluster) * np.outer(sizes, sizes)) == pytest.approx(
        clusters
    )
