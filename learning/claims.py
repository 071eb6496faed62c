"""A model's claims against unseen runs: predict before each run, and widen what then holds too seldom."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import bdtrc, chdtri, ndtri

from ..arrays import Array, Indices, blocks, spread_over
from ..data.dataset import Dataset
from ..data.predictions import Prediction, Predictions, audit_of
from ..models.error_estimate import EXACT, LEAST_COVERAGE, MIN_POINTS_FOR_AN_ESTIMATE, ErrorEstimate
from ..models.fitted_output import FittedOutput
from ..models.surrogate import Surrogate
from ..models.threads import blas_threads_for
from ..models.track_record import TrackRecord
from ..models.training import group_rows
from ..models.transforms import Z_95

POSITIONS = 32  # of a curve, at which a prediction is stored
# Older predictions were those of a smaller model, so only the latest runs count: these, or this share of all.
RECENT_RUNS, RECENT_SHARE = 20, 0.25
SIGNIFICANCE = 0.02  # 3 misses in 10 runs, or 4 in 20
ERROR_ALLOWED = 2.0  # times the claimed one; errors have heavy tails, which a chi-square test would punish
AUDIT_LASTS = 2  # until the runs have grown by this factor
# The misses' scale is read at this quantile of their sizes, so that one surprise does not set it.
_QUANTILE_DEVIATIONS = float(ndtri((1 + LEAST_COVERAGE) / 2))
LEAST_WIDENING = Z_95 / _QUANTILE_DEVIATIONS
WIDEST = 2.0  # the standard deviation to which a model is widened at most, in those of the results
_ROWS_AT_ONCE = 1024
_TINY = 1e-150


def predictions_at(surrogate: Surrogate | None, X: Array, audits: Sequence[int] = ()) -> list[Predictions]:
    """What the surrogate expects at each point that it has not seen; `audits` are those that drew them."""
    found: list[Predictions] = [()] * len(X)
    if surrogate is None:
        return found
    seen = set(map(tuple, surrogate.X.tolist()))
    unseen = np.flatnonzero([tuple(x) not in seen for x in X.tolist()])
    names = [name for name, error in surrogate.errors.items() if error.rmse is not None]
    with blas_threads_for(len(surrogate.X)):
        for rows in (unseen[part] for part in blocks(len(unseen), entries=_ROWS_AT_ONCE)):
            Z = surrogate.space.features(X[rows])
            for name in names:
                for row, each in zip(rows, _predictions_of(surrogate, name, Z), strict=True):
                    if np.isfinite([*each.mean, *each.low, *each.high, each.scatter]).all():
                        found[row] += (replace(each, audit=audits[row] if audits else 0),)
    return found


def _predictions_of(surrogate: Surrogate, name: str, Z: Array) -> Iterator[Prediction]:
    fitted, record = surrogate.unwidened.fitted[name], surrogate.track_record.get(name)
    response, grid = fitted.thinned(POSITIONS), fitted.grid
    positions = () if grid is None else tuple(grid[spread_over(len(grid), POSITIONS)].tolist())
    parts = (each.reshape(len(Z), -1).tolist() for each in (response.mean(Z), *response.interval(Z, Z_95)))
    rmse, widening = surrogate.errors[name].rmse or 0.0, record.widening if record else 1.0
    for mean, low, high, scatter in zip(*parts, fitted.run_scatter(Z).tolist(), strict=True):
        yield Prediction(name, tuple(mean), tuple(low), tuple(high), scatter, rmse, positions, widening)


@dataclass(frozen=True)
class Trial:
    """One output's result in one run, against its prediction. Arrays have an entry for each position."""

    row: int  # in the dataset
    prediction: Prediction
    errors: Array
    sizes: Array  # of the errors, in the model's own standard deviations
    scatter: float

    @classmethod
    def of(cls, row: int, prediction: Prediction, data: Dataset, fitted: FittedOutput) -> Self | None:
        """The trial in a row of the data; None if the result lies nowhere that was predicted."""
        name = prediction.output
        values = fitted.type.values_at(data.results[name][row], np.array(prediction.positions))
        y, mean, low, high = np.array([values, prediction.mean, prediction.low, prediction.high])[
            :, np.isfinite(values)
        ]
        known_noise = data.noise[row, data.names.index(name)]
        scatter = float(known_noise) if np.isfinite(known_noise) else prediction.scatter
        end = np.where(y > mean, high, low)
        off, reach = np.abs(y - mean), np.abs(end - mean)
        if fitted.output.scale == "log" and (np.array([y, mean, end]) > 0).all():
            off, reach = (mean * np.abs(np.log(each / mean)) for each in (y, end))
        rounding = EXACT * fitted.spread + 1e-12 * np.abs(y)
        sizes = np.maximum(off - rounding, 0) / np.maximum(np.hypot(reach / Z_95, scatter), rounding + _TINY)
        return cls(row, prediction, y - mean, sizes, scatter) if len(y) else None


