"""Sampling the posterior with emcee.

Walkers left to themselves stay in the mode where they start. So they start from the prior, and the likelihood
is brought in by stages, with resampling. Proposals from a Gaussian mixture fitted to them then carry walkers
between modes and along curved ridges.
"""

import math
import warnings
from dataclasses import dataclass

import emcee
import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp, ndtri
from scipy.stats import qmc
from sklearn.mixture import GaussianMixture

from ...arrays import Array
from ...errors import InputError
from ..reliability.mixture import resampled
from .likelihood import JointLikelihood

MOST_RHAT = 1.05
_WALKERS = (128, 512)
_WORK_PER_STEP = 1e6
_STEPS = (24, 48, 96, 192, 384, 768)  # of each try at convergence
_WORK = 1.5e9  # past which no longer try is made
_STARTS = 8  # draws from the prior for each walker
_KEPT_SHARE = 0.55  # of the effective walkers, at each stage
_MOST_STAGES = 200
_MOST_COMPONENTS = 20
_FITTED_POINTS = 3000
_BROAD_SHARE, _BROAD_SCALE = 0.2, 2.5


@dataclass(frozen=True)
class Chain:
    """The walkers' paths: `scores` of shape (steps, walkers, dimension), which follow `likelihood`."""

    scores: Array
    log_density: Array
    likelihood: JointLikelihood

    @property
    def rhat(self) -> float:
        """Gelman and Rubin's ratio on half chains, for the least settled score or its size."""
        halves = np.concatenate(np.split(self._watched, 2), axis=1)
        within = np.maximum(halves.var(axis=0).mean(axis=0), np.finfo(float).tiny)
        return float(np.sqrt(min((halves.var(axis=(0, 1)) / within).max(), 1e6)))

    @property
    def effective_samples(self) -> int:
        """The effective sample size, from how much the walkers' own means differ."""
        steps, walkers, _ = self.scores.shape
        between = np.maximum(self._watched.mean(axis=0).var(axis=0), np.finfo(float).tiny)
        return int(walkers * min((self._watched.var(axis=(0, 1)) / between).min(), steps))

    @property
    def _watched(self) -> Array:
        centred = self.scores - self.scores.mean(axis=(0, 1))
        return np.concatenate([centred, np.abs(centred)], axis=2)


