"""Fit every recipe that the data can bear, or warm-start earlier members on more data."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ...arrays import Array, Indices
from ..base import State
from ..gp.kernels import Kernel
from ..gp.optimizer import Iterate, nested_subsets
from ..gp.posterior import GaussianProcess, Hyperparameters
from ..gp.trends import CONSTANT, Terms, basis, independent_terms
from ..neighbours import Groups, near_groups
from ..training import Training, is_flat
from ..transforms import BoxCox, logarithm_of
from .blend import best_members, fits_closely, relative_error
from .fitter import RecipeFitter
from .front import Front, first_fronts
from .member import Member
from .polynomial import sparse_terms
from .recipes import EXACT, RECIPES, UNINFORMED, Recipe
from .settings import FRONTS, POLYNOMIALS, SEARCH, SELECTION


def uninformed(data: Training) -> Member:
    """A member with default ranges, for results that are too few, or too alike, to fit any."""
    features = data.Z.shape[1]
    kernel = Kernel(UNINFORMED.kernel, np.full(features, 2.0 / features**0.25))
    hyper = Hyperparameters(kernel, variance=None if data.noise is None else 1.0, restricted=True)
    return Member(data, UNINFORMED, hyper, None, 0.0)


def exact(data: Training, terms: Terms) -> Member | None:
    """A member that is just this polynomial, if it leaves nothing but rounding error.

    A kernel fitted to that would only amplify it. A fixed rough one keeps further points spread out.
    """
    terms = independent_terms(data.Z, terms)
    F, y = basis(data.Z, terms), data.y - data.y.mean()
    if data.noise is not None or np.abs(F @ np.linalg.lstsq(F, y)[0] - y).max() > SELECTION.rounding * np.ptp(
        y
    ):
        return None
    groups = len(near_groups(data.Z))
    if groups < len(y) and len(terms) > POLYNOMIALS.most_of_the_points * groups + 1:
        return None  # near neighbours confirm nothing
    kernel = Kernel(EXACT.kernel, np.full(data.Z.shape[1], 3.0))
    return Member(data, EXACT, Hyperparameters(kernel, terms, 0.01, restricted=True), None, 0.0)


def select(data: Training, rng: np.random.Generator, earlier: Sequence[State] = ()) -> list[Member]:
    """The candidates for the blend. Many points are fitted in stages, and only the best members go on."""
    points, features = data.Z.shape
    if points < SELECTION.least_points or is_flat(data.y):
        return [uninformed(data)]
    states = {state["recipe"]: state for state in earlier}
    if EXACT.name in states and (member := exact(data, Hyperparameters.restore(states[EXACT.name]).terms)):
        return [member]
    first, *later = nested_subsets(
        points, features, max(SELECTION.first_subset[0], SELECTION.first_subset[1] * features), rng
    )
    part = _subset(data, first)
    distinct = _distinct(part)
    sparse = sparse_terms(distinct.Z, distinct.y)
    if member := exact(data, sparse):
        return [member]
    members = _fit_all(part, distinct, sparse, states, rng)
    for rows in later:
        members, part = best_members(members, part), _subset(data, rows)
        states = {each.recipe.name: each.state() for each in members}
        if "polynomial" in states:  # more points bear more terms
            distinct = _distinct(part)
            states["polynomial"] = _with_terms(states["polynomial"], sparse_terms(distinct.Z, distinct.y))
        members = [warm_start(part, state, SELECTION.growing_steps) for state in states.values()]
    if len(part.y) < points:
        members = [warm_start(data, each.state(), 0) for each in best_members(members, part, points)]
    return members


def warm_start(data: Training, state: State, steps: int = SELECTION.warm_steps) -> Member:
    """An earlier member on these data, its hyperparameters moved by a few steps.

    Among many points a few more tell nothing new of them, so they are held until the recipes compete again.
    """
    if (
        (not steps or len(data.y) > SELECTION.held_beyond)
        and steps <= SELECTION.warm_steps
        and _still_suits(data, state)
    ):
        return Member.restore(data, state)
    fitter, best = _resume(data, state, steps)
    return fitter.member(best, state)


def _still_suits(data: Training, state: State) -> bool:
    """Whether the runs determine the trend, and no result has come near the transform's origin."""
    hyper = Hyperparameters.restore(state)
    if independent_terms(data.Z, hyper.terms) != hyper.terms or (data.noise is None) != (
        hyper.variance is None
    ):
        return False
    if not state["transform"]:
        return True
    transform = BoxCox(**state["transform"])
    return bool((transform.sign * (data.y - transform.edge)).min() > -transform.offset / 2)


def _with_terms(state: State, terms: Terms) -> State:
    return {**state, "terms": terms, "tuned": state["tuned"] + len(terms) - len(state["terms"])}


def _resume(data: Training, state: State, steps: int) -> tuple[RecipeFitter, Iterate]:
    hyper = Hyperparameters.restore(state)
    fronts = [Front.restore(state["front"])] if state.get("front") else []
    terms = independent_terms(data.Z, hyper.terms)
    fitter = RecipeFitter(data, RECIPES[state["recipe"]], terms, hyper.kernel.axes, fronts)
    return fitter, fitter.resume(hyper, state["transform"] and BoxCox(**state["transform"]), steps)


