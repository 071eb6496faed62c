"""The blind spots of a design: polynomials that are zero at every run, but not between the runs.

Any multiple of one could be in the output without changing a result, so cross-validation cannot see it. A
grid hides what happens between its levels; varying one input at a time hides how inputs act together; a few
runs at a constant's new value hide what the change did elsewhere.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import Any, Self

import numpy as np

from ...arrays import Array, Indices
from ..base import State
from ..gp.trends import Terms, polynomial_terms, products
from ..training import Training
from .settings import BLIND_SPOTS

FEW_LEVELS = 8
SPAN = np.linspace(-1, 1, 65)


@dataclass(frozen=True)
class BlindSpot:
    """Polynomials that the runs cannot show, one in each column, whose multiples are standard normal.

    The `terms` are products of (z - centre) / half, which is -1 to 1 over the runs.
    """

    centre: Array
    half: Array
    terms: Terms
    coefficients: Array

    @property
    def features(self) -> list[int]:
        """The indices of the features that the polynomials depend on."""
        sizes = np.abs(self.coefficients).max(axis=1)
        used = (term for term, size in zip(self.terms, sizes, strict=True) if size > 1e-6 * sizes.max())
        return sorted({feature for term in used for feature in term})

    def values(self, Z: Any) -> Any:
        """The polynomials at each row of Z, which may be an `Expression`."""
        return (
            products(
                np.clip((Z - self.centre) / self.half, -BLIND_SPOTS.reach, BLIND_SPOTS.reach), self.terms
            )
            @ self.coefficients
        )

    def variance(self, Z: Any) -> Any:
        return np.sum(self.values(Z) ** 2, axis=-1)

    def condition(self, Z: Array) -> Self:
        """The blind spot that remains after runs at Z."""
        hidden = _null_space(self.values(Z), BLIND_SPOTS.hidden * np.abs(self.coefficients).max(initial=0))
        return replace(self, coefficients=self.coefficients @ hidden)

    def state(self) -> State:
        arrays = {name: getattr(self, name).tolist() for name in ("centre", "half", "coefficients")}
        return {**arrays, "terms": [list(term) for term in self.terms]}

    @classmethod
    def restore(cls, state: State) -> Self:
        terms = tuple(tuple(term) for term in state["terms"])
        return cls(np.array(state["centre"]), np.array(state["half"]), terms, np.array(state["coefficients"]))


def numeric_features(data: Training) -> Indices:
    """The indices of the features that are not the indicator of a choice."""
    pairs = zip(data.names, data.Z.T, strict=True)
    return np.flatnonzero([not ("=" in name and np.isin(z, (0, 1)).all()) for name, z in pairs])


def probes(data: Training) -> Array:
    """Features spread over the inputs' ranges, with choices as in the runs. A fit is not told the domain."""
    rng, numeric = np.random.default_rng(0), numeric_features(data)
    Z = data.Z[np.linspace(0, len(data.y) - 1, BLIND_SPOTS.domain_probes).astype(int)]
    strata = np.tile(
        (np.arange(BLIND_SPOTS.domain_probes) + 0.5) / BLIND_SPOTS.domain_probes, (len(numeric), 1)
    )
    Z[:, numeric] = rng.permuted(strata, axis=1).T
    return Z


def blind_spots(data: Training, distinct: Indices, mean: Callable[[Array], Array]) -> tuple[BlindSpot, ...]:
    """The design's blind spots, sized from the fitted `mean`. `distinct` are rows not near one another."""
    low, high = data.Z.min(axis=0), data.Z.max(axis=0)
    centre, half = (low + high) / 2, np.where(high > low, (high - low) / 2, 1.0)
    X = (data.Z - centre) / half
    levels = {
        int(index): np.unique(X[:, index]) for index in numeric_features(data) if high[index] > low[index]
    }

    def mean_at(X: Array) -> Array:
        return mean(centre + half * X)

    found = [_interactions(X[distinct], X, levels, data.y, mean_at)]
    for feature, values in levels.items():
        if len(values) <= min(FEW_LEVELS, len(X) / BLIND_SPOTS.least_runs_per_level):
            found.append(_between_levels(X, feature, values, mean_at))
            counts = np.unique(X[:, feature], return_counts=True)[1]
            others = [each for each in levels if each != feature]
            for level in values[counts <= BLIND_SPOTS.rare * counts.max()]:
                found.append(_at_rare_level(X, feature, level, others, mean_at))
    return tuple(BlindSpot(centre, half, *each) for each in found if each is not None and each[1].any())


