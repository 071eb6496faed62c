from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from krigflow import Strategy
from krigflow.learning import steps
from krigflow.learning.method import Method
from krigflow.learning.strategies import make_strategy
from krigflow.sampling.acquisition import Points
from krigflow.sampling.batch import Proposal
from krigflow.sampling.designs import latin_hypercube
from krigflow.sampling.strategies.ame import adjusted_entropy
from krigflow.sampling.strategies.hkm_hs import HkmHs, error_over_correlation, screenings_in
from krigflow.sampling.strategies.mmse import mean_square_error
from krigflow.sampling.swarm import particle_swarm
from support.sampling import ADAPTIVE, cube, dataset, learn, space_of, waves

NONE = np.empty((0, 2))
GRID = np.stack(np.meshgrid(*[np.linspace(0, 1, 101)] * 2), axis=-1).reshape(-1, 2)


def method(strategy="hkm-hs", **changes):
    return replace(
        Method(space_of(cube(2)), ("y",), make_strategy(strategy), "kriging", {}, 0, 4, 40), **changes
    )


def rough(X):
    return np.sin(9 * X[:, 0]) * np.cos(8 * X[:, 1])


def observed(X, pending=NONE):
    return dataset(space_of(cube(2)), X, rough(X), pending)


def context(seed=0, **changes):
    observations = observed(latin_hypercube(24, 2, (seed,)))
    chosen = method(**changes)
    return steps.context_of(chosen, observations, steps.refit(chosen, observations, 1, None), 1)


def mc(now):
    return lambda Z: error_over_correlation(now).score(Points(Z, Z))


def points(batch):
    return np.array([proposal.x for proposal in batch.proposals])


