"""The factor by which the blend's variance is raised, so that its intervals hold what they promise."""

import numpy as np

from ...arrays import Array

LEAST_MISJUDGED = 0.2  # leave-one-out errors far below the predicted ones are partly luck
MILD_OPTIMISM = 1.25  # Akaike's allowance is too small above this, at about nine points to a parameter
MOST_FOR_SCARCITY = 4.0
DISAGREEMENT = 1.3  # stands in the variance for the members' disagreement, which cannot be conditioned on
FOR_EDGES = 0.75
EDGE = 1e-3  # of a feature's range
FEW_LEVELS = 8  # a feature with no more is taken to be used at those levels alone


def error_factor(squared_scores: Array, optimism: float) -> float:
    """From the standardised leave-one-out errors, and the factor by which fitting has biased them low."""
    scarcity = np.clip((optimism / MILD_OPTIMISM) ** 3, 1, MOST_FOR_SCARCITY)
    return float(max(squared_scores.mean(), LEAST_MISJUDGED) * optimism * scarcity)


def interval_margin(Z: Array) -> float:
    """For intervals alone. Runs on the edges of the domain leave the size of the error inside it in doubt."""
    continuous = Z[:, [len(np.unique(z)) > FEW_LEVELS for z in Z.T]]
    on_edges = np.minimum(np.abs(continuous), np.abs(1 - continuous)) < EDGE
    return float(DISAGREEMENT * (1 + FOR_EDGES * on_edges.sum() / Z.size))
