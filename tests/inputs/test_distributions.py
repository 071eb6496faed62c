import json
import pickle
import runpy
import warnings

import numpy as np
import pytest
from scipy import stats

import krigflow
from krigflow.errors import InputError
from krigflow.inputs.space import as_space
from krigflow.inputs.variables import Variable, parse_variable

NORMAL = {"distribution": "normal", "mean": 1000, "sd": 150}
FORMS = [
    NORMAL,
    NORMAL | {"low": 900, "high": 1100},
    NORMAL | {"low": 1900},
    NORMAL | {"high": 100},
    *({"distribution": name, "mean": 30, "sd": 9} for name in ("lognormal", "gumbel", "weibull", "uniform")),
    {"distribution": "lognormal", "mean": 1e-6, "sd": 5e-6},
    {"distribution": "triangular", "low": 1, "mode": 2, "high": 5},
    stats.gamma(2, scale=3),
    {"distribution": stats.t(df=5), "low": -1},
]


@pytest.mark.parametrize("name", ["normal", "lognormal", "gumbel", "weibull", "uniform"])
@pytest.mark.parametrize("sd", [0.03, 12.0])
def test_mean_and_sd_are_those_of_the_value_itself(name, sd):
    scores, weights = np.polynomial.hermite_e.hermegauss(80)
    distribution = parse_variable("a", {"distribution": name, "mean": 30, "sd": sd}).distribution
    values = distribution.from_scores(scores)
    assert np.average(values, weights=weights) == pytest.approx(30, rel=1e-6)
    assert np.average((values - 30) ** 2, weights=weights) ** 0.5 == pytest.approx(sd, rel=1e-4)


@pytest.mark.parametrize(
    ("form", "truth"),
    [
        (NORMAL | {"low": 850, "high": 1450}, stats.truncnorm(-1, 3, 1000, 150)),
        (NORMAL | {"low": 1900}, stats.truncnorm(6, np.inf, 1000, 150)),
        ({"distribution": "triangular", "low": 1, "mode": 2, "high": 5}, stats.triang(0.25, 1, 4)),
        (stats.beta(2, 5, 10, 3), stats.beta(2, 5, 10, 3)),
    ],
)
def test_quantiles_match_scipy(form, truth):
    U = np.array([[1e-6], [0.1], [0.5], [0.999]])
    np.testing.assert_allclose(as_space({"a": form}, ()).from_probabilities(U), truth.ppf(U), rtol=1e-7)


@pytest.mark.parametrize("form", FORMS)
def test_scores_go_there_and_back_far_into_the_tails_and_survive_storage(form):
    variable = parse_variable("a", form)
    stored = json.loads(json.dumps(variable.model_dump(exclude_defaults=True), allow_nan=False))
    assert Variable.model_validate(stored) == variable == pickle.loads(pickle.dumps(variable))
    space, scores = krigflow.Space([variable]), np.linspace(-6, 6, 25)[:, None]
    X = space.from_scores(scores)
    assert space.feasible(X).all() and np.isfinite(space.features(X)).all()
    np.testing.assert_allclose(space.to_scores(X), scores, atol=1e-4)
    assert variable.limits[0] <= variable.low <= X[7, 0] < X[-8, 0] <= variable.high <= variable.limits[1]


@pytest.mark.parametrize(
    ("form", "complaint"),
    [
        ({"distribution": "gaussian", "mean": 0, "sd": 1}, "no distribution 'gaussian'"),
        ({"distribution": "normal", "mean": 0}, "given by mean and sd"),
        ({"distribution": "normal", "mean": 0, "std": 1}, "given by mean and sd"),
        ({"mean": 0, "sd": 1}, "need a distribution"),
        (NORMAL | {"sd": 0}, "sd must be positive"),
        (NORMAL | {"mode": 3}, "takes no mode"),
        (NORMAL | {"low": 1e6}, "next to nothing"),
        (NORMAL | {"type": "integer"}, "real number"),
        (NORMAL | {"sd": 900, "scale": "log"}, "log scale needs positive"),
        ({"distribution": "lognormal", "mean": -1, "sd": 1}, "not of its logarithm"),
        ({"distribution": "triangular", "low": 0, "high": 1, "mode": 2}, "mode must lie"),
        ({"distribution": {"name": "normal", "mean": 0, "sd": 1}, "low": 0, "high": 1}, "unnested"),
        ({"distribution": "scipy.stats.describe"}, "not a continuous distribution"),
        (stats.poisson(3), "can be stored"),
        (stats.norm, "frozen"),
        (stats.rv_histogram(([1, 2], [0, 1, 2]))(), "can be stored"),
        (stats.gamma(-1), "does not allow"),
    ],
)
def test_mistakes_are_named(form, complaint):
    with pytest.raises(InputError, match=complaint):
        parse_variable("a", form)


