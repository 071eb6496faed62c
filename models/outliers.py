"""Results that are gross mistakes: a solver's code for "no result", a slipped decimal point, a wrong unit.

A suspect is compared with what a quick Gaussian process of the other rows predicts. That alone cannot tell
a mistake from a narrow peak that one run has hit, so the value must also look like a mistake: be a round
code, be the prediction in another unit, or lie farther out than the tail of the other results makes credible.
"""

import re
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Array, Indices, Mask
from .gp.kernels import MATERN52
from .threads import blas_threads_for

MIN_ROWS = 8
_LOCAL_ROWS = 64  # of one Gaussian process; a larger table is examined around its worst rows
_NEIGHBOURS = 48
_MAX_EXAMINED = 60
_LENGTHS = (0.35, 1.0, 3.0)  # in typical distances between rows
_NUGGETS = 10.0 ** np.arange(-9, 2)

# A surprise is a residual over the larger of its standard deviation and the others' worst residual.
_SURPRISE_IF_ROUND = 4.0
_SURPRISE_IF_SLIPPED = 6.0
_SURPRISE_OTHERWISE = 30.0
_RANGES_IF_CODE = 2.0  # from the other results, in their range
_RANGES_OTHERWISE = 10.0
_RANGES_ON_THE_RIM = 30.0
_RANGES_OF_A_JUMP = 100.0
_VAGUENESS = 0.1  # of a prediction, over its size
_SLIP_TOLERANCE = 1.5  # surprise that is left once the slip is undone
_SLIPS = np.array([factor**power for factor in (10, 100, 1e3, 1e6, 1e9, 25.4, 60) for power in (1, -1)])
_CODE = re.compile(r"9\.99(9*0*|9250*)e\+(0[2-9]|[1-9].*)|1\.0*e\+([12]\d|[3-9]\d|\d{3})")
_LIMITS = (2.0**15 - 1, 2.0**15, 2.0**16 - 1, 2.0**31 - 1, 2.0**31, 2.0**32 - 1)
_HUGE = 1e30


def find_outliers(Z: Array, y: Array) -> Indices:
    """The rows whose result is a gross outlier, in order; none among fewer than `MIN_ROWS` distinct rows.

    Parameters
    ----------
    Z : ndarray of shape (n, features)
        Near the unit cube. Rows may repeat.
    y : ndarray of shape (n,)
        Rows that are not finite are ignored.

    Returns
    -------
    ndarray of int
    """
    given = np.flatnonzero(np.isfinite(y))
    # Exact repeats would vouch for each other, and make the others look perfectly predictable.
    rows, inverse = np.unique(np.column_stack([Z[given], y[given]]), axis=0, return_inverse=True)
    if len(rows) < MIN_ROWS:
        return given[:0]
    Z, y = rows[:, :-1], rows[:, -1]
    with blas_threads_for(_LOCAL_ROWS), np.errstate(over="ignore"):
        found = _codes(y)
        rest = np.flatnonzero(~found)
        if len(rest) >= MIN_ROWS and np.ptp(Z[rest], axis=0).any():
            values = np.clip(y[rest], -1e290, 1e290)  # so that ranges and slips stay finite
            search = _examine if len(rest) <= _LOCAL_ROWS else _examine_locally
            found[rest[search(_stretched(Z[rest], values), values)]] = True
    return given[found[inverse.ravel()]]


def _codes(y: Array) -> Mask:
    """Which results are codes such as -9999 or 1e30, far from all the others, wherever they lie."""
    codes = np.array([_is_code(value) for value in y.tolist()])
    huge = np.abs(y) >= _HUGE
    if np.all(huge | (np.abs(y) < 1e-10 * _HUGE)):  # unless the results themselves reach towards it
        codes |= huge
    if (~codes).sum() < MIN_ROWS // 2:
        return np.zeros(len(y), dtype=bool)
    low, high = y[~codes].min(), y[~codes].max()
    beyond = np.maximum(low - y, y - high) > _RANGES_IF_CODE * (high - low)
    wrong_sign = (y < 0) & (low >= 0)
    return np.asarray(codes & (beyond | wrong_sign))


def _is_code(value: float) -> bool:
    return abs(value) in _LIMITS or _CODE.fullmatch(f"{abs(value):.9e}") is not None


def _is_round(values: Array) -> Mask:
    return np.array(
        [value == float(f"{value:.0e}") or abs(value) == 99 or _is_code(value) for value in values]
    )


def _stretched(Z: Array, y: Array) -> Array:
    """Features scaled by their effect on the ranks of y, so that a typical distance is one."""
    Z = Z[:, np.ptp(Z, axis=0) > 0]
    Z = (Z - Z.mean(axis=0)) / Z.std(axis=0)
    terms = np.hstack([Z, (Z**2 - 1) / np.maximum((Z**2).std(axis=0), 1)])
    ranks = np.searchsorted(np.sort(y), y).astype(float)
    ranks = (ranks - ranks.mean()) / (ranks.std() or 1.0)
    effects = np.linalg.solve(terms.T @ terms + np.eye(terms.shape[1]), terms.T @ ranks)
    unexplained = np.mean((ranks - terms @ effects) ** 2) / Z.shape[1]
    scales = np.sqrt(np.sqrt(np.square(effects).reshape(2, -1).sum(axis=0) + unexplained + 1e-6))
    return Z * scales / np.sqrt(2 * np.sum(scales**2))


