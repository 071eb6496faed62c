"""Kinks, jumps and fronts, held against the functions that made the data."""

import json
import pickle
from functools import cache

import numpy as np
import pytest

import krigflow
from krigflow.models.auto.front import Front, FrontLikelihood
from krigflow.models.auto.model import Auto
from krigflow.models.auto.regimes.border import Border, BorderPrior, likeliest_border
from krigflow.models.auto.regimes.likelihood import PiecewiseLikelihood, Runs
from krigflow.models.auto.regimes.model import Regimes
from krigflow.models.gp.kernels import Kernel
from krigflow.models.gp.likelihood import Free
from krigflow.models.gp.posterior import Hyperparameters
from krigflow.models.gp.trends import polynomial_terms
from support.kriging import training
from support.surrogates import design

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SQUARE = {"a": (0, 1), "b": (0, 1)}
T = design(1000, 2, seed=7)


def kink(Z):
    return np.minimum(np.exp(Z[:, 0] * Z[:, 1]) + Z[:, 0], 1.2 + np.cos(2 * Z[:, 1] + Z[:, 0] / 3))


def height(Z):
    return Z[:, 0] + 0.5 * Z[:, 1] ** 2 - 0.7


def jump(Z):
    return np.sin(2 * Z[:, 0] + Z[:, 1]) + (height(Z) > 0) * (2 - Z[:, 1])


def front(Z):
    return np.arctan(25 * height(Z)) + Z[:, 1]


def clipped(Z):
    return np.clip(2 * Z[:, 0] * np.exp(Z[:, 1]) - 0.5, 0, 2)


FUNCTIONS = (kink, jump, front, clipped)


@cache
def surrogate_of(function):
    return krigflow.fit(design(40, 2), function(design(40, 2)), inputs=SQUARE)


def model_of(function):
    return surrogate_of(function).models[0]


def fit(Z, y, warm=None):
    return Auto.fit(
        training(Z, y), None, np.random.default_rng(0), warm and json.loads(json.dumps(warm.state()))
    )


def mean_error(model, function):
    return np.abs(model.mean(T) - function(T)).mean() / function(T).std()


@pytest.mark.parametrize(
    ("function", "gain", "words"),
    [
        (kink, 20, "the minimum of piece 1 and piece 2"),
        (jump, 2, "a jump between them at a border in a and b"),
        (front, 3, "a steep front across a and b"),
        (clipped, 20, "3 regimes"),
    ],
)
def test_it_finds_and_names_what_kriging_smooths_over(function, gain, words):
    model = model_of(function)
    (plain,) = krigflow.fit(model.data.Z, model.data.y, "kriging", inputs=SQUARE, kernel="matern32").models
    assert mean_error(model, function) < mean_error(plain, function) / gain
    assert words in model.describe()
    mean, variance = model.predict(T)
    assert np.mean(np.abs(mean - function(T)) <= 1.96 * np.sqrt(variance) + 1e-12) > 0.85


def test_intervals_are_wide_at_a_jump_and_narrow_elsewhere():
    surrogate, distance = surrogate_of(jump), np.abs(height(T))
    mean, std = surrogate.predict(T, return_std=True)
    assert np.mean(std[distance < 0.02]) > 0.2 and np.median(std[distance > 0.25]) < 0.01
    assert 1 / 3 < surrogate.errors["y"].rmse / np.sqrt(np.mean((mean - jump(T)) ** 2)) < 3


@pytest.mark.system
@pytest.mark.parametrize("function", FUNCTIONS)
def test_the_file_the_pickle_and_the_export_predict_alike(function):
    surrogate, namespace = surrogate_of(function), {}
    expected = surrogate.predict(T, return_std=True)
    np.testing.assert_array_equal(
        krigflow.Surrogate.from_json(surrogate.to_json()).predict(T, return_std=True), expected
    )
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(model_of(function))).mean(T), model_of(function).mean(T)
    )
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(surrogate)).predict(T, return_std=True), expected)
    exec(surrogate.to_python(), namespace)
    np.testing.assert_allclose(namespace["predict"](T, return_std=True), expected, rtol=1e-2, atol=1e-5)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_covariance_conditioning_and_slopes_agree_with_the_predictions(function):
    model, Z = model_of(function), T[:60]
    variance, covariance = model.predict(Z)[1], model.covariance(Z, Z)
    np.testing.assert_allclose(covariance.diagonal(), variance, rtol=1e-2, atol=1e-9)
    assert np.linalg.eigvalsh(covariance).min() > -1e-3 * variance.max() - 1e-9
    np.testing.assert_allclose(model.covariance(Z[:5], Z), covariance[:5], atol=1e-2 * variance.max())
    worst = Z[[variance.argmax()]]
    after = model.condition(worst)
    assert len(after.data.y) == len(after.leave_one_out()[0]) == 41
    assert after.mean(worst) == pytest.approx(model.mean(worst), abs=1e-4)
    assert after.predict(worst)[1] < 0.6 * variance.max()
    steps = [
        [(model.mean(z[None] + h) - model.mean(z[None] - h))[0] / 2e-7 for h in 1e-7 * np.eye(2)]
        for z in Z[:8]
    ]
    np.testing.assert_allclose(model.gradient(Z[:8]), steps, atol=1e-3)


@pytest.mark.parametrize("function", [kink, jump])
def test_leave_one_out_is_what_a_refit_without_the_run_predicts(function):
    model = model_of(function)
    refits = [model.refit(model.data.subset(np.delete(np.arange(40), row))) for row in range(0, 40, 3)]
    found = np.array([each.mean(z[None])[0] for each, z in zip(refits, model.data.Z[::3], strict=True)])
    np.testing.assert_allclose(model.leave_one_out()[0][::3], found, atol=2e-3)


