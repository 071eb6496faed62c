"""The fixed part of an exported model, copied into its file as it stands. It may import only numpy.

The formulas take and give arrays whose last axis holds the entries of a vector.
"""

import base64
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

ROWS_AT_ONCE = 1024
RESULTS_AT_ONCE = 2**18  # of one output, which bounds the memory that a long curve takes
ENTRIES_AT_ONCE = 2**16  # of a kernel's arrays, which then stay in the cache


def unpack(text: str) -> np.ndarray:
    """The numbers in base64 text."""
    return np.frombuffer(base64.b64decode(text), dtype="<f8")


def matmul(values: np.ndarray, entries: Any) -> np.ndarray:
    """Each vector times the matrix that has these entries, row by row."""
    matrix = np.reshape(entries, (values.shape[-1], -1))
    if matrix.shape[1] > len(matrix):
        return values @ matrix
    # Unlike BLAS, this rounds a point's coordinates alike however many points there are.
    rows = np.ascontiguousarray(values.reshape(-1, len(matrix)))
    return np.einsum("ij,jk->ki", rows, matrix, order="C").T.reshape(*values.shape[:-1], -1)


def gather(values: Any, indices: Any) -> np.ndarray:
    """The entries of each vector at its own indices."""
    rows = np.atleast_2d(values)
    return rows.ravel().take(np.asarray(indices, dtype=int) + rows.shape[1] * np.arange(len(rows))[:, None])


def concatenate(*parts: Any) -> np.ndarray:
    """The vectors end to end. A constant counts for every point."""
    columns = [column for part in parts for column in np.atleast_2d(part).T]
    result = np.empty((max(map(len, columns)), len(columns)), order="F")
    for index, column in enumerate(columns):
        result[:, index] = column
    return result


