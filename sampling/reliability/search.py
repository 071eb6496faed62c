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
from .mixture import Mixture, resampled

NEGLIGIBLE = 1e-12  # a probability below which no failure is looked for
_PARTICLES = 256
_SURVIVORS = 48
_MOVES = 3
_SCAN = 2048
_SCAN_SEEDS = 96
_BISECTIONS = 5
_RELEVANT_SQUARES = 14.0  # beyond the nearest failure's squared radius: a thousandth of its density
_PILOT = 2048
_KEPT = 512
_PLAIN_ABOVE = 0.25  # a probability at which the inputs' own distribution samples best

Level = Callable[[Array], Array]  # of scores; negative in the region


def importance_density(limit: LimitState, rng: np.random.Generator, deviations: float = Z_95) -> Mixture:
    """For the points predicted to fail, and for those that are safe by fewer than `deviations`."""
    space = limit.space
    likely = rng.standard_normal((_PARTICLES, space.dimension))
    if space.constraints:
        likely = space.to_scores(space.sample(_PARTICLES, rng))
    typical = limit.predicted(likely)
    if np.mean(typical.min(axis=0) < 0) > _PLAIN_ABOVE and not space.constraints:
        return Mixture.wide(space.dimension, (1.0,))
    # So that conditions in different units weigh alike.
    scales = np.array([[np.std(row[np.abs(row) < CERTAIN]) if np.abs(row).min() < CERTAIN else 0] for row in typical])
    scales = np.where(scales > 1e-100, scales, 1.0)

    def predicted(S: Array) -> Array:
        return (limit.predicted(S) / scales).min(axis=0)

    def possible(S: Array) -> Array:
        margins = limit.margins(S)
        return ((margins.value - deviations / Z_95 * margins.doubt) / scales).min(axis=0)

    found = [_descend(predicted, likely, rng), _descend(possible, likely, rng), _scan(predicted, likely, rng)]
    mixture = Mixture.around(np.vstack(found), rng)
    S, weights = mixture.draw(_PILOT, rng)
    safety = limit.margins(S).safety
    kept = [S[resampled(weights * (safety < edge), _KEPT, rng)] for edge in (0.0, deviations)]
    return Mixture.around(np.vstack([*kept, *(each[::4] for each in found)]), rng)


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
        for _ in range(_MOVES):  # Crank-Nicolson steps, which leave the normal distribution as it is
            trial = np.sqrt(1 - step**2) * S + step * rng.standard_normal(S.shape)
            reached = level(trial)
            accepted = reached < threshold
            S[accepted], values[accepted] = trial[accepted], reached[accepted]
            step = min(step * np.exp(accepted.mean() - 0.35), 1.0)
        if threshold == 0:
            break
    return S[values < 0]


def _scan(level: Level, likely: Array, rng: np.random.Generator) -> Array:
    """Failing points of a wide sample, drawn in towards the middle as far as they still fail."""
    S = Mixture.wide(likely.shape[1]).draw(_SCAN, rng)[0]
    S = S[level(S) < 0]
    if not len(S):
        return S
    S = S[np.argsort(np.square(S).sum(axis=1))[:_PARTICLES]]
    inner, outer = np.zeros((len(S), 1)), np.ones((len(S), 1))
    for _ in range(_BISECTIONS):
        middle = (inner + outer) / 2
        fails = level(middle * S)[:, None] < 0
        inner, outer = np.where(fails, inner, middle), np.where(fails, middle, outer)
    squares = np.square(outer * S).sum(axis=1)
    return rng.permutation((outer * S)[squares < squares.min() + _RELEVANT_SQUARES])[:_SCAN_SEEDS]
