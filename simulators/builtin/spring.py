"""Arora's tension spring: its weight, and four constraints that hold where they are at most zero."""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from .problem import Problem, inputs


def spring(X: Array) -> Array:
    wire, coil, turns = X.T
    weight = (turns + 2) * coil * wire**2
    deflection = 1 - coil**3 * turns / (71785 * wire**4)
    with np.errstate(divide="ignore"):  # singular where the coil is as wide as its wire
        shear = (4 * coil**2 - wire * coil) / (12566 * wire**3 * (coil - wire)) + 1 / (5108 * wire**2) - 1
    surge_frequency = 1 - 140.45 * wire / (coil**2 * turns)
    outer_diameter = (coil + wire) / 1.5 - 1
    return np.column_stack([weight, deflection, shear, surge_frequency, outer_diameter])


SPRING = Problem(
    "spring",
    "Tension spring: weight and four design constraints",
    inputs(wire_diameter=(0.05, 2, "in"), coil_diameter=(0.25, 1.3, "in"), coils=(2, 15, "")),
    {"weight": "in^3", "g1": "", "g2": "", "g3": "", "g4": ""},
    spring,
)

SPRING_PAPER = replace(
    SPRING,
    name="spring-paper",
    description="The spring on the negative, unphysical ranges of Shi et al. (2021)",
    variables=inputs(
        wire_diameter=(-3, -2.6, "in"), coil_diameter=(-5e4, -4e4, "in"), coils=(-1.1e-7, -9.1e-8, "")
    ),
)
