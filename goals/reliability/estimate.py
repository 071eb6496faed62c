"""The probability of failure according to a surrogate, and how far that can be trusted."""

from typing import Any

import numpy as np
from scipy.special import betaincinv, stdtrit

from ...arrays import Array
from ...data.dataset import Dataset
from ...errors import InputError
from ...inputs.space import Space
from ...models.auto.regimes.border import Border
from ...models.crashes import crash_border
from ...models.error_estimate import MIN_POINTS_FOR_AN_ESTIMATE, narrow_intervals
from ...models.surrogate import Surrogate
from ...models.threads import one_blas_thread
from ...sampling.batch import stream
from ...wording import counted, listed
from ..goal import ParsedGoal
from ..notes import on_track_record
from .evidence import as_borne_out, has_run_near_border, lone_failures
from .interval import Chances, coherence
from .limit_state import LimitState
from .mixture import ImportanceDensity, resampled
from .probability import NEVER, Probability
from .reach import Reach
from .search import NEGLIGIBLE, importance_density

NARROW = 0.1  # each end's distance from the value, as a share of it
_UNTOLD = 10.0  # the ratio of the ends past which the value says little
_DRAW = 1024
_DRAWS = (6, 96)
_WORK = 4e7  # kernel terms, past which no more than the least draws are taken
_PRECISION = 0.012  # of the sampling, relative and at 95%
_UNSEEN_ERROR = 0.025
_COARSE = 0.04
_SMALL_BESIDE_INTERVAL = 0.06


def failure_probability(surrogate: Surrogate, goal: ParsedGoal, data: Dataset, seed: int = 0) -> Probability:
    """Estimate the probability of failure, with its interval. `data` has the runs without a result too."""
    space, data = surrogate.space, data.requiring(goal.outputs)
    rng = np.random.default_rng(stream(seed, 0, "probability"))
    with one_blas_thread():
        crashes = crash_border(space, data) if goal.declared.crashes else None
        models = as_borne_out({name: each.model for name, each in surrogate.fitted.items()}, goal, data)
        limit = LimitState(space, goal, models, crashes)
        density = importance_density(limit, rng)
        (low, value, high), error = _integrate(limit, density, rng)
        scattered = _scattered(limit, density, rng)
        share, share_error = _feasible_share(space, rng)
    low, value, high = (
        low / (share + share_error),
        min(value / share, 1.0),
        high / max(share - share_error, 1e-300),
    )
    error = error / share + value * share_error / share

    runs = surrogate.X if crashes is None else data.X
    reach = Reach(space, runs, value, is_blind=limit.is_blind)
    lone = len(lone_failures(surrogate, goal, data.X))
    is_untested = crashes is None and not has_run_near_border(surrogate, goal)
    low, high, notes = _allowing_for_gaps(
        surrogate, limit, reach, (low, value, high), is_untested=is_untested
    )
    if lone:
        high *= 2
        notes.append(
            f"{counted(lone, 'run')} failed where the others suggest no failure, with few runs that way. "
            "That may be another way to fail, and the upper end allows only roughly for it."
        )
    if crashes is not None and (strays := _strays(crashes)):
        high += betaincinv(strays + 1, len(crashes.second) - strays, 0.975)
        notes.append(
            f"No border parts the runs without a result from the others: {counted(strays, 'run')} would be "
            "on its wrong side. If runs also crash for reasons other than their inputs, exclude those."
        )
    checks = {
        name: narrow_intervals(surrogate.unwidened.fitted[name].model, surrogate.errors[name])
        for name in goal.outputs
    }
    overconfident = [f"{name}: {text} So this one may be too." for name, text in checks.items() if text]
    if error > NARROW / 2 * value > 0:
        notes.append(
            f"The failing region is hard to sample: that alone gives an error of {error / value:.0%}."
        )
    high = float(np.clip(high, max(value, NEGLIGIBLE), 1.0))
    is_tight = high <= NEVER or max(high - value, value - low) <= NARROW * value
    if scattered and not is_tight:
        notes.append(
            f"The results of {listed(scattered)} scatter, and the interval takes that for the model's error. "
            "If it is noise, declare its size or run replicates."
        )
    return Probability(
        condition=goal.declared.failure_in_words,
        value=float(value),
        low=float(min(low, value)),
        high=high,
        sampling_error=float(error),
        can_tell=bool(high <= max(_UNTOLD * low, NEVER)),
        is_narrow=bool(is_tight and not reach.unexplored and not overconfident and not lone),
        notes=(
            *overconfident,
            *on_track_record(surrogate, goal.outputs),
            *_uncounted(goal, data),
            *notes,
            *_assumptions(limit),
        ),
    )


