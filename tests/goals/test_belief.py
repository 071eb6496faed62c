import numpy as np
import pytest
from scipy import integrate, stats

from krigflow.data.outputs import parse_outputs
from krigflow.goals.goal import parse_goal
from krigflow.goals.optimum.belief import Belief, log_expected_improvement
from krigflow.goals.optimum.local_model import fit_local
from krigflow.inputs.space import as_space

SPACE = as_space({"a": (0.1, 30), "b": (0.5, 9), "n": {"low": 1, "high": 5, "type": "integer"}}, ())


@pytest.mark.parametrize("z", [3.0, 0.0, -0.999, -1.001, -8.0, -45.0, -999.0, -1001.0])
def test_log_expected_improvement_agrees_with_quadrature_far_past_underflow(z):
    # E max(z + N, 0) = phi(z) * the integral of t exp(z t - t^2 / 2) over t > 0
    area = integrate.quad(lambda t: t * np.exp(z * t - t * t / 2), 0, 40 / max(1, -z))[0]
    expected = np.log(2.5) + stats.norm.logpdf(z) + np.log(area)
    assert log_expected_improvement(np.array([2.5 * z]), np.array([2.5]))[0] == pytest.approx(
        expected, abs=1e-4
    )


def test_the_chance_of_a_linear_condition_is_exact_and_one_on_inputs_is_certain():
    conditions = ["f - 2 * g <= a", "n <= 3", "n < 3"]
    goal = parse_goal({"minimize": "f", "subject_to": conditions}, SPACE.variables, parse_outputs(["f", "g"]))
    means, deviations = (
        {"f": np.array([4.0]), "g": np.array([2.0])},
        {"f": np.array([3.0]), "g": np.array([2.0])},
    )
    belief = Belief(np.array([[5.0, 1.0, 3.0]]), means, deviations)
    chances = [float(np.exp(belief.log_chance(each))[0]) for each in goal.conditions]
    assert chances == pytest.approx([stats.norm.cdf(1), 1, 0])


@pytest.mark.parametrize(("origin", "sign"), [(0, 1), (1, -1), (-1, 1)])
def test_the_local_model_recovers_a_power_law_that_spans_many_decades(origin, sign):
    def law(X):
        return 40 * X[:, 1] * X[:, 2] ** 0.5 / X[:, 0] ** 3

    X, T = np.split(SPACE.sample(60, np.random.default_rng(0)), [12])
    model = fit_local(SPACE.variables, SPACE.features(X), origin + sign * law(X))
    assert sign * (model.predict(SPACE.features(T), None)[0] - origin) == pytest.approx(law(T), rel=1e-6)
    assert fit_local(SPACE.variables, SPACE.features(X[:6]), law(X[:6])) is None
