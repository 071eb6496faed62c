"""Mistakes planted among true curves."""

import numpy as np
import pytest

import krigflow
from krigflow.data.curves import Curve
from krigflow.models.fields.outliers import find_outlying_curves

T = np.linspace(0, 1, 51)
X = np.random.default_rng(0).random((25, 2))


def pulse(x, t=T):
    return (1 + x[1]) * np.exp(-(((t - 0.3 - 0.4 * x[0]) / 0.1) ** 2))


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda y: 1000 * y, "highest value 1"),
        (lambda y: y / 1000, "highest value 0.001"),
        (lambda y: np.where(T == 0.5, -9999, y), "lowest value -9999 at 0.5"),
        (lambda y: y + 1e4 * T**40, "highest value 10000 at 1"),
    ],
)
def test_a_mistake_is_named_with_its_place(spoil, words):
    curves = [Curve(T, spoil(pulse(x)) if row == 7 else pulse(x)) for row, x in enumerate(X)]
    ((row, found),) = find_outlying_curves(X, curves).items()
    assert row == 7 and found.startswith(words)


@pytest.mark.parametrize("seed", range(5))
def test_pulses_that_move_are_no_outliers_whatever_their_positions(seed):
    rng = np.random.default_rng(seed)
    points, positions = rng.random((25, 2)), np.sort(rng.random((25, 60)))
    curves = [Curve(t, pulse(x, t)) for x, t in zip(points, positions, strict=True)]
    assert find_outlying_curves(points, curves) == {}


def test_a_tail_that_matters_to_nobody_is_left_alone():
    curves = [Curve(T, np.maximum(pulse(x), 1e-9 if row else 1e-3)) for row, x in enumerate(X)]
    assert find_outlying_curves(X, curves) == {}
    assert find_outlying_curves(X[:0], []) == {}


def spoilt_table():
    U = np.array([(1 + x[1]) * np.cos(T[::10] * (1 + x[0])) for x in X[:12]])
    U[7, 3] = -9999
    return X[:12], U


def test_fit_and_the_learner_name_the_run():
    points, U = spoilt_table()
    outputs, words = {"u": {"grid": T[::10]}}, "(lowest value -9999 at 0.6)"
    with pytest.warns(krigflow.FitWarning) as caught:
        krigflow.fit(points, U, "kriging", outputs=outputs)
    assert any(f"at index 7 {words}" in str(each.message) for each in caught)
    learner = krigflow.Learner([(0, 1)] * 2, model="kriging", outputs=outputs)
    learner.tell([0.5, 0.5], None)
    learner.tell(points, U)
    assert any(f"at index 8 {words}" in notice for notice in learner.surrogate().notices)


def test_a_model_keeps_no_curves_to_judge():
    points, U = spoilt_table()
    model = krigflow.fit(points[:7], U[:7], "kriging", outputs={"u": {"grid": T[::10]}})
    assert model.fitted["u"].outliers(points[:7], model.data.results["u"], model.data.values["u"]) == {}
