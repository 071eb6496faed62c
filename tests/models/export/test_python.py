import ast
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from krigflow.models.fitting import fit
from krigflow.models.gp.kernels import KERNEL_NAMES
from support.surrogates import BEAM_INPUTS, VARIANTS, beams, design, slow_marked, wavy

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

X, T = design(16, 2), 1.4 * design(50, 2, seed=1) - 0.2


def exported(surrogate):
    namespace = {}
    exec(surrogate.to_python(), namespace)
    return namespace["predict"]


def assert_agrees(surrogate, points):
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
