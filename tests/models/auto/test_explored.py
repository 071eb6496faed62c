"""The parts of `auto` that only awkward data bring out, in the report's explorer."""

import numpy as np
import pytest
from scipy.stats import norm

import krigflow
from krigflow.report.page import report
from support.analysis import folder_of
from support.browser import browser, tab  # noqa: F401

pytestmark = [pytest.mark.system, pytest.mark.filterwarnings("ignore::UserWarning")]


def test_blind_spots_and_the_logarithm_agree_with_python(tab, tmp_path):  # noqa: F811
    rng, sweep = np.random.default_rng(0), np.linspace(0, 1, 12)
    X = np.array([(a, b, b) for a in (0, 0.3, 0.6, 1) for b in sweep])
    surrogate = krigflow.fit(X, np.exp(6 * X[:, 1] + np.sin(3 * X[:, 0]) + rng.normal(0, 0.02, len(X))))
    (model,) = surrogate.models
    assert len(model.blind_spots) == 2 and model.members[0].recipe.logarithmic
    assert_agrees(tab, surrogate, tmp_path, rng.random((100, 3)), 0)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda a, b: np.minimum(np.sin(4 * b) + np.abs(a - 0.5), 1.1), "maximum"),
        (lambda a, b: np.sin(3 * a + b) + 2 * (a + b * b > 0.8), "jump"),
        (lambda a, b: np.arctan(25 * (a + 0.5 * b * b - 0.7)) + b, "front"),
    ],
)
def test_kinks_jumps_and_fronts_agree_with_python(tab, tmp_path, function, words):  # noqa: F811
    X, T = np.random.default_rng(0).random((2, 50, 2))
    surrogate = krigflow.fit(X, function(*X.T))
    assert words in surrogate.describe()
    assert_agrees(tab, surrogate, tmp_path, T, 1e-4)


def assert_agrees(tab, surrogate, tmp_path, T, slack):  # noqa: F811
    tab.page.goto(report(folder_of(surrogate, tmp_path)).as_uri())
    tab.page.locator("[aria-busy=true]").wait_for(state="detached")
    found = tab.page.evaluate("X => X.map(x => Object.values(explorer.model.predict(x)))", T.tolist())
    mean, std, low, high = np.transpose(found)
    np.testing.assert_allclose(
        np.column_stack([mean, std]),
        np.hstack(surrogate.predict_coded(T, return_std=True)),
        rtol=1e-5,
        atol=slack,
    )
    np.testing.assert_allclose([low, high], norm.interval(0.95, mean, std))
    assert tab.errors == []
