"""`Dataset`: the one carrier of runs, from a campaign folder, a table or a `Learner` to a fit."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array, Indices, Mask
from ..inputs.space import Space
from .output_type import level_of
from .outputs import Output, Result
from .predictions import Predictions


@dataclass(frozen=True, eq=False)
class Dataset:
    """The runs of a study: a row for each that has ended, and the points of the others.

    Attributes
    ----------
    space : Space
    outputs : tuple of Output
    X : ndarray of shape (runs, inputs)
        Coded points: a choice is its index. A repeated row is a replicate.
    results : dict of ndarray
        Each output's result in every run: a number, or an object such as a curve. It is NaN where a run
        lacks it, and a failed run lacks them all.
    noise : ndarray of shape (runs, outputs)
        The known standard deviation of each result, or NaN.
    ids : ndarray of shape (runs,)
        The numbers that the user knows the runs by: a campaign's ids, or else indices from 0.
    pending : ndarray
        The points of runs that are still out.
    excluded : ndarray
        The points of runs that the user has set aside. They are not run again, and teach nothing.
    predictions : ndarray of shape (runs,)
        For each run, a tuple of what a model expected of its outputs before it had seen them.
    """

    space: Space
    outputs: tuple[Output, ...]
    X: Array
    results: Mapping[str, NDArray[Any]]
    noise: Array
    ids: Indices
    pending: Array
    excluded: Array
    predictions: NDArray[Any]

    @classmethod
    def of(
        cls,
        space: Space,
        outputs: Sequence[Output],
        X: Any,
        results: Mapping[str, Any],
        noise: Array | None = None,
    ) -> Self:
        """Build a dataset from a column of results for each output. An output with no column is missing."""
        X = np.array(X, dtype=float, order="C").reshape(-1, space.dimension)
        columns = {each.name: _column(results.get(each.name, [None] * len(X))) for each in outputs}
        noise = np.full((len(X), len(outputs)), np.nan) if noise is None else noise
        unpredicted = _objects([()] * len(X))
        return cls(space, tuple(outputs), X, columns, noise, np.arange(len(X)), X[:0], X[:0], unpredicted)

    @classmethod
    def of_runs(
        cls, space: Space, outputs: Sequence[Output], X: Any, runs: Sequence[Mapping[str, Result]]
    ) -> Self:
        """Build a dataset from each run's results by name, among which an output may name its noise."""
        noise = np.full((len(runs), len(outputs)), np.nan)
        for column, output in zip(noise.T, outputs, strict=True):
            if isinstance(output.noise, str):
                column[:] = [run.get(output.noise, np.nan) for run in runs]
        results = {each.name: [run.get(each.name) for run in runs] for each in outputs}
        return cls.of(space, outputs, X, results, noise)

    def __len__(self) -> int:
        return len(self.X)

    def __add__(self, other: Self) -> Self:
        """The runs of both, which must have the same space and outputs."""
        rows: dict[str, Any] = {
            name: np.concatenate([getattr(self, name), getattr(other, name)])
            for name in ("X", "noise", "ids", "pending", "excluded", "predictions")
        }
        results = {name: np.append(column, other.results[name]) for name, column in self.results.items()}
        return replace(self, results=results, **rows)

    def select(self, rows: Mask | Indices) -> Self:
        """The dataset with only some of the ended runs."""
        results = {name: column[rows] for name, column in self.results.items()}
        kept = {name: getattr(self, name)[rows] for name in ("X", "noise", "ids", "predictions")}
        return replace(self, results=results, **kept)

    def with_predictions(self, predictions: Iterable[Predictions]) -> Self:
        """The dataset with what was predicted for each run."""
        return replace(self, predictions=_objects(predictions))

    def requiring(self, names: Iterable[str]) -> Self:
        """The dataset in which a run that lacks one of these outputs has failed, and keeps no result."""
        required = self.Y[:, [self.names.index(name) for name in names]]
        return self.failing(np.asarray(np.isnan(required).any(axis=1)))

    def failing(self, rows: Mask) -> Self:
        """The dataset in which these runs have failed, and keep no result."""
        return replace(
            self, results={name: np.where(rows, np.nan, column) for name, column in self.results.items()}
        )

    @property
    def modelled(self) -> Self:
        """The dataset without the outputs that are only recorded."""
        outputs = tuple(each for each in self.outputs if each.model)
        if len(outputs) == len(self.outputs):
            return self
        results = {each.name: self.results[each.name] for each in outputs}
        noise = self.noise[:, [each.model for each in self.outputs]]
        return replace(self, outputs=outputs, results=results, noise=noise)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the outputs."""
        return tuple(self.results)

    @cached_property
    def Y(self) -> Array:
        """One number for each run and output, NaN where it is missing. A curve gives its mean value."""
        Y = np.empty((len(self), len(self.outputs)))
        for y, column in zip(Y.T, self.results.values(), strict=True):
            y[:] = [level_of(each) for each in column] if column.dtype == object else column
        return Y

    @property
    def values(self) -> dict[str, Array]:
        """The columns of `Y` by name."""
        return dict(zip(self.names, self.Y.T, strict=True))

    @property
    def succeeded(self) -> Mask:
        """Which runs gave a result."""
        return np.asarray(np.isfinite(self.Y).any(axis=1))

    @cached_property
    def varied(self) -> Mask:
        """Which inputs took more than one value. Of the others' effect the runs say nothing."""
        return np.ptp(self.X, axis=0) > 0

    @property
    def at_present_constants(self) -> Mask:
        """Which runs have the present value of every constant that has changed."""
        return matching_constants(self.space, self.X)

    def holding_unvaried(self, X: Array) -> Array:
        """The points X, with each input that never varied held at its one value."""
        return np.where(self.varied, X, self.X[0])

    @property
    def taken(self) -> Array:
        """Every distinct point that has run, failed, been excluded or is still out."""
        return np.unique(np.vstack([self.X, self.pending, self.excluded]), axis=0)


def matching_constants(space: Space, X: Array) -> Mask:
    """Which points have the present value of every constant that has changed.

    An input that was swept before it was fixed is no such constant: its other values tell of this one.
    """
    found = np.ones(len(X), dtype=bool)
    for variable, column in zip(space.variables, X.T, strict=True):
        if variable.fixed is not None and not (is_present := column == variable.code(variable.fixed)).all():
            values, points = np.unique(column[~is_present]), np.unique(X[~is_present], axis=0)
            was_swept = (
                len(values) > len(points) / 2 and values[0] < variable.code(variable.fixed) < values[-1]
            )
            found &= is_present | was_swept
    return found


def _objects(entries: Iterable[object]) -> NDArray[Any]:
    return np.fromiter(entries, object)


def _column(results: Any) -> NDArray[Any]:
    if isinstance(results, np.ndarray) and results.dtype != object:
        return np.asarray(results, dtype=float)
    cells = [np.nan if each is None else each for each in results]
    return np.fromiter(cells, float if all(isinstance(each, float | int) for each in cells) else object)
