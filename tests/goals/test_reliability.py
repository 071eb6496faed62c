"""The estimate and the strategy of a failure goal, against probabilities known in closed form."""

import json

import numpy as np
import pytest
from scipy import stats

import krigflow
from krigflow.analysis.probability import probability
from krigflow.analysis.propagation import propagate
from krigflow.errors import InputError

NORMAL = {"distribution": "normal", "mean": 0, "sd": 1}
tail = stats.norm.sf


def known(function, inputs, *, sd=1e-4, reach=7.0, constraints=(), **keywords):
    """A surrogate that is the function itself, give or take `sd`, with runs this far out all round."""

    class Formula(krigflow.Model):
        @classmethod
        def fit(cls, data, options, rng, warm=None):
            return cls()

        restore = classmethod(lambda cls, data, state: cls())

        def state(self):
            return {}

        def predict(self, Z):
            return function(*(low + Z * (high - low)).T), np.full(len(Z), sd**2)

    space = krigflow.Learner(inputs).space
    low, high = np.array([each.bounds for each in space.variables]).T
    X = space.from_scores(np.random.default_rng(0).uniform(-reach, reach, (48, space.dimension)))
    return krigflow.fit(X, function(*X.T), inputs=inputs, model=Formula, constraints=constraints, **keywords)


def normals(count):
    return {f"x{index}": NORMAL for index in range(count)}


pytestmark = pytest.mark.filterwarnings("ignore::krigflow.FitWarning")
slow = pytest.mark.system


@pytest.mark.parametrize(
    ("function", "count", "truth"),
    [
        (lambda a, b: a + b, 2, 0.5),
        (lambda a, b: 5.6 - a, 2, tail(5.6)),
        # No slope leads to the likelier region.
        (lambda a, b, c: np.minimum(5.5 - a, 20 * (5 + b)), 3, tail(5.5) + tail(5)),
        pytest.param(lambda a, b: 30 - a**2 - b**2, 2, np.exp(-15), marks=slow),
        pytest.param(lambda *x: 4 - np.sum(x, axis=0) / 30**0.5, 30, tail(4), marks=slow),
        pytest.param(lambda *x: 4 - np.abs(x[:3]).max(axis=0), 10, 6 * tail(4), marks=slow),
    ],
)
def test_the_estimate_is_close_and_its_interval_holds_the_truth(function, count, truth):
    found = probability(known(function, normals(count)), "y <= 0")
    assert found.value == pytest.approx(truth, rel=0.04)
    assert found.low <= truth <= found.high and found.is_narrow and found.can_tell
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["value"] == found.value


def test_the_interval_holds_the_models_doubt():
    found = probability(known(lambda a: 3 - a, normals(1), sd=0.1), "y <= 0")
    assert (found.low, found.high) == pytest.approx((tail(3.196), tail(2.804)), rel=0.08)
    assert found.can_tell and not found.is_narrow


def test_conditions_join_outputs_and_inputs_within_the_constraints():
    model = known(lambda a, b: 1e6 * a, normals(2), constraints=["x1 > 0"])
    found = probability(model, ["y > 3e6", "y < 0 and x1 > 3"])
    assert found.value == pytest.approx(2 * tail(3), rel=0.04)
    assert "among inputs that meet the constraints" in " ".join(found.notes)
    assert "y &lt; 0" in found._repr_html_()


def test_a_border_that_no_run_came_near_cannot_be_told():
    with pytest.warns(krigflow.FitWarning, match="cannot tell"):
        found = probability(known(lambda a, b: 5 - a, normals(2), reach=2), "y <= 0")
    assert not found.can_tell and not found.is_narrow and found.low == 0 and found.high > 1e-3


def test_an_impossible_failure_is_settled():
    found = probability(known(lambda a, b: a + b, {"a": (0, 1), "b": (0, 1)}), "y > 2.5")
    assert found.value == 0 and found.is_narrow and "is below 1e-12" in found.describe()


def test_an_output_that_sits_on_its_bound_tells_less_than_from_at_most():
    model = known(lambda a: np.maximum(a - 2, 0), normals(1), outputs={"y": {"low": 0}})
    assert probability(model, "y > 0").value == pytest.approx(tail(2), rel=0.03)
    assert probability(model, "y <= 0").value == pytest.approx(1 - tail(2), rel=0.003)


