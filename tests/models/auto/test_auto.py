import json

import numpy as np
import pytest

from krigflow.models.auto.fitter import RecipeFitter
from krigflow.models.auto.model import Auto
from krigflow.models.auto.recipes import RECIPES, RETIRED
from krigflow.models.auto.settings import Selection
from krigflow.models.classic.kriging import Kriging, KrigingOptions
from krigflow.models.gp.trends import polynomial_terms
from support.kriging import relative_error, training, wavy
from support.surrogates import design


def fit(Z, y, warm=None, **replicates):
    return Auto.fit(training(Z, y, **replicates), None, np.random.default_rng(0), warm)


def power_law(Z):
    return (0.2 + Z[:, 0]) ** 1.5 * (0.3 + Z[:, 1]) ** -2.5 * np.sqrt(0.1 + Z[:, 2])


def ripples(Z):
    return np.sin(9 * Z + np.arange(Z.shape[1])).sum(axis=1)


def ridge(Z):
    return np.sin(Z @ [4.0, 3.0, -2.0, 3.0])


def quartic(Z):
    return (2 * Z[:, 0] - 1) ** 4 + Z[:, 1] ** 2 * Z[:, 2] - Z[:, 3]


@pytest.mark.parametrize(
    ("function", "features", "words"),
    [
        (power_law, 3, "logarithm of the output"),
        (ripples, 4, "nearly additive"),
        (ridge, 4, "combinations of the inputs"),
        (quartic, 4, "polynomial in b, c, d, b^2"),
    ],
)
def test_it_finds_and_names_structure_that_kriging_misses(function, features, words):
    Z = design(15 * features, features)
    model = fit(Z, function(Z))
    plain = Kriging.fit(model.data, KrigingOptions(), np.random.default_rng(0))
    assert relative_error(model, function) < relative_error(plain, function) / 5
    assert words in model.describe()


@pytest.mark.system
@pytest.mark.parametrize(
    "function",
    [
        lambda Z: np.exp(-600 * Z[:, 0] * Z[:, 1]),
        lambda Z: 10 ** (40 * np.sin(7 * Z[:, 0]) * Z[:, 1]),
        lambda Z: -(10 ** (8 * np.abs(Z[:, 0] - Z[:, 1]))),
        lambda Z: 1.0 * (Z.sum(axis=1) > 1),
        lambda Z: np.maximum(0, Z[:, 0] * Z[:, 1] - 0.4),
        lambda Z: wavy(Z) + 1e6 * (np.arange(len(Z)) == 3),
    ],
)
@pytest.mark.parametrize("width", [1.0, 0.3])
def test_it_never_predicts_wildly(function, width):
    Z = width * design(30, 2)
    y, T = function(Z / width), design(500, 2, seed=1)
    mean, variance = fit(Z, y).predict(T)
    assert np.isfinite(variance).all()
    # Far beyond the points a trend may carry on, provided that the error bars own up to it.
    allowance = 0 if width == 1 else 3 * np.sqrt(variance)
    assert (np.abs(mean - y.mean()) < 5 * np.ptp([*y, *function(T / width)]) + allowance).all()


def test_a_nearly_exact_fit_is_trusted_well_above_the_largest_result():
    Z = design(30, 2)
    y = np.exp(9 * Z.sum(axis=1))
    assert np.exp(18) > 5 * y.max()
    assert fit(Z, y).mean(np.ones((1, 2))) == pytest.approx(np.exp(18), rel=0.01)


def test_indicators_are_not_said_to_be_warped():
    Z = design(60, 4)
    Z[:, 3] = Z[:, 3] > 0.5
    assert "with a, b and c warped" in fit(Z, power_law(Z) * (1 + Z[:, 3])).describe()


def test_intervals_cover_noisy_measurements():
    rng = np.random.default_rng(0)
    Z, T = design(120, 2), design(2000, 2, seed=1)
    model = fit(Z, wavy(Z) + rng.normal(0, 0.1, 120))
    mean, variance = model.predict(T)
    assert relative_error(model, wavy) < 0.07
    assert 0.9 < np.mean(np.abs(wavy(T) + rng.normal(0, 0.1, 2000) - mean) < 1.96 * np.sqrt(variance)) < 0.99
    assert "scatter" in model.describe()


@pytest.mark.system
def test_noise_about_a_polynomial_in_many_inputs_is_seen_as_noise():
    Z = design(150, 12)
    model = fit(Z, 3 * quartic(Z) + np.random.default_rng(0).normal(0, 0.2, 150))
    T = design(200, 12, seed=1)
    assert np.median(model.without_noise().predict(T)[1] / model.predict(T)[1]) < 0.3


