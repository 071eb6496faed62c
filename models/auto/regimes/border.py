"""The border where an output jumps: the zero set of a polynomial, inferred from the side that each run is on.

It is Bayesian probit regression by expectation propagation (Rasmussen and Williams, 2006, section 3.6). The
prior is so much wider than the probit that the border is all but sharp.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import comb
from typing import Any, Self

import numpy as np
from scipy.special import log_ndtr

from ....arrays import Array, Mask
from ...base import State
from ...gp.linalg import factorise, invert
from ...gp.trends import Terms, basis, products
from .settings import BORDERS


@dataclass(frozen=True)
class BorderPrior:
    """Independent normal priors on the coefficients of a border's polynomial."""

    terms: Terms
    sizes: Array  # the standard deviation of each coefficient

    @classmethod
    def over(cls, used: Sequence[int], features: int, bend: float, width: float, degree: int = 3) -> Self:
        while degree > 1 and comb(len(used) + degree, degree) > BORDERS.most_terms:
            degree -= 1
        terms = [term for order in range(degree + 1) for term in combinations_with_replacement(used, order)]
        sizes = [bend ** max(len(term) - 1, 0) for term in terms]
        unused = [(feature,) for feature in range(features) if feature not in used]
        return cls((*terms, *unused), width * np.array(sizes + [BORDERS.unused] * len(unused)))

    def state(self) -> State:
        return {"terms": [list(term) for term in self.terms], "sizes": self.sizes.tolist()}

    @classmethod
    def restore(cls, state: State) -> Self:
        return cls(tuple(tuple(term) for term in state["terms"]), np.array(state["sizes"], dtype=float))


class Border:
    """The posterior of a border, given whether each run at Z is on its `second` side."""

    def __init__(self, Z: Array, second: Mask, prior: BorderPrior, sweeps: int = BORDERS.sweeps) -> None:
        self.Z, self.second, self.prior = Z, second, prior
        F, signs = basis(Z, prior.terms) * prior.sizes, np.where(second, 1.0, -1.0)
        precisions, shifts = np.zeros((2, len(Z)))  # of the normal factor that stands for each run
        for sweep in range(sweeps + 1):
            root = invert(factorise(F.T @ (precisions[:, None] * F), np.ones(F.shape[1]), 1e-12)[0])
            whitened = F @ root.T
            pull = shifts @ whitened
            variance = np.einsum("ij,ij->i", whitened, whitened)
            # Each run's own factor is taken out, which is also its leave-one-out prediction.
            rest = np.maximum(1 - precisions * variance, 1e-9)
            mean, variance = (whitened @ pull - variance * shifts) / rest, variance / rest
            spread = np.sqrt(1 + variance)
            margin = signs * mean / spread
            logs = log_ndtr(margin)
            if sweep == sweeps:
                break
            hazard = np.exp(-margin * margin / 2 - logs) / np.sqrt(2 * np.pi)
            narrowing = np.clip(hazard * (margin + hazard), 0, 1) / (1 + variance)
            wanted = narrowing / (1 - narrowing * variance)
            wanted_shifts = wanted * mean + signs * hazard / spread * (1 + wanted * variance)
            precisions += BORDERS.damping * (wanted - precisions)
            shifts += BORDERS.damping * (wanted_shifts - shifts)
        self.left_out, self.log_left_out = mean / spread, float(logs.sum())
        self.coefficients, self.root = prior.sizes * (root.T @ pull), prior.sizes[:, None] * root.T
        widening = 1 + precisions * variance
        own = np.log(widening) + (precisions * mean**2 - 2 * mean * shifts - shifts**2 * variance) / widening
        self.log_evidence = float(logs.sum() + (own.sum() + pull @ pull) / 2 + np.log(root.diagonal()).sum())

    def _terms(self, Z: Any) -> Any:
        return products(np.clip(2 * Z - 1, -BORDERS.reach, BORDERS.reach), self.prior.terms)

    def side(self, Z: Any) -> Any:
        """The standard deviations by which each row is on the second side. Z may be an `Expression`."""
        F = self._terms(Z)
        return F @ self.coefficients / np.sqrt(1 + np.sum((F @ self.root) ** 2, axis=-1))

    def correlation(self, A: Array, B: Array) -> Array:
        """The posterior correlation between the sides of the rows of A and of B."""
        left, right = (self._terms(each) @ self.root for each in (A, B))
        left, right = (each / np.linalg.norm(each, axis=1, keepdims=True) for each in (left, right))
        return 2 / np.pi * np.arcsin(np.clip(left @ right.T, -1, 1) * (1 - 1e-12))

    def condition(self, Z: Array) -> "Border":
        """The border after runs at Z that fall on their likelier side."""
        return Border(np.vstack([self.Z, Z]), np.append(self.second, self.side(Z) > 0), self.prior)

    @property
    def features(self) -> list[int]:
        """The indices of the features that the border depends on, the strongest first."""
        strengths = np.zeros(self.Z.shape[1])
        for term, size in zip(self.prior.terms, self.coefficients, strict=True):
            strengths[list(term)] += size * size
        return [int(each) for each in np.argsort(-strengths) if strengths[each] > 0.01 * strengths.max()]


def quick_border(Z: Array, second: Mask) -> Border:
    return Border(
        Z,
        second,
        BorderPrior.over(range(Z.shape[1]), Z.shape[1], 0.5, BORDERS.blurred, 2),
        BORDERS.quick_sweeps,
    )


def likeliest_border(Z: Array, second: Mask) -> Border:
    """The border with the most evidence, among priors of several curvatures and sets of features."""
    features, ranked = Z.shape[1], quick_border(Z, second).features
    choices = {tuple(sorted(ranked[:count])) for count in range(1, BORDERS.few_features + 1)} | {
        tuple(range(features))
    }
    priors = (
        BorderPrior.over(used, features, bend, BORDERS.sharp)
        for used in sorted(choices)
        for bend in BORDERS.bends
    )
    return max((Border(Z, second, prior) for prior in priors), key=lambda border: border.log_evidence)
