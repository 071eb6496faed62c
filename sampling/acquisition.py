"""Acquisition functions, which score the places for a new run, and the one way to maximise them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Array
from .batch import Proposal
from .region import Region


@dataclass(frozen=True, eq=False)
class Points:
    """Coded points X with their features Z. The terms of a sum share its `cache` of predictions."""

    X: Array
    Z: Array
    cache: dict[Any, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Acquisition:
    """A score for each point, of which more is better. On a log scale, `+` multiplies chances and gains."""

    score: Callable[[Points], Array]

    def __add__(self, other: "Acquisition") -> "Acquisition":
        return Acquisition(lambda points: self.score(points) + other.score(points))


Objective = Callable[[Array], Array]  # the scores of coded points; -inf forbids one
Search = Callable[[Objective], tuple[Array, float]]  # gives the best coded point found, and its score


def maximize(acquisition: Acquisition, region: Region, search: Search, name: str) -> Proposal | None:
    """The best point that the search finds in the region, labelled `name`; None if it finds none."""

    def objective(X: Array) -> Array:
        Z, scores = region.space.features(X), np.full(len(X), -np.inf)
        if (allowed := region.allows(X, Z)).any():
            scores[allowed] = acquisition.score(Points(X[allowed], Z[allowed]))
        return np.where(np.isfinite(scores), scores, -np.inf)

    x, score = search(objective)
    return Proposal(x, name, score) if np.isfinite(score) else None


def among(X: Array) -> Search:
    """The search that scores each of these points, and no others."""

    def search(objective: Objective) -> tuple[Array, float]:
        scores = objective(X)
        return (X[scores.argmax()], float(scores.max())) if len(X) else (X, -np.inf)

    return search
