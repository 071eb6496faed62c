"""Curve outputs, against the formulas that made them."""

import pickle
import runpy
import warnings

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.stats import qmc

import krigflow
from krigflow.data.curves import Curve, common_grid
from krigflow.errors import InputError
from krigflow.models.classic.kriging import Kriging
from krigflow.models.fields.alignment import MOTIONS, SIZES, Form
from krigflow.models.fields.reduction import Reduction

T = np.linspace(0, 1, 60)
UNIT = {"a": (0, 1), "b": (0, 1)}
X, HELD_OUT = qmc.LatinHypercube(2, rng=0).random(24), np.random.default_rng(1).random((80, 2))


def pulse(X, t=T):
    return (1 + X[:, 1:]) * np.exp(-(((t - 0.3 - 0.4 * X[:, :1]) / 0.06) ** 2)) + 0.1


def plane(X, t=T):
    return X[:, :1] * t + X[:, 1:] * (1 - t)


def fit(y, points=X, model="kriging", **outputs):
    return krigflow.fit(points, y, model, inputs=UNIT, outputs=outputs or {"u": {"grid": T}})


@pytest.fixture(scope="module")
def moving():
    return fit({"u": pulse(X), "sum": X.sum(axis=1)}, u={"grid": T, "low": 0}, sum={})


def test_a_moving_pulse_is_aligned_and_its_error_is_told(moving):
    mean, std = (each["u"] for each in moving.predict_named(HELD_OUT, return_std=True))
    rmse = np.sqrt(np.mean((mean - pulse(HELD_OUT)) ** 2))
    assert "shift" in moving.curves["u"].components
    assert rmse < 0.01 * pulse(HELD_OUT).std()
    assert rmse / 4 < moving.errors["u"].rmse < 4 * rmse
    assert np.mean(np.abs(mean - pulse(HELD_OUT)) <= 1.96 * std) > 0.8


def test_a_curve_takes_a_column_for_each_point(moving):
    import pandas as pd

    frame = moving.predict(pd.DataFrame(HELD_OUT, columns=["a", "b"]))
    assert [frame.columns[i] for i in (0, -2, -1)] == ["u_0", "u_1", "sum"]
    assert np.array_equal(frame.to_numpy()[:, :-1], moving.predict_named(HELD_OUT)["u"])
    assert moving.leave_one_out()[0].shape == (len(X), len(T) + 1)
    assert moving.interval(HELD_OUT)[0][:, :-1].min() >= 0


def test_saved_and_exported_curves_predict_the_same(moving, tmp_path):
    expected = moving.predict(HELD_OUT, return_std=True)
    assert np.array_equal(pickle.loads(pickle.dumps(moving)).predict(HELD_OUT, return_std=True), expected)
    moving.export(tmp_path / "model.py")
    exported = runpy.run_path(str(tmp_path / "model.py"))
    assert np.allclose(exported["predict"](HELD_OUT, return_std=True), expected, rtol=0, atol=1e-4)
    assert np.array_equal(exported["GRIDS"]["u"], T)


def test_a_widened_curve_keeps_its_mean_and_leaves_the_original_alone():
    fitted = fit(np.sin(3 * plane(X) ** 2) - 0.5).fitted["u"]
    mean, variance = fitted.response.predict(HELD_OUT)
    for response in (fitted.widened(3).response, fitted.widened(3).outline):
        assert np.allclose(response.predict(HELD_OUT), (mean, 9 * variance), rtol=1e-12, atol=0)
    assert np.array_equal(fitted.response.predict(HELD_OUT)[1], variance)


def test_the_gradient_of_a_curve_is_that_of_its_formula(moving):
    steps = 1e-6 * np.eye(2)
    truth = np.stack([(pulse(HELD_OUT + step) - pulse(HELD_OUT - step)) / 2e-6 for step in steps], axis=2)
    assert np.abs(moving.gradient(HELD_OUT)[:, :-1] - truth).mean() < 0.03 * np.abs(truth).mean()


