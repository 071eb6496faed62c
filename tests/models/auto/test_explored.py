"""The parts of `auto` that only awkward data bring out, in the report's explorer."""

import numpy as np
import pytest

import krigflow
from krigflow.analysis.report.page import report
from support.analysis import folder_of
from support.browser import browser, tab  # noqa: F401

pytestmark = [pytest.mark.system, pytest.mark.filterwarnings("ignore::UserWarning")]


def test_blind_spots_and_the_logarithm_agree_with_python(tab, tmp_path):  # noqa: F811
    rng, sweep = np.random.default_rng(0), np.linspace(0, 1, 12)
    X = np.array([(a, b, b) for a in (0, 0.3, 0.6, 1) for b in sweep])
    surrogate = krigflow.fit(X, np.exp(6 * X[:, 1] + np.sin(3 * X[:, 0]) + rng.normal(0, 0.02, len(X))))
    (model,) = surrogate.models
    assert len(model.blind_spots) == 2 and model.members[0].logarithmic
    tab.page.goto(report(folder_of(surrogate, tmp_path)).as_uri())
    tab.page.locator("[aria-busy=true]").wait_for(state="detached")
    T = rng.random((100, 3))
    found = tab.page.evaluate("X => X.map(x => Object.values(explorer.model.predict(x)))", T.tolist())
    np.testing.assert_allclose(found, np.hstack(surrogate.predict_coded(T, return_std=True)), rtol=1e-5)
    assert tab.errors == []
