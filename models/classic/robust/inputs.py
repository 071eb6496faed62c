"""Leave inputs out of a model: they lose their range and their trend terms, and count as noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....errors import InputError, suggest
from ...gp.posterior import Hyperparameters
from ...gp.trends import Terms
from ...training import Training


def input_of(feature: str) -> str:
    """The input behind a feature: "material" for "material=steel"."""
    return feature.partition("=")[0]


@dataclass(frozen=True)
class KeptFeatures:
    """The features of the inputs that are kept, and the translation between them and all features."""

    names: tuple[str, ...]
    excluded: tuple[str, ...]

    @classmethod
    def without(cls, excluded: Sequence[str], names: tuple[str, ...]) -> "KeptFeatures":
        known = dict.fromkeys(map(input_of, names))
        for name in excluded:
            if name not in known and name not in names:
                raise InputError(f"Cannot exclude '{name}': there is no such input. {suggest(name, known)}")
        kept = cls(names, tuple(excluded))
        if not kept.columns:
            raise InputError("Every input is excluded. Keep at least one.")
        return kept

    @property
    def columns(self) -> list[int]:
        excluded = set(self.excluded)
        return [index for index, name in enumerate(self.names) if not {name, input_of(name)} & excluded]

    def narrow_data(self, data: Training) -> Training:
        return replace(data, Z=data.Z[:, self.columns], names=tuple(self.names[i] for i in self.columns))

    def narrow(self, hyper: Hyperparameters) -> Hyperparameters:
        place = {column: index for index, column in enumerate(self.columns)}
        terms = tuple(tuple(place[i] for i in term) for term in hyper.terms if set(term) <= set(place))
        return _with(hyper, hyper.kernel.theta[self.columns], terms)

    def widen(self, hyper: Hyperparameters) -> Hyperparameters:
        columns, theta = self.columns, np.zeros(len(self.names))
        theta[columns] = hyper.kernel.theta
        return _with(hyper, theta, tuple(tuple(columns[i] for i in term) for term in hyper.terms))


def _with(hyper: Hyperparameters, theta: np.ndarray, terms: Terms) -> Hyperparameters:
    return replace(hyper, kernel=replace(hyper.kernel, theta=theta), terms=terms)