def test_the_error_factors_add_up_to_the_variance():
    curve = fit(np.sin(3 * plane(X) ** 2)).curves["u"]
    factors, rest = curve.error_factors(HELD_OUT[:5])
    assert np.allclose(
        np.sum(factors**2, axis=2) + rest, curve.predict(HELD_OUT[:5])[1], rtol=0.2, atol=1e-12
    )


@pytest.mark.system
def test_the_band_holds_what_the_modes_leave_out():
    rng = np.random.default_rng(0)
    model = fit(plane(X) + 0.05 * rng.normal(size=(len(X), len(T))), model="robust")
    low, high = model.interval(HELD_OUT)
    results = plane(HELD_OUT) + 0.05 * rng.normal(size=low.shape)
    assert 0.9 < np.mean((low <= results) & (results <= high)) < 0.9995


def test_sobol_indices_overall_and_along_a_curve():
    found = krigflow.sensitivity(fit(plane(X) * [1 + T]))
    along = found.along["u"]
    t = np.array(along.positions)
    assert np.allclose(along.total["a"], t**2 / (t**2 + (1 - t) ** 2), atol=0.02)
    overall = np.sum((T * (1 + T)) ** 2) / np.sum((T**2 + (1 - T) ** 2) * (1 + T) ** 2)
    assert found.indices["u"]["a"].first_order == pytest.approx(overall, abs=0.01)


def test_validate_scores_every_value(moving):
    truth = pulse(HELD_OUT)
    truth[7, 30] += 1
    score = krigflow.validate(moving, {"a": HELD_OUT[:, 0], "b": HELD_OUT[:, 1], "u": truth}).scores["u"]
    assert score.rmse == pytest.approx(np.sqrt(np.mean((moving.predict_named(HELD_OUT)["u"] - truth) ** 2)))
    assert score.relative == pytest.approx(score.rmse / np.sqrt(truth.var(axis=0).mean()))
    assert score.largest_error_row == 7


def test_validate_takes_parquet_lists_without_positions_to_lie_on_the_grid(moving, tmp_path):
    import pyarrow as pa
    import pyarrow.parquet as pq

    columns = {"a": HELD_OUT[:, 0], "b": HELD_OUT[:, 1], "u": list(pulse(HELD_OUT))}
    pq.write_table(pa.table(columns), tmp_path / "held-out.parquet")
    found = krigflow.validate(moving, tmp_path / "held-out.parquet")
    assert found.rows == len(HELD_OUT)
    assert found.scores["u"].rmse == krigflow.validate(moving, columns).scores["u"].rmse


def test_the_leading_modes_get_the_full_search(monkeypatch):
    quick = []

    class Counted(Kriging):
        @classmethod
        def _fit_quickly(cls, data, options, rng, warm=None):
            quick.append(data)
            return cls.fit(data, options, rng, warm)

    curves = sum(np.outer(np.sin(k * X[:, k % 2] + k), np.cos(k * np.pi * T)) for k in (1, 2, 3, 4))
    counts = []
    for leading in (2, 3):
        monkeypatch.setattr("krigflow.models.fields.fitting.LEADING", leading)
        quick.clear()
        assert list(fit(curves, model=Counted).curves["u"].components)[:3] == ["mode 1", "mode 2", "mode 3"]
        counts.append(len(quick))
    assert counts[1] == counts[0] - 1


def test_runs_with_their_own_positions_are_never_extrapolated():
    rng = np.random.default_rng(0)
    times = [np.sort([0, *rng.random(40), 1 if row else 0.6]) for row in range(len(X))]
    times[0] = times[0][times[0] <= 0.6]
    y = {"u": [plane(x[None], t)[0] for x, t in zip(X, times, strict=True)], "t": times}
    with pytest.warns(krigflow.FitWarning, match="only from 0 to 0.6, which all its runs cover"):
        model = fit(y, u={"over": "t"})
    grid = model.curves["u"].grid
    assert np.allclose(model.predict(HELD_OUT), plane(HELD_OUT, grid), atol=1e-3)
    with pytest.raises(InputError, match=r"covers 0 to 0.6, but its grid needs 0 to 1 \(index 0\)"):
        fit(y, u={"over": "t", "grid": T})


