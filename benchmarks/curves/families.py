"""Families of curves over the unit cube. The constants of the curve model were chosen on `TUNING` alone."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import erfc

from krigflow.arrays import Array


@dataclass(frozen=True)
class Family:
    inputs: int
    grid: Array
    formula: Callable[..., Array]  # of the grid and a column for each input

    def __call__(self, U: Array) -> Array:
        return self.formula(self.grid, *U.T[:, :, None])


def _step_response(t: Array, a: Array, b: Array, c: Array) -> Array:
    damping, frequency = 0.15 + 0.5 * a, 2 + 3 * b
    ringing = frequency * np.sqrt(1 - damping**2)
    swing = np.cos(ringing * t) + damping * frequency / ringing * np.sin(ringing * t)
    return (1 + c) * (1 - np.exp(-damping * frequency * t) * swing)


def _resonance(f: Array, a: Array, b: Array, c: Array) -> Array:
    ratio = f / (3 * 8**a)
    return (1 + b) / np.hypot(1 - ratio**2, (0.15 + 0.4 * c) * ratio)


def _two_pulses(t: Array, a: Array, b: Array, c: Array, d: Array) -> Array:
    return np.exp(-(((t - 0.2 - 0.2 * a) / 0.08) ** 2)) + (0.5 + c) / np.cosh(
        (t - 0.6 - 0.2 * b) / (0.04 + 0.04 * d)
    )


def _breakthrough(t: Array, a: Array, b: Array, c: Array, d: Array) -> Array:
    """Advection and dispersion with retardation, seen at the end of a column."""
    speed, dispersion = (0.5 + a) / (1 + b), 0.005 + 0.03 * c
    return (1 + d) / 2 * erfc((1 - speed * t) / np.sqrt(4 * dispersion * t))


def _drug(t: Array, a: Array, b: Array, c: Array, d: Array) -> Array:
    """One compartment with first-order absorption."""
    uptake, volume = 0.8 + 2 * a, 10 + 30 * b
    removal = (1 + 4 * c) / volume
    return (
        100
        * (0.5 + d / 2)
        * uptake
        / (volume * (uptake - removal))
        * (np.exp(-removal * t) - np.exp(-uptake * t))
    )


def _point_load(x: Array, a: Array, b: Array, c: Array, d: Array) -> Array:
    """A simply supported beam."""
    place, near = 0.15 + 0.7 * a, np.minimum(x, 0.15 + 0.7 * a)
    far = 1 - np.maximum(x, place)
    return (1 + 4 * b) / ((1 + c) * (1 + d) ** 3) * near * far * (1 - near**2 - far**2)


def _fin(x: Array, a: Array, b: Array, c: Array, d: Array, e: Array) -> Array:
    m = np.sqrt((5 + 95 * a) / ((1 + 3 * b) * (1 + c)))
    return 280 + 30 * d + (40 + 80 * e) * np.cosh(m * (1 - x)) / np.cosh(m)


def _shock_tube(x: Array, a: Array, b: Array, c: Array) -> Array:
    fan = np.clip((0.3 - 0.1 * a - x) / (0.1 + 0.1 * b), 0, 1)
    return 0.1 + (0.3 + 0.3 * c) * (1 - np.tanh((x - 0.55 - 0.3 * a) / 0.012)) / 2 + 0.4 * fan


def _spill(t: Array, a: Array, b: Array, c: Array, d: Array) -> Array:
    """Two spills in a channel, after Bliznyuk et al. 2008."""
    mass, diffusion, place, delay = 7 + 6 * a, 0.02 + 0.1 * b, 0.01 + 2.99 * c, 30.01 + 0.285 * d
    since = np.maximum(t - delay, 1e-9)
    first = np.exp(-(1.5**2) / (4 * diffusion * t)) / np.sqrt(diffusion * t)
    return mass * (
        first
        + np.exp(-((1.5 - place) ** 2) / (4 * diffusion * since)) / np.sqrt(diffusion * since) * (t > delay)
    )


def _plate(index: Array, a: Array, b: Array, c: Array, d: Array) -> Array:
    """A field on 30 by 30 nodes, with a hot spot that moves."""
    x, y = index // 30 / 29, index % 30 / 29
    return (1 + c) / (1 + ((x - 0.3 - 0.4 * a) ** 2 + (y - 0.3 - 0.4 * b) ** 2) / (0.05 + 0.1 * d))


_UNIT = np.linspace(0, 1, 200)

TUNING = {
    "pulse": Family(
        3, _UNIT, lambda t, a, b, c: (1 + c) * np.exp(-(((t - 0.25 - 0.5 * a) / (0.03 + 0.05 * b)) ** 2))
    ),
    "front on a slope": Family(
        3, _UNIT, lambda t, a, b, c: np.tanh((t - 0.3 - 0.4 * a * a) / (0.02 + 0.03 * b)) + c * t
    ),
    "step response": Family(3, 6 * _UNIT, _step_response),
    "logistic growth": Family(
        3, 10 * _UNIT, lambda t, a, b, c: (1 + 3 * a) / (1 + (20 + 200 * b) * np.exp(-(0.7 + c) * t))
    ),
    "two pulses": Family(4, _UNIT, _two_pulses),
    "fin": Family(5, _UNIT[::4], _fin),
    "chirp": Family(2, _UNIT, lambda t, a, b: np.sin((6 + 6 * a) * t + 8 * b * t * t)),
}
PUBLISHED = {
    "resonance": Family(3, np.geomspace(0.5, 200, 160), _resonance),
    "breakthrough": Family(4, np.linspace(0.02, 6, 150), _breakthrough),
    "drug level": Family(4, np.linspace(0, 24, 97), _drug),
    "beam": Family(4, np.linspace(0, 1, 61), _point_load),
    "shock tube": Family(3, np.linspace(0, 1, 300), _shock_tube),
    "spill": Family(4, np.linspace(0.3, 60, 200), _spill),
    "ring-down": Family(
        3, 4 * _UNIT, lambda t, a, b, c: (1 + c) * np.exp(-(0.4 + a) * t) * np.cos((5 + 4 * b) * t)
    ),
    "plate": Family(4, np.arange(900.0), _plate),
}
