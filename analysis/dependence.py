"""Which inputs of a set of runs move together, and whether the model can tell their effects apart."""

import numpy as np
from scipy import stats
from scipy.stats import qmc

from ..arrays import Mask
from ..models.surrogate import Surrogate

LEAST_EXPLAINED = 0.25  # a correlation of one half
CHANCE = 1e-3
TRIAL_POINTS = 128
# Combinations that were not run are guesswork if the predicted error there exceeds both of these.
UNCERTAIN_SHARE = 0.2  # of the output's standard deviation
UNCERTAIN_FACTOR = 3.0  # times its error among the runs


def dependent_inputs(surrogate: Surrogate) -> Mask:
    """The inputs that a linear model of the others explains in good part, and by more than chance would."""
    X = np.unique(surrogate.X, axis=0)
    Z = surrogate.space.features(X)
    Z -= Z.mean(axis=0)
    owner = np.repeat(range(X.shape[1]), [len(each.choices or "x") for each in surrogate.variables])
    products = Z.T @ Z
    dependent = np.zeros(X.shape[1], dtype=bool)
    for index in range(X.shape[1]):
        own, others = (owner == index) & (np.diag(products) > 0), owner != index
        if not own.any() or not others.any():
            continue
        shared = products[np.ix_(others, own)]
        slopes, _, rank, _ = np.linalg.lstsq(products[np.ix_(others, others)], shared, rcond=1e-12)
        explained = ((slopes * shared).sum(axis=0) / np.diag(products)[own]).max()
        freedom = len(X) - 1 - rank
        if rank and freedom > 0:
            by_chance = stats.beta.isf(CHANCE / Z.shape[1], rank / 2, freedom / 2)
            dependent[index] = explained > max(by_chance, LEAST_EXPLAINED)
    return dependent


def is_uncertain_between(surrogate: Surrogate, inputs: Mask) -> bool:
    """Whether some output is guesswork once these inputs are combined freely."""
    free = surrogate.space.from_probabilities(qmc.Sobol(len(inputs), rng=0).random(TRIAL_POINTS))
    runs = surrogate.X[np.linspace(0, len(surrogate.X) - 1, TRIAL_POINTS).astype(int)]
    _, std = surrogate.predict_coded(np.where(inputs, free, runs), return_std=True)
    among_runs = np.array([error.leave_one_out or np.inf for error in surrogate.errors.values()])
    spreads = np.array([each.spread for each in surrogate.fitted.values()])
    bearable = np.maximum(UNCERTAIN_SHARE * spreads, UNCERTAIN_FACTOR * among_runs)
    return bool(np.any(np.sqrt(np.mean(std**2, axis=0)) > bearable))
