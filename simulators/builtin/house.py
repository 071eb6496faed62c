"""The heating bill of a house with a thermostat, after the MathWorks "Thermal Model of a House".

    M c dT/dt = on * mdot c (T_heater - T) - (T - T_out(t)) / R

Between two switches the equation is linear and is solved exactly, so only the switching times are
searched for. Units are SI, with temperatures in degrees Celsius.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from .problem import History, Problem, inputs

DAY = 86_400.0
ROOF_PITCH = np.radians(40)
WINDOWS = 6
WOOL_CONDUCTIVITY = 0.038
GLASS_CONDUCTIVITY = 0.78
GLASS_THICKNESS = 0.01
AIR_DENSITY = 1.225
AIR_HEAT_CAPACITY = 1005.4
HEATER_CONDUCTANCE = 1.0 * AIR_HEAT_CAPACITY  # mdot c, at 3600 kg/h
PRICE_PER_JOULE = 0.09 / 3.6e6
SWITCH_ON = (65 - 32) / 1.8
SWITCH_OFF = (75 - 32) / 1.8
OUTDOOR_SWING = 15 / 1.8
OMEGA = 2 * np.pi / DAY
SWITCH_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Houses:
    """The parameters of many houses, with one entry for each house in every field."""

    resistance: Array
    air_mass: Array
    outdoor_mean: Array
    heater: Array

    @classmethod
    def from_inputs(cls, X: Array) -> "Houses":
        length, width, height, window_width, window_height, outdoor_mean, heater, insulation = X.T
        glass = WINDOWS * window_width * window_height
        # The roof terms are not true geometry; they are the example's, kept so that its results hold.
        roof = 2 * length * width / np.cos(ROOF_PITCH / 2) + width * np.tan(ROOF_PITCH)
        volume = length * width * (height + np.tan(ROOF_PITCH))
        wall = 2 * (length + width) * height + roof - glass
        conductance = WOOL_CONDUCTIVITY * wall / insulation + GLASS_CONDUCTIVITY * glass / GLASS_THICKNESS
        return cls(1 / conductance, AIR_DENSITY * volume, outdoor_mean, heater)


class Course:
    """The room's temperature from `time` on, for as long as the heater stays as it is.

    T(t) = level + swing sin(OMEGA t - lag) + transient exp(-rate (t - time))
    """

    def __init__(self, houses: Houses, on: Array, time: Array, temperature: Array) -> None:
        capacity = houses.air_mass * AIR_HEAT_CAPACITY
        heating, leak = on * HEATER_CONDUCTANCE / capacity, 1 / (houses.resistance * capacity)
        self.on, self.heater = on, houses.heater
        self.rate = heating + leak
        self.level = (heating * houses.heater + leak * houses.outdoor_mean) / self.rate
        self.swing = OUTDOOR_SWING * leak / np.hypot(self.rate, OMEGA)
        self.phase = OMEGA * time - np.arctan2(OMEGA, self.rate)
        self.transient = temperature - self.level - self.swing * np.sin(self.phase)

    def after(self, step: Array) -> Array:
        wave = self.swing * np.sin(self.phase + OMEGA * step)
        return self.level + wave + self.transient * np.exp(-self.rate * step)

    def integral(self, step: Array) -> Array:
        wave = self.swing * (np.cos(self.phase) - np.cos(self.phase + OMEGA * step)) / OMEGA
        return self.level * step + wave - self.transient * np.expm1(-self.rate * step) / self.rate

    def energy(self, step: Array) -> Array:
        return self.on * HEATER_CONDUCTANCE * (self.heater * step - self.integral(step))

    def safe_step(self, gap: Array, direction: Array) -> Array:
        """The longest step in which T cannot move by `gap` in `direction`, from a bound on its curvature.

        Such steps close in on a switch as fast as Newton's method, and cannot jump over a brief touch.
        """
        speed = direction * (self.swing * OMEGA * np.cos(self.phase) - self.rate * self.transient)
        curvature = self.swing * OMEGA**2 + np.abs(self.transient) * self.rate**2
        return (np.sqrt(speed**2 + 2 * curvature * gap) - speed) / curvature


def _stretches(houses: Houses, temperature: Array, duration: float) -> Iterator[tuple[Course, Array, Array]]:
    """Each course of the room's temperature, with the time at which it starts and its length."""
    time, on = np.zeros((2, len(temperature)))
    while np.any(time < duration):
        on = np.where(temperature <= SWITCH_ON + SWITCH_TOLERANCE, 1.0, on)
        on = np.where(temperature >= SWITCH_OFF - SWITCH_TOLERANCE, 0.0, on)
        course = Course(houses, on, time, temperature)
        gap = np.where(on, SWITCH_OFF - temperature, temperature - SWITCH_ON)
        step = np.minimum(course.safe_step(gap, direction=2 * on - 1), duration - time)
        yield course, time, step
        time, temperature = time + step, course.after(step)


def heating_cost(houses: Houses, start_temperature: Array, duration: float) -> Array:
    """Dollars spent in `duration` seconds."""
    energy = np.zeros(len(start_temperature))
    for course, _, step in _stretches(houses, start_temperature, duration):
        energy = energy + course.energy(step)
    return PRICE_PER_JOULE * energy


def daily_history(X: Array, hours: Array) -> tuple[Array, Array]:
    """The room's temperature at these hours, and the dollars spent until then."""
    houses = Houses.from_inputs(X)
    seconds = 3600 * hours
    temperature, energy = np.full((2, len(hours), len(X)), np.nan)
    used = np.zeros(len(X))
    for course, time, step in _stretches(houses, houses.outdoor_mean, DAY):
        rows = np.flatnonzero((seconds >= np.fmin.reduce(time)) & (seconds <= np.fmax.reduce(time + step)))
        since = seconds[rows, None] - time
        is_within = (since >= 0) & (seconds[rows, None] <= time + step)
        since = np.clip(since, 0, step)
        temperature[rows] = np.where(is_within, course.after(since), temperature[rows])
        energy[rows] = np.where(is_within, used + course.energy(since), energy[rows])
        used = used + course.energy(step)
    return temperature.T, PRICE_PER_JOULE * energy.T


def daily_cost(X: Array) -> Array:
    """A day's heating bill. As in Shi et al. (2021), the room starts at the outdoor mean."""
    houses = Houses.from_inputs(X)
    return heating_cost(houses, houses.outdoor_mean, DAY)


HOUSE = Problem(
    "house",
    "One day's heating cost of a house with a thermostat",
    inputs(
        length=(20, 40, "m"),
        width=(8, 12, "m"),
        height=(3, 5, "m"),
        window_width=(0.5, 1.5, "m"),
        window_height=(0.5, 1.5, "m"),
        outdoor_temperature=(5, 15, "degC"),
        heater_temperature=(40, 60, "degC"),
        insulation=(0.1, 0.3, "m"),
    ),
    {"cost": "USD"},
    daily_cost,
    history=History("hour", (0, 24), 289, {"temperature": "degC", "cumulative_cost": "USD"}, daily_history),
)