@dataclass
class GaussianProcess:
    """A Gaussian process at fixed hyperparameters, of a standardised output."""

    points: np.ndarray  # the features of the runs
    coordinates: Callable[..., np.ndarray]  # the warped or rotated features
    correlation: Callable[..., np.ndarray]  # between two sets of coordinates
    terms: list[list[int]]  # of the polynomial trend: each lists the features it multiplies
    coefficients: np.ndarray
    weights: np.ndarray
    centre: float
    scale: float
    variance: float
    diagonal: Any  # nugget, noise and jitter, over the variance

    def posterior_mean(self, z: np.ndarray) -> np.ndarray:
        """The mean at each row of features."""
        standardised = self._basis(z) @ self.coefficients + self._correlations(z) @ self.weights
        return (self.centre + self.scale * standardised)[:, None]

    def posterior_variance(self, z: np.ndarray) -> np.ndarray:
        """The variance of that mean, without noise."""
        factor, directions, trend_factor = self._factors
        explained = forward_solve(factor, self._correlations(z).T)
        added = forward_solve(trend_factor.T, self._basis(z).T) - directions.T @ explained
        share = 1 - np.sum(explained**2, axis=0) + np.sum(added**2, axis=0)
        return self.variance * np.maximum(share, np.finfo(float).eps)[:, None]

    def _basis(self, z: np.ndarray) -> np.ndarray:
        F = np.ones((len(z), len(self.terms)), order="F")
        for column, term in enumerate(self.terms):
            for feature in term:
                F[:, column] *= 2 * z[:, feature] - 1
        return F

    def _correlations(self, z: np.ndarray) -> np.ndarray:
        a, b = np.asfortranarray(self.coordinates(z)), self._known
        rows = max(1, ENTRIES_AT_ONCE // b.size)
        blocks = (self.correlation(a[i : i + rows, None], b[None]) for i in range(0, len(a), rows))
        return np.vstack([block[..., 0] for block in blocks])

    @cached_property
    def _known(self) -> np.ndarray:
        """The coordinates of the runs. Sums over coordinates are quickest if each one is contiguous."""
        return np.asfortranarray(self.coordinates(self.points))

    @cached_property
    def _factors(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The factors of the runs' correlations and of the trend, which are too large to store."""
        correlation = self._correlations(self.points)
        for extra in (0, *np.geomspace(1e-15, 1, 16)):  # another machine's rounding may need more jitter
            try:
                factor = np.linalg.cholesky(correlation + np.eye(len(correlation)) * (self.diagonal + extra))
                break
            except np.linalg.LinAlgError:
                continue
        directions, trend_factor = np.linalg.qr(forward_solve(factor, self._basis(self.points)))
        return factor, directions, trend_factor


def forward_solve(lower: np.ndarray, B: np.ndarray) -> np.ndarray:
    """The solution X of lower @ X = B, for which numpy has no routine."""
    X = np.array(B, order="C")
    for row in range(len(X)):
        X[row] = (X[row] - lower[row, :row] @ X[:row]) / lower[row, row]
    return X


def all_columns(inputs: list[dict], points: Any) -> list[Any]:
    """One array for each input, including any that is "fixed" at a value and so is not among the points."""
    free = input_columns([each for each in inputs if "fixed" not in each], points)
    given = iter(free)
    return [np.full(len(free[0]), each["fixed"]) if "fixed" in each else next(given) for each in inputs]


def input_columns(inputs: list[dict], points: Any) -> list[Any]:
    """One array for each input, from rows in order or from columns by name."""
    names = [each["name"] for each in inputs]
    if hasattr(points, "columns") or hasattr(points, "keys"):
        keys = {str(key): key for key in (points.columns if hasattr(points, "columns") else points.keys())}
        if missing := [name for name in names if name not in keys]:
            raise ValueError(f"The points lack the inputs {missing}.")
        return [np.atleast_1d(points[keys[name]]) for name in names]
    labelled = any("choices" in each for each in inputs)
    rows = np.asarray(points, dtype=object if labelled else float)
    if rows.ndim < 2 and (len(names) == 1 or rows.size in (0, len(names))):
        rows = rows.reshape(-1, len(names))
    if rows.ndim != 2 or rows.shape[1] != len(names):
        raise ValueError(f"The points need a column for each of {names}, not the shape {rows.shape}.")
    return list(rows.T)


def coded(definition: dict, values: Any) -> np.ndarray:
    """One input's values once checked, with a choice as its index."""
    name = definition["name"]
    if "choices" in definition:
        choices, labels = definition["choices"], values.tolist()
        index = {
            **{str(choice): i for i, choice in enumerate(choices)},
            **{c: i for i, c in enumerate(choices)},
        }
        if unknown := [label for label in labels if label not in index]:
            raise ValueError(f"{unknown[0]!r} is not one of the choices of {name!r}: {choices}.")
        return np.array([index[label] for label in labels], dtype=float)
    values, log = np.asarray(values, dtype=float), definition.get("scale") == "log"
    if not np.isfinite(values).all() or (log and (values <= 0).any()):
        raise ValueError(f"Input {name!r} needs finite {'positive ' * log}numbers.")
    least, most = definition["sampled"]
    if ((values < definition["trusted"][0]) | (values > definition["trusted"][1])).any():
        warnings.warn(
            f"Predicting outside the sampled range of {name!r}, {least:g} to {most:g}.", stacklevel=2
        )
    return values


@dataclass
class Formulas:
    """The formulas of all outputs. Each yields its mean, standard deviation, low end and high end in turn."""

    inputs: list[dict]
    features: Callable[[np.ndarray], np.ndarray]
    outputs: list[tuple[int, Callable[..., Iterator[Any]]]]  # the number of columns, and the formula
    one_dimensional: bool

    def evaluate(self, points: Any, first: int, last: int, deviations: float = 0.0) -> tuple[np.ndarray, ...]:
        """The results from the `first` to before the `last`, computed a block of rows at a time."""
        columns = zip(self.inputs, all_columns(self.inputs, points), strict=True)
        Z = self.features(np.stack([coded(*pair) for pair in columns]).T)
        results = [np.empty((len(Z), sum(size for size, _ in self.outputs))) for _ in range(first, last)]
        column = 0
        for size, formula in self.outputs:
            count = max(1, min(ROWS_AT_ONCE, RESULTS_AT_ONCE // size))
            for row in range(0, len(Z), count):
                found = islice(formula(Z[row : row + count], deviations), first, last)
                for result, values in zip(results, found, strict=True):
                    result[row : row + count, column : column + size] = values
            column += size
        return tuple(each[:, 0] if self.one_dimensional else each for each in results)
