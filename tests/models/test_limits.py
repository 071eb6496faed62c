"""Outputs that sit at a bound or collapse, against the functions that made them and against brute force."""

import json
import pickle

import numpy as np
import pytest
from scipy.stats import qmc

import krigflow
from krigflow.data.outputs import Output
from krigflow.models.censored import Tobit
from krigflow.models.collapsed import collapsed_rows
from krigflow.models.gp.kernels import Kernel
from krigflow.models.gp.posterior import Hyperparameters

pytestmark = pytest.mark.filterwarnings(
    "ignore::krigflow.FitWarning", "ignore::krigflow.ExtrapolationWarning"
)
slow = pytest.mark.system

X = qmc.LatinHypercube(2, rng=1).random(28)
T = np.random.default_rng(0).random((400, 2))
INPUTS = {"a": (0, 1), "b": (0, 1)}


def excess(X):
    return X[:, 0] + 0.7 * X[:, 1] ** 2 - 0.8


SHAPES = {
    "floor": (lambda X: np.maximum(excess(X), 0), {"low": 0}),
    "both": (lambda X: np.clip(3 + 4 * excess(X), 2, 4), {"low": 2, "high": 4}),
    "log": (lambda X: np.minimum(np.exp(5 * excess(X)), 2), {"scale": "log", "high": 2}),
    "power": (lambda X: np.maximum(excess(X), 0) ** 2, {"low": 0}),
    "collapse": (lambda X: np.where(excess(X) > 0.3, 500.0, 1 + X[:, 1] + X[:, 0] ** 2), {}),
    "floor and collapse": (lambda X: np.where(excess(X) > 0.45, 99.0, np.maximum(excess(X), 0)), {"low": 0}),
}


def fitted(shape, model="kriging"):
    function, keys = SHAPES[shape]
    return krigflow.fit(X, function(X), model, inputs=INPUTS, outputs={"y": keys})


@pytest.mark.parametrize("model", ["kriging", *(pytest.param(each, marks=slow) for each in ("auto", "rbf"))])
@pytest.mark.parametrize("shape", ["floor", "both", "log", "power"])
def test_a_bound_leaves_no_dent_in_the_response(shape, model):
    truth, found = SHAPES[shape][0](T), fitted(shape, model)
    low, high = found.interval(T)
    assert (
        np.sqrt(np.mean((found.predict(T) - truth) ** 2)) < (0.06 if model == "rbf" else 0.01) * truth.std()
    )
    assert np.mean((low - 1e-9 <= truth) & (truth <= high + 1e-9)) > 0.85


def test_expectation_propagation_agrees_with_rejection_sampling():
    Z, y = np.linspace(0, 1, 7)[:, None], np.array([0.9, 0.5, 0.2, 0, 0, 0, 0])
    sides, hyper = (
        -1.0 * (y == 0),
        Hyperparameters(Kernel("matern52", np.array([2.0])), nugget=1e-8, variance=1.0),
    )
    tobit = Tobit(Z, y + sides, np.abs(sides), np.zeros(7), hyper)
    for _ in range(30):
        tobit = tobit.swept(y, sides)
    free = Tobit(Z, y, 0 * y, 0 * y, hyper).subset(y > 0).process
    draws = np.random.default_rng(0).multivariate_normal(
        free.mean(Z[3:]), free.covariance(Z[3:], Z[3:]), 200_000
    )
    draws = draws[(draws < 0).all(axis=1)]
    mean, variance = tobit.process.predict(Z[3:])
    np.testing.assert_allclose(mean, draws.mean(axis=0), rtol=0.03)
    np.testing.assert_allclose(np.sqrt(variance), draws.std(axis=0), rtol=0.15)


def test_a_collapse_does_not_disturb_the_other_results():
    truth, found = SHAPES["collapse"][0](T), fitted("collapse")
    (low, high), is_clear = found.interval(T), np.abs(excess(T) - 0.3) > 0.2
    np.testing.assert_allclose(found.predict(T)[is_clear], truth[is_clear], rtol=0.003)
    assert np.mean((low - 1e-3 <= truth) & (truth <= high + 1e-3)) > 0.97
    assert np.median(high - low) < 0.01 and "collapse" in found.describe()


