"""Weigh the members by their cross-validated errors."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ..gp.posterior import GaussianProcess
from ..neighbours import Groups, near_groups
from ..training import Training
from ..transforms import logarithm_of
from .blind_spots import probes
from .member import Member, modelled
from .recipes import rotation_parameters

OPTIMISM = 2.0  # squared errors are raised by exp(OPTIMISM * tuned parameters / points), as by Akaike
SHRINKAGE = 0.2  # errors are taken as less alike than they look, which spreads the weights
LEAST_WEIGHT = 0.05
MAX_MEMBERS, MAX_MEMBERS_BY_ODDS = 3, 6
MANY_POINTS = 1000  # beyond which more members cost more than they give
# Errors over the results' deviation, between which the weights pass from stacking to the members' odds.
SMALL_ERROR, SIZEABLE_ERROR = 0.015, 0.05
NOISY = (0.02, 0.2)  # the same for the share of noise in those errors
WITHOUT_NOISE = 0.75  # few runs cannot tell noise from detail, and a smooth kernel then claims none
ONE_RUN = (0.5, 0.8)  # and back, for the share of the worst run; a transform would be rewarded for hiding it
MOST_BY_ODDS, BY_EVIDENCE = 0.8, 0.8
TEMPERATURE = 12.0  # in log likelihood; at 1 the luckiest member would take all
WILD = 10.0  # in ranges of the results
PER_TERM = 0.5  # of a full trend, whose errors between and beyond the runs are worse than those at them
MAX_FACTOR_ENTRIES = 4e7  # of all the members' Cholesky factors together
CLOSE, CLOSE_WITH_NOISE = 0.06, 0.35  # errors, over the spread of the results, on the modelled scale
MOST_GIVEN_UP = 3.0  # for the logarithm, as a factor on the error in the output's own units
QUIET_SHARE = 0.25  # of the points, those with the least known noise


def optimism(member: Member, groups: Groups) -> float:
    """The factor by which fitting has lowered the member's squared errors."""
    return float(np.exp(OPTIMISM * min(member.tuned / len(groups), 1.0)))


def blend_weights(members: Sequence[Member], data: Training, groups: Groups) -> Array:
    """The weight of each member. Members on a log scale take all, if they predict results of every size."""
    means = np.array([each.left_out(groups.folds)[0] for each in members])
    allowance = np.sqrt([[optimism(each, groups)] for each in members])
    errors = (means - data.y) / (np.ptp(data.y) or 1.0) * allowance * np.sqrt(groups.weights)
    logarithmic = np.array([each.recipe.logarithmic for each in members])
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
    if np.linalg.norm(errors, axis=1).min() * np.ptp(data.y) > SMALL_ERROR * data.y.std():
        tame = chosen & np.array([_is_tame(each, data) for each in members])
        chosen = tame if tame.any() else chosen
    errors = errors[chosen]
    emphasis = _emphasis(errors * np.ptp(data.y), groups, modelled(data, None)[1])
    weights[chosen] = stack(errors * emphasis)
    relative = errors * emphasis * np.ptp(data.y) / (data.y.std() or 1.0)
    if share := _share_by_odds(members, weights, relative, groups):
        rivals = [each for each, is_chosen in zip(members, chosen, strict=True) if is_chosen]
        by_odds = odds(rivals, errors * emphasis / allowance[chosen], groups)
        by_odds /= by_odds.sum()
        weights[chosen] += share * (by_odds - weights[chosen])
        weights[np.argsort(-weights)[MAX_MEMBERS_BY_ODDS:]] = 0
        weights[weights < LEAST_WEIGHT * weights.sum()] = 0
    return weights / weights.sum()


def _share_by_odds(members: Sequence[Member], stacked: Array, errors: Array, groups: Groups) -> float:
    """The share of the weights to set by odds: much for sizeable, noisy errors, and none for an outlier's."""
    squares = errors[np.linalg.norm(errors, axis=1).argmin()] ** 2
    if not (size := np.interp(np.sqrt(squares.sum()), (SMALL_ERROR, SIZEABLE_ERROR), (0, 1))):
        return 0.0
    noise = sum(weight * _noise_share(each, groups) for each, weight in zip(members, stacked, strict=True))
    spread = np.interp(squares.max() / squares.sum(), ONE_RUN, (1, 0))
    return float(MOST_BY_ODDS * size * np.interp(noise, NOISY, (WITHOUT_NOISE, 1)) * spread)


def odds(members: Sequence[Member], errors: Array, groups: Groups) -> Array:
    """Akaike's weights from the cross-validated errors, corrected by the evidence and tempered.

    Where the errors are mostly noise they are alike for all members, and stacking follows their chance
    differences. These weights stay even until the data are clear, and favour the fewer parameters.
    """
    scores = len(groups) * np.log(np.linalg.norm(errors, axis=1)) + [_parameters(each) for each in members]
    known = np.array([each.log_evidence is not None for each in members])
    if known.any():  # it is on a scale of its own, so it only moves these members against one another
        shifts = [-each.log_evidence for each in members if each.log_evidence is not None] - scores[known]
        scores[known] += BY_EVIDENCE * (shifts - shifts.mean())
    return np.exp(np.maximum((scores.min() - scores) / TEMPERATURE, -600))


def _noise_share(member: Member, groups: Groups) -> float:
    """The share of noise in the variance of a result that is left out."""
    noise = member.process.run_noise
    return min(noise / float(groups.weights @ member.process.leave_one_out(groups.folds)[1]), 1.0)


def _is_tame(member: Member, data: Training) -> bool:
    """Whether the trend stays in reach away from the runs, as it may not where inputs are nearly tied."""
    if member.recipe.trend == "constant" or member.recipe.logarithmic:
        return True
    return bool(np.abs(member.mean(probes(data)) - data.y.mean()).max() <= WILD * np.ptp(data.y))


def _parameters(member: Member) -> float:
    """The effective number of parameters that a member is charged for in its odds."""
    hyper = member.process.hyper
    if hyper.kernel.axes is not None:
        return member.tuned - rotation_parameters(len(hyper.kernel.axes)) / 2
    return member.tuned + (PER_TERM * (len(hyper.terms) - 1) if member.recipe.trend == "quadratic" else 0.0)


def is_accurate(member: Member) -> bool:
    """Whether the member's leave-one-out errors are small, on the scale that it models."""
    process = member.process
    return bool(np.std(process.leave_one_out()[0] - process.y) <= SMALL_ERROR * process.scale)


def fits_closely(process: GaussianProcess, groups: Groups) -> bool:
    """Whether a process predicts the results well on its own scale, or fairly well and up to their noise."""
    error = (
        np.sqrt(groups.weights @ (process.leave_one_out(groups.folds)[0] - process.y) ** 2) / process.scale
    )
    return bool(error < CLOSE or (error < CLOSE_WITH_NOISE and _is_noisy(process, groups)))


def _is_noisy(process: GaussianProcess, groups: Groups) -> bool:
    """Whether noise, and not the jitter, is most of what the process cannot predict."""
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
    """The members that have a weight, heaviest first, and as many as fit in memory on this many points."""
    weights = blend_weights(members, data, near_groups(data.Z))
    ranked = [members[index] for index in np.argsort(-weights) if weights[index] > 0]
    most = MAX_MEMBERS if max(points, len(data.y)) > MANY_POINTS else MAX_MEMBERS_BY_ODDS
    return ranked[: min(most, max(1, int(MAX_FACTOR_ENTRIES / points**2)))]
