"""A failure goal seen through the models: how far a point is from failing, and how sure that is."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr

from ...arrays import Array, Mask, blocks
from ...inputs.space import Space
from ...models.auto.regimes.border import Border
from ...models.base import Model, normal_interval
from ...models.bounded import beyond_bounds
from ...models.collapsed import Collapsed
from ...models.error_estimate import Z_95
from ..goal import ParsedGoal
from ..terms import CERTAIN, Condition, Results

_CHUNK = 1024
_TINY = 1e-150
# A margin need not be monotonic in an output, so it is tried along that output's whole interval.
_FRACTIONS = np.array([[0.25], [0.5], [0.75], [1.0]])


@dataclass(frozen=True)
class PredictedMargins:
    """The limit state of each way to fail, in arrays of shape (ways, n). Negative values fail.

    The ways are the conditions, then the jumps. The *sources* of uncertainty are the outputs, then the jumps.

    Attributes
    ----------
    value : ndarray
        At the predicted outputs.
    reaches : ndarray of shape (sources, ways, n)
        How far each source's 95% interval can move the margin towards the other sign.
    """

    value: Array
    reaches: Array

    @property
    def reach(self) -> Array:
        """The half-width of each margin's 95% interval, on the side of the other sign."""
        return np.sqrt(np.square(self.reaches).sum(axis=0))

    @property
    def each_safety(self) -> Array:
        """The standard deviations by which each point is safe from each way to fail."""
        return Z_95 * self.value / np.maximum(self.reach, _TINY * np.maximum(np.abs(self.value), _TINY))

    @property
    def safety(self) -> Array:
        """The standard deviations by which each point is safe from its likeliest way to fail."""
        return self.each_safety.min(axis=0)

    @property
    def shares(self) -> Array:
        """Each source's part in the variance of the likeliest way to fail, of shape (sources, n)."""
        deciding = self.each_safety.argmin(axis=0)
        squares = np.square(self.reaches[:, deciding, np.arange(len(deciding))])
        return squares / np.maximum(squares.sum(axis=0), _TINY**2)


@dataclass(frozen=True)
class Jump:
    """A border beyond which an `output` jumps to a `value`; or, with no output, runs crash and so fail."""

    border: Border
    output: str | None = None
    value: float = np.nan


class LimitState:
    """The margins at normal scores S. Points that break a constraint cannot occur, so they never fail.

    `models` are those of the smooth responses, which go on beyond any collapse or bound.
    """

    def __init__(
        self, space: Space, goal: ParsedGoal, models: Mapping[str, Model], crashes: Border | None = None
    ) -> None:
        self.space, self.jumps, smooth = space, [] if crashes is None else [Jump(crashes)], {}
        for name in goal.outputs:
            smooth[name] = model = models[name]
            if isinstance(model, Collapsed):
                self.jumps.append(Jump(model.border, name, model.value))
                smooth[name] = model.inner
        self.models, self.bounds = beyond_bounds(smooth)
        self.conditions = goal.of_responses(self.bounds).conditions
        self.is_blind = bool(self.bounds or self.jumps or goal.declared.crashes)  # see `Reach`
        # While every result sits at a bound, nothing shows how far away its border is, or which way.
        self.unmoved = {name for name in self.bounds if np.ptp(self.models[name].data.y) == 0}

    def predicted(self, S: Array) -> Array:
        """The margins of shape (ways, n) alone, which is quicker than `margins`."""
        parts = []
        for rows in blocks(len(S), entries=_CHUNK):
            X = self.space.from_scores(S[rows])
            Z = self.space.features(X)
            results = {name: model.mean(Z) for name, model in self.models.items()}
            value = signed_margins(self.conditions, X, results)
            margins = PredictedMargins(value, np.zeros((len(results), *value.shape)))
            parts.append(self._with_jumps(margins, X, Z, results).value)
        return np.hstack(parts)

    def margins(self, S: Array) -> PredictedMargins:
        parts = [self._margins(S[rows]) for rows in blocks(len(S), entries=_CHUNK)]
        value, reaches = zip(*((each.value, each.reaches) for each in parts), strict=True)
        return PredictedMargins(np.concatenate(value, axis=-1), np.concatenate(reaches, axis=-1))

    def _margins(self, S: Array) -> PredictedMargins:
        X = self.space.from_scores(S)
        Z = self.space.features(X)
        predictions = {name: _with_interval(model, Z) for name, model in self.models.items()}
        results = {name: each[0] for name, each in predictions.items()}
        value = signed_margins(self.conditions, X, results)
        reaches = np.zeros((len(results), *value.shape))
        for index, (name, (middle, *ends)) in enumerate(predictions.items()):
            tried = np.vstack([middle + _FRACTIONS * (end - middle) for end in ends])
            for row, condition in enumerate(self.conditions):
                if name in condition.outputs and name not in self.unmoved:
                    moved = (value[row] - _finite(condition, X, results | {name: tried})) * np.sign(
                        value[row]
                    )
                    reaches[index, row] = np.maximum(moved.max(axis=0), 0.0)
        return self._with_jumps(PredictedMargins(value, reaches), X, Z, results)

    def _with_jumps(self, smooth: PredictedMargins, X: Array, Z: Array, results: Results) -> PredictedMargins:
        """The margins of the conditions, joined by those of the jumps, which are in standard deviations."""
        count, ways = len(self.jumps), len(self.conditions)
        value = np.pad(smooth.value, ((0, count), (0, 0)), constant_values=CERTAIN)
        reaches = np.pad(smooth.reaches, ((0, count), (0, count), (0, 0)))
        for index, jump in enumerate(self.jumps):
            side, source = jump.border.side(Z), len(self.models) + index
            fails: Mask = np.full(len(X), jump.output is None)
            for row, condition in enumerate(self.conditions):
                if jump.output is not None and jump.output in condition.outputs:
                    holds = condition.holds(X, {**results, jump.output: np.full(len(X), jump.value)})
                    fails |= holds
                    # Where the jump ends a way to fail, a point is at least as safe as it is past the border.
                    saved = ~holds & (side > smooth.each_safety[row])
                    value[row, saved], reaches[:, row, saved] = side[saved], 0.0
                    reaches[source, row, saved] = Z_95
            value[ways + index, fails], reaches[source, ways + index, fails] = -side[fails], Z_95
        feasible = self.space.feasible(X)
        return PredictedMargins(np.where(feasible, value, CERTAIN), np.where(feasible, reaches, 0.0))

    def correlations(self, Z: Array, source: int) -> tuple[Array, Array]:
        """The correlations of a source's errors at the rows of Z, and the share of each that its run shows.

        A model without a `covariance` raises `UnsupportedError`.
        """
        if source >= len(self.models):
            border = self.jumps[source - len(self.models)].border
            side = border.side(Z)  # a run shows only which side it is on
            shown = np.exp(-(side**2) - log_ndtr(side) - log_ndtr(-side)) / (2 * np.pi)
            return np.sin(np.pi / 2 * border.correlation(Z, Z)), shown
        name, model = [*self.models.items()][source]
        covariance = model.covariance(Z, Z)
        variance = np.maximum(np.diag(covariance), np.finfo(float).tiny)
        deviation = np.sqrt(variance)
        shown = variance / (variance + model.run_noise(Z))
        if name in self.bounds:  # a result at a bound shows little
            low, high = (np.array(self.bounds[name])[:, None] - model.mean(Z)) / deviation
            shown *= (ndtr(high) - ndtr(low)) ** 2
        return covariance / deviation[:, None] / deviation, shown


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
