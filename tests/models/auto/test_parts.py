import numpy as np
import pytest
from scipy.special import boxcox

from krigflow.models.auto.blend import stack
from krigflow.models.auto.polynomial import sparse_terms
from krigflow.models.transforms import BoxCox
from support.surrogates import design


@pytest.mark.parametrize("power", [-1.0, 0.0, 0.5, 1.0, 2.5])
@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_the_transform_is_box_cox_and_its_inverse_is_tame(power, sign):
    y = sign * np.geomspace(0.5, 20, 9)
    transform = BoxCox(sign, y[0], 19.5, 0.5, power)
    g = transform.forward(y)
    np.testing.assert_allclose(g, boxcox(np.abs(y) / 20, power), atol=1e-9)
    np.testing.assert_allclose(transform.inverse(g), y)
    far = sign * transform.inverse(np.linspace(g[0] - 5 * np.ptp(g), g[-1] + 5 * np.ptp(g), 500))
    assert (np.diff(far) >= 0).all()
    assert np.abs(far).max() < 10 * 20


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
