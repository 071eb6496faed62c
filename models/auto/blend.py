"""Weigh the members by their cross-validated errors."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ..gp.posterior import GaussianProcess
from ..neighbours import Groups, near_groups
from ..training import Training
from .member import Member, modelled
from .transform import logarithm_of

OPTIMISM = 2.0  # squared errors are raised by exp(OPTIMISM * tuned parameters / points), as by Akaike
SHRINKAGE = 0.2  # errors are taken as less alike than they look, which spreads the weights
LEAST_WEIGHT = 0.05
MAX_MEMBERS = 3
MAX_FACTOR_ENTRIES = 5e7  # of all the members' Cholesky factors together
CLOSE, CLOSE_WITH_NOISE = 0.06, 0.35  # errors, over the spread of the results, on the modelled scale
MOST_GIVEN_UP = 3.0  # for the logarithm, as a factor on the error in the output's own units
QUIET_SHARE = 0.25  # of the points, those with the least known noise


def optimism(member: Member, groups: Groups) -> float:
    return float(np.exp(OPTIMISM * min(member.tuned / len(groups), 1.0)))


def blend_weights(members: Sequence[Member], data: Training, groups: Groups) -> Array:
    """The weight of each member. Those of the logarithm take all, if they predict results of every size."""
    means = np.array([each.left_out(groups.folds)[0] for each in members])
    allowance = np.sqrt([[optimism(each, groups)] for each in members])
    errors = (means - data.y) / (np.ptp(data.y) or 1.0) * allowance * np.sqrt(groups.weights)
    logarithmic = np.array([each.logarithmic for each in members])
    weights, chosen = np.zeros(len(members)), np.ones(len(members), dtype=bool)
    if logarithmic.any():
        # In the output's own units a few large results decide, and a member may be far off on all the rest.
        ratios = np.log(means[logarithmic] / data.y) * allowance[logarithmic] * np.sqrt(groups.weights)
        sizes = np.linalg.norm(errors, axis=1)
        best = members[np.flatnonzero(logarithmic)[np.linalg.norm(ratios, axis=1).argmin()]].process
        good = fits_closely(best, groups)
        # Noise on the largest results lets any member win there by luck.
        affordable = _is_noisy(best, groups) or sizes[logarithmic].min() <= MOST_GIVEN_UP * sizes.min()
        if logarithmic.all() or (good and affordable):
            noise = modelled(data, logarithm_of(data.y))[1]
            weights[logarithmic] = stack(ratios * _emphasis(ratios, groups, noise))
            return weights
        chosen = good | ~logarithmic
    errors = errors[chosen]
    weights[chosen] = stack(errors * _emphasis(errors * np.ptp(data.y), groups, modelled(data, None)[1]))
    return weights


def fits_closely(process: GaussianProcess, groups: Groups) -> bool:
    """Whether it predicts the results well on its own scale, or fairly well and up to their noise."""
    error = (
        np.sqrt(groups.weights @ (process.leave_one_out(groups.folds)[0] - process.y) ** 2) / process.scale
    )
    return bool(error < CLOSE or (error < CLOSE_WITH_NOISE and _is_noisy(process, groups)))


def _is_noisy(process: GaussianProcess, groups: Groups) -> bool:
    """Whether noise, and not the jitter, is most of what it cannot predict."""
    noise = process.output_variance * (process.hyper.nugget + process.known_noise.mean())
    return bool(noise > groups.weights @ process.leave_one_out(groups.folds)[1] / 2)


def _emphasis(errors: Array, groups: Groups, noise: Array | None) -> Array:
    """A factor on each point's errors, small where known noise would drown what tells members apart."""
    if noise is None or not noise.any():
        return np.ones(errors.shape[1])
    quiet = noise <= np.quantile(noise, QUIET_SHARE)
    floor = np.mean(errors[:, quiet] ** 2 / groups.weights[quiet], axis=1).min() + 1e-12 * noise.max()
    return np.sqrt(floor / (floor + noise))


def stack(errors: Array) -> Array:
    """Weights for the rows that sum to one and give the least squares; small ones go (Breiman, 1996)."""
    sizes = np.maximum(np.linalg.norm(errors, axis=1), 1e-100)
    alike = (errors / sizes[:, None]) @ (errors / sizes[:, None]).T
    np.fill_diagonal(alike, 1 + SHRINKAGE)
    merit, kept = sizes.min() / sizes, np.arange(len(errors))
    while True:
        shares = np.linalg.solve(alike[np.ix_(kept, kept)], merit[kept]) * merit[kept]
        shares /= shares.sum()
        if shares.min() >= LEAST_WEIGHT and len(kept) <= MAX_MEMBERS:
            return np.bincount(kept, shares, len(errors)).astype(float)
        kept = np.delete(kept, (shares / merit[kept]).argmin() if shares.min() < 0 else shares.argmin())


def best_members(members: Sequence[Member], data: Training, points: int = 1) -> list[Member]:
    """Those of the blend, heaviest first, and as many as fit in memory on this many points."""
    weights = blend_weights(members, data, near_groups(data.Z))
    ranked = [members[index] for index in np.argsort(-weights) if weights[index] > 0]
    return ranked[: max(1, int(MAX_FACTOR_ENTRIES / points**2))]
