import ast
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from krigflow.errors import UnsupportedError
from krigflow.models.fitting import fit
from krigflow.models.gp.kernels import KERNEL_NAMES
from krigflow.models.predictor import argument
from support.extensions import Lopsided, LopsidedWithFormula, Ridge
from support.surrogates import BEAM_INPUTS, VARIANTS, beams, design, slow_marked, wavy

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

X, T = design(16, 2), 1.4 * design(50, 2, seed=1) - 0.2


def exported(surrogate, name="predict"):
    namespace = {}
    exec(surrogate.to_python(), namespace)
    return namespace[name]


def assert_agrees(surrogate, points):
    assert_predicts_alike(surrogate, points)
    spread = np.abs(np.asarray(surrogate.predict(points))).max(axis=0)
    for level in ((), (0.5,)):
        ours, expected = (
            exported(surrogate, "interval")(points, *level),
            np.array(surrogate.interval(points, *level)),
        )
        assert np.shape(ours) == expected.shape
        np.testing.assert_allclose(ours / spread, expected / spread, rtol=2e-5, atol=2e-5)


def assert_predicts_alike(surrogate, points):
    mean, std = map(np.asarray, surrogate.predict(points, return_std=True))
    our_mean, our_std = exported(surrogate)(points, return_std=True)
    spread = np.abs(mean).max(axis=0)
    assert our_mean.shape == our_std.shape == mean.shape
    np.testing.assert_allclose(our_mean / spread, mean / spread, atol=1e-10)
    # A variance is a difference of nearly equal numbers, so its root keeps half the digits.
    np.testing.assert_allclose(our_std / spread, std / spread, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("variant", slow_marked(VARIANTS))
def test_every_model_with_mixed_inputs_and_two_outputs(variant):
    name, options = VARIANTS[variant]
    surrogate = fit(*beams(14), name, inputs=BEAM_INPUTS, **options)
    frame = pd.DataFrame(beams(30, seed=1)[0])
    assert_agrees(surrogate, frame.iloc[:, ::-1])
    assert_agrees(surrogate, frame.to_numpy().tolist())


@pytest.mark.parametrize("kernel", KERNEL_NAMES)
def test_every_kernel(kernel):
    assert_agrees(fit(X, wavy(X), "kriging", kernel=kernel, starts=1, trend="none"), T)


@pytest.mark.parametrize(("name", "options"), [("auto", {}), ("rbf", {}), ("robust", {"nugget": 0.1})])
def test_replicates_and_skewed_outputs(name, options):
    points = np.repeat(X, 3, axis=0)
    y = np.exp(2 * wavy(points) + 0.1 * np.random.default_rng(0).normal(size=48))
    assert_agrees(fit(points, y[:, None], name, **options), T)


def test_a_blend_of_several_processes():
    points = design(30, 2)
    surrogate = fit(points, wavy(points) + np.random.default_rng(0).normal(0, 0.1, 30), "auto")
    assert len(surrogate.models[0].members) > 1
    assert_agrees(surrogate, T)


@pytest.mark.parametrize(
    "keys", [{"scale": "log"}, {"low": 0.5, "high": 6}, {"scale": "log", "high": 6}], ids=str
)
@pytest.mark.parametrize("name", ["kriging", "auto"])
def test_the_interval_follows_a_log_scale_and_keeps_to_bounds(name, keys):
    surrogate = fit(X[:9], np.clip(np.exp(wavy(X[:9])), 0.5, 6), name, outputs={"y": keys})
    (low, high), mean = surrogate.interval(T), surrogate.predict(T)
    assert not np.allclose(high - mean, mean - low, rtol=0.01)
    assert_agrees(surrogate, T)


def test_a_model_in_regimes():
    points = design(40, 2)
    surrogate = fit(points, points[:, 1] ** 2 + 3.0 * (points.sum(axis=1) > 1))
    assert len(surrogate.models[0].pieces) == 2
    assert_agrees(surrogate, T)


CURVES = {
    "plain": lambda a, b, t: 1 + a * t + b * np.sin(3 * a * t),
    "moving": lambda a, b, t: 0.1 + (1 + b) * np.exp(-(((t - 0.3 - 0.4 * a) / 0.06) ** 2)),
    "only scaled": lambda a, b, t: np.exp(3 * a + b) * (1 + t),
    "constant": lambda a, b, t: 1 + t + 0 * a,
}


@pytest.mark.parametrize("keys", [{}, {"scale": "log"}, {"low": 0.1}], ids=str)
@pytest.mark.parametrize("kind", CURVES)
def test_a_curve_beside_a_scalar(kind, keys):
    t = np.linspace(0, 1, 300)  # so long that 1,000 points take two blocks
    results = {"y": wavy(X), "u": CURVES[kind](X[:, :1], X[:, 1:], t)}
    surrogate = fit(X, results, "kriging", outputs={"y": {}, "u": {"grid": t, **keys}}, starts=1)
    points = design(1000, 2, seed=2)
    expected = [*surrogate.predict(points, return_std=True), *surrogate.interval(points)]
    ours = [*exported(surrogate)(points, return_std=True), *exported(surrogate, "interval")(points)]
    np.testing.assert_allclose(ours, expected, rtol=1e-4, atol=1e-4)
    assert list(exported(surrogate, "GRIDS")) == ["u"]
    assert exported(surrogate)(points[:0]).shape == (0, 301)


class Wider(LopsidedWithFormula):
    def interval(self, Z, deviations):
        return super().interval(Z, 2 * deviations)


@pytest.mark.parametrize("keys", [{}, {"scale": "log"}], ids=str)
def test_a_users_own_interval_is_exported_only_if_it_gives_the_formula(keys):
    def fitted(model):
        return fit(X, np.exp(wavy(X)), model, outputs={"y": keys})

    assert_agrees(fitted(Ridge), T)
    assert_agrees(fitted(LopsidedWithFormula), T)
    for model in (Lopsided, Wider):
        assert_predicts_alike(fitted(model), T)
        with pytest.raises(NotImplementedError, match=f"'{model.name}' defines `interval`"):
            exported(fitted(model), "interval")(T)


def test_a_formula_refuses_what_no_back_end_can_do():
    z = argument("z", 2)
    for formula in (
        lambda: z @ z,
        lambda: z @ np.ones(3),
        lambda: z.astype(str),
        lambda: np.concatenate([z, z]),
    ):
        with pytest.raises(UnsupportedError):
            formula()


def test_it_runs_where_only_numpy_can_be_imported(tmp_path):
    surrogate = fit(X, np.exp(3 * wavy(X)))
    surrogate.export(tmp_path / "model.py")
    script = (
        "import sys; sys.modules.update(dict.fromkeys(['krigflow', 'scipy', 'pydantic', 'sklearn']));"
        "import model; print([each.tolist() for each in model.predict([[0.5, 0.5]], return_std=True)])"
    )
    result = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, check=True)
    np.testing.assert_allclose(json.loads(result.stdout), surrogate.predict([[0.5, 0.5]], True), rtol=1e-3)