def test_a_refit_without_one_of_the_pieces_still_predicts():
    model = model_of(jump)
    part = model.data.subset(np.flatnonzero(model.labels == 0))
    assert model.refit(part).mean(part.Z) == pytest.approx(part.y, abs=0.3)


def test_a_warm_fit_labels_new_runs_wherever_they_stand_and_depends_on_its_arguments_alone():
    before = model_of(jump)
    Z = np.vstack([T[:3], before.data.Z[:0:-1], T[3:4]])
    after = fit(Z, jump(Z), before)
    assert after.state()["selected"]["points"] == 40 and after.state() == fit(Z, jump(Z), before).state()
    assert len(set(zip(after.labels, height(Z) > 0, strict=True))) == 2


@pytest.mark.system
def test_a_warm_fit_gives_up_the_pieces_when_the_results_have_none():
    Z = model_of(kink).data.Z
    assert not isinstance(fit(Z, np.sin(3 * Z).sum(axis=1), model_of(kink)), Regimes)


@pytest.mark.system
@pytest.mark.parametrize("seed", range(6))
def test_smooth_and_noisy_outputs_have_no_pieces(seed):
    rng, Z = np.random.default_rng(seed), design(45, 3, seed)
    y = np.cos(Z @ rng.normal(0, 2.5, (3, 5)) + rng.uniform(0, 6, 5)).sum(axis=1)
    assert not isinstance(fit(Z, y + seed % 2 * rng.standard_t(3, 45) / 10), Regimes)


def test_a_step_in_one_input_with_few_runs_below_it():
    Z = np.append([0.02, 0.1, 0.25, 0.33], np.linspace(0.45, 1, 16))[:, None]
    assert fit(Z, (Z > 0.4)[:, 0] + Z[:, 0] ** 2).mean(np.array([[0.2], [0.36]])) == pytest.approx(
        [0.04, 0.1296]
    )


@pytest.mark.system
def test_a_warm_fit_looks_for_pieces_again_when_every_result_has_changed():
    Z = model_of(kink).data.Z
    assert "maximum" in fit(Z, -kink(Z), model_of(kink)).describe()


def test_one_outlier_is_no_regime():
    Z = design(30, 2)
    assert not isinstance(fit(Z, Z[:, 0] ** 2 - Z[:, 1] + (np.arange(30) == Z.sum(axis=1).argmax())), Regimes)


@pytest.mark.system
def test_a_jump_is_found_under_noise_and_among_many_points():
    Z = design(400, 2)
    model = fit(Z, jump(Z) + np.random.default_rng(0).normal(0, 0.05, 400))
    assert len(set(zip(model.labels, height(Z) > 0, strict=True))) == 2 and mean_error(model, jump) < 0.03
    assert np.median(model.without_noise().predict(T)[1] / model.predict(T)[1]) < 0.2


@pytest.mark.system
def test_imse_goes_to_the_border():
    learner = krigflow.Learner(SQUARE, strategy="imse", seed=0, budget=44)
    learner.tell(design(24, 2), jump(design(24, 2)))
    for _ in range(10):
        X = learner.ask(2)
        learner.tell(X, jump(X))
    surrogate = learner.surrogate()
    assert np.median(np.abs(height(surrogate.X[24:]))) < 0.04
    assert mean_error(surrogate.models[0], jump) < 0.015


def test_the_border_agrees_with_sampling_its_posterior():
    Z, rng = design(14, 2), np.random.default_rng(0)
    second, prior = height(Z) > 0, BorderPrior(((), (0,), (1,)), np.full(3, 300.0))
    planes = rng.normal(size=(3, 200_000))
    fits = ((np.column_stack([np.ones(14), 2 * Z - 1]) @ planes > 0) == second[:, None]).all(axis=0)
    border = Border(Z, second, prior)
    chances = np.mean(np.column_stack([np.ones(200), 2 * T[:200] - 1]) @ planes[:, fits] > 0, axis=1)
    assert border.log_evidence == pytest.approx(np.log(fits.mean()), abs=0.3)
    assert np.abs((1 + np.tanh(0.8 * border.side(T[:200]))) / 2 - chances).max() < 0.12


def test_a_threshold_on_one_of_many_inputs_is_seen_as_such():
    Z = design(60, 6)
    assert likeliest_border(Z, Z[:, 4] > 0.3).features == [4]


def test_the_gradients_of_the_searches_match_differences():
    Z, rng = design(25, 2), np.random.default_rng(0)
    base = Hyperparameters(Kernel("gaussian", np.ones(3)), nugget=1e-2, restricted=True)
    fronted = FrontLikelihood(
        Z, front(Z), base, {"theta": Free(-9, 9)}, None, Front(polynomial_terms(2, 2), np.ones(6))
    )
    for likelihood in (PiecewiseLikelihood(Runs(Z, kink(Z)), np.arange(25) % 3), fronted):
        x = rng.normal(0, 0.7, len(likelihood.low))
        losses = [
            [likelihood.loss(at, likelihood.process(at)) for at in (x + h, x - h)]
            for h in 1e-5 * np.eye(len(x))
        ]
        gradient = likelihood.gradient_and_curvature(x, likelihood.process(x))[0]
        np.testing.assert_allclose(gradient, np.subtract(*np.transpose(losses)) / 2e-5, rtol=1e-4, atol=1e-5)