@pytest.mark.system
def test_intervals_cover_random_functions_from_few_points():
    T, covered, widths = design(500, 3, seed=99), [], []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        waves, phases = rng.normal(0, 2.5, (3, 6)), rng.uniform(0, 2 * np.pi, 6)
        Z = design(21, 3, seed)
        mean, variance = fit(Z, np.cos(Z @ waves + phases).sum(axis=1)).predict(T)
        errors = np.cos(T @ waves + phases).sum(axis=1) - mean
        covered.append(np.mean(np.abs(errors) < 1.96 * np.sqrt(variance)))
        widths.append(np.sqrt(variance.mean() / np.mean(errors**2)))
    assert np.median(covered) > 0.9
    assert np.median(widths) < 1.5


def test_results_known_to_be_noisy_are_trusted_less():
    Z = design(60, 2)
    noise = np.where(np.arange(60) % 2, 1.0, 1e-4)
    y = wavy(Z) + np.random.default_rng(0).normal(0, np.sqrt(noise))
    told = fit(Z, y, counts=np.full(60, 200.0), noise=noise)
    assert relative_error(told, wavy) < relative_error(fit(Z, y), wavy) / 2


def test_a_few_of_many_inputs_matter():
    Z = design(80, 24)
    assert relative_error(fit(Z, wavy(Z)), wavy) < 0.05


@pytest.mark.system
def test_the_estimate_sees_the_gap_in_a_design_that_hugs_the_edges():
    T, ratios = design(500, 2, seed=99), []
    for seed in range(5):
        Z = design(50, 2, seed)
        Z[:44, 0] = np.where(Z[:44, 0] < 0.5, 0.2 * Z[:44, 0], 0.8 + 0.2 * Z[:44, 0])
        model = fit(Z, np.sqrt(wavy(2 * Z)))
        error = np.sqrt(np.mean((model.mean(T) - np.sqrt(wavy(2 * T))) ** 2))
        ratios.append(model.estimate_rmse(T) / error)
    assert 1 / 3 < np.median(ratios) < 3


def test_a_warm_refit_reselects_only_now_and_then_and_depends_on_its_arguments_alone():
    Z, state, selections = design(52, 2), None, set()
    for points in range(40, 53):
        earlier, model = state, fit(Z[:points], wavy(Z[:points]), state)
        state = model.state()
        selections.add(state["selected"]["points"])
    assert 2 <= len(selections) <= 4
    assert fit(Z, wavy(Z), json.loads(json.dumps(earlier))).state() == state


@pytest.mark.parametrize("name", RETIRED)
def test_a_stored_form_that_no_longer_competes_is_restored_and_then_replaced(name):
    Z = design(21, 2)
    data, recipe = training(Z[:20], np.exp(wavy(Z[:20]))), RETIRED[name]
    fitter = RecipeFitter(data, recipe, polynomial_terms(2, 2 if recipe.trend == "quadratic" else 0))
    stored = Auto.blend(data, [fitter.member(fitter.search())])
    state = stored.state() | {"selected": {"points": 20, "error": np.inf}}
    assert Auto.restore(data, state).mean(Z) == pytest.approx(stored.mean(Z))
    assert all(each.recipe.name in RECIPES for each in fit(Z, np.exp(wavy(Z)), state).members)


def test_a_result_that_breaks_an_exact_fit_forces_a_new_selection():
    Z = design(61, 4)
    y = quartic(Z) + (np.arange(61) == 60)
    assert fit(Z, y, fit(Z[:60], y[:60]).state()).selected["points"] == 61


@pytest.mark.system
def test_many_points_are_all_used():
    Z = design(700, 3)
    model = fit(Z, power_law(Z))
    assert all(len(member.process.y) == 700 for member in model.members)
    assert relative_error(model, power_law) < 1e-4


@pytest.mark.parametrize("points", range(1, 10))
def test_a_handful_of_points(points):
    Z = design(points, 2)
    mean, variance = fit(Z, wavy(Z)).predict(design(50, 2, seed=1))
    assert np.abs(mean - 3).max() < 6
    assert (variance > 0).all()


@pytest.mark.system
def test_among_many_points_a_warm_refit_holds_the_hyperparameters(monkeypatch):
    monkeypatch.setattr("krigflow.models.auto.selection.SELECTION", Selection(held_beyond=20))
    Z = design(46, 3)
    before = fit(Z[:42], power_law(Z[:42]))
    after = fit(Z, power_law(Z), before.state())
    kernels = [each["kernel"] for each in before.state()["members"]]
    assert all(each["kernel"] in kernels for each in after.state()["members"])
    assert after.mean(Z[42:]) == pytest.approx(power_law(Z[42:]), rel=1e-3)
    # A result beyond the origin of a member's transform cannot be held to it.
    assert np.isfinite(fit(Z, np.append(power_law(Z[:45]), -5.0), before.state()).predict(Z)).all()
