import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.stats import qmc

from krigflow.sampling.designs import latin_hypercube


@pytest.mark.parametrize(("count", "dimension"), [(1, 3), (2, 1), (7, 1), (3, 2), (16, 8), (40, 100)])
def test_every_slice_of_every_axis_holds_one_point(count, dimension):
    slices = np.floor(latin_hypercube(count, dimension, (0,)) * count)
    assert (np.sort(slices, axis=0) == np.arange(count)[:, None]).all()


def test_four_points_in_a_plane_never_lie_on_a_line():
    for seed in range(200):
        U = latin_hypercube(4, 2, (seed,))
        narrow, wide = sorted(np.linalg.svd(U - U.mean(axis=0), compute_uv=False))
        assert narrow > 0.25 * wide


def test_the_points_are_further_apart_than_in_scipys_optimised_design():
    theirs = qmc.LatinHypercube(6, optimization="random-cd", rng=0).random(24)
    assert pdist(latin_hypercube(24, 6, (0,))).min() > pdist(theirs).min()


def test_a_large_design_is_spread_out_but_not_on_a_shell():
    U, plain = latin_hypercube(200, 10, (0,)), qmc.LatinHypercube(10, rng=0).random(200)
    assert pdist(U).min() > 1.3 * pdist(plain).min()
    uniform_spread = np.sqrt(10 / 180)  # of the squared distance from the centre
    assert np.square(U - 0.5).sum(axis=1).std() == pytest.approx(uniform_spread, rel=0.15)


def test_a_seed_gives_the_same_design_with_pydoe2_and_with_its_successor():
    # Each Python version has only one of the two libraries, so the recorded values tie them together.
    np.testing.assert_allclose(
        latin_hypercube(5, 2, (1,))[:2], [[0.31167919, 0.85561514], [0.69334687, 0.6871843]], atol=1e-8
    )