@pytest.mark.parametrize(
    ("failure", "complaint"), [(None, "what counts as a failure"), ("z > 1", "'z'"), ("x0 > 1", "no output")]
)
def test_a_wrong_question_is_refused(failure, complaint):
    with pytest.raises(InputError, match=complaint):
        probability(known(lambda a: a, normals(1)), failure)


def test_outputs_are_distributed_as_the_inputs_imply():
    spread = propagate(known(lambda a, b: np.exp((a + b) / 8**0.5), normals(2), sd=0.01))["y"]
    truth = stats.lognorm(0.5)
    assert (spread.mean, spread.sd) == pytest.approx((truth.mean(), truth.std()), rel=0.005)
    assert list(spread.quantiles.values()) == pytest.approx(truth.ppf(list(spread.quantiles)), rel=0.01)
    assert "<td>99% quantile</td><td>3." in spread._repr_html_()
    assert 0.0196 < spread.mean_high - spread.mean < 0.021
    assert spread.quantiles_low[0.99] < truth.ppf(0.99) < spread.quantiles_high[0.99]
    np.testing.assert_allclose(spread.shares, np.diff(truth.cdf(spread.edges)), atol=0.002)


def learn(learner, function, budget, batch=1):
    while len(learner.X) < budget:
        X = learner.ask(batch if len(learner.X) else None)
        learner.tell(X, function(*X.T))
    return learner


@slow
def test_a_rare_failure_is_learnt_in_batches_and_exactly_again():
    inputs = {"load": {"distribution": "lognormal", "mean": 1, "sd": 0.1}} | {
        "strength": {"distribution": "lognormal", "mean": 2.2, "sd": 0.22}
    }
    truth = tail(np.log(2.2) / np.sqrt(2 * np.log(1.01)))
    first, again = (
        learn(krigflow.Learner(inputs, goal={"failure": "g < 0"}), lambda a, b: b - a, budget, 4)
        for budget in (24, 8)
    )
    found = probability(first.surrogate(), "g < 0")
    assert 1e-8 < truth < 2e-8 and found.low <= truth <= found.high and found.is_narrow
    np.testing.assert_array_equal(first.X[:8], again.X)


@slow
def test_probes_find_a_way_to_fail_that_the_first_runs_cannot_show():
    learner = krigflow.Learner(normals(2), goal={"failure": "g < 0"})
    learn(learner, lambda a, b: np.minimum(3 - a, 4 * (3 + b)), 45)
    assert np.array_equal(learner.y[:4], 3 - learner.X[:4, 0])
    assert probability(learner.surrogate(), "g < 0").value == pytest.approx(2 * tail(3), rel=0.1)


@slow
def test_several_conditions_with_choices_constraints_and_runs_that_crash():
    def simulate(a, b, kind):
        a, b = a.astype(float), b.astype(float)
        return np.where(b > 2.5, np.nan, [a + (kind == "weak"), 1000 * b]).T

    inputs = normals(2) | {"kind": {"choices": ["weak", "strong"]}}
    goal = {"failure": ["f > 3.5", "h < -2500"]}
    learner = krigflow.Learner(inputs, outputs=["f", "h"], goal=goal, constraints=["x0 > -1"])
    learn(learner, simulate, 24, 2)
    first = (tail(2.5) + tail(3.5)) / 2 / tail(-1)
    found = probability(learner.surrogate(), goal["failure"])
    assert found.value == pytest.approx(first + tail(2.5) * (1 - first), rel=0.05)
    assert learner.X[:, 0].min() > -1 and np.isnan(learner.y[:, 0]).sum() <= 5


def test_too_few_runs_cannot_tell():
    X = np.array([[-1.0, 0.5], [0.2, -1.0], [1.0, 1.0]])
    found = probability(krigflow.fit(X, X[:, 0] + X[:, 1] ** 2, inputs=normals(2), model="kriging"), "y > 0")
    assert (found.low, found.high, found.can_tell) == (0, 1, False)


def test_an_overconfident_model_is_never_narrow():
    model = known(lambda a: 3 - a, normals(1))
    shifted = krigflow.fit(model.X, model.Y[:, 0] + 0.1, inputs=normals(1), model=type(model.models[0]))
    found = probability(shifted, "y < 0")
    assert not found.is_narrow and "too narrow" in found.notes[0]
