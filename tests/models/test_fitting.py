"""`fit` and `predict` as a user calls them."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest

from krigflow.errors import InputError
from krigflow.inputs.space import Space
from krigflow.inputs.variables import parse_variable
from krigflow.limits import MAX_INPUTS, MAX_POINTS
from krigflow.models.fitting import FitWarning, fit, fit_surrogate
from krigflow.models.output_fitter import OutputFitter
from krigflow.models.surrogate import ExtrapolationWarning
from support.sampling import dataset
from support.surrogates import BEAM_INPUTS, beams, design, relative_error, wavy

pytestmark = pytest.mark.filterwarnings("ignore::krigflow.models.fitting.FitWarning")

X = design(16, 2)
Y = wavy(X)


@pytest.fixture(scope="module")
def plain():
    return fit(X, Y, "kriging")


@pytest.fixture(scope="module")
def framed():
    return fit(*map(pd.DataFrame, beams(40)), "kriging")


@pytest.mark.parametrize("y", [Y, list(Y), pd.Series(Y), Y[:, None], np.column_stack([Y, -Y])])
def test_shapes_follow_y(y):
    mean, std = fit(X.tolist(), y, "kriging").predict(X[:3], return_std=True)
    assert mean.shape == std.shape == np.asarray(y)[:3].shape
    np.testing.assert_allclose(mean, np.asarray(y)[:3], atol=1e-3)


def test_flat_lists_are_one_input_or_one_point(plain):
    assert fit([0, 1, 2, 3], [0, 1, 4, 9], "kriging").predict([1, 2]) == pytest.approx([1, 4], abs=1e-2)
    assert plain.predict(X[0]) == pytest.approx(Y[:1], abs=1e-3)
    assert plain.predict(np.empty((0, 2))).shape == (0,)


def test_a_frame_is_matched_by_name_and_gives_a_frame(framed):
    inputs, outputs = map(pd.DataFrame, beams(40))
    shuffled = inputs.iloc[[7, 3], ::-1].assign(comment="spare")
    mean, std = framed.predict(shuffled, return_std=True)
    pd.testing.assert_frame_equal(mean, outputs.iloc[[7, 3]], rtol=1e-2)
    assert list(std.columns) == ["sag", "mass"] and list(std.index) == [7, 3]
    assert framed.variables[3].choices == ("aluminium", "oak", "steel")


def test_one_output_gives_a_named_series():
    frame = pd.DataFrame(X, columns=["a", "b"])
    assert fit(frame, pd.Series(Y, name="lift"), "kriging").predict(frame).name == "lift"


def test_rows_may_be_lists_dicts_or_series(framed):
    row = pd.DataFrame(beams(40)[0]).iloc[5]
    forms = ([list(row)], dict(row), [dict(row)], row.iloc[::-1])
    assert len({framed.predict(form).tobytes() for form in forms}) == 1


def test_categories_and_booleans_are_choices():
    frame = pd.DataFrame({"a": X[:, 0], "grade": pd.Categorical([1, 5] * 8), "on": X[:, 1] > 0.5})
    assert [v.choices for v in fit(frame, Y, "kriging").variables] == [None, (1, 5), (False, True)]


def test_a_declared_log_scale_is_used():
    x = np.geomspace(1e-3, 1e3, 12)
    model = fit(x, np.sin(np.log10(x)), "kriging", inputs={"k": {"low": 1e-3, "high": 1e3, "scale": "log"}})
    assert model.predict([0.005]) == pytest.approx(np.sin(np.log10(0.005)), abs=1e-3)
    with pytest.raises(InputError, match="must be positive"):
        model.predict([0.0])


def test_only_points_outside_the_sampled_ranges_warn(plain):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        plain.predict(X)
    with pytest.warns(ExtrapolationWarning, match=r"1 of 2 points \('x2' was sampled"):
        plain.predict([[0.5, 0.5], [0.5, 1.5]])


@pytest.mark.parametrize("value", [0.0, 3e11, -1e-9])
def test_a_constant_column_is_noticed_and_never_trusted(value):
    with pytest.warns(FitWarning, match="'x3' has the same value"):
        model = fit(np.column_stack([X, np.full(16, value)]), Y, "kriging")
    assert model.predict([[*X[0], value]]) == pytest.approx(Y[0], abs=1e-3)
    with pytest.warns(ExtrapolationWarning):
        model.predict([[*X[0], 1.1 * value or 0.1]])


@pytest.mark.parametrize(
    ("points", "y", "keywords", "message"),
    [
        ([[0, 1], [np.nan, 2]], [1, 2], {}, "'x1' is NaN or missing at index 1"),
        ([[0, 1], [1, None]], [1, 2], {}, "'x2' is NaN or missing"),
        ([0, 1, "n/a"], [1, 2, 3], {}, "'n/a' at index 2"),
        (pd.DataFrame({"m": ["a", None, "b"]}), [1, 2, 3], {}, "'m' is missing at index 1"),
        ([0, 1], [1, np.inf], {}, "'y' is 'inf'"),
        ([0, 1], [1, 1e200], {}, "exceeds"),
        ([0, 1], [1j, 2], {}, "complex"),
        ([], [], {}, "empty"),
        (None, [1], {}, "must be an array"),
        ([[1, 2], [1, 2]], [1, 2], {}, "2 distinct points"),
        ([[0, 1], [1]], [1, 2], {}, "differ in length"),
        (np.zeros((2, 2, 2)), [1, 2], {}, "shape"),
        (X, Y[:-1], {}, "16 rows but y has 15"),
        (pd.DataFrame(X, columns=["a", "a"]), Y, {}, "two columns named 'a'"),
        (X, Y, {"inputs": ["a"]}, "1 inputs are named"),
        (X, Y, {"model": "krigging"}, "Did you mean 'kriging'"),
        (X, Y, {"kernal": "gaussian"}, "Did you mean 'kernel'"),
        (X, Y, {"seed": -1}, "seed"),
        (np.eye(MAX_INPUTS + 1), np.ones(MAX_INPUTS + 1), {}, "limit is"),
        ([[f"grade {row}"] * 11 for row in range(100)], np.arange(100), {}, "Merge some choices"),
        (np.arange(MAX_POINTS + 1), np.arange(MAX_POINTS + 1), {}, "limit is"),
        ([f"run{index}" for index in range(150)], np.arange(150), {}, "only names the rows"),
    ],
)
def test_bad_data_is_refused(points, y, keywords, message):
    with pytest.raises(InputError, match=message):
        fit(points, y, **{"model": "kriging", **keywords})


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([[1, 2, 3]], r"shape \(n, 4\)"),
        ([1, 2, 3], "flat list"),
        ([[np.nan, 1e10, 2, "oak"]], "'length' is NaN"),
        ([[2, 1e10, 2, "stel"]], "Did you mean 'steel'"),
        ({"lenght": 2, "modulus": 1e10, "ribs": 2, "material": "oak"}, "no column 'length'.*'lenght'"),
    ],
)
def test_bad_points_are_refused(framed, points, message):
    with pytest.raises(InputError, match=message):
        framed.predict(points)


def test_later_changes_to_the_callers_arrays_do_not_reach_the_model():
    points, y = X.copy(), Y.copy()
    model = fit(points, y, "kriging")
    points[:], y[:] = 0, 0
    assert np.array_equal(model.X, X) and np.array_equal(model.Y[:, 0], Y)


def test_leave_one_out_has_a_row_for_every_run():
    model = fit(np.vstack([X, X[:2]]), np.r_[Y, Y[:2] + 0.01], "kriging")
    mean, std = model.leave_one_out()
    assert mean.shape == std.shape == (18, 1)
    assert np.array_equal(mean[16:], mean[:2])


def test_the_estimate_is_near_the_true_error():
    variables, test = [parse_variable(name, (0, 1)) for name in "ab"], design(500, 2, seed=1)
    model = fit_surrogate(dataset(Space(variables), X, Y), OutputFitter.of("kriging", {}, 0), reference=test)
    assert 0.2 < model.errors["y"].relative / relative_error(model.predict(test), wavy(test)) < 5


def test_memory_does_not_grow_with_the_points_times_the_runs():
    inputs, outputs = beams(60)
    model = fit(inputs, outputs["mass"], "kriging", inputs=BEAM_INPUTS)
    many = np.tile(model.X, (3400, 1))
    tracemalloc.start()
    mean, _ = model.predict_coded(many, return_std=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(many) * 60 * 8 / 2
    np.testing.assert_allclose(mean[-60:, 0], outputs["mass"], rtol=1e-2)
