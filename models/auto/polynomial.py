"""Find the few polynomial terms, of any degree, that explain an output, by stepwise least squares."""

from itertools import combinations_with_replacement
from math import comb

import numpy as np

from ...arrays import Array
from ..gp.linalg import solve
from ..gp.posterior import EPSILON, standardise
from ..gp.trends import Term, Terms, basis, polynomial_terms
from .settings import POLYNOMIALS


def sparse_terms(Z: Array, y: Array) -> Terms:
    """The constant and the terms that gain more than the luckiest of so many candidates would."""
    centre, scale = standardise(y)
    target = (y - centre) / scale
    rounding = len(y) * (30 * EPSILON * np.abs(y).max() / scale) ** 2
    terms, squares, pool = _forward(Z, target, rounding)
    price = np.log(pool)
    freedom = len(y) - np.arange(2, len(terms) + 1)
    gains = freedom / 2 * np.log(squares[:-1] / squares[1:]) - price
    count = 1 + int(np.argmax(np.append(0, np.cumsum(gains))))
    return _backward(Z, target, terms[:count], price, rounding)


def _first_pool(features: int) -> list[Term]:
    """The first candidates: every term up to an affordable degree, and each feature's own powers."""
    affordable = [
        degree
        for degree in range(2, POLYNOMIALS.most_degree + 1)
        if comb(features + degree, degree) <= POLYNOMIALS.first_pool
    ]
    powers = [(feature,) * degree for degree in range(1, 5) for feature in range(features)]
    return list(dict.fromkeys([*polynomial_terms(features, max(affordable, default=1))[1:], *powers]))


def _neighbours(term: Term, features: int) -> list[Term]:
    """The term times one more feature, or times two of its own."""
    extras = [(feature,) for feature in range(features)] + list(
        combinations_with_replacement(sorted(set(term)), 2)
    )
    return [tuple(sorted(term + extra)) for extra in extras if len(term + extra) <= POLYNOMIALS.most_degree]


def _forward(Z: Array, target: Array, rounding: float) -> tuple[list[Term], Array, int]:
    """Terms in order of choice, the sum of squares left after each, and how many were candidates."""
    points, features = Z.shape
    pool: list[Term] = []
    seen: set[Term] = set()
    columns, (handicaps, lengths) = (
        np.empty((POLYNOMIALS.largest_pool, points)),
        np.empty((2, POLYNOMIALS.largest_pool)),
    )
    directions = np.full((1, points), points**-0.5)
    chosen: list[Term] = [()]
    residual, offered = target, _first_pool(features)
    squares = [float(residual @ residual)]
    while (
        len(chosen) < min(POLYNOMIALS.most_terms, POLYNOMIALS.most_of_the_points * points, points - 3)
        and squares[-1] > rounding
    ):
        new = [term for term in dict.fromkeys(offered) if term not in seen][
            : POLYNOMIALS.largest_pool - len(pool)
        ]
        place = slice(len(pool), len(pool) + len(new))
        columns[place] = basis(Z, new).T
        columns[place] /= np.linalg.norm(columns[place], axis=1, keepdims=True) + 1e-300
        lengths[place] = (columns[place] ** 2).sum(axis=1) - ((columns[place] @ directions.T) ** 2).sum(
            axis=1
        )
        handicaps[place] = [POLYNOMIALS.degree_handicap ** len(term) for term in new]
        pool += new
        seen.update(new)
        known, left = columns[: len(pool)], lengths[: len(pool)]
        scores = (
            handicaps[: len(pool)]
            * (known @ residual) ** 2
            / np.where(left > POLYNOMIALS.new_length, left, np.inf)
        )
        if not scores[best := int(scores.argmax())] > 0:
            break
        direction = known[best] - (directions @ known[best]) @ directions
        direction -= (directions @ direction) @ directions
        direction /= np.linalg.norm(direction)
        directions = np.vstack([directions, direction])
        left -= (known @ direction) ** 2
        residual = residual - (directions @ residual) @ directions
        chosen.append(pool[best])
        squares.append(max(float(residual @ residual), rounding))
        offered = _neighbours(pool[best], features)
    return chosen, np.array(squares), max(len(pool), 2)


def _backward(Z: Array, target: Array, terms: list[Term], price: float, rounding: float) -> Terms:
    """Drop the terms that later ones made needless."""
    F = basis(Z, terms)
    while len(terms) > 1:
        directions, triangle = np.linalg.qr(F)
        along = directions.T @ target
        left = max(float(np.sum((target - directions @ along) ** 2)), rounding)
        inverse = solve(triangle, np.eye(len(terms)), lower=False)
        losses = (inverse @ along) ** 2 / (inverse**2).sum(axis=1)
        needless = losses < rounding  # these can all go at once
        weakest = 1 + int(losses[1:].argmin())
        needless[weakest] |= (len(target) - len(terms)) / 2 * np.log1p(losses[weakest] / left) < price
        needless[0] = False
        if not needless.any():
            break
        terms, F = [term for term, gone in zip(terms, needless, strict=True) if not gone], F[:, ~needless]
    return tuple(sorted(terms, key=lambda term: (len(term), term)))