def _between_levels(
    X: Array, feature: int, levels: Array, mean: Callable[[Array], Array]
) -> tuple[Terms, Array]:
    """The polynomial that is zero at a feature's levels, sized from the highest powers that they show."""
    rows = X[np.random.default_rng(0).permutation(len(X))[: BLIND_SPOTS.most_lines]]
    lines = np.repeat(rows, len(levels), axis=0)
    lines[:, feature] = np.tile(levels, len(rows))
    powers = np.linalg.qr(np.vander(levels, increasing=True))[0][:, 1:]
    along = mean(lines).reshape(len(rows), -1)
    shown = np.sqrt(np.mean(((along - along[:, :1]) @ powers) ** 2, axis=0) / len(levels))
    decay = (
        BLIND_SPOTS.curvature
        if len(levels) == 2
        else np.clip(shown[-1] / (shown[-2] or 1.0), BLIND_SPOTS.least_decay, BLIND_SPOTS.curvature)
    )
    polynomial = np.poly(levels)
    size = decay * shown[-1] / np.sqrt(np.mean(np.polyval(polynomial, SPAN) ** 2))
    return tuple((feature,) * power for power in range(len(levels) + 1)), size * polynomial[::-1, None]


def _at_rare_level(
    X: Array, feature: int, rare: float, others: list[int], mean: Callable[[Array], Array]
) -> tuple[Terms, Array] | None:
    """The polynomials that are zero at a feature's other levels, and at the few runs of a `rare` one.

    They stand for the difference between the levels, and are sized from how much the fitted one varies.
    """
    values, counts = np.unique(X[:, feature], return_counts=True)
    if not 1 <= len(others) <= BLIND_SPOTS.most_features or counts[values == rare] < 2:
        return None  # a sweep of one input has single runs, and `_interactions` sizes what it hides
    degree = 3 if len(others) <= 6 else 2
    terms = tuple(tuple(others[each] for each in term) for term in polynomial_terms(len(others), degree))
    sizes = np.array([BLIND_SPOTS.curvature ** len(term) for term in terms])
    hidden = sizes[:, None] * _null_space(
        products(X[X[:, feature] == rare], terms) * sizes, BLIND_SPOTS.hidden
    )
    if not hidden.size:
        return None
    sample = _spread_out(X, others)
    at_rare, at_usual = sample.copy(), sample.copy()
    at_rare[:, feature], at_usual[:, feature] = rare, values[counts.argmax()]
    shown = np.std(mean(at_rare) - mean(at_usual))
    hidden *= (
        BLIND_SPOTS.unseen_change * shown / np.sqrt(np.var(products(sample, terms) * sizes, axis=0).sum())
    )
    selector = np.poly(values[values != rare])  # to be one at the rare level, and zero at the others
    selector = selector[::-1] / np.polyval(selector, rare)
    terms = tuple((*term, *(feature,) * power) for power in range(len(selector)) for term in terms)
    return terms, np.kron(selector[:, None], hidden)


def _spread_out(X: Array, features: list[int]) -> Array:
    """Some of the rows, with these features drawn afresh over their ranges."""
    rng = np.random.default_rng(0)
    sample = X[rng.integers(len(X), size=BLIND_SPOTS.probes)]
    sample[:, features] = rng.uniform(-1, 1, (BLIND_SPOTS.probes, len(features)))
    return sample


def _interactions(
    distinct: Array, X: Array, levels: dict[int, Array], y: Array, mean: Callable[[Array], Array]
) -> tuple[Terms, Array] | None:
    """The quadratics that are zero at every run, if that is for their pattern and not their number."""
    if not 2 <= len(levels) <= BLIND_SPOTS.most_features:
        return None
    pairs = [(a, b) for a, b in combinations_with_replacement(levels, 2) if a != b or len(levels[a]) > 2]
    terms: Terms = ((), *((feature,) for feature in levels), *pairs)
    sizes = np.linalg.svd(products(distinct, terms), compute_uv=False)
    if sizes[-1] > BLIND_SPOTS.hidden * np.sqrt(len(distinct)):
        return None
    hidden = _null_space(products(X, terms), BLIND_SPOTS.hidden)
    if not hidden.size:
        return None
    sample = _spread_out(X, list(levels))
    spread = max(np.std(y), np.std(mean(sample)))
    size = np.sqrt(np.mean(np.sum((products(sample, terms) @ hidden) ** 2, axis=1)))
    return terms, hidden * (BLIND_SPOTS.interaction * spread / size)


def _null_space(matrix: Array, tolerance: float) -> Array:
    """Unit columns whose products with the rows have a root mean square within the tolerance."""
    if not matrix.size:
        return np.eye(matrix.shape[1])
    _, sizes, directions = np.linalg.svd(np.linalg.qr(matrix, mode="r"))
    return directions[np.sum(sizes > tolerance * np.sqrt(len(matrix))) :].T
