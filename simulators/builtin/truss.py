"""The ten-bar plane truss, solved by finite elements, in inches and pounds."""

import numpy as np

from ...arrays import Array
from .problem import Problem, inputs

NODES = np.array([(720, 360), (720, 0), (360, 360), (360, 0), (0, 360), (0, 0)], dtype=float)
MEMBERS = np.array([(5, 3), (3, 1), (6, 4), (4, 2), (3, 4), (1, 2), (5, 4), (6, 3), (3, 2), (4, 1)]) - 1
FREE_NODES = 4  # the last two are pinned to the wall
MODULUS = 1e7
DENSITY = 0.1
LOADS = np.array([(0, 0), (0, -1e5), (0, 0), (0, -1e5)])

SPANS = NODES[MEMBERS[:, 1]] - NODES[MEMBERS[:, 0]]
LENGTHS = np.linalg.norm(SPANS, axis=1)


def elongation_matrix() -> Array:
    """Each member's elongation for a unit displacement of each free degree of freedom."""
    matrix = np.zeros((len(MEMBERS), *NODES.shape))
    for member, (start, end) in enumerate(MEMBERS):
        direction = SPANS[member] / LENGTHS[member]
        matrix[member, start], matrix[member, end] = -direction, direction
    return matrix[:, :FREE_NODES].reshape(len(MEMBERS), -1)


def solve(areas: Array, loads: Array = LOADS) -> tuple[Array, Array]:
    """Displacements (n, free nodes, 2) and member stresses (n, members), tension positive."""
    elongation = elongation_matrix()
    stiffness = (elongation.T * (MODULUS * areas / LENGTHS)[:, None, :]) @ elongation
    displacements = np.linalg.solve(stiffness, loads.ravel())
    stresses = MODULUS * (displacements @ elongation.T) / LENGTHS
    return displacements.reshape(-1, FREE_NODES, 2), stresses


def truss(areas: Array) -> Array:
    """Weight, the largest absolute stress, and the larger vertical deflection of the two tip nodes."""
    displacements, stresses = solve(areas)
    tip_deflection = np.abs(displacements[:, :2, 1]).max(axis=1)
    return np.column_stack([DENSITY * areas @ LENGTHS, np.abs(stresses).max(axis=1) / 1e3, tip_deflection])


TRUSS = Problem(
    "truss",
    "Ten-bar plane truss by finite elements: weight, largest stress and tip deflection",
    inputs(**{f"area{member}": (0.1, 10, "in^2") for member in range(1, len(MEMBERS) + 1)}),
    {"weight": "lb", "stress": "ksi", "deflection": "in"},
    truss,
)
