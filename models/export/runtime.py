"""The fixed part of an exported model, copied into its file as it stands. It may import only numpy.

The formulas take and give arrays of three axes: entries of a vector, points, and runs (or length one).
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

ROWS_AT_ONCE = 1024
ENTRIES_AT_ONCE = 2**18


def vector(values: list[float]) -> np.ndarray:
    return np.reshape(values, (-1, 1, 1))


def matmul(values: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Each vector times the matrix."""
    rows = np.ascontiguousarray(values.reshape(len(values), -1).T)
    return np.einsum("ij,jk->ki", rows, matrix, order="C").reshape(-1, *values.shape[1:])


@dataclass
class Kriging:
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
        standardised = self._basis(z) @ self.coefficients + self._correlations(z) @ self.weights
        return (self.centre + self.scale * standardised)[None, :, None]

    def posterior_variance(self, z: np.ndarray) -> np.ndarray:
        factor, directions, trend_factor = self._factors
        explained = forward_solve(factor, self._correlations(z).T)
        added = forward_solve(trend_factor.T, self._basis(z).T) - directions.T @ explained
        share = 1 - np.sum(explained**2, axis=0) + np.sum(added**2, axis=0)
        return self.variance * np.maximum(share, np.finfo(float).eps)[None, :, None]

    def _basis(self, z: np.ndarray) -> np.ndarray:
        F = np.ones((z.shape[1], len(self.terms)), order="F")
        for column, term in enumerate(self.terms):
            for feature in term:
                F[:, column] *= 2 * z[feature, :, 0] - 1
        return F

    def _correlations(self, z: np.ndarray) -> np.ndarray:
        a, b = self.coordinates(z), self.coordinates(as_argument(self.points)).transpose(0, 2, 1)
        rows = max(1, ENTRIES_AT_ONCE // b.size)
        return np.vstack([self.correlation(a[:, i : i + rows], b)[0] for i in range(0, a.shape[1], rows)])

    @cached_property
    def _factors(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Computed on first use, so that this file need not hold a matrix of all pairs of runs."""
        runs = as_argument(self.points)
        correlation = self._correlations(runs)
        for extra in (0, *np.geomspace(1e-15, 1, 16)):  # another machine's rounding may need more jitter
            try:
                factor = np.linalg.cholesky(correlation + np.eye(len(correlation)) * (self.diagonal + extra))
                break
            except np.linalg.LinAlgError:
                continue
        directions, trend_factor = np.linalg.qr(forward_solve(factor, self._basis(runs)))
        return factor, directions, trend_factor


def as_argument(Z: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(Z.T)[:, :, None]


def forward_solve(lower: np.ndarray, B: np.ndarray) -> np.ndarray:
    """Solve with a lower triangle, for which numpy has no routine."""
    X = np.array(B, order="C")
    for row in range(len(X)):
        X[row] = (X[row] - lower[row, :row] @ X[:row]) / lower[row, row]
    return X


def all_columns(inputs: list[dict], points: Any) -> list[Any]:
    """One array for each input. One that is "fixed" at a value is not among the points."""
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


def input_features(definition: dict, values: Any) -> list[np.ndarray]:
    """A numeric input scaled so that its bounds become 0 and 1, or an indicator for each choice."""
    name = definition["name"]
    if "choices" in definition:
        choices, labels = definition["choices"], values.tolist()
        index = {
            **{str(choice): i for i, choice in enumerate(choices)},
            **{c: i for i, c in enumerate(choices)},
        }
        if unknown := [label for label in labels if label not in index]:
            raise ValueError(f"{unknown[0]!r} is not one of the choices of {name!r}: {choices}.")
        codes = np.array([index[label] for label in labels])
        return [codes == code for code in range(len(choices))]
    values, log = np.asarray(values, dtype=float), definition.get("scale") == "log"
    if not np.isfinite(values).all() or (log and (values <= 0).any()):
        raise ValueError(f"Input {name!r} needs finite {'positive ' * log}numbers.")
    least, most = definition["sampled"]
    if ((values < definition["trusted"][0]) | (values > definition["trusted"][1])).any():
        warnings.warn(
            f"Predicting outside the sampled range of {name!r}, {least:g} to {most:g}.", stacklevel=2
        )
    low, high = definition["low"], definition["high"]
    if log:
        values, low, high = np.log(values), np.log(low), np.log(high)
    return [(values - low) / (high - low)]


def evaluate(
    inputs: list[dict], points: Any, functions: list[Callable[[np.ndarray], np.ndarray]]
) -> np.ndarray:
    """A column for each function of the features, computed a block of rows at a time."""
    columns = zip(inputs, all_columns(inputs, points), strict=True)
    Z = np.stack([feature for pair in columns for feature in input_features(*pair)], axis=1, dtype=float)
    results = np.empty((len(Z), len(functions)))
    for start in range(0, len(Z), ROWS_AT_ONCE):
        rows = slice(start, start + ROWS_AT_ONCE)
        for column, function in enumerate(functions):
            results[rows, column] = np.ravel(function(as_argument(Z[rows])))
    return results
