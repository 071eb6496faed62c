"""The swarms of one batch in a large design, against brute force."""

import numpy as np

import krigflow
from krigflow.sampling.swarm import swarm_search

SPACE = krigflow.Learner([(0, 1)] * 2).space
GRID = np.stack(np.meshgrid(*[np.linspace(0, 1, 101)] * 2), axis=2).reshape(-1, 2)


def batch(runs, seed, leads):
    """Each round's score over the best there is, and how many points it scored. A pick flattens its peak."""
    picks, shares, counts = [], [], []

    def heights(X):
        near = [np.exp(-np.sum((X - pick) ** 2, axis=1) / 0.05) for pick in picks]
        return (1 + np.sum((X - 0.45) ** 2, axis=1)) * np.prod(1 - np.reshape(near, (-1, len(X))), axis=0)

    def counted(X):
        counts[-1] += len(X)
        return heights(X)

    rng = np.random.default_rng(seed)
    for _ in range(8):
        counts.append(0)
        x, score = swarm_search(SPACE, runs, rng, leads)(counted)
        shares.append(score / heights(GRID).max())
        picks.append(x)
    return shares, counts


def test_later_swarms_of_a_large_design_find_as_much_for_less():
    shares, counts = zip(*(batch(5000, seed, []) for seed in range(5)), strict=True)
    assert np.mean(shares) > 0.97
    assert np.mean(np.array(counts)[:, 1:]) < 0.6 * np.mean(np.array(counts)[:, 0])


def test_swarms_of_a_small_design_start_afresh():
    leads = []
    shares, _ = batch(100, 0, leads)
    assert leads == [] and min(shares) > 0.99
