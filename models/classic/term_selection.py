"""The steps shared by the models that select their trend's terms."""

import numpy as np

from ...limits import MAX_INPUTS
from ..base import State
from ..gp.posterior import standardise
from ..gp.trends import DEGREES, Terms, basis, polynomial_terms
from ..training import Training

GROWTH_BETWEEN_SELECTIONS = 1.25
SELECTION_POINTS = (300, 1000)
EXACT = 1e-11  # of the output's standard deviation


def candidate_terms(features: int, trend: str) -> Terms:
    """The terms to select among. Past MAX_INPUTS features, the quadratic ones would not fit in memory."""
    return polynomial_terms(features, min(DEGREES[trend], 2 if features <= MAX_INPUTS else 1))


def selection_holds(data: Training, warm: State) -> bool:
    """Whether a refit may keep the earlier selection, which it does until the points grow by a quarter."""
    selected_at = warm["details"].get("selected_at", 0)
    return selected_at <= len(data.y) < GROWTH_BETWEEN_SELECTIONS * selected_at


def sample_of(data: Training, points: int, rng: np.random.Generator) -> Training:
    """The data, or so many of its points at random."""
    if len(data.y) <= points:
        return data
    return data.subset(np.sort(rng.permutation(len(data.y))[:points]))


def selection_sample(data: Training, candidates: Terms, rng: np.random.Generator) -> Training:
    """Enough points to choose among the candidates: a selection takes many fits."""
    return sample_of(data, int(np.clip(3 * len(candidates), *SELECTION_POINTS)), rng)


def exact_terms(data: Training, terms: Terms) -> Terms | None:
    """The terms that y is exactly a sum of, if there are such. The likelihood would only see rounding."""
    if len(terms) >= len(data.y):
        return None
    centre, scale = standardise(data.y)
    F, y = basis(data.Z, terms), (data.y - centre) / scale
    coefficients = np.linalg.lstsq(F, y)[0]
    if np.abs(F @ coefficients - y).max() > EXACT:
        return None
    return tuple(
        term for term, size in zip(terms, coefficients, strict=True) if not term or abs(size) > EXACT
    )
