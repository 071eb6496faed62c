"""Slopes of the mean, its smoothness under SciPy's optimisers, and the variance without the noise."""

from decimal import Decimal, localcontext

import numpy as np
import pytest
from scipy.optimize import minimize

import krigflow
from krigflow.models.base import Model
from krigflow.models.gp.extended import KERNELS, weighted_sum
from krigflow.models.gp.kernels import KERNEL_NAMES, Kernel
from krigflow.models.gp.posterior import GaussianProcess, Hyperparameters
from krigflow.models.transforms import BoxCox
from support.surrogates import design

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SQUARE = {"a": (0, 1), "b": (0, 1)}
THETA, SHARES = np.array([0.9, 1.7, 0.4]), np.array([0.3, 0.9, 0.6])


def differences(mean, Z, step=1e-6):
    return np.column_stack([mean(Z + each) - mean(Z - each) for each in step * np.eye(Z.shape[1])]) / (
        2 * step
    )


def bowl(X):
    return np.cosh(X[:, 0] - 0.4) + np.exp(X[:, 1] - 0.6) - X[:, 1]


@pytest.mark.parametrize("name", KERNEL_NAMES)
@pytest.mark.parametrize(
    "extras",
    [{}, {"shares": SHARES, "warps": np.array([1.0, 0, -2])}, {"axes": np.linalg.qr(design(3, 3))[0]}],
)
def test_the_gradient_of_every_kernel_matches_differences(name, extras):
    Z, T = design(20, 3), 1.4 * design(9, 3, seed=1) - 0.2
    hyper = Hyperparameters(Kernel(name, THETA, 1.5, **extras), ((), (0,), (1, 1, 2)), nugget=1e-3)
    process = GaussianProcess(Z, np.sin(Z @ [3, 1, 2]), hyper)
    np.testing.assert_allclose(process.gradient(T), differences(process.mean, T), atol=1e-5)


@pytest.mark.parametrize(
    ("power", "logarithm"), [(-1, False), (0, False), (0.5, False), (2, False), (0, True)]
)
def test_the_slope_of_a_transform_holds_beyond_the_data(power, logarithm):
    transform, g = BoxCox(-1.0, -2.0, 5.0, 2.0, power, logarithm=logarithm), np.linspace(-9, 9, 40)
    expected = (transform.inverse(g + 1e-6) - transform.inverse(g - 1e-6)) / 2e-6
    np.testing.assert_allclose(transform.inverse_slope(g), expected, rtol=1e-4)


@pytest.mark.parametrize(("model", "keys"), [("auto", {}), ("rbf", {}), ("kriging", {"scale": "log"})])
def test_the_gradient_is_that_of_the_true_function(model, keys):
    X, T = design(40, 2), 0.2 + 0.6 * design(9, 2, seed=1)
    (fitted,) = krigflow.fit(X, bowl(X), model, inputs=SQUARE, outputs={"y": keys}).models
    np.testing.assert_allclose(
        fitted.gradient(T), differences(bowl, T), atol=0.02 if model == "rbf" else 1e-3
    )
    np.testing.assert_allclose(fitted.gradient(T), Model.gradient(fitted, T), atol=1e-3)


def test_the_gradient_is_zero_where_a_bound_holds_the_prediction():
    X = design(10, 2)
    (model,) = krigflow.fit(X, X.sum(axis=1), "universal", inputs=SQUARE, outputs={"y": {"low": 0}}).models
    np.testing.assert_allclose(model.gradient(np.array([[-1, -1], [0.5, 0.5]])), [[0, 0], [1, 1]], atol=1e-6)


@pytest.mark.parametrize("name", KERNELS)
def test_the_extended_sum_agrees_with_decimal_arithmetic(name):
    runs, point = design(6, 3).T * [1, 1, 1, 1, 5, 500], np.array([[0.3], [0.1], [0.7]])
    weights = 1e10 * np.random.default_rng(0).normal(size=6)
    with localcontext(prec=50):
        exact = Decimal(0)
        for run, weight in zip(runs.T, weights, strict=True):
            term = Decimal(weight)
            for a, b, theta, share in zip(point[:, 0], run, THETA, SHARES, strict=True):
                gap = abs(Decimal(a) - Decimal(b))
                t = gap * Decimal(np.sqrt(3.0 if name == "matern32" else 5.0) * theta)
                factor = (1 + t + (t * t / 3 if name == "matern52" else 0)) * (-t).exp()
                factor = (-gap * gap * Decimal(theta)).exp() if name == "gaussian" else factor
                term *= Decimal(share) * factor + Decimal(1 - share)
            exact += term
        constant = -float(exact)
        found = weighted_sum(Kernel(name, THETA, shares=SHARES), point, runs, weights, constant)
        assert found == pytest.approx(float(exact + Decimal(constant)), abs=1e-15)


@pytest.mark.parametrize("model", ["auto", "kriging"])
def test_scipy_converges_at_its_defaults_on_a_very_smooth_fit(model):
    X = design(60, 2)
    surrogate = krigflow.fit(X, bowl(X), model, inputs=SQUARE)
    for method in ("BFGS", "L-BFGS-B", "SLSQP"):
        for start in design(2, 2, seed=1):
            result = minimize(lambda x: surrogate.predict([x])[0], start, method=method)
            assert result.success and result.x == pytest.approx([0.4, 0.6], abs=3e-3)


@pytest.mark.parametrize(("model", "keys"), [("auto", {}), ("auto", {"scale": "log"}), ("robust", {})])
def test_without_the_noise_an_interval_is_for_the_response(model, keys):
    X, T = design(80, 2), design(300, 2, seed=1)
    y = bowl(X) + np.random.default_rng(0).normal(0, 0.03, 80)
    options = {"nugget": 0.8} if model == "robust" else {}
    (fitted,) = krigflow.fit(X, y, model, inputs=SQUARE, outputs={"y": keys}, **options).models
    (mean, variance), (same, total) = fitted.without_noise().predict(T), fitted.predict(T)
    np.testing.assert_array_equal(mean, same)
    assert np.sqrt(np.median(total - variance)) == pytest.approx(0.03, rel=0.4)
    assert np.mean((mean - bowl(T)) ** 2 < 1.96**2 * variance) > 0.8 and np.median(variance / total) < 0.3