@dataclass(frozen=True)
class Trials:
    """Some trials of one output, and whether its claims stood in them."""

    trials: list[Trial]

    def __len__(self) -> int:
        return len(self.trials)

    @classmethod
    def of(cls, data: Dataset, fitted: FittedOutput, rows: Indices) -> Self:
        """The trials among some rows of the data: one for each point, since replicates miss together."""
        name, found = fitted.output.name, {}
        for row in rows[np.isfinite(fitted.output.usable(data.values[name][rows]))].tolist():
            prediction = next((each for each in data.predictions[row] if each.output == name), None)
            point = data.X[row].tobytes()
            if prediction and point not in found and (trial := Trial.of(row, prediction, data, fitted)):
                found[point] = trial
        return cls(list(found.values()))

    def held(self, *, as_stated: bool = False) -> float:
        """The share that the model's own intervals held, or those that users were given."""
        shares = [
            np.mean(each.sizes <= Z_95 * (each.prediction.widening if as_stated else 1))
            for each in self.trials
        ]
        return float(np.mean(shares))

    def hold_too_seldom(self, *, as_stated: bool = False) -> bool:
        """Whether so few intervals held that chance is no explanation."""
        share = self.held(as_stated=as_stated)
        misses = round((1 - share) * len(self))
        return share < LEAST_COVERAGE - 1e-9 and bool(bdtrc(misses - 1, len(self), 0.05) < SIGNIFICANCE)

    @property
    def rmse(self) -> float:
        """The root mean square error, with the runs' scatter."""
        return _root_mean_square([_root_mean_square(each.errors) for each in self.trials])

    @property
    def scatter(self) -> float:
        """The part of `rmse` that noise should explain."""
        return _root_mean_square([each.scatter for each in self.trials])

    @property
    def claimed_rmse(self) -> float:
        """The `rmse` that random runs should have."""
        return float(
            np.hypot(_root_mean_square([each.prediction.rmse for each in self.trials]), self.scatter)
        )

    def err_too_much(self, spread: float) -> bool:
        """Whether the error of these runs, if they are random, is clearly more than was claimed."""
        allowed = max(ERROR_ALLOWED, float(np.sqrt(chdtri(len(self), SIGNIFICANCE) / len(self))))
        return self.rmse > allowed * self.claimed_rmse + EXACT * spread


def audit_rows(data: Dataset) -> Indices:
    """The rows of the latest audit."""
    numbers = np.array([audit_of(each) for each in data.predictions], dtype=int)
    return np.flatnonzero(numbers == max(1, numbers.max(initial=0)))