def _subset(data: Training, rows: Indices | slice) -> Training:
    """The data at these rows and at the extreme results, so that a rare response is not lost."""
    if not isinstance(rows, slice):
        rows = np.union1d(rows, [data.y.argmin(), data.y.argmax()])
    return data.subset(rows)


def _distinct(data: Training) -> Training:
    """The data without the near neighbours that chance does not explain, which vouch for too many terms."""
    groups = near_groups(data.Z)
    if not groups.crowded:
        groups = near_groups(data.Z, SELECTION.repeats_within)
    usable = len(groups) >= SELECTION.least_points and not is_flat(data.y[groups.leaders])
    return data.subset(groups.leaders) if groups.folds and usable else data


def _fit_all(
    data: Training, distinct: Training, sparse: Terms, earlier: Mapping[str, State], rng: np.random.Generator
) -> list[Member]:
    members: dict[str, Member] = {}
    groups = near_groups(data.Z)
    for recipe in RECIPES.values():
        fitted = members.values()
        if recipe.logarithmic and not _suggests_logarithm(data, fitted, groups):
            continue
        least = min((relative_error(each.process, groups) for each in fitted), default=np.inf)
        if least < recipe.needless_below and recipe.name not in earlier:
            continue
        terms = _trend(distinct, recipe, sparse)
        if terms is None or not _has_enough_data(distinct, recipe):
            continue
        pilot = members.get(recipe.pilot or "", members.get("plain"))
        if pilot and recipe.rotated:
            fitter, best = _search_axes(data, recipe, pilot.process, rng)
        elif pilot and recipe.fronted:
            fitter = RecipeFitter(data, recipe, terms, fronts=first_fronts(pilot.process))
            if (found := fitter.search_fronts(-(members["plain"].log_evidence or -np.inf))) is None:
                continue
            best = found
        else:
            fitter = RecipeFitter(data, recipe, terms)
            best = fitter.search()
        if recipe.name in earlier and recipe.trend == "constant":
            resumed = _resume(data, earlier[recipe.name], SELECTION.competing_steps)
            fitter, best = min((fitter, best), resumed, key=lambda pair: pair[1].loss)
        member = fitter.member(best)
        if member.front is None or _shows_a_front(member, fitted):
            members[recipe.name] = member
    return list(members.values())


def _shows_a_front(member: Member, others: Iterable[Member]) -> bool:
    """Whether a member with a front is far likelier than the others, and has runs on its slope."""
    assert member.front is not None
    best = max((each.log_evidence for each in others if each.log_evidence is not None), default=np.inf)
    return (member.log_evidence or -np.inf) > best + FRONTS.evidence and member.front.is_resolved(
        member.process
    )


def _suggests_logarithm(data: Training, members: Iterable[Member], groups: Groups) -> bool:
    """Whether the results span decades on one side of zero, and a fitted power near zero suits them."""
    sizes = np.abs(data.y)
    if logarithm_of(data.y) is None or sizes.max() < SELECTION.wide_range * sizes.min():
        return False
    near = (
        each for each in members if each.transform and abs(each.transform.power) < SELECTION.near_logarithm
    )
    return any(fits_closely(each.process, groups) for each in near)


def _has_enough_data(data: Training, recipe: Recipe) -> bool:
    points, features = data.Z.shape
    if recipe.fronted:
        return features <= FRONTS.most_features and points >= max(8 * features, 12)
    if recipe.rotated:
        all_vary = bool(np.ptp(data.Z, axis=0).all())
        return all_vary and 2 <= features <= SELECTION.most_rotated_features and points >= 4 * features
    return not recipe.transformed or points >= 2 * SELECTION.least_points


def _trend(data: Training, recipe: Recipe, sparse: Terms) -> Terms | None:
    """The recipe's terms; None if the data support no more than the constant."""
    if recipe.trend == "constant":
        return CONSTANT
    sparse = sparse_terms(data.Z, np.log(np.abs(data.y))) if recipe.logarithmic else sparse
    return sparse if len(sparse) > 1 else None


def _search_axes(
    data: Training, recipe: Recipe, pilot: GaussianProcess, rng: np.random.Generator
) -> tuple[RecipeFitter, Iterate]:
    """Turn the kernel to the principal directions of the pilot's gradient, again while that pays."""
    fitter = RecipeFitter(data, recipe, CONSTANT, _principal_axes(pilot, rng))
    best = fitter.search()
    for _ in range(SEARCH.most_rotations - 1):
        turned = RecipeFitter(data, recipe, CONSTANT, _principal_axes(best.process, rng))
        rival = turned.continue_from(best)
        gain = best.loss - rival.loss
        if gain > 0:
            fitter, best = turned, rival
        if gain < SEARCH.worth_a_turn:
            break
    return fitter, best


def _principal_axes(process: GaussianProcess, rng: np.random.Generator) -> Array:
    """The active subspace (Constantine, 2015) of the mean, at points among the data."""
    first, second = (rng.permutation(process.Z)[:100] for _ in range(2))
    gradients = process.gradient(0.8 * first + 0.2 * second) / process.scale
    return np.linalg.eigh(gradients.T @ gradients)[1]
