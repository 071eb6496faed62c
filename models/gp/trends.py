"""Polynomial trends. A term lists the features it multiplies: () is the constant, (0, 0, 2) is z0^2 z2."""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Any, Literal

import numpy as np

from ...arrays import Array

Term = tuple[int, ...]
Terms = tuple[Term, ...]
TrendName = Literal["none", "constant", "linear", "quadratic"]

CONSTANT: Terms = ((),)
DEGREES = {"none": -1, "constant": 0, "linear": 1, "quadratic": 2}
SPARE_POINTS = 2  # one for the variance, one so that a point can be left out
DEPENDENT = 1e-7  # the share of a column's length that must be new


def polynomial_terms(features: int, degree: int) -> Terms:
    """Every term up to the degree, lowest first."""
    return tuple(
        term for order in range(degree + 1) for term in combinations_with_replacement(range(features), order)
    )


def basis(Z: Array, terms: Sequence[Sequence[int]]) -> Array:
    """A column for each term, in features centred on [-1, 1], which keeps the columns far from parallel."""
    F = np.ones((len(Z), len(terms)), order="F")
    for column, term in enumerate(terms):
        for feature in term:
            F[:, column] *= 2 * Z[:, feature] - 1
    return F


def products(x: Any, terms: Sequence[Term]) -> Any:
    """The monomials of x, a column for each term, in operations that an `Expression` has."""
    product: Any = 1.0
    for place in range(max(map(len, terms))):
        present = np.array([place < len(term) for term in terms], dtype=float)
        factors = x[..., [term[place] if place < len(term) else 0 for term in terms]]
        product = product * (factors * present + (1 - present))
    return product


def trend_gradient(Z: Array, terms: Terms, coefficients: Array) -> Array:
    """The gradient of basis(Z, terms) @ coefficients by each feature."""
    slopes = np.zeros(Z.shape)
    for term, coefficient in zip(terms, coefficients, strict=True):
        for place, feature in enumerate(term):
            slopes[:, feature] += 2 * coefficient * basis(Z, [term[:place] + term[place + 1 :]])[:, 0]
    return slopes


def term_name(term: Term, names: Sequence[str]) -> str:
    parts = [names[feature] + (f"^{count}" if count > 1 else "") for feature, count in Counter(term).items()]
    return "*".join(parts) or "1"


def independent_terms(Z: Array, terms: Terms) -> Terms:
    """The terms that, on these points, are not combinations of earlier ones."""
    kept: list[Term] = []
    directions = np.empty((len(Z), min(len(Z), len(terms))), order="F")
    for term, column in zip(terms, basis(Z, terms).T, strict=True):
        known = directions[:, : len(kept)]
        rest = column - known @ (known.T @ column)
        rest -= known @ (known.T @ rest)
        if (length := np.linalg.norm(rest)) > DEPENDENT * np.sqrt(len(Z)):
            directions[:, len(kept)] = rest / length
            kept.append(term)
    return tuple(kept)


def usable_terms(Z: Array, terms: Terms, names: Sequence[str]) -> tuple[Terms, tuple[str, ...]]:
    """The part of a trend that these points can determine, and notices of what was left out."""
    notices = []
    kept = independent_terms(Z, terms)
    if len(kept) > max(1, len(Z) - SPARE_POINTS):
        while len(kept) > max(1, len(Z) - SPARE_POINTS):
            degree = max(map(len, kept))
            kept = tuple(term for term in kept if len(term) < degree)
        notices.append(
            f"A trend of {len(terms)} terms needs more than {len(Z)} points; "
            f"a simpler, {trend_name(kept)} trend was fitted."
        )
    highest = max(map(len, kept), default=0) if notices else np.inf
    # The indicators of a categorical input always sum to one, which is no news to the user.
    dropped = [term_name(term, names) for term in terms if term not in kept and len(term) <= highest]
    if dropped := [name for name in dropped if "=" not in name]:
        listed = ", ".join(dropped[:6]) + (f" and {len(dropped) - 6} more" if len(dropped) > 6 else "")
        notices.append(
            f"A simpler trend was fitted: on these points {listed} cannot be told from other terms."
        )
    return kept, tuple(notices)


def trend_name(terms: Terms) -> str:
    degree = max(map(len, terms), default=-1)
    return {-1: "fixed", 0: "constant", 1: "linear", 2: "quadratic"}.get(degree, f"degree {degree}")
