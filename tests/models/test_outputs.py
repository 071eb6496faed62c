import runpy
import warnings

import numpy as np
import pytest
from scipy.stats import qmc

import krigflow
from krigflow import InputError

X, T = (qmc.LatinHypercube(2, seed=seed).random(size) for seed, size in ((0, 30), (1, 500)))
UNIT = {"a": (0, 1), "b": (0, 1)}


def relative_error(predicted, truth):
    return np.sqrt(np.mean((predicted - truth) ** 2)) / truth.std()


def rate(X):
    return 1e9 * (1 + 4 * X[:, 1]) * np.exp(-11000 / (400 + 600 * X[:, 0]))


def clipped(X):
    return np.clip(np.sin(4 * X[:, 0]) - X[:, 1], 0, 0.6)


@pytest.mark.parametrize("model", ["kriging", "rbf"])
def test_a_log_scale_is_a_fit_to_the_logarithm(model):
    fitted = krigflow.fit(X, rate(X), model, inputs=UNIT, outputs={"rate": {"scale": "log"}})
    by_hand = krigflow.fit(X, np.log(rate(X)), model, inputs=UNIT)
    assert fitted.predict(T) == pytest.approx(np.exp(by_hand.predict(T)), rel=1e-3)
    assert np.array(fitted.interval(T)) == pytest.approx(np.exp(by_hand.interval(T)), rel=1e-3)
    assert np.abs(np.log2(fitted.predict(T) / rate(T))).max() < 1


@pytest.mark.parametrize("model", ["kriging", "auto"])
def test_bounds_hold_for_predictions_and_intervals_saved_or_exported(model, tmp_path):
    fitted = krigflow.fit(X, clipped(X), model, inputs=UNIT, outputs={"gap": {"low": 0, "high": 0.6}})
    free = krigflow.fit(X, clipped(X), model, inputs=UNIT)
    fitted.save(tmp_path / "m.json")
    fitted.export(tmp_path / "m.py")
    loaded, mean = krigflow.load(tmp_path / "m.json"), fitted.predict(T)
    low, high = loaded.interval(T)
    assert free.interval(T)[0].min() < 0
    assert np.all((low >= 0) & (low <= mean) & (mean <= high) & (high <= 0.6))
    assert relative_error(mean, clipped(T)) <= max(relative_error(free.predict(T), clipped(T)), 0.01)
    assert runpy.run_path(tmp_path / "m.py")["predict"](T) == pytest.approx(mean, abs=1e-6)


@pytest.mark.parametrize("model", ["auto", "stochastic"])
def test_a_known_noise_for_each_row_discounts_the_noisy_rows(model):
    def truth(X):
        return np.sin(5 * X[:, 0]) + X[:, 1]

    points = qmc.LatinHypercube(2, seed=2).random(50)
    noise = np.where(np.arange(50) % 2, 0.7, 1e-5)
    y = truth(points) + noise * np.random.default_rng(0).normal(size=50)
    known, unknown = (krigflow.fit(points, y, model, inputs=UNIT, noise=each) for each in (noise, None))
    assert relative_error(known.predict(T), truth(T)) < 0.02
    assert relative_error(unknown.predict(T), truth(T)) > 0.1


def test_each_output_is_fitted_to_the_rows_that_have_it():
    first, second = np.sin(4 * X[:, 0]) + X[:, 1], np.where(X[:, 0] > 0.5, np.nan, X[:, 1] ** 2)
    with pytest.warns(krigflow.FitWarning, match="'y2' is missing from 15 runs"):
        both = krigflow.fit(X, np.c_[first, second], "kriging", inputs=UNIT)
    assert np.array_equal(both.predict(T)[:, 0], krigflow.fit(X, first, "kriging", inputs=UNIT).predict(T))
    assert len(both.models[1].data.y) == 15


def test_the_constraints_travel_with_the_model(tmp_path):
    learner = krigflow.Learner(UNIT, constraints=["b <= 0.2"], model="kriging")
    points = learner.ask(12)
    learner.tell(points, points.sum(axis=1))
    learner.surrogate().save(tmp_path / "m.json")
    for source in (learner.surrogate(), tmp_path / "m.json"):
        share = krigflow.sensitivity(source).indices["y"]["b"].total
        assert share == pytest.approx(0.2**2 / (1 + 0.2**2), abs=0.01)


def test_only_points_beyond_a_gap_of_the_data_are_warned_of():
    fitted = krigflow.fit(X, X.sum(axis=1), "kriging")
    with warnings.catch_warnings(action="error"):
        fitted.predict([[0, 0], [1, 1]])
    with pytest.warns(krigflow.ExtrapolationWarning, match="x1") as caught:
        fitted.predict([[1.2, 0.5]])
    assert len(str(caught[0].message)) < 160


def test_a_column_of_zeros_and_ones_is_not_judged_between_them():
    points = np.c_[X[:, 0], X[:, 1] > 0.5]
    with pytest.warns(krigflow.FitWarning, match="only 0 and 1 for 'x2'"):
        fitted = krigflow.fit(points, np.sin(4 * points[:, 0] + 2 * points[:, 1]))
    assert fitted.errors["y"].relative < 0.01


def test_zeros_and_ones_in_a_factorial_design_are_levels_with_a_gap_between():
    points = np.array([(a, b, c) for a in (0, 1) for b in (0, 1) for c in np.linspace(0, 1, 6)])
    with pytest.warns(krigflow.FitWarning, match="too few values of 'x1'"):
        fitted = krigflow.fit(points, np.sin(2.5 * points[:, 0]) + points[:, 1] + points[:, 2] ** 2)
    assert fitted.errors["y"].relative > 0.1


def test_a_sweep_of_one_input_at_a_time_says_what_it_cannot_show():
    points = np.full((18, 2), 0.5)
    points[:9, 0] = points[9:, 1] = np.linspace(0, 0.96, 9)
    with pytest.warns(krigflow.FitWarning, match="act together"):
        krigflow.fit(points, np.sin(3 * points[:, 0]) + points[:, 1] ** 2)


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    fitted = krigflow.fit(X, X.sum(axis=1), "kriging")
    fitted.save("~/m.json")
    fitted.export("~/m.py")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["m.json", "m.py"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"outputs": {"y": {"scale": "log"}}}, "log scale, but is 0"),
        ({"outputs": {"y": {"low": 1, "high": 0}}}, "must be above"),
        ({"outputs": {"y": {"lwo": 0}}}, "lwo"),
        ({"noise": -1}, "not negative"),
        ({"noise": [1, 2]}, "shaped as y"),
    ],
)
def test_mistakes_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        krigflow.fit(X, clipped(X), "kriging", **keys)