@pytest.mark.parametrize("runs", [2, 3, 9])
@pytest.mark.parametrize(
    "make",
    [
        lambda X: 0 * plane(X),
        lambda X: 0 * plane(X) + 1e9 * T,
        lambda X: 1e-30 * plane(X),
        lambda X: 1e9 + plane(X),
    ],
)
def test_few_flat_tiny_and_offset_curves(runs, make):
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        model = fit(make(X[:runs]), X[:runs])
    mean, std = krigflow.Surrogate.from_json(model.to_json()).predict(X[:runs], return_std=True)
    assert np.isfinite(std).all()
    assert np.abs(mean - make(X[:runs])).max() <= 0.02 * np.ptp(make(X), axis=0).max() + 1e-15 * mean.max()


def test_a_curve_on_a_log_scale_stays_positive():
    model = fit(np.exp(20 * plane(X) - 10), u={"grid": T, "scale": "log"})
    assert np.allclose(np.log(model.predict(HELD_OUT)), 20 * plane(HELD_OUT) - 10, atol=0.05)
    assert model.interval(HELD_OUT)[0].min() > 0


@pytest.mark.parametrize(
    ("y", "keys", "message"),
    [
        (plane(X)[:, 1:], {"grid": T}, r"needs the shape \(24, 60\)"),
        ({"u": plane(X)[:, 1:]}, {"grid": T}, "has 59 values, but a grid of 60"),
        ({"u": plane(X)[1:]}, {"grid": T}, "has 23 rows, but there are 24 runs"),
        (np.where(T == 1, np.nan, plane(X)), {"grid": T}, "has nan at place 60"),
        ({"u": plane(X)}, {"over": "t"}, "has no 't'"),
        (plane(X), {"grid": T[::-1]}, "must increase"),
        (plane(X), {"grid": 100_001}, "100000"),
    ],
)
def test_mistakes_are_named(y, keys, message):
    with pytest.raises(InputError, match=message):
        fit(y, u=keys)


@pytest.mark.parametrize("strategy", ["imse", "hkm-hs"])
def test_a_curve_steers_the_learner_though_its_mean_value_is_constant(strategy):
    def wave(X):
        return np.outer(np.sin(7 * X[:, 0]) + 0.1 * X[:, 1], T - T.mean())

    learner = krigflow.Learner(UNIT, strategy, "kriging", outputs={"u": {"grid": T}}, initial=6)
    for _ in range(4):
        points = learner.ask(4)
        learner.tell(points, wave(points))
    learner.tell([0.5, 0.5], None)
    assert {each.criterion for each in learner.proposals[6:]} <= {"imse", "mmse", "mc"}
    assert np.abs(learner.surrogate().predict(HELD_OUT) - wave(HELD_OUT)).max() < 0.02


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.sampled_from(("none", *MOTIONS)), st.booleans(), st.sampled_from(SIZES), st.booleans())
def test_all_the_modes_give_the_curves_back(motion, registered, size, logarithmic):
    Y = 2 + np.tanh((T - 0.3 - 0.3 * X[:8, :1]) / (0.1 + 0.1 * X[:8, 1:]))
    reduction = Reduction.of(T, Y, Form(motion, registered, size, logarithmic))
    modes = np.arange(reduction.weights.shape[1])
    basis = reduction.basis(modes)
    assert np.allclose(basis.declared(basis.modelled(reduction.components(modes))[0]), Y, atol=5e-3)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 10_000))
def test_every_curve_spans_the_common_grid(seed):
    rng = np.random.default_rng(seed)
    positions = [[rng.uniform(-1, 0), *rng.random(rng.integers(9)), rng.uniform(1, 2)] for _ in range(4)]
    curves = [Curve.of(x, 3 * np.array(x)) for x in positions]
    grid = common_grid(curves)
    assert all(np.allclose(each.on(grid), 3 * grid) for each in curves)
