"""Weigh the members by their cross-validated errors."""

from collections.abc import Sequence

import numpy as np
from scipy.special import softmax

from ...arrays import Array
from ..gp.posterior import GaussianProcess
from ..neighbours import Groups, near_groups
from ..training import Training
from ..transforms import logarithm_of
from .blind_spots import probes
from .member import Member, modelled
from .recipes import rotation_parameters
from .settings import BLEND


def optimism(member: Member, groups: Groups) -> float:
    """The factor by which fitting has lowered the member's squared errors."""
    return float(np.exp(BLEND.optimism * min(member.tuned / len(groups), 1.0)))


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
        affordable = _is_noisy(best, groups) or sizes[logarithmic].min() <= BLEND.most_given_up * sizes.min()
        if logarithmic.all() or (good and affordable):
            noise = modelled(data, logarithm_of(data.y))[1]
            weights[logarithmic] = stack(ratios * _emphasis(ratios, groups, noise))
            return weights
        chosen = good | ~logarithmic
    if np.linalg.norm(errors, axis=1).min() * np.ptp(data.y) > BLEND.small_error * data.y.std():
        tame = chosen & np.array([_is_tame(each, data) for each in members])
        chosen = tame if tame.any() else chosen
    errors = errors[chosen]
    emphasis = _emphasis(errors * np.ptp(data.y), groups, modelled(data, None)[1])
    weights[chosen] = stack(errors * emphasis)
    relative = errors * emphasis * np.ptp(data.y) / (data.y.std() or 1.0)
    sizeable, spread = _kind_of_error(relative)
    rivals = [each for each, is_chosen in zip(members, chosen, strict=True) if is_chosen]
    stacked = weights[chosen]
    weights[chosen] += BLEND.most_by_evidence * (1 - sizeable) * (_by_evidence(rivals, stacked) - stacked)
    if share := BLEND.most_by_odds * sizeable * spread:
        by_odds = odds(rivals, errors * emphasis / allowance[chosen], groups)
        weights[chosen] += share * (by_odds / by_odds.sum() - weights[chosen])
    weights[np.argsort(-weights)[BLEND.most_members_by_odds :]] = 0
    weights[weights < BLEND.least_weight * weights.sum()] = 0
    return weights / weights.sum()


def _kind_of_error(errors: Array) -> tuple[float, float]:
    """How far, from 0 to 1, the best member's errors are sizeable, and are not those of one outlier."""
    squares = errors[np.linalg.norm(errors, axis=1).argmin()] ** 2
    if not (sizeable := np.interp(np.sqrt(squares.sum()), (BLEND.small_error, BLEND.sizeable_error), (0, 1))):
        return 0.0, 1.0
    return float(sizeable), float(np.interp(squares.max() / squares.sum(), BLEND.one_run, (1, 0)))


def _by_evidence(members: Sequence[Member], weights: Array) -> Array:
    """The weights, with those of the members whose evidence compares shared out by posterior probability.

    On few runs a flexible member can halve its cross-validated error by luck, and is then far too sure.
    """
    known, weights = np.array([each.log_evidence is not None for each in members]), weights.copy()
    if known.any():
        logs = [each.log_evidence for each in members if each.log_evidence is not None]
        weights[known] = weights[known].sum() * softmax(logs)
    return weights


def odds(members: Sequence[Member], errors: Array, groups: Groups) -> Array:
    """Akaike's weights from the cross-validated errors, corrected by the evidence and tempered.

    Where the errors are mostly noise they are alike for all members, and stacking follows their chance
    differences. These weights stay even until the data are clear, and favour the fewer parameters.
    """
    scores = len(groups) * np.log(np.linalg.norm(errors, axis=1)) + [_parameters(each) for each in members]
    known = np.array([each.log_evidence is not None for each in members])
    if known.any():  # it is on a scale of its own, so it only moves these members against one another
        shifts = [-each.log_evidence for each in members if each.log_evidence is not None] - scores[known]
        scores[known] += BLEND.by_evidence * (shifts - shifts.mean())
    return np.exp(np.maximum((scores.min() - scores) / BLEND.temperature, -600))


def _is_tame(member: Member, data: Training) -> bool:
    """Whether the trend stays in reach away from the runs, as it may not where inputs are nearly tied."""
    if member.recipe.trend == "constant" or member.recipe.logarithmic:
        return True
    return bool(np.abs(member.mean(probes(data)) - data.y.mean()).max() <= BLEND.wild * np.ptp(data.y))


def _parameters(member: Member) -> float:
    """The effective number of parameters that a member is charged for in its odds."""
    axes = member.process.hyper.kernel.axes
    return member.tuned - (0.0 if axes is None else rotation_parameters(len(axes)) / 2)


def relative_error(process: GaussianProcess, groups: Groups) -> float:
    """The cross-validated error over the spread, on the scale that the process models."""
    errors = (process.leave_one_out(groups.folds)[0] - process.y) / process.scale
    return float(np.sqrt(groups.weights @ errors**2))


def fits_closely(process: GaussianProcess, groups: Groups) -> bool:
    """Whether a process predicts the results well on its own scale, or fairly well and up to their noise."""
    error = relative_error(process, groups)
    return error < BLEND.close or (error < BLEND.close_with_noise and _is_noisy(process, groups))


def _is_noisy(process: GaussianProcess, groups: Groups) -> bool:
    """Whether noise, and not the jitter, is most of what the process cannot predict."""
    noise = process.output_variance * (process.hyper.nugget + process.known_noise.mean())
    return bool(noise > groups.weights @ process.leave_one_out(groups.folds)[1] / 2)


def _emphasis(errors: Array, groups: Groups, noise: Array | None) -> Array:
    """A factor on each point's errors, small where known noise would drown what tells members apart."""
    if noise is None or not noise.any():
        return np.ones(errors.shape[1])
    quiet = noise <= np.quantile(noise, BLEND.quiet_share)
    floor = np.mean(errors[:, quiet] ** 2 / groups.weights[quiet], axis=1).min() + 1e-12 * noise.max()
    return np.sqrt(floor / (floor + noise))


def stack(errors: Array) -> Array:
    """Weights for the rows that sum to one and give the least squares; small ones go (Breiman, 1996)."""
    sizes = np.maximum(np.linalg.norm(errors, axis=1), 1e-100)
    alike = (errors / sizes[:, None]) @ (errors / sizes[:, None]).T
    np.fill_diagonal(alike, 1 + BLEND.shrinkage)
    merit, kept = sizes.min() / sizes, np.arange(len(errors))
    while True:
        shares = np.linalg.solve(alike[np.ix_(kept, kept)], merit[kept]) * merit[kept]
        shares /= shares.sum()
        if shares.min() >= BLEND.least_weight and len(kept) <= BLEND.most_members:
            return np.bincount(kept, shares, len(errors)).astype(float)
        kept = np.delete(kept, (shares / merit[kept]).argmin() if shares.min() < 0 else shares.argmin())


def best_members(members: Sequence[Member], data: Training, points: int = 1) -> list[Member]:
    """The members that have a weight, heaviest first, and as many as fit in memory on this many points."""
    weights = blend_weights(members, data, near_groups(data.Z))
    ranked = [members[index] for index in np.argsort(-weights) if weights[index] > 0]
    most = BLEND.most_members if max(points, len(data.y)) > BLEND.many_points else BLEND.most_members_by_odds
    return ranked[: min(most, max(1, int(BLEND.most_factor_entries / points**2)))]
