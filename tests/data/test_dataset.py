import numpy as np
import pytest

import krigflow
from krigflow.data.curves import Curve
from krigflow.data.dataset import Dataset
from krigflow.data.outputs import parse_outputs
from support.sampling import cube, space_of

OUTPUTS = parse_outputs({"f": {"noise": "f_sd"}, "g": {"optional": True}, "u": {"grid": 3}})


def random_runs(seed, count=12):
    rng = np.random.default_rng(seed)
    runs = []
    for _ in range(count):
        run = {"f": rng.normal(), "f_sd": rng.random(), "u": Curve(np.arange(1.0, 4), rng.random(3))}
        run |= {"g": rng.normal()} if rng.random() < 0.6 else {}
        runs.append(run if rng.random() < 0.8 else {})
    return rng.random((count, 2)), runs


@pytest.mark.parametrize("seed", range(10))
def test_every_part_of_a_run_stays_with_it_through_select_and_add(seed):
    X, runs = random_runs(seed)
    data = Dataset.of_runs(space_of(cube(2)), OUTPUTS, X, runs)
    order = np.random.default_rng(seed).permutation(len(runs))
    mixed = data.select(order[:seed]) + data.select(order[seed:])
    assert mixed.ids.tolist() == order.tolist()
    for row, run in enumerate(runs[index] for index in order):
        level = run["u"].values.mean() if run else np.nan
        np.testing.assert_equal(mixed.Y[row], [run.get("f", np.nan), run.get("g", np.nan), level])
        np.testing.assert_equal(mixed.noise[row], [run.get("f_sd", np.nan), np.nan, np.nan])
        assert mixed.succeeded[row] == bool(run) and (mixed.X[row] == X[order[row]]).all()
        assert not run or mixed.results["u"][row] is run["u"]


def test_a_run_that_lacks_a_required_output_keeps_nothing():
    X, runs = random_runs(0)
    data = Dataset.of_runs(space_of(cube(2)), OUTPUTS, X, runs)
    assert data.requiring(["g"]).succeeded.tolist() == ["g" in run for run in runs] != data.succeeded.tolist()


def test_a_surrogate_keeps_the_very_space_that_it_was_fitted_in():
    space = space_of(cube(2), "x1 + x2 <= 1")
    learner = krigflow.Learner(space, model="kriging")
    X = learner.ask(6)
    learner.tell(X, X.sum(axis=1))
    surrogate = learner.surrogate()
    assert surrogate.space is space
    assert krigflow.Surrogate.from_json(surrogate.to_json()).space == space
