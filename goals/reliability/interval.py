"""From the model's interval at each point to an interval of the probability.

Counting every point that may fail, or only those that surely do, takes the model to err one way along the
whole border. But it runs above the truth between some runs and below it between others, and those errors
largely cancel in the probability. How far they can is read from the model's own correlations.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from ...arrays import Array
from ...errors import UnsupportedError
from ...models.error_estimate import Z_95
from .limit_state import LimitState
from .mixture import resampled

_POINTS = 192
_LEAST_COHERENCE = 0.4  # a model also errs in ways that it does not know of, and those need not cancel


class Chances(NamedTuple):
    """The probabilities of the points that surely fail, are predicted to, and may; and the mean one."""

    sure: float
    predicted: float
    possible: float
    expected: float

    @classmethod
    def of(cls, weights: Array, safety: Array) -> Self:
        """Sum them over weighted points, which are safe by so many standard deviations."""
        sure, predicted, possible = weights @ (safety[:, None] < [-Z_95, 0.0, Z_95])
        return cls(sure, predicted, possible, weights @ ndtr(-safety))

    def ends(self, coherence: float) -> tuple[float, float]:
        """The 95% interval. The lower end moves on a log scale, so that it stays zero if nothing is sure."""
        lower, upper = sorted([self.predicted, float(np.clip(self.expected, self.sure, self.possible))])
        return lower ** (1 - coherence) * self.sure**coherence, upper + coherence * (self.possible - upper)


def coherence(limit: LimitState, S: Array, weights: Array, safety: Array, rng: np.random.Generator) -> float:
    """The probability's standard deviation, over what it would be if the errors along the border were one.

    That is the root of their mean correlation. Negative ones are counted as positive, which about doubles it.
    """
    rows = resampled(weights * np.exp(-np.square(np.minimum(np.abs(safety), 30.0)) / 2), _POINTS, rng)
    if not len(rows):
        return 1.0
    Z, alike = limit.space.features(limit.space.from_scores(S[rows])), 0.0
    for source, share in enumerate(limit.margins(S[rows]).shares):
        if share.max() > 0:
            try:
                correlations = limit.correlations(Z, source)[0]
            except UnsupportedError:
                return 1.0
            alike += np.sqrt(share) @ np.minimum(np.abs(correlations), 1.0) @ np.sqrt(share) / len(rows) ** 2
    return float(np.clip(np.sqrt(alike), _LEAST_COHERENCE, 1.0))
