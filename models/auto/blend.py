"""Weigh the members by their leave-one-out errors, in the output's own units."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from .member import Member

OPTIMISM = 2.0  # squared errors are raised by exp(OPTIMISM * tuned parameters / points), as by Akaike
SHRINKAGE = 0.2  # errors are taken as less alike than they look, which spreads the weights
LEAST_WEIGHT = 0.05
MAX_MEMBERS = 3
MAX_FACTOR_ENTRIES = 5e7  # of all the members' Cholesky factors together


def optimism(member: Member, points: int) -> float:
    return float(np.exp(OPTIMISM * min(member.tuned / points, 1.0)))


def stack(members: Sequence[Member], y: Array) -> Array:
    """Weights that sum to one and give the least squared error; small ones are dropped (Breiman, 1996)."""
    errors = np.array([(each.left_out[0] - y) * np.sqrt(optimism(each, len(y))) for each in members])
    errors /= np.ptp(y) or 1.0
    sizes = np.maximum(np.linalg.norm(errors, axis=1), 1e-100)
    alike = (errors / sizes[:, None]) @ (errors / sizes[:, None]).T
    np.fill_diagonal(alike, 1 + SHRINKAGE)
    merit, kept = sizes.min() / sizes, np.arange(len(members))
    while True:
        shares = np.linalg.solve(alike[np.ix_(kept, kept)], merit[kept]) * merit[kept]
        shares /= shares.sum()
        if shares.min() >= LEAST_WEIGHT and len(kept) <= MAX_MEMBERS:
            return np.bincount(kept, shares, len(members)).astype(float)
        kept = np.delete(kept, (shares / merit[kept]).argmin() if shares.min() < 0 else shares.argmin())


def best_members(members: Sequence[Member], y: Array, points: int = 1) -> list[Member]:
    """Those of the blend, heaviest first, and as many as fit in memory on this many points."""
    weights = stack(members, y)
    ranked = [members[index] for index in np.argsort(-weights) if weights[index] > 0]
    return ranked[: max(1, int(MAX_FACTOR_ENTRIES / points**2))]
