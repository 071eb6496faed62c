"""The border of where runs crash: a Gaussian-process classifier, believed only if it beats chance."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ..arrays import Array, Mask, blocks
from ..inputs.space import Space
from .auto.regimes.border import Border, BorderPrior
from .auto.regimes.settings import BORDERS

_MAX_POINTS = 200
_LEAST_EVIDENCE = 1.0  # log Bayes factor over random failures
_RISK_ALLOWED = 0.15  # beyond the risk at a typical good point
_LENGTHS = (0.2, 0.6)  # of the smooth part, for two features
_ROWS_AT_ONCE = 1024
_BENDS = (0.15, 0.4, 1.0)  # the prior size of a border's term over that of one a degree lower


class Runs(Protocol):
    """The coded points of ended runs, and which of them gave a result."""

    @property
    def X(self) -> Array: ...
    @property
    def succeeded(self) -> Mask: ...


@dataclass(frozen=True)
class _Classifier:
    """A fitted classifier of success, which sees only some columns of the features."""

    columns: np.ndarray
    fitted: Any

    def success(self, Z: Array) -> Array:
        """The chance of success at the latent function's mean."""
        latent, _ = self.fitted.latent_mean_and_variance(Z[:, self.columns] - 0.5)
        return (1 + np.tanh(latent / 2)) / 2


class SafeRegion:
    """The part of the space where runs are expected to succeed; all of it until failures show a pattern."""

    def __init__(self, space: Space, observations: Runs) -> None:
        good = np.unique(space.features(observations.X[observations.succeeded]), axis=0)
        failed = np.unique(space.features(observations.X[~observations.succeeded]), axis=0)
        self.good = good
        cleared = set(map(tuple, good.tolist()))  # one good replicate clears a point
        self.failed = failed[[tuple(z) not in cleared for z in failed.tolist()]]
        self._classifier = _learn(good, self.failed) if len(good) and len(self.failed) > 1 else None
        if self._classifier is not None:
            self._least_success = (1 - _RISK_ALLOWED) * np.median(self._classifier.success(good))

    def contains(self, Z: Array) -> Mask:
        """Which rows of the features Z are expected to succeed."""
        if self._classifier is None or not len(Z):
            return np.ones(len(Z), dtype=bool)
        return self._classifier.success(Z) >= self._least_success

    @cached_property
    def crash_weights(self) -> Array:
        """The weight of each of the `failed`: 1 beyond the border, and half for one that may be a stray."""
        return np.where(self.contains(self.failed), 0.5, 1.0)

    def among_crashes(self, Z: Array) -> Mask:
        """Which rows of Z are nearer to crashes that weigh 1 together than to any good run."""
        from scipy.spatial.distance import cdist  # slow to import

        found = np.zeros(len(Z), dtype=bool)
        for rows in blocks(len(Z), entries=_ROWS_AT_ONCE) if len(self.failed) else ():
            nearer = cdist(Z[rows], self.failed) < cdist(Z[rows], self.good).min(axis=1, keepdims=True)
            found[rows] = nearer @ self.crash_weights >= 1
        return found


def crash_border(space: Space, observations: Runs) -> Border | None:
    """The sharp border of the crashes, with its uncertainty, for a goal that seeks it; None without any.

    A `SafeRegion` keeps well clear of crashes, and does not say how well it knows where they begin.
    """
    if observations.succeeded.all():
        return None
    rows = np.unique(np.column_stack([space.features(observations.X), ~observations.succeeded]), axis=0)
    return border_between(rows[:, :-1], rows[:, -1] > 0)


def border_between(Z: Array, beyond: Mask) -> Border:
    """The border that parts these rows of Z from the others.

    Every feature may bend it. A few runs always fit a flat border in one or two, and would be too sure of it.
    """
    features = Z.shape[1]
    borders = (
        Border(Z, beyond, BorderPrior.over(range(features), features, bend, BORDERS.sharp)) for bend in _BENDS
    )
    return max(borders, key=lambda each: each.log_evidence)


def _learn(good: Array, failed: Array) -> _Classifier | None:
    from sklearn.gaussian_process import GaussianProcessClassifier
    from sklearn.gaussian_process.kernels import ConstantKernel

    Z = np.vstack([good, failed])
    succeeded = np.arange(len(Z)) < len(good)
    if len(Z) > _MAX_POINTS:
        failures = min(len(failed), max(_MAX_POINTS // 2, _MAX_POINTS - len(good)))
        rows = np.r_[_thinned(len(good), _MAX_POINTS - failures), len(good) + _thinned(len(failed), failures)]
        Z, succeeded = Z[rows], succeeded[rows]

    def fitted(kernel: Any, columns: np.ndarray) -> tuple[float, _Classifier]:
        fit = GaussianProcessClassifier(kernel, optimizer=None).fit(Z[:, columns] - 0.5, succeeded)
        # Picking the most telling features is a search, which the evidence must pay for.
        evidence = fit.log_marginal_likelihood_value_ - math.log(math.comb(Z.shape[1], len(columns)))
        return evidence, _Classifier(columns, fit)

    by_chance, _ = fitted(ConstantKernel(4.0), np.arange(Z.shape[1]))
    evidence, best = max((fitted(*shape) for shape in _shapes(Z, succeeded)), key=lambda pair: pair[0])
    return best if evidence > by_chance + _LEAST_EVIDENCE else None


def _thinned(available: int, wanted: int) -> np.ndarray:
    return np.random.default_rng(0).permutation(available)[:wanted]


def _shapes(Z: Array, succeeded: Mask) -> Iterator[tuple[Any, np.ndarray]]:
    """Kernels for a flat and for curved borders, on the few most telling features and on all of them."""
    from sklearn.gaussian_process.kernels import RBF, DotProduct

    def contrast(values: Array) -> Array:
        difference = values[succeeded].mean(axis=0) - values[~succeeded].mean(axis=0)
        return np.abs(difference) / (values.std(axis=0) + 1e-12)

    ranked = np.argsort(-np.maximum(contrast(Z), contrast(np.abs(Z - 0.5))), kind="stable")
    for count in sorted({min(count, len(ranked)) for count in (1, 2, 4, len(ranked))}):
        yield 400 / count * DotProduct(0.5), ranked[:count]
        for length in _LENGTHS:
            yield 9.0 + 50 * RBF(length * math.sqrt(count / 2)), ranked[:count]