def with_track_record(surrogate: Surrogate, data: Dataset) -> Surrogate:
    """The surrogate of these good runs, widened for each output whose predictions held too seldom."""
    counted = np.flatnonzero(data.space.feasible(data.X) & data.at_present_constants)
    latest = counted[-max(RECENT_RUNS, int(RECENT_SHARE * len(counted))) :]
    audited = np.intersect1d(audit_rows(data), counted)
    if len(audited) and len(data) > AUDIT_LASTS * (audited[-1] + 1):
        audited = audited[:0]
    records, errors = {}, dict(surrogate.errors)
    for name, fitted in surrogate.fitted.items():
        recent, audit = Trials.of(data, fitted, latest), Trials.of(data, fitted, audited)
        # An audit comes first: runs that a strategy has chosen since say less about the whole domain.
        is_audit = bool(audit) and (audit.hold_too_seldom() or audit.err_too_much(fitted.spread))
        if not (trials := audit if is_audit else recent):
            continue
        widening = _widening(trials, data, fitted) if is_audit or trials.hold_too_seldom() else 1.0
        records[name] = TrackRecord(len(trials), trials.held(), trials.rmse, widening, is_audit)
        if widening > 1:
            errors[name] = _raised(errors[name], trials, np.inf if is_audit else widening)
    return replace(surrogate, errors=errors, track_record=records)


def at_present_constants(surrogate: Surrogate, data: Dataset) -> Surrogate:
    """The surrogate of these good runs, with no less error than those at the present constants show."""
    if (is_present := data.at_present_constants).all():
        return surrogate
    errors = dict(surrogate.errors)
    for name, fitted in surrogate.fitted.items():
        model, has_output = fitted.model, ~np.isnan(fitted.levels)
        points = np.unique(group_rows(data.X[has_output])[1][is_present[has_output]])
        if len(points) < MIN_POINTS_FOR_AN_ESTIMATE:
            errors[name] = replace(errors[name], rmse=None, relative=None)
            continue
        with blas_threads_for(len(model.data.y)):
            missed = (model.leave_one_out()[0] - model.data.y)[points]
        errors[name] = _raised_to(errors[name], _root_mean_square(missed))
    return replace(surrogate, errors=errors)


def _widening(trials: Trials, data: Dataset, fitted: FittedOutput) -> float:
    """The factor that would have made the intervals hold, less what the model has since admitted itself."""
    has_output = ~np.isnan(fitted.levels)
    with blas_threads_for(len(fitted.model.data.y)):
        variance = fitted.thinned(POSITIONS).leave_one_out()[1]
    left_out = np.zeros(len(data))
    left_out[has_output] = np.sqrt(variance.reshape(len(variance), -1).mean(axis=1))[
        group_rows(data.X[has_output])[1]
    ]
    sizes = []
    for each in trials.trials:
        mean, low, high = np.array([each.prediction.mean, each.prediction.low, each.prediction.high])
        before = np.hypot(_root_mean_square(np.maximum(high - mean, mean - low)) / Z_95, each.scatter)
        before = max(before, EXACT * fitted.spread, _TINY)
        sizes.append(each.sizes * min(1.0, before / max(left_out[each.row], _TINY)))
    needed = np.quantile(np.concatenate(sizes), LEAST_COVERAGE, method="weibull") / _QUANTILE_DEVIATIONS
    most = WIDEST * fitted.spread / max(_root_mean_square(left_out[has_output]), _TINY)
    return float(max(LEAST_WIDENING, min(needed, most)))


def _raised(error: ErrorEstimate, trials: Trials, most: float) -> ErrorEstimate:
    """The estimate raised to the error of the trials, but by no more than the factor `most`."""
    if not error.rmse:
        return error
    measured = float(np.sqrt(max(trials.rmse**2 - trials.scatter**2, 0)))
    return _raised_to(error, float(np.clip(measured, LEAST_WIDENING * error.rmse, most * error.rmse)))


def _raised_to(error: ErrorEstimate, rmse: float) -> ErrorEstimate:
    """The estimate with a larger RMSE, which also adds to the output's standard deviation."""
    if not error.rmse or not error.relative or rmse <= error.rmse:
        return error
    explained = error.rmse * np.sqrt(max(error.relative**-2 - 1, 0))
    return replace(error, rmse=rmse, relative=max(error.relative, float(rmse / np.hypot(explained, rmse))))


def _root_mean_square(values: Array | list[float]) -> float:
    return float(np.hypot.reduce(np.abs(values)) / np.sqrt(len(values)))