def test_names_stay_text():
    name, choice, output = '"""\nraise SystemExit #{models}', "'); import os; ('\\", "é\x00\u2028{0}"
    points = {name: X[:, 0], "predict": np.where(X[:, 1] > 0.5, choice, "np")}
    surrogate = fit(points, {output: wavy(X)}, "kriging")
    source = surrogate.to_python()
    strings = {node.value for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Constant)}
    assert source.isascii() and {name, choice, output} <= strings
    assert_agrees(surrogate, points)


def test_it_checks_its_points():
    predict = exported(fit(*beams(10), "kriging", inputs=BEAM_INPUTS))
    with pytest.warns(UserWarning, match="outside the sampled range of 'length'"):
        predict([9.0, 1e10, 2, "oak"])
    for points, message in [
        ([[2, 1e10, 2]], "a column for each"),
        ([[2, 1e10, 2, "tin"]], "'tin' is not one of the choices"),
        ([[2, -1, 2, "oak"]], "positive"),
        ({"length": 2}, "lack the inputs"),
    ]:
        with pytest.raises(ValueError, match=message):
            predict(points)


def test_it_checks_the_level():
    with pytest.raises(ValueError, match="level is a share between 0 and 1"):
        exported(fit(X, wavy(X), "kriging"), "interval")(T, 95)
