"""Expected improvement and the chance of feasibility, as logarithms, which do not underflow."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr, ndtri
from scipy.stats import qmc

from ...arrays import Array
from ..terms import CERTAIN, Condition, Results, Term

DRAWS = 32
LARGEST_SCORE = 1e30  # in standard deviations
_TINY = 1e-300
_LOG_NEVER = -1e12


@dataclass(frozen=True)
class Belief:
    """Independent normal distributions of some outputs at the points X."""

    X: Array
    means: Results
    deviations: Results

    def moments(self, term: Term) -> tuple[Array, Array]:
        """The mean and standard deviation of a term; exact for one that is linear in the outputs."""
        if not term.outputs:
            return term(self.X, {}), np.zeros(len(self.X))
        values = term(self.X, self.draws(term.outputs, DRAWS))
        is_defined = np.isfinite(values)
        if not is_defined.all():  # as for the logarithm of an output that may be negative
            values = np.where(is_defined, values, term(self.X, self.means))
        with np.errstate(invalid="ignore", over="ignore"):
            return values[0] + (values - values[0]).mean(axis=0), (values - values[0]).std(axis=0)

    def log_chance(self, condition: Condition, least_deviation: float = 0.0) -> Array:
        """The log chance that a condition holds. One on the inputs alone is certain, also on its border."""
        margin, deviation = self.moments(condition)
        chances = log_chance(margin, np.maximum(deviation, least_deviation))
        if condition.outputs:
            return chances
        return np.where(condition.holds(self.X, {}), 0.0, chances + _LOG_NEVER)

    def draws(self, names: tuple[str, ...], count: int) -> Mapping[str, Array]:
        """Samples of these outputs, of shape (count, points), from the same normal scores at every point."""
        scores = _normal_scores(len(names), count)
        return {
            name: self.means[name] + self.deviations[name] * score[:, None]
            for name, score in zip(names, scores, strict=True)
        }


@cache
def _normal_scores(outputs: int, count: int) -> Array:
    """Normal scores in rows with a mean of exactly zero and, if there is room, a unit covariance."""
    half = ndtri(qmc.Sobol(outputs, rng=0).random(count // 2)).T
    scores = np.hstack([half, -half])
    if 4 * outputs > count:
        return np.asarray(scores / scores.std(axis=1, keepdims=True))
    return np.linalg.solve(np.linalg.cholesky(scores @ scores.T / count), scores)


def _scores(gain: Array, deviation: Array) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.clip(gain / np.maximum(deviation, _TINY), -LARGEST_SCORE, LARGEST_SCORE)


def log_chance(margin: Array, deviation: Array) -> Array:
    """The log probability that a normally distributed margin is negative."""
    return np.asarray(log_ndtr(_scores(-np.clip(margin, -CERTAIN, CERTAIN), deviation)))


def log_expected_improvement(gain: Array, deviation: Array) -> Array:
    """log E max(G, 0) for a normal G (Ament et al., 2023)."""
    deviation = np.maximum(deviation, np.maximum(np.abs(gain) / LARGEST_SCORE, _TINY))
    z = _scores(gain, deviation)
    near, far = np.maximum(z, -1.0), np.minimum(z, -1.0)
    direct = np.log(np.exp(-(near**2) / 2) / np.sqrt(2 * np.pi) + near * ndtr(near))
    # phi(z) + z Phi(z) = phi(z) (1 - |z| Phi(z) / phi(z)), and the bracket tends to 1 / z^2.
    bracket = np.where(far < -1e3, 1 / far**2, 1 + far * np.sqrt(np.pi / 2) * erfcx(-far / np.sqrt(2)))
    tail = np.log(bracket) - far**2 / 2 - np.log(2 * np.pi) / 2
    return np.asarray(np.log(deviation) + np.where(z > -1, direct, tail))
