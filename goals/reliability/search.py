"""Finding where the models predict failure, or allow for it, however rare that is.

Subset simulation follows the margin downhill from the likely inputs. A wide scan adds regions that no slope
leads to. A pilot sample then weighs what both found, and the mixture is fitted to that.
"""

from collections.abc import Callable

import numpy as np

from ...arrays import Array
from ...models.error_estimate import Z_95
from ..terms import CERTAIN
from .limit_state import LimitState
from .mixture import ImportanceDensity, resampled

NEGLIGIBLE = 1e-12  # a probability below which no failure is looked for
_PARTICLES = 256
_SURVIVORS = 48
_MOVES = 3
_SCAN = 2048
_SCAN_MOVES = 4  # and one for each input
_BISECTIONS = 5
_RELEVANT_SQUARES = 14.0  # beyond the nearest failure's squared radius: a thousandth of its density
_PILOT = 2048
_MOST_PILOTS = 3
_ENOUGH_PER_INPUT = 15  # effective points of a pilot
_KEPT = 768
_FIRST_SHARE = 0.15  # of the draws stay with what the search found, in case a pilot missed some of it
_PLAIN_ABOVE = 0.25  # a probability at which the inputs' own distribution samples best

Level = Callable[[Array], Array]  # of scores; negative in the region


def importance_density(
    limit: LimitState, rng: np.random.Generator, deviations: float = Z_95
) -> ImportanceDensity:
    """A density over the points that are predicted to fail, or are safe by fewer than `deviations`."""
    space = limit.space
    likely = rng.standard_normal((_PARTICLES, space.dimension))
    if space.constraints:
        likely = space.to_scores(space.sample(_PARTICLES, rng))
    typical = limit.predicted(likely)
    if np.mean(typical.min(axis=0) < 0) > _PLAIN_ABOVE and not space.constraints:
        return ImportanceDensity.wide(space.dimension, (1.0,))
    # So that conditions in different units weigh alike.
    scales = np.array(
        [[np.std(row[np.abs(row) < CERTAIN]) if np.abs(row).min() < CERTAIN else 0] for row in typical]
    )
    scales = np.where(scales > 1e-100, scales, 1.0)

    def predicted(S: Array) -> Array:
        return (limit.predicted(S) / scales).min(axis=0)

    def possible(S: Array) -> Array:
        margins = limit.margins(S)
        return ((margins.value - deviations / Z_95 * margins.reach) / scales).min(axis=0)

    found = [_descend(predicted, likely, rng), _descend(possible, likely, rng), _scan(predicted, likely, rng)]
    mixture = first = ImportanceDensity.around(np.vstack(found), rng)
    for _ in range(_MOST_PILOTS):
        S, weights = mixture.draw(_PILOT, rng)
        safety = limit.margins(S).safety
        regions = [weights * (safety < edge) for edge in (0.0, deviations)]
        regions = [each for each in regions if each.sum() > 1e-100]
        if not regions:
            break
        kept = np.concatenate([resampled(each, _KEPT, rng) for each in regions])
        mixture = ImportanceDensity.around(S[kept], rng).blended(first, _FIRST_SHARE)
        effective = min(each.sum() ** 2 / np.square(each).sum() for each in regions)
        if effective > _ENOUGH_PER_INPUT * (space.dimension + 4):
            break
    return mixture


def _descend(level: Level, S: Array, rng: np.random.Generator) -> Array:
    """Subset simulation (Au and Beck 2001): points of the region, or none if it is negligible."""
    values, step, probability = level(S), 0.6, 1.0
    while probability > NEGLIGIBLE / 10:
        threshold = max(float(np.sort(values)[_SURVIVORS]), 0.0)
        survivors = np.flatnonzero(values < threshold)
        if not len(survivors):  # a plateau
            break
        probability *= len(survivors) / len(S)
        rows = np.resize(survivors, len(S))
        S, values = S[rows], values[rows]
        step = _walk(level, S, values, threshold, step, _MOVES, rng)
        if threshold == 0:
            break
    return S[values < 0]


def _walk(
    level: Level, S: Array, values: Array, threshold: float, step: float, moves: int, rng: np.random.Generator
) -> float:
    """Move S and their values in place, below the threshold; returns the adapted step.

    These Crank-Nicolson steps leave the normal distribution as it is.
    """
    for _ in range(moves):
        trial = np.sqrt(1 - step**2) * S + step * rng.standard_normal(S.shape)
        reached = level(trial)
        accepted = reached < threshold
        S[accepted], values[accepted] = trial[accepted], reached[accepted]
        step = min(step * np.exp(accepted.mean() - 0.35), 1.0)
    return step


def _scan(level: Level, likely: Array, rng: np.random.Generator) -> Array:
    """Failing points of a wide sample, drawn in towards the middle as far as they still fail."""
    S = ImportanceDensity.wide(likely.shape[1]).draw(_SCAN, rng)[0]
    S = S[level(S) < 0]
    if not len(S):
        return S
    S = S[np.argsort(np.square(S).sum(axis=1))[:_PARTICLES]]
    inner, outer = np.zeros((len(S), 1)), np.ones((len(S), 1))
    for _ in range(_BISECTIONS):
        middle = (inner + outer) / 2
        fails = level(middle * S)[:, None] < 0
        inner, outer = np.where(fails, inner, middle), np.where(fails, middle, outer)
    S = outer * S
    _walk(level, S, np.zeros(len(S)), 0.0, 0.4, _SCAN_MOVES + S.shape[1], rng)
    squares = np.square(S).sum(axis=1)
    return S[squares < squares.min() + _RELEVANT_SQUARES + S.shape[1]]