def _kernel(distances: Array, length: float) -> Array:
    """The Matern 5/2 correlation, plus a constant that stands for the unknown mean."""
    return MATERN52(distances / length) + 1


@dataclass(frozen=True)
class _Smoother:
    """A Gaussian process of y or, if `sign` is set, of log(sign y), with the likeliest settings of a few."""

    Z: Array
    sign: float
    centre: float
    span: float
    length: float
    precision: Array
    weights: Array
    variance: float
    nugget: float
    deviance: float

    @classmethod
    def fit(cls, Z: Array, y: Array) -> "_Smoother":
        distances, n = cdist(Z, Z), len(y)
        sign = float(np.sign(y[0])) if (y > 0).all() or (y < 0).all() else 0.0
        scales = {0.0: y} | ({sign: np.log(sign * y)} if sign else {})
        best = None
        for length in _LENGTHS:
            spectrum, vectors = np.linalg.eigh(_kernel(distances, length))
            spectra = np.maximum(spectrum, 0) + _NUGGETS[:, None]
            for each, values in scales.items():
                centre = float(np.median(values))
                span = float(np.ptp(values)) or 1e-9 * abs(centre) or 1.0
                projected = vectors.T @ ((values - centre) / span)
                variances = np.maximum(np.mean(projected**2 / spectra, axis=1), 1e-20)
                jacobian = n * np.log(span) + (values.sum() if each else 0.0)
                deviances = n * np.log(variances) + np.log(spectra).sum(axis=1) + 2 * jacobian
                at = int(deviances.argmin())
                if best is None or deviances[at] < best.deviance:
                    inverse = vectors / spectra[at]
                    settings = variances[at], _NUGGETS[at], deviances[at]
                    best = cls(
                        Z, each, centre, span, length, inverse @ vectors.T, inverse @ projected, *settings
                    )
        assert best is not None
        return best

    def mean(self, Z: Array) -> Array:
        return _kernel(cdist(Z, self.Z), self.length) @ self.weights

    def error_scale(self, Z: Array) -> Array:
        """The larger of the standard deviation and the worst leave-one-out residual."""
        across = _kernel(cdist(Z, self.Z), self.length)
        variance = self.variance * (2 + self.nugget - np.sum(across @ self.precision * across, axis=1))
        worst = np.abs(self.weights / np.diag(self.precision)).max()
        return np.maximum(np.sqrt(np.maximum(variance, 1e-18)), worst)

    def residuals(self, y: Array, mean: Array) -> Array:
        """The residuals, over the fitted values' range. A tangent stands in for a missing logarithm."""
        if not self.sign:
            return (y - self.centre) / self.span - mean
        expected = self.centre + self.span * mean
        logs = np.log(np.maximum(self.sign * y, np.finfo(float).tiny))
        tangent = self.sign * y * np.exp(-np.maximum(expected, -700)) - 1
        return np.where(self.sign * y > 0, logs - expected, tangent) / self.span

    def worst_rows(self, count: int) -> list[int]:
        """The rows with the largest standardised residuals, each found without those before it."""
        precision, weights = self.precision.copy(), self.weights.copy()
        rows: list[int] = []
        for _ in range(count):
            scores = weights**2 / np.maximum(np.diag(precision), 1e-12)
            scores[rows] = -1
            rows.append(row := int(scores.argmax()))
            column = precision[:, row] / precision[row, row]
            weights -= column * weights[row]
            precision -= np.outer(column, precision[row])
        return rows


def _far_out(y: Array, most: int) -> Mask:
    """Which rows lie beyond Tukey's outer fences: the farthest `most` of them."""
    low, high = np.quantile(y, [0.25, 0.75])
    beyond = np.maximum(low - y, y - high)
    far = beyond > 3 * (high - low)
    far[np.argsort(-beyond, kind="stable")[most:]] = False
    return np.asarray(far)


