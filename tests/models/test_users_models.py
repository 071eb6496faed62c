import json
import pickle
import pickletools

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import krigflow
from krigflow.models.classic.kriging import Kriging
from support import commands
from support.extensions import EXAMPLE, Nearest, Ridge
from support.sampling import cube, learn, waves
from support.surrogates import design

X = design(20, 2)
Y = 2 * X[:, 0] + X[:, 1]


def test_a_model_that_is_no_gaussian_process_gets_errors_and_sensitivity():
    distances = cdist(X, X) + np.diag(np.full(20, np.inf))
    by_brute_force = np.sqrt(np.mean((Y[distances.argmin(axis=1)] - Y) ** 2))
    assert krigflow.fit(X, Y, Nearest, inputs=cube(2)).errors["y"].leave_one_out == pytest.approx(
        by_brute_force
    )
    indices = krigflow.sensitivity(krigflow.fit(X, Y, Ridge, inputs=cube(2))).indices["y"]
    assert [each.total for each in indices.values()] == pytest.approx([0.8, 0.2], abs=0.01)


@pytest.mark.parametrize("strategy", ["hkm-hs", "mmse", "ame", "lhd"])
def test_the_defaults_carry_a_bare_model_through_batches(strategy):
    learner = learn(waves, cube(2), strategy, 12, batch=4, model=Nearest)
    assert len(np.unique(learner.X, axis=0)) == 12
    assert "fill" not in {each.criterion for each in learner.proposals}


def test_what_a_model_lacks_is_named(tmp_path):
    with pytest.raises(krigflow.UnsupportedError, match="must define `predictor`"):
        krigflow.fit(X, Y, Nearest).export(tmp_path / "model.py")
    with pytest.raises(krigflow.UnsupportedError, match="'imse' needs `covariance`"):
        krigflow.Learner(cube(2), "imse", Nearest)
    assert not list(tmp_path.iterdir())


def test_formulas_give_the_export():
    surrogate, namespace = krigflow.fit(X, waves(X), Ridge, penalty=0.01), {}
    exec(surrogate.to_python(), namespace)
    np.testing.assert_allclose(namespace["predict"](X, True), surrogate.predict(X, True))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"predict": lambda self, Z: Z[:, 0]}, r"must return \(mean, variance\)"),
        ({"predict": lambda self, Z: (Z[:, 0], -Z[:, 0])}, "negative variance"),
        ({"state": lambda self: {"y": self.data.y}}, "tolist"),
        ({"restore": classmethod(lambda cls, data, state: cls(data.subset([0])))}, "predicts differently"),
        ({"fit": classmethod(lambda cls, *_: None)}, "fit must return a Broken"),
        ({"name": "kriging"}, "is a built-in model"),
        ({"state": krigflow.Model.state}, "must define state"),
    ],
)
def test_a_faulty_model_is_refused_before_any_run(changes, message):
    with pytest.raises(krigflow.InputError, match=message):
        krigflow.Learner(cube(2), model=type("Broken", (Nearest,), changes))


def test_crowded_runs_are_cross_validated_once():
    class Counted(Ridge):
        refits = 0

        def refit(self, data):
            Counted.refits += 1
            return super().refit(data)

    crowded = np.vstack([X[:6], X[:6] + 1e-4])
    krigflow.fit(crowded, np.sin(5 * crowded.sum(axis=1)), Counted)
    assert Counted.refits == 12 + 6  # without each run, and without each pair


def test_options_are_validated():
    with pytest.raises(krigflow.InputError, match="Did you mean 'penalty'"):
        krigflow.fit(X, Y, Ridge, penalti=1)


def test_a_subclass_of_a_built_in_model_is_not_loaded_as_its_parent(tmp_path):
    class Shifted(Kriging):
        def mean(self, Z):
            return super().mean(Z) + 1

    krigflow.fit(X, waves(X), Shifted).save(tmp_path / "model.json")
    assert krigflow.load(tmp_path / "model.json").predict(X) == pytest.approx(waves(X) + 1, abs=1e-4)


@pytest.mark.system
def test_a_model_file_runs_no_code_unless_the_class_is_passed(tmp_path):
    surrogate = krigflow.fit(X, Y, Ridge)
    surrogate.save(file := tmp_path / "model.json")
    (tmp_path / "points.csv").write_text("x1,x2\n0.5,0.5\n")
    assert (
        "--model file.py:Class"
        in commands.krigflow("predict", file, tmp_path / "points.csv", expect=2).stderr
    )
    passed = commands.krigflow(
        "predict", file, tmp_path / "points.csv", "--model", f"{EXAMPLE}/ridge.py:Ridge"
    )
    assert float(commands.rows_of(passed.stdout)[0]["y"]) == pytest.approx(1.5, abs=1e-4)

    (tmp_path / "trap.py").write_text(f"open({str(tmp_path / 'sprung')!r}, 'w')")
    file.write_text(json.dumps(json.loads(file.read_text()) | {"model": f"{tmp_path}/trap.py:Ridge"}))
    with pytest.raises(krigflow.InputError, match="runs no code"):
        krigflow.load(file)
    with pytest.raises(krigflow.InputError, match="not 'Nearest'"):
        krigflow.load(file, model=Nearest)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("model", ["auto", "rbf", Nearest])
def test_a_pickle_holds_json_and_names_no_internal_module(model):
    estimator = krigflow.KrigflowRegressor(model).fit(X, waves(X))
    content = pickle.dumps(estimator)
    words = {word for _, word, _ in pickletools.genops(content) if isinstance(word, str)}
    assert {word for word in words if word.startswith("krigflow.")} == {"krigflow.models.estimator"}
    assert estimator.surrogate_.to_json() in words
    np.testing.assert_array_equal(
        pickle.loads(content).predict(X[:3] / 2 + 0.2), estimator.predict(X[:3] / 2 + 0.2)
    )
