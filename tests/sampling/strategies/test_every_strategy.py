"""One set of properties that every strategy must have."""

import itertools

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from krigflow.learning.learner import Learner
from krigflow.learning.strategies import STRATEGY_NAMES
from support.sampling import ADAPTIVE, MIXED, cube, learn, true_error, waves

every_strategy = pytest.mark.parametrize("strategy", STRATEGY_NAMES)
adaptive = pytest.mark.parametrize("strategy", ADAPTIVE)


def largest_gap(X):
    return cdist(np.random.default_rng(0).random((2000, X.shape[1])), X).min(axis=1).max()


@pytest.mark.system
@every_strategy
def test_the_last_model_passes_a_bar_that_the_first_fails_and_the_budget_is_exact(strategy):
    first, last = (learn(waves, cube(2), strategy, budget) for budget in (4, 27))
    assert len(last.X) == 27
    assert true_error(last, waves) < 0.05 < true_error(first, waves)


@every_strategy
def test_the_seed_alone_decides_the_points(strategy):
    first, again, other = (learn(waves, cube(2), strategy, 8, seed=seed).X for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@every_strategy
def test_a_batch_keeps_away_from_itself_and_from_pending_points(strategy):
    learner = learn(waves, cube(2), strategy, 10)
    X = np.vstack([learner.X, learner.ask(5), learner.ask(1), learner.ask(4)])
    assert len(X) == 20
    assert pdist(X)[-45:].min() > 0.04
    assert pdist(X).min() > 0.01


@every_strategy
def test_mixed_inputs_stay_within_their_bounds_and_constraints(strategy):
    def deflection(X):
        for length, modulus, ribs, material in X:
            assert 1 <= length <= 5 and 1e9 <= modulus <= 2e11 and ribs in range(1, 7) and type(ribs) is int
            assert length / ribs <= 2 and (material != "oak" or length < 3)
        return [length**2 / np.log(modulus) / ribs * len(material) for length, modulus, ribs, material in X]

    constraints = ["length / ribs <= 2", "material != 'oak' or length < 3"]
    learner = learn(deflection, MIXED, strategy, 20, batch=4, constraints=constraints)
    assert len({tuple(row) for row in learner.X}) == 20
    assert set(learner.X[:, 3]) == {"steel", "aluminium", "oak"}


@every_strategy
def test_a_log_input_never_leaves_its_bounds(strategy):
    X = learn(lambda X: np.sin(np.log(X)), [{"low": 3e-5, "high": 0.7, "scale": "log"}], strategy, 9).X
    assert 3e-5 <= X.min() < 3e-4 and 0.07 < X.max() <= 0.7


@every_strategy
@pytest.mark.parametrize("batch", [None, 4])
def test_a_finite_space_is_used_up_exactly(strategy, batch):
    learner = learn(waves, [{"low": 1, "high": 3, "type": "integer"}] * 2, strategy, 15, batch)
    assert sorted(map(tuple, learner.X)) == list(itertools.product([1, 2, 3], repeat=2))
    assert learner.ask(3).shape == (0, 2)


@pytest.mark.system
@every_strategy
def test_a_tiny_feasible_region_is_learnt(strategy):
    def ripple(X):
        return waves(200 * (X - 0.5))

    learner = learn(ripple, cube(2), strategy, 20, batch=4, constraints=["hypot(x1 - 0.5, x2 - 0.5) < 0.002"])
    assert np.hypot(*(learner.X - 0.5).T).max() < 0.002
    assert pdist(learner.X).min() > 2e-5


@every_strategy
def test_a_flat_output_keeps_filling_the_space_and_claims_nothing(strategy):
    learner = learn(lambda X: np.full(len(X), 7.0), cube(2), strategy, 20)
    assert largest_gap(learner.X) < 0.3
    assert learner.surrogate().predict(learner.X / 2) == pytest.approx(7)
    assert learner.surrogate().errors["y"].rmse is None


@adaptive
def test_a_feature_that_the_first_runs_miss_is_found(strategy):
    learner = learn(lambda X: np.maximum(0, X[:, 0] - 0.97), cube(1), strategy, 20, seed=1)
    assert not learner.y[:2].any() and learner.y.any()
    assert largest_gap(learner.X) < 0.2


@adaptive
def test_an_exactly_linear_output_gets_no_point_twice(strategy):
    learner = learn(lambda X: X @ [2.0, -1.0], cube(2), strategy, 24, batch=2)
    assert pdist(learner.X).min() > 0.01
    assert true_error(learner, lambda X: X @ [2.0, -1.0]) < 1e-3


@every_strategy
def test_proposals_vary_an_input_that_imported_rows_hold_fixed(strategy):
    learner = Learner(cube(2), strategy, "kriging")
    X = np.column_stack([np.linspace(0, 1, 10), np.full(10, 0.5)])
    learner.tell(X, waves(X))
    assert np.ptp(learner.ask(4)[:, 1]) > 0.5


@every_strategy
def test_imported_rows_may_lie_outside_the_bounds_and_constraints(strategy):
    learner = Learner(cube(2), strategy, "kriging", constraints=["x1 < x2"])
    X = np.random.default_rng(0).uniform(-0.5, 1.5, (12, 2))
    learner.tell(X, waves(X))
    a, b = learner.ask(4).T
    assert len(a) == 4 and np.all((a >= 0) & (a < b) & (b <= 1))


@pytest.mark.system
@adaptive
def test_the_units_of_inputs_and_outputs_do_not_matter(strategy):
    low, width = np.array([1e11, 1e-9]), np.array([1e10, 2e-9])
    for scale, offset in ((1e-15, 0), (1e15, 0), (1, 1e9)):

        def rescaled(X, scale=scale, offset=offset):
            return offset + scale * waves((X - low) / width)

        learner = learn(rescaled, np.column_stack([low, low + width]), strategy, 28, batch=7)
        assert true_error(learner, rescaled) < 0.05


@pytest.mark.system
@adaptive
def test_a_small_hard_output_steers_beside_a_huge_easy_one_and_a_flat_one(strategy):
    def outputs(X):
        return np.column_stack([1e6 * X[:, 1], np.sin(12 * X[:, 0]), np.ones(len(X))])

    learner = learn(outputs, cube(2), strategy, 22, batch=2)
    T = np.random.default_rng(0).random((500, 2))
    errors = np.abs(learner.surrogate().predict(T) - outputs(T)).mean(axis=0)
    assert np.all(errors < [1e3, 0.01, 1e-9])


@pytest.mark.system
@adaptive
def test_the_share_of_failures_falls_as_the_region_is_learnt(strategy):
    learner = learn(lambda X: np.where(X.sum(axis=1) > 1.4, np.nan, waves(X)), cube(2), strategy, 44, batch=2)
    failed = np.isnan(learner.y)
    assert failed[22:].sum() <= 3  # random points would fail four times, and unsteered variance nearly always
    assert learner.X[~failed].sum(axis=1).max() > 1.2
    assert pdist(learner.X).min() > 0.005


@pytest.mark.system
@adaptive
def test_nan_and_infinity_are_failures_and_the_rest_is_learnt(strategy):
    def fragile(X):
        return np.where(X[:, 0] > 0.8, np.nan, np.where(X[:, 1] < 0.05, np.inf, waves(X)))

    learner = learn(fragile, cube(2), strategy, 44, batch=4)
    assert np.array_equal(np.isnan(learner.y), (learner.X[:, 0] > 0.8) | (learner.X[:, 1] < 0.05))
    T = np.random.default_rng(0).uniform([0, 0.1], [0.75, 1], (500, 2))
    assert np.abs(learner.surrogate().predict(T) - waves(T)).mean() < 0.02


@adaptive
def test_one_stray_failure_does_not_empty_its_surroundings(strategy):
    learner = Learner(cube(2), strategy, "kriging")
    X = np.random.default_rng(0).random((14, 2)) * [0.5, 1]
    learner.tell(X, waves(X))
    learner.tell([0.85, 0.5], np.nan)
    assert (learner.ask(8)[:, 0] > 0.7).sum() >= 3


@every_strategy
def test_when_every_run_fails_it_keeps_looking_elsewhere(strategy):
    assert largest_gap(learn(lambda X: np.full(len(X), np.nan), cube(2), strategy, 20).X) < 0.3


@pytest.mark.system
@pytest.mark.parametrize("strategy", ["hkm-hs", "imse"])
def test_the_default_model_copes_with_everything_at_once(strategy):
    def beam(X):
        return [
            (np.nan, np.nan) if length > 4.4 else (length**3 / modulus / ribs, length * len(material))
            for length, modulus, ribs, material in X
        ]

    learner = learn(beam, MIXED, strategy, 40, batch=8, model="auto", constraints=["length / ribs <= 3"])
    assert len({tuple(row) for row in learner.X}) == 40
    T = [[2.0, 3e10, 3, "oak"], [3.5, 8e9, 5, "steel"]]
    assert learner.surrogate().predict(T) == pytest.approx(np.array(beam(T)), rel=0.05, abs=0)


@pytest.mark.parametrize("strategy", ["hkm-hs", "imse"])
def test_an_output_fitted_exactly_leaves_the_sampling_to_the_gaps(strategy):
    learner = learn(lambda X: X @ [2.0, -1.0], cube(2), strategy, 16, batch=12, model="auto")
    assert len(learner.ask(3)) == 3
    assert [proposal.criterion for proposal in learner.proposals[-3:]] == ["fill"] * 3