def _allowing_for_gaps(
    surrogate: Surrogate,
    limit: LimitState,
    reach: Reach,
    found: tuple[float, float, float],
    *,
    is_untested: bool,
) -> tuple[float, float, list[str]]:
    """The interval's ends, widened for what the runs cannot have shown the model, and the reason."""
    low, value, high = found
    if unseen := _never_varied(surrogate):
        return 0.0, 1.0, [f"The runs do not show the effect of {listed(unseen)}."]
    if len(np.unique(surrogate.X, axis=0)) < max(reach.space.dimension + 2, MIN_POINTS_FOR_AN_ESTIMATE):
        return 0.0, 1.0, ["There are too few runs for the model to judge its own error."]
    if limit.unmoved:
        # Within plain ranges, runs are about as likely as any points to have met a region of this size.
        missed = reach.beyond if reach.space.distributions else 1 - 0.05 ** (1 / len(surrogate.X))
        names = listed(sorted(limit.unmoved))
        reason = f"No run has taken {names} off its bound, so none shows where that begins."
        return max(low - missed, 0.0), high + missed, [reason]
    if is_untested and reach.space.distributions and (value > NEGLIGIBLE or reach.unexplored):
        reason = "No run has failed or come close, so the model extrapolates to where failure begins."
        return 0.0, max(high, reach.beyond), [reason]
    if reach.unexplored:
        reason = (
            f"In some directions no run goes {reach.needed:.1f} standard deviations out, so another way to "
            "fail may lie there unseen. The upper end allows only roughly for that."
        )
        return low, high * (1 + reach.unexplored), [reason]
    return low, high, []


def _strays(crashes: Border) -> int:
    """The runs that are on the wrong side of the border, although it was fitted to them."""
    return int(np.sum((crashes.side(crashes.Z) > 0) != crashes.second))


def _uncounted(goal: ParsedGoal, data: Dataset) -> list[str]:
    if goal.declared.crashes or not (lacking := int(np.sum(~data.succeeded))):
        return []
    return [
        f"{counted(lacking, 'run')} gave no result. That does not count as a failure: the model fills in "
        'there. If it is one, as a collapse is, add crashes = "failure" to the goal.'
    ]


def _integrate(
    limit: LimitState, density: ImportanceDensity, rng: np.random.Generator
) -> tuple[tuple[float, float, float], float]:
    """The low end, the value and the high end, and the part of each side that is sampling error."""
    affordable = _WORK / _DRAW / sum(model.prediction_cost for model in limit.models.values())
    chances, errors, (S, weights, safety) = _sample(limit, density, int(np.clip(affordable, *_DRAWS)), rng)
    if errors.predicted > max(_COARSE * chances.predicted, (chances.possible - chances.sure) / 8):
        failing = S[resampled(weights * (safety < 0), 2 * _DRAW, rng)]  # which give a better density
        density = ImportanceDensity.around(failing, rng).blended(density, 0.2)
        most = int(np.clip(3 * affordable, *_DRAWS))
        chances, errors, (S, weights, safety) = _sample(limit, density, most, rng)
    # A few sums can agree by luck, and sampling stops when they do; rare large weights are missed too.
    means = np.array(chances)
    errors = Chances(*np.hypot(errors, _UNSEEN_ERROR * means * np.sqrt(np.maximum(1 - means, 1e-3))))
    (low, high), value = chances.ends(coherence(limit, S, weights, safety, rng)), chances.predicted
    # The sampling errs independently of the model.
    low = max(value - np.hypot(value - low, errors.predicted), low - errors.predicted * low / (value or 1.0))
    high = value + np.hypot(high - value, errors.possible * high / (chances.possible or 1.0))
    return (max(low, 0.0), value, high), errors.predicted