def test_the_first_design_has_one_point_in_each_equally_likely_slice():
    X = krigflow.Learner({"load": NORMAL, "ribs": {"choices": [1, 2]}}, initial=20).ask()
    slices = stats.norm(1000, 150).cdf(X[:, 0].astype(float)) * 20
    assert sorted(slices.astype(int)) == list(range(20))


@pytest.mark.parametrize("cut", [0.5, 3.0])
def test_constraints_condition_the_distribution(cut):
    space = as_space({"a": stats.norm(), "b": stats.norm()}, [f"a >= {cut}"])
    X = space.sample(2000, np.random.default_rng(0))
    assert X[:, 0].mean() == pytest.approx(stats.truncnorm(cut, np.inf).mean(), abs=0.05)
    assert X[:, 1].std() == pytest.approx(1, abs=0.1)


def test_a_fit_is_weighted_saved_and_exported_with_its_distributions(tmp_path):
    inputs = {
        "a": stats.norm(0, 2),
        "b": (0, 12**0.5),
        "c": {"distribution": "lognormal", "mean": 5, "sd": 1},
    }
    X = krigflow.Learner(inputs, initial=14).ask()
    model = krigflow.fit(X, X[:, 0] + X[:, 1], inputs=inputs, model="kriging", trend="linear")
    model.save(tmp_path / "model.json")
    model.export(tmp_path / "exported.py")
    loaded = krigflow.load(tmp_path)
    assert loaded.variables == model.variables
    assert krigflow.sensitivity(loaded, samples=2048).indices["y"]["a"].total == pytest.approx(0.8, abs=0.02)
    exported = runpy.run_path(str(tmp_path / "exported.py"))["predict"]
    with warnings.catch_warnings(action="error"):
        np.testing.assert_allclose(exported(X), loaded.predict(X), atol=1e-8)
    for predict in (exported, loaded.predict):  # within the usual range, but well beyond every run
        with pytest.warns(UserWarning, match="outside the sampled"):
            predict([[5.99, 1, 5]])


def test_total_indices_follow_the_distributions_under_a_constraint():
    inputs, constraints = {"a": stats.norm(), "b": (0, 12**0.5)}, ["a > 0"]
    X = krigflow.Learner(inputs, initial=10, constraints=constraints).ask()
    model = krigflow.fit(X, X.sum(axis=1), inputs=inputs, constraints=constraints, model="kriging")
    variance = stats.halfnorm.var()
    found = krigflow.sensitivity(model, samples=8192).indices["y"]["a"]
    assert found.total == pytest.approx(variance / (1 + variance), abs=0.02)


@pytest.mark.system
def test_imse_lowers_the_error_where_the_inputs_are_likely():
    def function(X):
        return np.sin(X[:, :3].sum(axis=1) / 2) * (2 + 0.3 * X[:, 3]) + 0.1 * X[:, 4] ** 2 * X[:, 5]

    def error(form):
        learner = krigflow.Learner([form] * 6, "imse", model="kriging")
        for _ in range(4):
            X = learner.ask(12)
            learner.tell(X, function(X))
        T = np.random.default_rng(0).standard_normal((1000, 6))
        with warnings.catch_warnings(action="ignore"):
            return np.std(learner.surrogate().predict(T) - function(T))

    assert error(stats.norm()) < 0.8 * error((-3, 3))
