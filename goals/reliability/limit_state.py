"""A failure goal seen through the models: how far a point is from failing, and how sure that is."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, blocks
from ...inputs.space import Space
from ...models.base import Model, normal_interval
from ...models.error_estimate import Z_95
from ..goal import ParsedGoal
from ..terms import CERTAIN, Condition, Results

_CHUNK = 1024
_TINY = 1e-150
# A margin need not be monotonic in an output, so it is tried along that output's whole interval.
_FRACTIONS = np.array([[0.25], [0.5], [0.75], [1.0]])


@dataclass(frozen=True)
class PredictedMargins:
    """The limit state of each condition, in arrays of shape (conditions, n). Negative values fail.

    Attributes
    ----------
    value : ndarray
        At the predicted outputs.
    reaches : ndarray of shape (outputs, conditions, n)
        How far each output's 95% interval can move the margin towards the other sign.
    """

    value: Array
    reaches: Array

    @property
    def reach(self) -> Array:
        """The half-width of each margin's 95% interval, on the side of the other sign."""
        return np.sqrt(np.square(self.reaches).sum(axis=0))

    @property
    def _each_safety(self) -> Array:
        return Z_95 * self.value / np.maximum(self.reach, _TINY * np.maximum(np.abs(self.value), _TINY))

    @property
    def safety(self) -> Array:
        """The standard deviations by which each point is safe from its likeliest way to fail."""
        return self._each_safety.min(axis=0)

    @property
    def shares(self) -> Array:
        """Each output's part in the variance of the likeliest way to fail, of shape (outputs, n)."""
        deciding = self._each_safety.argmin(axis=0)
        squares = np.square(self.reaches[:, deciding, np.arange(len(deciding))])
        return squares / np.maximum(squares.sum(axis=0), _TINY**2)


class LimitState:
    """The margins at normal scores S. Points that break a constraint cannot occur, so they never fail."""

    def __init__(self, space: Space, goal: ParsedGoal, models: Mapping[str, Model]) -> None:
        self.space, self.conditions = space, goal.conditions
        self.models = {name: models[name] for name in goal.outputs}

    def predicted(self, S: Array) -> Array:
        """The margins of shape (conditions, n) alone, which is quicker than `margins`."""
        parts = []
        for rows in blocks(len(S), entries=_CHUNK):
            X = self.space.from_scores(S[rows])
            Z = self.space.features(X)
            parts.append(self._at(X, {name: model.mean(Z) for name, model in self.models.items()}))
        return np.hstack(parts)

    def margins(self, S: Array) -> PredictedMargins:
        parts = [self._margins(S[rows]) for rows in blocks(len(S), entries=_CHUNK)]
        return PredictedMargins(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))

    def _margins(self, S: Array) -> tuple[Array, Array]:
        X = self.space.from_scores(S)
        Z = self.space.features(X)
        predictions = {name: _with_interval(model, Z) for name, model in self.models.items()}
        results = {name: each[0] for name, each in predictions.items()}
        value = self._at(X, results)
        reaches = np.zeros((len(results), *value.shape))
        for index, (name, (middle, *ends)) in enumerate(predictions.items()):
            tried = np.vstack([middle + _FRACTIONS * (end - middle) for end in ends])
            for row, condition in enumerate(self.conditions):
                if name in condition.outputs:
                    moved = (value[row] - _finite(condition, X, results | {name: tried})) * np.sign(
                        value[row]
                    )
                    reaches[index, row] = np.maximum(moved.max(axis=0), 0.0)
        return value, np.where(self.space.feasible(X), reaches, 0.0)

    def _at(self, X: Array, results: Results) -> Array:
        return np.where(self.space.feasible(X), signed_margins(self.conditions, X, results), CERTAIN)


def _with_interval(model: Model, Z: Array) -> tuple[Array, Array, Array]:
    if type(model).interval is not Model.interval:
        return model.mean(Z), *model.interval(Z, Z_95)
    mean, variance = model.predict(Z)
    return mean, *normal_interval(mean, variance, Z_95)


def signed_margins(conditions: tuple[Condition, ...], X: Array, results: Results) -> Array:
    """Margins that are never zero: a bounded output can sit on a limit, where `<` and `<=` differ."""
    sizes = np.maximum(np.abs([_finite(each, X, results) for each in conditions]), _TINY)
    return np.where([each.holds(X, results) for each in conditions], -sizes, sizes)


def _finite(condition: Condition, X: Array, results: Results) -> Array:
    return np.clip(np.nan_to_num(condition(X, results), nan=CERTAIN), -CERTAIN, CERTAIN)
