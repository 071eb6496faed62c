"""Awkward designs and outputs, on which error bars and estimates are held against the true error."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import qmc

import krigflow
from krigflow.analysis.context import AnalysisContext
from krigflow.analysis.diagnostics import diagnose
from krigflow.analysis.verdict import judge
from krigflow.models.auto.model import Auto
from krigflow.models.error_estimate import Z_95, cross_validate, error_notices, estimate_error
from krigflow.models.training import Training

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SQUARE = {"a": (0, 1), "b": (0, 1)}
T = qmc.Sobol(2, rng=1).random(512)
STEPS = 1e-6 * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])


def hypercube(points, seed):
    return qmc.LatinHypercube(2, rng=seed).random(points)


def seeds(count):
    """The first is quick."""
    return [0, *(pytest.param(seed, marks=pytest.mark.system) for seed in range(1, count))]


def fit(X, y, model="auto", **keywords):
    return krigflow.fit(X, y, model, inputs=SQUARE, **keywords)


def true_error(surrogate, function, points=T):
    return np.sqrt(np.mean((surrogate.predict(points) - function(points)) ** 2))


def coverage(surrogate, function):
    mean, std = surrogate.predict(T, return_std=True)
    return np.mean(np.abs(mean - function(T)) <= Z_95 * std)


def verdict_on(surrogate):
    return judge(diagnose(AnalysisContext.open(surrogate))[0])


def notices_of(surrogate):
    return " ".join(error_notices(surrogate.models[0], surrogate.errors["y"], T))


def assert_export_and_file_agree(surrogate):
    namespace = {}
    exec(surrogate.to_python(), namespace)
    expected = surrogate.predict(T, return_std=True)
    np.testing.assert_allclose(namespace["predict"](T, return_std=True), expected, rtol=1e-3, atol=1e-7)
    restored = krigflow.Surrogate.from_json(surrogate.to_json())
    np.testing.assert_array_equal(restored.predict(T, return_std=True), expected)


def smooth(X):
    return np.sin(4 * X[:, 0]) * X[:, 1] + np.exp(X[:, 1])


def arrhenius(X):
    return 1e9 * (1 + 4 * X[:, 1]) * np.exp(-11000 / (400 + 600 * X[:, 0]))


def with_steps(X):
    return (X[:, None] + STEPS).reshape(-1, 2)


class Nearest(krigflow.Model):
    """The nearest result, which a near neighbour gives away."""

    @classmethod
    def fit(cls, data, options, rng, warm=None):
        return cls()

    @classmethod
    def restore(cls, data, state):
        return cls()

    def state(self):
        return {}

    def predict(self, Z):
        distances = np.linalg.norm(Z[:, None] - self.data.Z, axis=2)
        return self.data.y[distances.argmin(axis=1)], (3 * distances.min(axis=1)) ** 2


@pytest.mark.parametrize("seed", seeds(8))
def test_finite_differences_do_not_narrow_the_intervals(seed):
    X = with_steps(hypercube(20, seed))
    surrogate = fit(X, smooth(X))
    assert coverage(surrogate, smooth) > 0.85
    assert 1 / 3 < surrogate.errors["y"].rmse / true_error(surrogate, smooth) < 6


@pytest.mark.parametrize("seed", seeds(12))
def test_a_few_finite_differences_beside_a_hypercube_leave_the_intervals_honest(seed):
    X = hypercube(20, (seed + 5) % 12)  # the first is the hardest: a flexible form is lucky on it
    X = np.vstack([X, *(X[:2, None] + 3e-6 * np.eye(2))])
    assert coverage(fit(X, smooth(X)), smooth) >= 0.7


@pytest.mark.parametrize("seed", seeds(4))
def test_a_few_central_runs_at_a_constants_new_value_do_not_vouch_for_the_rest(seed):
    def meshed(X):
        return np.sin(4 * X[:, 0]) + X[:, 2] * X[:, 1] ** 2

    X = np.column_stack([hypercube(34, seed), [0.8] * 30 + [2.5] * 4])
    X[30:, :2] = 0.4 + 0.2 * X[30:, :2]
    surrogate = krigflow.fit(X, meshed(X), inputs=SQUARE | {"mesh": {"low": 0.8, "high": 2.5, "fixed": 2.5}})
    new = np.column_stack([T, np.full(len(T), 2.5)])
    mean, std = surrogate.predict(new, return_std=True)
    assert np.mean(np.abs(mean - meshed(new)) <= Z_95 * std) > 0.8
    assert surrogate.errors["y"].rmse > true_error(surrogate, meshed, new) / 3
    # A change that only shifts the output hides nothing.
    assert (
        Auto.fit(replace(surrogate.models[0].data, y=smooth(X) + X[:, 2]), None, np.random.default_rng(0))
        .predict(np.column_stack([T, np.ones(len(T))]))[1]
        .max()
        < 0.01
    )


def test_the_margin_widens_predictions_and_their_covariance_but_not_cross_validation():
    X = hypercube(16, 0)
    surrogate = fit(X, smooth(X))
    (model,) = surrogate.models
    bare = Auto.restore(model.data, {key: value for key, value in model.state().items() if key != "margin"})
    assert model.margin > 1.5
    np.testing.assert_allclose(model.predict(T)[1], model.margin * bare.predict(T)[1])
    np.testing.assert_allclose(np.diag(model.covariance(T, T)), model.predict(T)[1], rtol=1e-2)
    np.testing.assert_array_equal(model.leave_one_out(), bare.leave_one_out())
    assert 1 < model.estimate_rmse(T) / bare.estimate_rmse(T) < np.sqrt(model.margin)
    assert_export_and_file_agree(surrogate)


@pytest.mark.parametrize("model", ["kriging", "rbf", "stochastic"])
def test_finite_differences_flatter_no_models_estimate(model):
    X = with_steps(hypercube(14, 0))
    surrogate = fit(X, smooth(X), model)
    assert 1 / 4 < surrogate.errors["y"].rmse / true_error(surrogate, smooth) < 4


@pytest.mark.parametrize("seed", seeds(4))
def test_an_optimisers_history_is_judged_over_its_ranges(seed):
    def valley(X):
        return np.sin(3 * X[:, 0] + 1) * np.cos(2 * X[:, 1]) + 8 * (X[:, 1] - X[:, 0] ** 2 - 0.1) ** 2

    visited, start = [], np.random.default_rng(seed).uniform([0, 0.7], [0.2, 1])
    minimize(lambda x: visited.append(x.copy()) or valley(x[None])[0], start, bounds=[(0, 1)] * 2)
    X = np.unique(visited, axis=0)
    surrogate = krigflow.fit(X, valley(X))
    error, estimate = true_error(surrogate, valley, X.min(0) + T * np.ptp(X, axis=0)), surrogate.errors["y"]
    assert estimate.leave_one_out < error / 10 and estimate.rmse > error / 3
    verdict = verdict_on(surrogate)
    assert verdict.tone != "good" and verdict.more_runs == "Yes, away from the others."
    assert f"leave-one-out error is {estimate.leave_one_out:.2g}" in verdict.error


@pytest.mark.parametrize("seed", seeds(6))
def test_a_noisy_rate_over_decades_is_as_good_as_its_logarithm(seed):
    X, sign = hypercube(30, seed), (-1) ** seed
    y = arrhenius(X) * (1 + 0.02 * np.random.default_rng(seed).normal(size=30))
    surrogate = fit(X, sign * y)
    ratios = sign * surrogate.predict(T) / arrhenius(T)
    assert ratios.min() > 0.8 and ratios.max() < 1.25
    assert np.std(np.log(ratios)) < 1.5 * np.std(fit(X, np.log(y)).predict(T) - np.log(arrhenius(T)))
    assert (sign * surrogate.predict(4 * T - 2) > 0).all()
    assert "on the logarithm of the output" in surrogate.describe()
    assert_export_and_file_agree(surrogate)


def test_a_warm_refit_gives_up_the_logarithm_when_a_result_crosses_zero():
    Z, rng = hypercube(21, 0), np.random.default_rng(0)
    before = Auto.fit(Training(Z[:20], arrhenius(Z[:20]), ("a", "b")), None, rng)
    data = Training(Z, np.append(before.data.y, 0.0), ("a", "b"))
    after = Auto.fit(data, None, rng, json.loads(json.dumps(before.state())))
    assert all(member.recipe.logarithmic for member in before.members)
    assert (
        not any(member.recipe.logarithmic for member in after.members) and np.isfinite(after.predict(T)).all()
    )


@pytest.mark.parametrize("seed", seeds(5))
def test_replicates_of_very_unequal_noise_are_weighed_by_it(seed):
    def wave(X):
        return np.sin(5 * X[:, 0]) + X[:, 1]

    X, noise = np.repeat(hypercube(30, seed), 4, axis=0), np.repeat(np.sqrt([1e-10, 0.5] * 15), 4)
    y = wave(X) + noise * np.random.default_rng(seed).normal(size=120)
    peer = true_error(fit(X, y, "stochastic"), wave)
    assert true_error(fit(X, y), wave) < 2 * peer < 0.01
    for model in ("auto", "stochastic") if seed else ():
        assert true_error(fit(X[::4], y[::4], model, noise=noise[::4]), wave) < 0.01


def test_kriging_on_a_kink_owns_up_to_its_error():
    def kink(X):
        return np.abs(X[:, 0] - 0.37) + np.sin(5 * X[:, 1])

    X = hypercube(500, 0)
    surrogate = fit(X, kink(X), "kriging")
    assert surrogate.errors["y"].rmse == pytest.approx(true_error(surrogate, kink), rel=0.3)
    held = coverage(surrogate, kink)
    (notice,) = error_notices(surrogate.models[0], surrogate.errors["y"])
    assert held < 0.8 and int(notice.split("hold ")[1][:2]) == pytest.approx(100 * held, abs=8)
    assert notice in surrogate.notices and notice in verdict_on(surrogate).cautions


def test_an_ordinary_fit_has_no_notice():
    X = hypercube(30, 0)
    assert not notices_of(fit(X, smooth(X)))


def test_a_coarse_grid_is_not_taken_for_an_exact_polynomial():
    def additive(X):
        return np.sin(4 * X[:, 0]) + X[:, 1]

    X = np.array([(a, b) for a in np.linspace(0, 1, 3) for b in np.linspace(0, 1, 6)])
    surrogate = fit(X, additive(X))
    assert 1 / 3 < surrogate.errors["y"].rmse / true_error(surrogate, additive) < 4
    assert coverage(surrogate, additive) > 0.9
    assert "too few values of 'a' to" in notices_of(surrogate)
    assert_export_and_file_agree(surrogate)
    # Nothing is hidden on the levels themselves, nor where they show a straight line.
    assert (
        estimate_error(surrogate.models[0], np.column_stack([np.rint(2 * T[:, 0]) / 2, T[:, 1]])).rmse < 1e-9
    )
    assert fit(X, X.sum(axis=1)).errors["y"].rmse < 1e-9


def test_one_input_at_a_time_cannot_show_a_product():
    def product(X):
        return (0.2 + X[:, 0]) * (0.2 + X[:, 1])

    sweep, base = np.linspace(0, 1, 10), np.full(10, 0.4)
    X = np.vstack([np.column_stack([sweep, base]), np.column_stack([base, sweep])])
    surrogate = fit(X, product(X))
    assert 1 / 3 < surrogate.errors["y"].rmse / true_error(surrogate, product) < 3
    assert "how they act together" in notices_of(surrogate)
    assert_export_and_file_agree(surrogate)
    model = surrogate.models[0]
    np.testing.assert_allclose(np.diag(model.covariance(T, T)), model.predict(T)[1], rtol=1e-6)
    assert model.condition(np.ones((1, 2))).predict(T)[1].max() < 1e-20


def test_a_users_model_is_cross_validated_without_near_neighbours():
    X = with_steps(hypercube(25, 0))
    surrogate = fit(X, smooth(X), Nearest)
    assert 0.5 < surrogate.errors["y"].rmse / true_error(surrogate, smooth) < 2


def test_a_declared_log_scale_is_cross_validated_without_near_neighbours():
    X = with_steps(hypercube(12, 0))
    (model,) = fit(X, smooth(X), "rbf", outputs={"y": {"scale": "log"}}).models
    np.testing.assert_allclose(
        cross_validate(model).mean, np.exp(cross_validate(model.inner).mean), rtol=1e-3
    )


def test_a_verdict_says_what_share_of_the_domain_it_covers():
    X = hypercube(20, 0)
    whole = fit(X, smooth(X), "kriging")
    verdict = verdict_on(replace(whole, errors={"y": replace(whole.errors["y"], domain_share=0.7)}))
    assert "70% of the domain" in verdict.headline and "70% of the domain" in verdict.cautions[0]
    assert "of the domain" not in verdict_on(whole).headline
