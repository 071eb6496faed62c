"""The smooth pieces of an output. Each has an ensemble of its own, or shares one that is told the piece."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ....arrays import Array, Indices
from ...predictor import Expression
from ...training import Training
from ..ensemble import Ensemble
from .rules import Moments

Family = tuple[int, ...]  # the pieces that share an ensemble


def _indicators(family: Family, labels: Indices) -> Array:
    return (labels[:, None] == np.array(family[1:] if len(family) <= 2 else family)).astype(float)


def data_of(family: Family, data: Training, labels: Indices) -> Training:
    rows = np.flatnonzero(np.isin(labels, family))
    part, indicators = data.subset(rows), _indicators(family, labels[rows])
    names = [f"piece={piece + 1}" for piece in family[len(family) - indicators.shape[1] :]]
    return replace(part, Z=np.hstack([part.Z, indicators]), names=(*part.names, *names))


@dataclass(frozen=True)
class Piece:
    """One smooth piece of an output, as its family's ensemble predicts it."""

    number: int
    family: Family
    ensemble: Ensemble
    features: int

    def at(self, Z: Any) -> Any:
        """The features, and indicators of the piece within its family. Z may be an `Expression`."""
        features, indicators = self.features, _indicators(self.family, np.array([self.number]))[0]
        if not indicators.size:
            return Z
        return Z @ np.eye(features, features + len(indicators)) + np.append(np.zeros(features), indicators)

    def mean(self, Z: Array) -> Array:
        return self.ensemble.mean(self.at(Z))

    def predict(self, Z: Array) -> Moments:
        return self.ensemble.predict(self.at(Z))

    def formulas(self, z: Expression) -> Moments:
        predictor = self.ensemble.predictor(self.at(z))
        return predictor.mean, predictor.variance

    def left_out(self, Z: Array, labels: Indices, grouped: bool) -> Moments:
        """The piece at every run, predicted without it, and without its near neighbours if `grouped`."""
        ensemble, own = self.ensemble, labels == self.number
        held = ensemble.leave_groups_out(ensemble.groups) if grouped else ensemble.leave_one_out()
        mean, variance = np.empty((2, len(Z)))
        within = np.isin(labels, self.family)
        mean[own], variance[own] = (each[own[within]] for each in held)
        mean[~own], variance[~own] = self.predict(Z[~own])
        if (kin := within & ~own).any():  # the runs of a sibling informed this piece too
            rows = np.flatnonzero(kin[within])
            heaviest = ensemble.members[0]
            reliance = heaviest.process.reliance(heaviest.features(self.at(Z[kin])), rows)
            mean[kin] += reliance * (held[0] - ensemble.data.y)[rows]
            variance[kin] += reliance**2 * held[1][rows]
        return mean, variance

    @classmethod
    def all_of(cls, families: Sequence[Family], ensembles: Sequence[Ensemble], features: int) -> list[Self]:
        pairs = zip(families, ensembles, strict=True)
        pieces = [cls(number, family, ensemble, features) for family, ensemble in pairs for number in family]
        return sorted(pieces, key=lambda piece: piece.number)
