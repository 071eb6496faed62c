"""A failure goal seen through the models: how far a point is from failing, and how sure that is."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...inputs.space import Space
from ...models.base import Model
from ...models.error_estimate import Z_95
from ..goal import ParsedGoal
from ..terms import CERTAIN, Condition, Results

_CHUNK = 1024
_TINY = 1e-150
# A margin need not be monotonic in an output, so it is tried along that output's whole interval.
_FRACTIONS = np.array([[0.25], [0.5], [0.75], [1.0]])


@dataclass(frozen=True)
class Margins:
    """Arrays of shape (conditions, n); negative values fail.

    Attributes
    ----------
    value : ndarray
        At the predicted outputs.
    doubts : ndarray of shape (outputs, conditions, n)
        How far each output's 95% interval can move the margin towards the other sign.
    """

    value: Array
    doubts: Array

    @property
    def doubt(self) -> Array:
        return np.sqrt(np.square(self.doubts).sum(axis=0))

    @property
    def _each_safety(self) -> Array:
        return Z_95 * self.value / np.maximum(self.doubt, _TINY * np.maximum(np.abs(self.value), _TINY))

    @property
    def safety(self) -> Array:
        """The standard deviations by which each point is safe from its likeliest way to fail."""
        return self._each_safety.min(axis=0)

    @property
    def shares(self) -> Array:
        """Of shape (outputs, n): each output's part in the doubt about that way to fail."""
        deciding = self._each_safety.argmin(axis=0)
        squares = np.square(self.doubts[:, deciding, np.arange(len(deciding))])
        return squares / np.maximum(squares.sum(axis=0), _TINY**2)


class LimitState:
    """Points that break a constraint cannot occur, so they never fail."""

    def __init__(self, space: Space, goal: ParsedGoal, models: Mapping[str, Model]) -> None:
        self.space, self.conditions = space, goal.conditions
        self.models = {name: models[name] for name in goal.outputs}

    def predicted(self, S: Array) -> Array:
        """The margins of shape (conditions, n) alone, which is quicker than `margins`."""
        parts = []
        for start in range(0, len(S), _CHUNK):
            X = self.space.from_scores(S[start : start + _CHUNK])
            Z = self.space.features(X)
            parts.append(self._at(X, {name: model.mean(Z) for name, model in self.models.items()}))
        return np.hstack(parts)

    def margins(self, S: Array) -> Margins:
        parts = [self._margins(S[start : start + _CHUNK]) for start in range(0, len(S), _CHUNK)]
        return Margins(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))

    def _margins(self, S: Array) -> tuple[Array, Array]:
        X = self.space.from_scores(S)
        Z = self.space.features(X)
        predictions = {name: _with_interval(model, Z) for name, model in self.models.items()}
        results = {name: each[0] for name, each in predictions.items()}
        value = self._at(X, results)
        doubts = np.zeros((len(results), *value.shape))
        for index, (name, (middle, *ends)) in enumerate(predictions.items()):
            tried = np.vstack([middle + _FRACTIONS * (end - middle) for end in ends])
            for row, condition in enumerate(self.conditions):
                if name in condition.outputs:
                    moved = (value[row] - _finite(condition, X, results | {name: tried})) * np.sign(
                        value[row]
                    )
                    doubts[index, row] = np.maximum(moved.max(axis=0), 0.0)
        return value, np.where(self.space.feasible(X), doubts, 0.0)

    def _at(self, X: Array, results: Results) -> Array:
        return np.where(self.space.feasible(X), signed_margins(self.conditions, X, results), CERTAIN)


def _with_interval(model: Model, Z: Array) -> tuple[Array, Array, Array]:
    if type(model).interval is not Model.interval:
        return model.mean(Z), *model.interval(Z, Z_95)
    mean, variance = model.predict(Z)
    return mean, mean - Z_95 * np.sqrt(variance), mean + Z_95 * np.sqrt(variance)


def signed_margins(conditions: tuple[Condition, ...], X: Array, results: Results) -> Array:
    """Never zero, since a bounded output can sit exactly on a limit, where `<` and `<=` differ."""
    sizes = np.maximum(np.abs([_finite(each, X, results) for each in conditions]), _TINY)
    return np.where([each.holds(X, results) for each in conditions], -sizes, sizes)


def _finite(condition: Condition, X: Array, results: Results) -> Array:
    return np.clip(np.nan_to_num(condition(X, results), nan=CERTAIN), -CERTAIN, CERTAIN)
