"""The bands of curves, against runs that the model has not seen."""

import warnings

import numpy as np
import pytest
from scipy.stats import qmc

import krigflow

T = np.linspace(0, 1, 20)


def fit(X, Y, model):
    inputs = {f"x{index}": (0, 1) for index in range(X.shape[1])}
    with warnings.catch_warnings(action="ignore", category=krigflow.FitWarning):
        return krigflow.fit(X, Y, model, inputs=inputs, outputs={"u": {"grid": T}})


def late_scatter(X, rng):
    """Its size spans decades, and so does its scatter, which only the last quarter has."""
    scatter = 0.1 * (T > 0.75) * rng.normal(size=(len(X), len(T)))
    return np.exp(3 * X[:, :1]) * (np.cos(3 * T + X[:, 1:]) + scatter)


@pytest.fixture(scope="module")
def scattered():
    rng = np.random.default_rng(0)
    X, unseen = qmc.LatinHypercube(2, rng=0).random(60), rng.random((1000, 2))
    return fit(X, late_scatter(X, rng), "kriging"), unseen, late_scatter(unseen, rng)


def test_the_band_agrees_with_the_error_at_each_position(scattered):
    model, unseen, truth = scattered
    low, high = model.interval(unseen)
    assert np.mean((low <= truth) & (truth <= high), axis=0).min() > 0.88
    assert np.mean((high - low)[:, T < 0.7]) < 0.5 * np.mean((high - low)[:, T > 0.8])


def test_every_copy_of_the_model_has_the_same_band(scattered):
    model, unseen, _ = scattered
    curve, (mean, std) = model.curves["u"], model.predict(unseen[:9], return_std=True)
    assert np.ptp(curve.inflation) > 0.2 * curve.inflation.min()
    loaded = krigflow.Surrogate.from_json(model.to_json())
    assert np.array_equal(loaded.predict(unseen[:9], return_std=True), (mean, std))
    assert np.array_equal(loaded.leave_one_out(), model.leave_one_out())
    assert np.allclose(curve.thinned(2).predict(unseen[:9])[1], std[:, [0, -1]] ** 2)


@pytest.mark.system
def test_the_band_holds_on_skewed_curves_that_few_runs_barely_teach():
    """Leave-one-out flatters such fits. A band that is narrowed to it holds some 70%."""

    def creep(X):
        a, b, c, d, e = X.T[:5, :, None]
        return np.exp(2 * a) * (0.1 + 0.2 * T ** (0.3 + 0.4 * e) + T**4 / (1.02 + 2 * b * c + d**2 - T))

    unseen, coverages = np.random.default_rng(0).random((500, 10)), []
    for seed in range(3):
        X = qmc.LatinHypercube(10, rng=seed).random(50)
        low, high = fit(X, creep(X), "auto").interval(unseen)
        coverages.append(np.mean((low <= creep(unseen)) & (creep(unseen) <= high)))
    assert np.mean(coverages) > 0.88 and min(coverages) > 0.8
