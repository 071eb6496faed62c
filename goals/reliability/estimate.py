"""The probability of failure according to a surrogate, and how far that can be trusted."""

from typing import Any

import numpy as np
from scipy.special import stdtrit

from ...arrays import Array
from ...errors import InputError
from ...inputs.space import Space
from ...models.error_estimate import MIN_POINTS_FOR_AN_ESTIMATE, Z_95, narrow_intervals
from ...models.surrogate import Surrogate
from ...models.threads import one_blas_thread
from ...sampling.batch import stream
from ...wording import listed
from ..goal import ParsedGoal
from .limit_state import LimitState, signed_margins
from .mixture import ImportanceDensity, resampled
from .probability import NEVER, Probability
from .reach import Reach
from .search import NEGLIGIBLE, importance_density

NARROW = 0.1  # each end's distance from the value, as a share of it
_UNTOLD = 10.0  # the ratio of the ends past which the value says little
_NEAR_BORDER = 0.1  # of the runs' median margin
_DRAW = 1024
_DRAWS = (6, 96)
_WORK = 4e7  # kernel terms, past which no more than the least draws are taken
_PRECISION = 0.012  # of the sampling, relative and at 95%
_UNSEEN_ERROR = 0.025
_COARSE = 0.04
_SMALL_BESIDE_INTERVAL = 0.1


def failure_probability(surrogate: Surrogate, goal: ParsedGoal, seed: int = 0) -> Probability:
    """Estimate the probability that any of the goal's conditions holds, with its interval.

    The ends count every point as failing, or as safe, whose 95% interval allows it. That is cautious: it
    takes the model's errors to have one sign along the whole border.
    """
    space = surrogate.space
    limit = LimitState(space, goal, {name: each.model for name, each in surrogate.fitted.items()})
    rng = np.random.default_rng(stream(seed, 0, "probability"))
    with one_blas_thread():
        density = importance_density(limit, rng)
        (low, value, high), errors = _integrate(limit, density, rng)
        scattered = _scattered(limit, density, rng)
        share, share_error = _feasible_share(space, rng)
    low, value = max(low - errors[0], 0.0) / (share + share_error), min(value / share, 1.0)
    high = (high + errors[2]) / max(share - share_error, 1e-300)
    error = errors[1] / share + value * share_error / share

    reach = Reach(space, surrogate.X, value)
    low, high, notes = _allowing_for_gaps(surrogate, goal, reach, low, value, high)
    checks = {name: narrow_intervals(model, surrogate.errors[name]) for name, model in limit.models.items()}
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
        condition=" or ".join(goal.declared.failure),
        value=float(value),
        low=float(min(low, value)),
        high=high,
        sampling_error=float(error),
        can_tell=bool(high <= max(_UNTOLD * low, NEVER)),
        is_narrow=bool(is_tight and not reach.unexplored and not overconfident),
        notes=(*overconfident, *notes, *_assumptions(space)),
    )


def _allowing_for_gaps(
    surrogate: Surrogate, goal: ParsedGoal, reach: Reach, low: float, value: float, high: float
) -> tuple[float, float, list[str]]:
    """The interval's ends, widened for what the runs cannot have shown the model, and the reason."""
    if unseen := _never_varied(surrogate):
        return 0.0, 1.0, [f"The runs do not show the effect of {listed(unseen)}."]
    if len(np.unique(surrogate.X, axis=0)) < max(reach.space.dimension + 2, MIN_POINTS_FOR_AN_ESTIMATE):
        return 0.0, 1.0, ["There are too few runs for the model to judge its own error."]
    is_guess = bool(reach.space.distributions) and not has_run_near_border(surrogate, goal)
    if is_guess and (value > NEGLIGIBLE or reach.unexplored):
        reason = "No run has failed or come close, so the model extrapolates to where failure begins."
        return 0.0, max(high, reach.beyond), [reason]
    if reach.unexplored:
        reason = (
            f"In some directions no run goes {reach.needed:.1f} standard deviations out, so another way to "
            "fail may lie there unseen. The upper end allows only roughly for that."
        )
        return low, high * (1 + reach.unexplored), [reason]
    return low, high, []


def has_run_near_border(surrogate: Surrogate, goal: ParsedGoal) -> bool:
    """Whether some run has passed the limit state, or come close."""
    results = surrogate.data.values
    margins = signed_margins(goal.conditions, surrogate.X, results)
    known = (row[np.abs(row) < 1e99] for row in margins)
    return bool(
        margins.min() < 0 or any(len(row) and row.min() < _NEAR_BORDER * np.median(row) for row in known)
    )


def _integrate(
    limit: LimitState, density: ImportanceDensity, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The probabilities of sure, predicted and possible failure, and the 95% sampling error of each."""
    affordable = _WORK / _DRAW / sum(model.prediction_cost for model in limit.models.values())
    means, errors, failing = _sample(limit, density, int(np.clip(affordable, *_DRAWS)), rng)
    low, value, high = means
    if errors[1] > max(_COARSE * value, (high - low) / 4):  # the draws so far give a better density
        density = ImportanceDensity.around(failing, rng).blended(density, 0.2)
        means, errors, _ = _sample(limit, density, int(np.clip(3 * affordable, *_DRAWS)), rng)
    # A few sums can agree by luck, and sampling stops when they do; rare large weights are missed too.
    return means, np.hypot(errors, _UNSEEN_ERROR * means * np.sqrt(np.maximum(1 - means, 1e-3)))


def _sample(
    limit: LimitState, density: ImportanceDensity, most_draws: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """The three probabilities, their errors, and points drawn from the predicted failures."""
    sums, failing = [], []
    for count in range(1, most_draws + 1):
        S, weights = density.draw(_DRAW, rng)
        inside = limit.margins(S).safety[:, None] < [-Z_95, 0.0, Z_95]
        sums.append(weights @ inside)
        failing.append(np.column_stack([weights, S])[inside[:, 1]])
        if count >= _DRAWS[0]:
            (low, value, high), errors = _mean_and_error(sums)
            if errors[1] <= max(_PRECISION * value, _SMALL_BESIDE_INTERVAL * min(high - low, value / 2)):
                break
    weighted = np.vstack(failing)
    return *_mean_and_error(sums), weighted[resampled(weighted[:, 0], 2 * _DRAW, rng), 1:]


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


def _assumptions(space: Space) -> list[str]:
    plain = [each.name for each in space.variables if each.distribution is None and each.fixed is None]
    notes = [f"Without a distribution, and so taken as uniform: {listed(plain)}."] if plain else []
    return notes + ["It is the probability among inputs that meet the constraints."] * bool(space.constraints)