def sample_posterior(likelihood: JointLikelihood, least: int, rng: np.random.Generator) -> Chain:
    """Run ever longer chains, each from the end of the last, until one settles with `least` samples."""
    walkers = int(np.clip(2 ** np.floor(np.log2(_WORK_PER_STEP / likelihood.cost)), *_WALKERS))
    walkers = max(walkers, 2 ** int(np.ceil(np.log2(24 * likelihood.dimension))))
    S = seen = _tempered(likelihood, walkers, rng)
    likelihood = likelihood.near(S)
    for tries, steps in enumerate(_STEPS):
        enough = 2 * math.ceil(least / walkers / 2) if tries else 0  # the first try is never kept
        chain = _run(likelihood, 1.0, S, seen, max(steps, enough), rng)
        if tries and (chain.rhat < MOST_RHAT or 2 * steps * walkers * likelihood.cost > _WORK):
            break
        S, seen = chain.scores[-1], chain.scores[steps // 2 :].reshape(-1, S.shape[1])
    return chain


def _tempered(likelihood: JointLikelihood, walkers: int, rng: np.random.Generator) -> Array:
    """Sequential Monte Carlo, with the likelihood's power raised from 0 to 1."""
    S, power = _from_prior(likelihood, _STARTS * walkers, rng), 0.0
    for _ in range(_MOST_STAGES):
        likelihood = likelihood.near(S)
        values = likelihood(S)
        if not np.isfinite(values).any():
            raise InputError(
                "No setting comes anywhere near the measurements. Check their units and the noise."
            )
        S, values = S[np.isfinite(values)], values[np.isfinite(values)] - values.max()
        rise = _rise(values, 1 - power, _KEPT_SHARE * min(walkers, len(S)))
        power = 1.0 if rise == 1 - power else power + rise
        S = S[rng.permutation(resampled(np.exp(rise * values), walkers, rng))]
        S = _run(likelihood, power, S, S, 4 + S.shape[1], rng).scores[-1]
        if power == 1:
            break
    return S


def _from_prior(likelihood: JointLikelihood, count: int, rng: np.random.Generator) -> Array:
    engine, S = qmc.Sobol(likelihood.dimension, rng=rng), np.empty((0, likelihood.dimension))
    for _ in range(256):
        trial = ndtri(np.clip(engine.random(count), 1e-12, 1 - 1e-12))
        S = np.vstack([S, trial[likelihood.allows(trial)]])
        if len(S) >= count:
            break
    if len(S) < 4 * likelihood.dimension + 8:
        raise InputError("The constraints leave the unknown inputs next to no room at the measured settings.")
    return S[:count]


def _rise(values: Array, most: float, effective: float) -> float:
    """The rise in the power that leaves so many effective walkers."""

    def excess(logarithm: float) -> float:
        weights = np.exp(np.exp(logarithm) * values)
        return float(weights.sum() ** 2 / np.square(weights).sum() - effective)

    return most if excess(np.log(most)) >= 0 else float(np.exp(brentq(excess, -740, np.log(most), xtol=1e-3)))


def _run(
    likelihood: JointLikelihood, power: float, S: Array, seen: Array, steps: int, rng: np.random.Generator
) -> Chain:
    def log_density(S: Array) -> Array:
        return power * likelihood(S) - np.square(S).sum(axis=1) / 2

    moves = [(emcee.moves.MHMove(_Proposal(seen, rng)), 0.6), (emcee.moves.DEMove(), 0.3)]
    moves.append((emcee.moves.DEMove(gamma0=0.1), 0.1))
    sampler = emcee.EnsembleSampler(*S.shape, log_density, moves=moves, vectorize=True)
    sampler.random_state = np.random.RandomState(rng.integers(2**32)).get_state()
    with np.errstate(invalid="ignore"):
        sampler.run_mcmc(S, steps, skip_initial_state_check=True)  # resampled walkers repeat
    return Chain(sampler.get_chain(), sampler.get_log_prob(), likelihood)


class _Proposal:
    """Independent draws from a Gaussian mixture fitted to the points seen, with some broader ones."""

    def __init__(self, seen: Array, rng: np.random.Generator) -> None:
        seen = rng.permutation(seen)[:_FITTED_POINTS]
        centre, scale, dimension = seen.mean(axis=0), seen.std(axis=0) + 1e-12, seen.shape[1]
        count = np.clip(len(np.unique(seen, axis=0)) // (dimension + 2) ** 2, 1, _MOST_COMPONENTS)
        mixture = GaussianMixture(count, reg_covar=1e-11, max_iter=20, random_state=int(rng.integers(2**32)))
        with warnings.catch_warnings(action="ignore"):  # a rough fit is still a valid proposal
            mixture.fit((seen - centre) / scale)
        roots = scale[:, None] * np.linalg.cholesky(mixture.covariances_)
        self._roots = np.vstack([roots, _BROAD_SCALE * roots])
        self._means = np.tile(centre + scale * mixture.means_, (2, 1))
        self._shares = np.outer([1 - _BROAD_SHARE, _BROAD_SHARE], mixture.weights_).ravel()
        self._inverses = np.linalg.inv(self._roots)
        self._peaks = np.log(self._shares) - np.linalg.slogdet(self._roots)[1]

    def __call__(self, S: Array, random: np.random.RandomState) -> tuple[Array, Array]:
        chosen = random.choice(len(self._shares), len(S), p=self._shares / self._shares.sum())
        trial = self._means[chosen] + (self._roots[chosen] @ random.standard_normal((*S.shape, 1)))[..., 0]
        return trial, self._log_density(S) - self._log_density(trial)

    def _log_density(self, S: Array) -> Array:
        whitened = (S - self._means[:, None]) @ self._inverses.swapaxes(1, 2)
        return logsumexp(self._peaks[:, None] - np.square(whitened).sum(axis=2) / 2, axis=0)