def _sample(
    limit: LimitState, density: ImportanceDensity, most_draws: int, rng: np.random.Generator
) -> tuple[Chances, Chances, list[Array]]:
    """The chances and their 95% errors; and the points drawn, with their weights and their safety."""
    sums, drawn = [], []
    for count in range(1, most_draws + 1):
        S, weights = density.draw(_DRAW, rng)
        safety = limit.margins(S).safety
        sums.append(Chances.of(weights, safety))
        drawn.append((S, weights, safety))
        if count >= _DRAWS[0]:
            chances, errors = (Chances(*each) for each in _mean_and_error(sums))
            width = min(chances.possible - chances.sure, chances.predicted / 2)
            if errors.predicted <= max(_PRECISION * chances.predicted, _SMALL_BESIDE_INTERVAL * width):
                break
    return chances, errors, [np.concatenate(each) for each in zip(*drawn, strict=True)]


def _mean_and_error(sums: list[Any]) -> tuple[Array, Array]:
    count = len(sums)
    return np.mean(sums, axis=0), stdtrit(count - 1, 0.975) * np.std(sums, axis=0, ddof=1) / np.sqrt(count)


def _scattered(limit: LimitState, density: ImportanceDensity, rng: np.random.Generator) -> list[str]:
    """The outputs whose variance near the border is mostly scatter, which more runs do not lower."""
    Z = limit.space.features(limit.space.from_scores(density.draw(128, rng)[0]))
    return [
        name
        for name, model in limit.models.items()
        if np.median(model.without_noise().predict(Z)[1] - model.predict(Z)[1] / 2) < 0
    ]


def _feasible_share(space: Space, rng: np.random.Generator) -> tuple[float, float]:
    """The probability that the inputs meet the constraints, and its sampling error."""
    if not space.constraints:
        return 1.0, 0.0
    density = ImportanceDensity.around(space.to_scores(space.sample(_DRAW, rng)), rng)
    draws = (density.draw(8 * _DRAW, rng) for _ in range(2 * _DRAWS[0]))
    share, error = _mean_and_error([weights @ space.feasible(space.from_scores(S)) for S, weights in draws])
    if not share > 0:
        raise InputError("The constraints leave too thin a region for a probability to be estimated in it.")
    return float(share), float(error)


def _never_varied(surrogate: Surrogate) -> list[str]:
    unseen = []
    for variable, column in zip(surrogate.variables, surrogate.X.T, strict=True):
        if variable.choices is not None:
            codes = range(len(variable.choices)) if variable.levels is None else variable.levels
            unseen += [f"{variable.name} = {variable.value(code)}" for code in codes if code not in column]
        elif variable.fixed is None and np.ptp(column) == 0:
            unseen.append(variable.name)
    return unseen


def _assumptions(limit: LimitState) -> list[str]:
    space = limit.space
    plain = [each.name for each in space.variables if each.distribution is None and each.fixed is None]
    notes = [f"Without a distribution, and so taken as uniform: {listed(plain)}."] if plain else []
    notes += [
        f"Results of {each.output} at {each.value:g} are taken as a collapse, whose border is learnt from "
        "the side that each run is on."
        for each in limit.jumps
        if each.output
    ]
    return notes + ["It is the probability among inputs that meet the constraints."] * bool(space.constraints)