@pytest.mark.parametrize(
    ("y", "keys", "count"),
    [
        ([1, 2, 3, 4, 5, 999, 999], {}, 2),
        ([1, 2, 3, 4, 5, -999, -999], {}, 2),
        ([1, 2, 3, 4, 5, 1e12, 3e15], {}, 2),
        ([1, 2, 3, 4, 5, 999], {}, 0),  # one may be a true peak
        ([1, 2, 3, 4, 5, 8, 8], {}, 0),
        ([1, 1, 10, 10, 20, 20, 999, 999], {}, 0),  # a few levels
        ([1, 10, 100, 1e3, 1e4, 1e5, 1e5], {"scale": "log"}, 0),
        ([0, 0, 5, 5.2, 5.5, 5.7, 6], {"low": 0}, 2),
        ([0, 0, 1, 2, 3, 4, 6], {"low": 0}, 0),
    ],
)
def test_what_counts_as_a_collapse(y, keys, count):
    assert collapsed_rows(np.array(y, dtype=float), Output(name="y", **keys)).sum() == count


@pytest.mark.parametrize("shape", SHAPES)
def test_a_saved_or_exported_model_predicts_the_same(shape):
    found, exported = fitted(shape), {}
    expected = *found.predict(T, return_std=True), *found.interval(T, 0.9)
    again = pickle.loads(pickle.dumps(found))
    np.testing.assert_array_equal((*again.predict(T, return_std=True), *again.interval(T, 0.9)), expected)
    exec(found.to_python(), exported)
    given = *exported["predict"](T, return_std=True), *exported["interval"](T, 0.9)
    np.testing.assert_allclose(given, expected, atol=1e-3, rtol=1e-3)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_layers_do_all_that_a_model_must(shape):
    output = fitted(shape).fitted["y"]
    model, Z = output.model, T[:40]
    mean, variance = model.predict(Z)
    np.testing.assert_allclose(np.diag(model.covariance(Z, Z)), variance, rtol=0.05, atol=1e-7)
    np.testing.assert_allclose(model.condition(Z[:3]).mean(Z), mean, atol=1e-3, rtol=1e-3)
    slopes = (model.mean(Z + np.array([1e-4, 0])) - model.mean(Z - np.array([1e-4, 0]))) / 2e-4
    np.testing.assert_allclose(model.gradient(Z)[:, 0], slopes, atol=0.01, rtol=0.01)
    assert np.isfinite(model.refit(model.data.subset(slice(20))).leave_one_out()).all()
    (low, high), (wide_low, wide_high) = model.interval(Z, 2), output.widened(3).model.interval(Z, 2)
    assert (wide_low <= low).all() and (high <= wide_high).all() and (wide_high > high).any()
    assert wide_low.min() >= output.output.bounds[0]


def test_a_model_that_was_stored_without_censoring_keeps_its_predictions():
    plain = krigflow.fit(X, SHAPES["floor"][0](X), "kriging", inputs=INPUTS)
    stored = json.loads(plain.to_json()) | {"format_version": 2}
    stored["outputs"][0]["declared"] = {"low": 0}
    loaded = krigflow.Surrogate.from_json(json.dumps(stored))
    np.testing.assert_array_equal(loaded.predict(T), np.maximum(plain.predict(T), 0))


@pytest.mark.parametrize("y", [[0, 0, 0, 0], [0, 0, 0, 0.3], [0, 0, 1, 1], [0, 1e-30, 0, 2e-30]])
def test_few_results_off_the_bounds_still_give_a_model(y):
    found = krigflow.fit([1, 2, 3, 4], y, outputs={"y": {"low": 0, "high": 1}})
    np.testing.assert_allclose(found.predict([1, 2, 3, 4]), y, atol=0.6 * max(y))


@slow
def test_many_noisy_runs_at_a_bound_do_not_lift_the_response():
    rng = np.random.default_rng(0)
    many = rng.random((500, 2))
    y = np.maximum(excess(many) + rng.normal(0, 0.1, 500), 0)
    found = krigflow.fit(many, y, "stochastic", inputs=INPUTS, outputs={"y": {"low": 0}})
    near = T[np.abs(excess(T)) < 0.05]
    assert abs(np.mean(found.predict(near) - np.maximum(excess(near), 0))) < 0.015


def test_the_best_design_may_lie_where_an_output_leaves_its_bound():
    found = krigflow.optimize(fitted("floor"), maximize="a + b", subject_to="y <= 0")
    assert found.is_feasible and found.value == pytest.approx(0.8 + 1 / 2.8, abs=0.01)
    assert excess(np.array([list(found.design.values())])) <= 0


@slow
def test_a_learner_closes_in_on_that_design():
    goal = {"maximize": "a + b", "subject_to": "y <= 0"}
    learner = krigflow.Learner(INPUTS, outputs={"y": {"low": 0}}, goal=goal, budget=22)
    while len(asked := learner.ask()):
        learner.tell(asked, SHAPES["floor"][0](asked))
    assert learner.best()["a"] + learner.best()["b"] == pytest.approx(0.8 + 1 / 2.8, abs=0.01)