def _examine(Z: Array, y: Array) -> Indices:
    """The rows that are gross outliers. Suspects are set aside together, so that none hides another."""
    most = int(np.clip(len(y) // 4, 2, 6))
    aside = _far_out(y, most)
    kept = np.flatnonzero(~aside)
    if (more := min(most - int(aside.sum()), len(y) // 8)) > 0:
        aside[kept[_Smoother.fit(Z[kept], y[kept]).worst_rows(more)]] = True
    while aside.any():
        suspects = np.flatnonzero(aside)
        gross, surprise = _judge(Z[~aside], y[~aside], Z[suspects], y[suspects])
        if gross.all():
            return suspects[:0] if _form_a_region(Z, y, suspects) else suspects
        if not gross.any() and len(suspects) > 1 and surprise.max() > 2:
            gross = surprise > max(surprise.min(), surprise.max() / 3)  # more rows may yet convict these
        aside[suspects[~gross]] = False
    return np.flatnonzero(aside)


def _judge(Z: Array, y: Array, suspects: Array, values: Array) -> tuple[Mask, Array]:
    """Which suspects are gross outliers to the rows Z, y; and each one's surprise."""
    smoother = _Smoother.fit(Z, y)
    mean, scale = smoother.mean(suspects), smoother.error_scale(suspects)
    residuals = np.abs(smoother.residuals(values, mean))
    surprise = residuals / scale
    low, lower, upper, high = np.quantile(y, [0, 0.25, 0.75, 1])
    span = high - low
    if span == 0:  # nothing tells how much such an output may change
        return (np.abs(values - low) > _RANGES_OF_A_JUMP * abs(low)) & (low != 0), surprise
    ranges = np.maximum(low - values, values - high) / span
    # The others' reach on the suspect's side, in their interquartile range: about 1 unless a tail is heavy.
    tail = np.where(values > high, high - lower, upper - low) / max(2 * (upper - lower), 1e-30 * span, 1e-300)
    tail = np.maximum(tail, 1)
    is_round = _is_round(values) & (np.mean(_is_round(y)) < 0.25) & (tail < 2)
    undone = np.abs(smoother.residuals(values * _SLIPS[:, None], mean))
    mended = values * _SLIPS[undone.argmin(axis=0)]
    # A vague prediction matches some power of ten by chance.
    vagueness = scale / np.maximum(np.abs(smoother.residuals(2 * mended, mean)), 1e-300)
    stands_out = (low * high > 0) & ((ranges > 2 * tail**3) | ((surprise > 15) & (tail < 1.5)))
    is_slip = (undone.min(axis=0) < _SLIP_TOLERANCE * scale) & (
        vagueness < np.where(stands_out, 5, 1) * _VAGUENESS
    )
    # An outermost row may be the only one beyond a jump or near a pole.
    outward = suspects - Z.mean(axis=0)
    on_the_rim = np.sum(outward * suspects, axis=1) >= (Z @ outward.T).max(axis=0)
    far = np.where(on_the_rim, _RANGES_ON_THE_RIM, _RANGES_OTHERWISE)
    # Others that are predicted this well have no wild tail. A logarithm shrinks every surprise.
    far = far * np.where(surprise > 10 * _SURPRISE_OTHERWISE, 1, tail**3)
    startling = _SURPRISE_OTHERWISE / np.where((tail < 1.5) & bool(smoother.sign), 3, 1)
    gross = (
        (is_round & (surprise > _SURPRISE_IF_ROUND) & (ranges > 0.1))
        | (is_round & (surprise > 4 * _SURPRISE_IF_ROUND) & (residuals > 0.2))
        | (is_slip & (surprise > _SURPRISE_IF_SLIPPED) & (residuals > 0.2))
        | ((ranges > far) & (surprise > startling))
    )
    return gross, surprise


def _form_a_region(Z: Array, y: Array, rows: Indices) -> bool:
    """Whether like results lie side by side, as beyond a jump or on a peak, where mistakes would scatter."""
    offsets = y[rows] - np.median(y)
    if len(rows) < 2 or offsets.min() < 0 < offsets.max():
        return False
    if len(np.unique(Z[rows], axis=0)) == 1:  # replicates that agree
        return True
    inside, outside = Z[rows], np.delete(Z, rows, axis=0)
    if np.any((inside.min(axis=0) > outside.max(axis=0)) | (inside.max(axis=0) < outside.min(axis=0))):
        return True
    if np.abs(offsets).min() > _RANGES_OF_A_JUMP * np.ptp(np.delete(y, rows)):
        return False
    nearest = np.argsort(cdist(Z[rows], Z), axis=1, kind="stable")[:, 1:3]
    return bool(np.isin(nearest, rows).any(axis=1).mean() > 0.7)


def _examine_locally(Z: Array, y: Array) -> Indices:
    """The gross outliers of a large table, sought around the rows that a rough model predicts worst."""
    ordinary = np.flatnonzero(~_far_out(y, len(y) // 4))
    sample = np.random.default_rng(0).permutation(ordinary)[:_LOCAL_ROWS]
    sample = np.delete(sample, _Smoother.fit(Z[sample], y[sample]).worst_rows(3))
    smoother = _Smoother.fit(Z[sample], y[sample])
    residuals = np.abs(smoother.residuals(y, smoother.mean(Z)))
    found = np.zeros(len(y), dtype=bool)
    chances = 2 + len(y) // 500
    for row in np.argsort(-residuals, kind="stable")[:_MAX_EXAMINED]:
        if residuals[row] < 0.2 or not chances:
            break
        if found[row]:
            continue
        near = np.argsort(cdist(Z[[row]], Z)[0], kind="stable")[:_NEIGHBOURS]
        local = Z[near] / (np.sqrt(2 * Z[near].var(axis=0).sum()) or 1.0)
        gross = near[_examine(local, y[near])]
        # A row at the rim of the neighbourhood has neighbours that were not seen.
        found[np.intersect1d(gross, [row, *near[: _NEIGHBOURS // 4]])] = True
        if not found[row]:
            chances -= 1
    return np.flatnonzero(found)
