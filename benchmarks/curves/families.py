"""Families of curves over the unit cube.

The constants of the curve model were chosen on `TUNING` and `SKEWED_TUNING` alone.
"""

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
    runs_per_input: int = 20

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


def _log_normal_field(x: Array, *inputs: Array) -> Array:
    return np.expm1(sum(3 * (each - 0.5) * np.sin(k * np.pi * x / 2) / k for k, each in enumerate(inputs, 1)))


def _snowmelt(t: Array, a: Array, b: Array, c: Array, d: Array, e: Array, *_: Array) -> Array:
    warmth = np.sin(np.pi * t) * (0.6 + b) + 0.3 * c * np.sin(5 * np.pi * t) - 0.5 - 0.6 * d
    return 0.05 * np.exp(2 * e) + np.exp(3 * a) * np.maximum(warmth, 0) ** 1.5


def _creep(t: Array, a: Array, b: Array, c: Array, d: Array, e: Array, *_: Array) -> Array:
    life = 1.02 + 2 * b * c + d**2
    return np.exp(2 * a) * (0.1 + 0.2 * t ** (0.3 + 0.4 * e) + t**4 / (life - t))


def _shutter(t: Array, a: Array, b: Array, c: Array, d: Array, *_: Array) -> Array:
    """A level that spans decades, and collapses for a while in the runs whose shutter opens."""
    opening = np.maximum(0, np.exp(-(((t - 0.5) / (0.15 + 0.1 * d)) ** 2)) * (b + c) - 0.6)
    return 1 / (np.exp(-4 * a) + 30 * opening)


def _late_growth(t: Array, a: Array, b: Array, c: Array, d: Array, *rest: Array) -> Array:
    """An easy start, and an end that depends on every input."""
    ragged = np.sin(3 * sum(rest) + 9 * t * d)
    return np.exp(2 * a) * (1 + b * t + 2 * c * np.maximum(t - 0.6, 0) * ragged)


def _epidemic(t: Array, a: Array, b: Array, c: Array, d: Array, e: Array, *_: Array) -> Array:
    rate = 3 + 12 * a * (1 - 0.6 * b)
    return rate**2 * (0.3 + c) / np.cosh(rate * t - 3 - 2 * d - e) ** 2


def _leaf(t: Array, a: Array, b: Array, c: Array, d: Array, e: Array, f: Array, *_: Array) -> Array:
    """A leaf's resistance through a day. Its pores open in the light, if it has water."""
    light = np.clip(np.sin(np.pi * (t - 2) / 10), 0, None)
    water = np.clip(c + d * e - 0.5 - 0.3 * f * light, 0, None)
    return 1 / (2e-4 * np.exp(3 * a) + 0.03 * np.exp(2 * b) * light * water)


def _hydrograph(t: Array, a: Array, b: Array, c: Array, d: Array, e: Array, f: Array, *_: Array) -> Array:
    """Two storms through a linear reservoir. The soil takes up a part of each."""

    def storm(start: float, rain: Array) -> Array:
        age = np.maximum(t - start, 0) / (0.03 + 0.1 * c)
        return np.maximum(rain, 0) ** 2 * age * np.exp(-age)

    return np.exp(2 * a) * (0.02 * (1 + d) + storm(0.1, 2 * b - e) + storm(0.55, 3 * f - 1.5 * e - b))


def _diode(v: Array, a: Array, b: Array, c: Array, d: Array, e: Array, *_: Array) -> Array:
    """The current through a diode with a leak and a series resistance."""
    knee, softness = 0.45 + 0.3 * a + 0.1 * b, 0.02 + 0.03 * c
    return softness * np.logaddexp(0, (v - knee) / softness) * np.exp(3 * d) + 0.01 * np.exp(3 * e) * v


def _building(f: Array, *inputs: Array) -> Array:
    """The response of three modes of vibration, each with its own frequency, damping and share."""
    response = 0j
    for mode in range(3):
        a, b, c = inputs[3 * mode : 3 * mode + 3]
        ratio = f / ((1 + 2 * mode) * (0.85 + 0.3 * a))
        response = response + np.exp(2 * c) / (1 + mode) / (1 - ratio**2 + 1j * (0.04 + 0.2 * b) * ratio)
    return np.abs(response)


def _plastic_strain(x: Array, a: Array, b: Array, c: Array, d: Array, e: Array, *_: Array) -> Array:
    """The strain along a bar with a notch, which may yield."""
    stress = (0.5 + a) * (1 + (0.3 + b) * np.exp(-(((x - 0.6) / (0.05 + 0.1 * c)) ** 2)))
    return stress + 10 * np.exp(2 * d) * np.maximum(stress - 1.3 - 0.7 * e, 0)


_UNIT = np.linspace(0, 1, 200)
_COARSE = np.linspace(0, 1, 40)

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

# Curves whose size spans decades, with too few runs to learn them. Many of the inputs have no effect.
SKEWED_TUNING = {
    "log-normal field": Family(12, _COARSE, _log_normal_field, 4),
    "snowmelt": Family(12, _COARSE, _snowmelt, 5),
    "creep": Family(10, _COARSE, _creep, 5),
    "shutter": Family(14, _COARSE, _shutter, 5),
    "late growth": Family(10, _COARSE, _late_growth, 6),
    "epidemic": Family(8, _COARSE, _epidemic, 5),
}
SKEWED = {
    "leaf": Family(20, np.arange(14.0), _leaf, 5),
    "hydrograph": Family(15, _COARSE, _hydrograph, 4),
    "diode": Family(10, _COARSE, _diode, 4),
    "building": Family(9, np.linspace(0.2, 7, 80), _building, 6),
    "plastic strain": Family(12, _COARSE, _plastic_strain, 5),
}
FAMILIES = TUNING | PUBLISHED | SKEWED_TUNING | SKEWED