def test_the_swarm_finds_the_best_of_many_peaks():
    def peaks(U):
        return np.cos(25 * (U - 0.63)).sum(axis=1) - 8 * np.square(U - 0.63).sum(axis=1)

    for seed in range(5):
        rng = np.random.default_rng(seed)
        u, value, _ = particle_swarm(peaks, rng.random((256, 2)), rng, 32, 30)
        assert value >= peaks(GRID).max() - 1e-3
        assert u == pytest.approx([0.63, 0.63], abs=2e-3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("make", [mean_square_error, mc, adjusted_entropy])
def test_the_swarm_matches_a_dense_search_of_each_criterion(make, seed):
    now = context(seed)
    dense = make(now)(GRID)
    assert Strategy.maximize(now, make(now), "any").score >= dense.max() - 0.02 * (
        dense.max() - np.median(dense)
    )


def test_mc_is_the_variance_over_the_norm_of_the_correlations():
    now = context()
    model, Z = now.outputs[0].model, np.random.default_rng(0).random((20, 2))
    g = np.sqrt((model.correlation(Z, model.data.Z) ** 2).sum(axis=1)) / model.predict(Z)[1]
    assert np.exp(-mc(now)(Z)) == pytest.approx(g)


def test_screening_takes_both_candidates_when_they_are_uncorrelated():
    pair = Proposal(np.array([0.0, 0.0]), "mmse"), Proposal(np.array([1.0, 1.0]), "mc")
    batch = HkmHs().screen(context(), pair)
    assert [proposal.criterion for proposal in batch.proposals] == ["mmse", "mc"]
    (screening,) = screenings_in(batch.details)
    assert screening.took_both and screening.correlation < 1e-3


@pytest.mark.parametrize("corner_is", ["mmse", "mc"])
def test_screening_takes_the_larger_mse_of_correlated_candidates(corner_is):
    corner, inner = np.array([0.0, 0.0]), np.array([0.06, 0.06])
    first, second = (corner, inner) if corner_is == "mmse" else (inner, corner)
    pair, now = (Proposal(first, "mmse"), Proposal(second, "mc")), context()
    variances = now.outputs[0].model.predict(np.array([first, second]))[1]
    batch = HkmHs().screen(now, pair)
    assert np.array_equal(points(batch), [[first, second][variances.argmax()]])
    (screening,) = screenings_in(batch.details)
    assert not screening.took_both and screening.correlation > 1e-3
    assert len(HkmHs(screening_threshold=1).screen(now, pair).proposals) == 2


def test_a_campaign_meets_both_branches_of_the_screening():
    learner = learn(rough, cube(2), "hkm-hs", 30, screening_threshold=0.05)
    both = sum(screening.took_both for screening in learner.screenings)
    assert 0 < both < len(learner.screenings)
    assert learner.iteration + both == 26


def test_the_first_design_resumes_where_it_stopped():
    whole = points(steps.design(method(initial=8), observed(NONE)))
    rest = points(steps.design(method(initial=8), observed(whole[[4, 0, 6]], pending=whole[[1, 2]])))
    assert sorted(map(tuple, rest)) == sorted(map(tuple, whole[[3, 5, 7]]))
    assert len(steps.design(method(initial=8, budget=5), observed(NONE)).proposals) == 5


def test_runs_made_elsewhere_count_towards_the_first_design_which_avoids_them():
    X = np.random.default_rng(0).random((6, 2)) * [0.4, 1]
    rest = points(steps.design(method(initial=8), observed(np.vstack([X, X]))))
    assert len(rest) == 2 and rest[:, 0].min() > 0.5
    assert not steps.design(method(initial=6), observed(X)).proposals


@pytest.mark.parametrize("batch", [None, 7])
def test_strategy_lhd_spends_the_budget_on_one_hypercube_and_then_fills_gaps(batch):
    learner = learn(waves, cube(3), "lhd", 20, batch)
    assert (np.sort(np.floor(learner.X * 20), axis=0) == np.arange(20)[:, None]).all()
    assert cdist(learner.ask(5), learner.X).min() > 0.25


def test_strategy_lhd_stays_spread_when_the_budget_is_raised():
    X = learn(waves, cube(2), "lhd", 12).X
    more = points(steps.choose_batch(method("lhd", budget=24), observed(X), None, 9, size=12, limit=12))
    assert len(more) == 12 and cdist(more, X).min() > 0.05


def test_a_fit_needs_two_distinct_good_points():
    X = np.array([[0.1, 0.2], [0.1, 0.2], [0.7, 0.9]])
    assert steps.refit(method(), dataset(space_of(cube(2)), X, [1.0, 1.1, np.nan]), 1, None) is None
    assert steps.refit(method(), observed(X), 1, None) is not None


@pytest.mark.parametrize("strategy", ADAPTIVE)
def test_a_stale_surrogate_treats_newer_results_as_it_treats_pending_points(strategy):
    X = latin_hypercube(16, 2, (0,))
    stale = steps.refit(method(), observed(X), 1, None)

    def choose(observations):
        return points(steps.choose_batch(method(strategy), observations, stale, 2, size=9, limit=3))

    newer = choose(observed(X))
    after = choose(observed(np.vstack([X, newer])))
    assert len(after) == 3 and cdist(after, newer).min() > 0.05
    assert np.array_equal(after, choose(observed(X, pending=newer)))


def test_the_flow_can_wrap_both_steps_of_a_round():
    calls, observations = [], observed(latin_hypercube(12, 2, (0,)))
    arguments = method(), observations, steps.refit(method(), observations, 1, None), 1

    def logged(step):
        return lambda *given: (calls.append(step), step(*given))[1]

    hooks = {"propose": logged(steps.find_candidates), "screen": logged(steps.screen_candidates)}
    wrapped = steps.choose_batch(*arguments, size=3, limit=9, **hooks)
    assert np.array_equal(points(wrapped), points(steps.choose_batch(*arguments, size=3, limit=9)))
    assert calls[:4] == [steps.find_candidates, steps.screen_candidates] * 2
