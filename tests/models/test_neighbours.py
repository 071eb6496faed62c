import numpy as np
import pytest
from scipy.spatial.distance import cdist

from krigflow.models.gp.kernels import Kernel
from krigflow.models.gp.posterior import GaussianProcess, Hyperparameters
from krigflow.models.gp.trends import polynomial_terms
from krigflow.models.neighbours import near_groups


def clusters(rng, features=2, width=0.01):
    centres = rng.random((12, features))
    return rng.permutation(np.repeat(centres, 4, axis=0) + width * rng.normal(size=(48, features)))


@pytest.mark.parametrize("seed", range(10))
def test_every_point_is_tested_once_and_far_from_those_that_stay(seed):
    rng = np.random.default_rng(seed)
    Z = clusters(rng, 1 + seed % 4, 1e-4)
    groups = near_groups(Z)
    folds = groups.all_folds()
    assert sorted(np.concatenate([fold.tested for fold in folds])) == list(range(48))
    assert groups.crowded and len(folds) == len(groups) <= 12 and groups.weights.sum() == pytest.approx(1)
    assert min(cdist(Z[fold.tested], np.delete(Z, fold.left_out, axis=0)).min() for fold in folds) > 2e-3


@pytest.mark.parametrize("features", [1, 2, 5, 20])
def test_a_random_design_is_not_crowded_in_any_box_or_beside_choices(features):
    rng = np.random.default_rng(features)
    Z = rng.random((200, features))
    assert not near_groups(Z).crowded
    assert len(near_groups(0.5 + 1e-3 * Z)) == len(near_groups(Z))
    assert len(near_groups(np.hstack([Z, np.eye(10)[rng.integers(10, size=200)]]))) >= len(near_groups(Z))


def test_leaving_a_group_out_is_what_a_refit_without_it_gives():
    rng = np.random.default_rng(0)
    Z = clusters(rng)
    y, noise = np.sin(4 * Z).sum(axis=1), rng.uniform(0, 1e-3, 48)
    hyper = Hyperparameters(Kernel("matern52", np.array([2.0, 3.0])), polynomial_terms(2, 1), 1e-5, 1.0)
    folds = near_groups(Z).folds
    whole = GaussianProcess(Z, y, hyper, noise)
    mean, variance = whole.leave_one_out(folds)
    assert len(folds) > 5
    for fold in folds:
        rest = np.delete(np.arange(48), fold.left_out)
        same = Hyperparameters(hyper.kernel, hyper.terms, 1e-5, whole.output_variance / y[rest].var(ddof=1))
        expected = GaussianProcess(Z[rest], y[rest], same, noise[rest]).predict(Z[fold.tested])
        scatter = noise[fold.tested] + 1e-5 * whole.output_variance
        np.testing.assert_allclose(mean[fold.tested], expected[0], rtol=1e-7)
        np.testing.assert_allclose(variance[fold.tested], expected[1] + scatter, rtol=1e-6)
