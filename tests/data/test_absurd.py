"""Results that lie many decades beyond all others."""

import warnings

import numpy as np
import pytest

import krigflow
from krigflow.data.absurd import find_absurd
from krigflow.data.dataset import Dataset
from krigflow.data.outputs import Output
from krigflow.inputs.space import Space
from krigflow.inputs.variables import parse_variable
from support.commands import in_process
from support.rod import Rod


def absurd(values, **keys):
    y = np.array(values, float)
    space = Space([parse_variable("x", (0, 1))])
    data = Dataset.of(space, [Output(name="y", **keys)], np.linspace(0, 1, len(y))[:, None], {"y": y})
    return [value for each in find_absurd(data) for value in each.values]


@pytest.mark.parametrize(
    ("values", "keys", "found"),
    [
        ([3, 5, -2.3e151], {}, [-2.3e151]),
        ([3, 5, 4, 1e30, -7e12, np.nan], {}, [1e30, -7e12]),
        ([2e11, 3e11, 1e11, 9e19], {}, [9e19]),
        ([3, 5, 4, 1e30], {"scale": "log"}, []),
        ([3, 5, 4, 1e30], {"high": 1e30}, []),
        ([3, 5, 4, 1e30], {"low": 0}, [1e30]),
        ([1e-40, 1e-30, 1e-25, 0.7], {}, []),  # a narrow peak
        ([0, 0, 0, 0, 4e8], {}, []),  # a stress that is zero until contact
    ],
)
def test_which_results_are_absurd(values, keys, found):
    assert absurd(values, **keys) == found


def test_honest_results_of_any_scale_are_seldom_absurd():
    rng = np.random.default_rng(5)
    for _ in range(300):
        scale, size = 10.0 ** rng.uniform(-12, 12), rng.integers(5, 40)
        for draw in rng.normal(size=size), rng.standard_cauchy(size), rng.lognormal(0, 3, size):
            assert not absurd(scale * draw)


def diverging(X):
    return np.where((X[:, 0] > 0.8) & (X[:, 1] > 0.6), -2.3e120, np.sin(3 * X[:, 0]) + X[:, 1] ** 2)


@pytest.mark.parametrize("goal", [None, {"minimize": "y"}])
def test_a_learner_names_it_and_takes_the_points_that_it_would_after_a_crash(goal):
    X = np.vstack([np.random.default_rng(0).uniform(0, 0.75, (8, 2)), [0.9, 0.9]])
    told, crashed = (krigflow.Learner({"a": (0, 1), "b": (0, 1)}, outputs=["y"], goal=goal) for _ in range(2))
    with pytest.warns(krigflow.FitWarning, match=r"many decades beyond .* index 8 \(-2.3e\+120\)"):
        told.tell(X, diverging(X))
    crashed.tell(X, np.append(diverging(X)[:8], np.nan))
    assert told.ask(2).tolist() == crashed.ask(2).tolist()
    assert "many decades" in " ".join(told.surrogate().notices)
    assert goal is None or told.best() == crashed.best()


def test_a_failure_goal_keeps_it_to_find_the_border():
    learner = krigflow.Learner({"a": (0, 1), "b": (0, 1)}, outputs=["y"], goal={"failure": "y < -5"})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        X = np.vstack([np.random.default_rng(0).uniform(0, 0.75, (8, 2)), [0.9, 0.9]])
        learner.tell(X, diverging(X))
        assert len(learner.surrogate().X) == 9


def test_a_campaign_names_the_run_until_it_is_settled(tmp_path, caplog):
    rod = Rod(tmp_path)
    rod.edit("modulus = {{ modulus }}", "modulus = {{ id }} == 5 ? 1e-151 : 2", deck=True)
    rod.run(8)
    assert sum("in run 5 (" in each for each in caplog.messages) == 1
    assert len(krigflow.load(rod.folder).X) == 7
    assert f"krigflow exclude {rod.folder} 5 --as-failed" in in_process("status", rod.folder)
    assert "decades" not in in_process("exclude", rod.folder, 5, "--as-failed")
