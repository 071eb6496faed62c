"""The chance that a run fails, from the first failure on, as an average over simple failing regions.

A classifier needs several failures to draw a border, and each costs a run. But simulators fail in few ways:
beyond a limit on some inputs, around a spot, or where an output grows extreme. Regions of these kinds are
drawn at random and weighted by how well they explain the runs, beside "runs fail at random".
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betaln

from ...arrays import Array, Mask
from ...models.base import Model

_DRAWN, _KEPT = 4000, 200
_MAX_RUNS = 400
_MAX_OUTPUTS = 4
_SIZES = (0.01, 0.4)  # of a region, as a share of the domain; even in the logarithm
_KINDS = {"limit": 0.5, "spot": 0.25, "output": 0.25}
_NO_REGION = 0.3  # the prior chance
_STRAY_RATE = (0.25, 4.0)  # the beta prior of the rate of failure outside a region
_LUCKY = 0.02  # the chance of success inside one
_CAUTION = 0.015  # the risk that is taken, times the share of runs that have failed
_RISK_ALWAYS_TAKEN = 0.1
_SPANNED = 0.55  # of each feature's range


@dataclass(frozen=True)
class Regions:
    """Region j is where `terms(Z) @ coefficients[:, j]` exceeds `levels[j]`."""

    models: Sequence[Model]
    coefficients: Array
    levels: Array

    def inside(self, Z: Array) -> Mask:
        return _terms(Z, self.models) @ self.coefficients > self.levels


@dataclass(frozen=True)
class FailureRisk:
    regions: Regions
    weights: Array
    limit: float

    def too_high(self, Z: Array) -> Mask:
        if not len(Z):
            return np.zeros(0, dtype=bool)
        return np.asarray(self.regions.inside(Z) @ self.weights > self.limit)


def failure_risk(
    good: Array, failed: Array, probes: Array, models: Sequence[Model], rng: np.random.Generator
) -> FailureRisk | None:
    """Weigh the regions by the features of the good runs and the failed; None if no crash is feared.

    `probes` are random feasible points.

    The rarer failures have been, the more risk is taken, so that one stray failure leaves no lasting hole.
    """
    runs = len(good) + len(failed)
    if not len(good) or not len(failed) or (limit := _CAUTION * runs / len(failed)) >= 1:
        return None
    if len(failed) == 1 and np.any(np.ptp(good, axis=0) < _SPANNED * np.ptp(probes, axis=0)):
        return None  # it may be the only run in half of the domain, and would close all of that
    rows = rng.permutation(runs)[:_MAX_RUNS]
    Z, has_failed = np.vstack([good, failed])[rows], rows >= len(good)
    regions = _draw(probes, models[:_MAX_OUTPUTS], rng)
    inside = regions.inside(Z)
    lucky, strays = inside[~has_failed].sum(axis=0), (~inside[has_failed]).sum(axis=0)
    (a, b), successes = _STRAY_RATE, int((~has_failed).sum())
    evidence = lucky * np.log(_LUCKY) + betaln(a + strays, b + successes - lucky)
    evidence += np.log((1 - _NO_REGION) / _DRAWN)
    by_chance = np.log(_NO_REGION) + betaln(a + has_failed.sum(), b + successes)
    weights = np.exp(evidence - np.logaddexp(np.logaddexp.reduce(evidence), by_chance))
    kept = np.argsort(-weights * (strays < has_failed.sum()), kind="stable")[:_KEPT]
    regions = replace(regions, coefficients=regions.coefficients[:, kept], levels=regions.levels[kept])
    return FailureRisk(regions, weights[kept], max(limit, _RISK_ALWAYS_TAKEN))


def _terms(Z: Array, models: Sequence[Model]) -> Array:
    return np.column_stack([Z, Z**2, *(model.mean(Z) for model in models)])


def _draw(probes: Array, models: Sequence[Model], rng: np.random.Generator) -> Regions:
    features = probes.shape[1]
    kinds = rng.choice(list(_KINDS), _DRAWN, p=list(_KINDS.values()))
    on_output = (kinds == "output") & bool(models)
    counts = rng.choice([1, 2, 2, 3, features], _DRAWN)
    involved = (rng.random((features, _DRAWN)).argsort(axis=0) < counts) & ~on_output
    slopes = rng.choice([-1, 1], (features, _DRAWN)) * rng.uniform(0.5, 1.5, (features, _DRAWN))
    # Minus the squared distance from a centre c is 2 c z - z^2, plus a constant.
    is_spot = kinds == "spot"
    linear = involved * np.where(is_spot, 2 * rng.random((features, _DRAWN)), slopes)
    chosen = np.arange(len(models))[:, None] == rng.integers(max(len(models), 1), size=_DRAWN)
    coefficients = np.vstack([linear, -1.0 * (involved & is_spot), chosen * on_output * np.sign(slopes[0])])
    ranked = np.sort(_terms(probes, models) @ coefficients, axis=0)
    sizes = np.exp(rng.uniform(np.log(_SIZES[0]), np.log(_SIZES[1]), _DRAWN))
    places = np.clip(((1 - sizes) * len(probes)).astype(int) - 1, 0, None)
    return Regions(tuple(models), coefficients, ranked[places, np.arange(_DRAWN)])
