"""A fitted output that is a curve in each run."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from ...arrays import Array
from ...data.curve_type import CurveType
from ...data.curves import Curve
from ..base import Model
from ..fitted_output import Fit, FitTask, FittedOutput, Miss, OutputRuns, Restore
from ..progress import counting_as_one_output
from ..storage import StoredOutput
from ..training import is_flat, training_sets
from .model import CurveModel
from .steering import CurveError

if TYPE_CHECKING:
    from ..output_fitter import OutputFitter

COVARIANCE_POSITIONS = 256  # at which the error's factors are found; between them they are interpolated


class FittedCurve(FittedOutput):
    """A `CurveModel` predicts the result, and strategies steer by its `CurveError`."""

    model: CurveError

    @classmethod
    def fit_all(cls, fitter: "OutputFitter", tasks: Sequence[FitTask], points: int) -> list[Fit]:
        from .fitting import fit_curve  # loading a model needs none of it

        fits = []
        for task in tasks:
            with counting_as_one_output():
                fits.append(fit_curve(fitter, task))
        return fits

    @classmethod
    def outliers(cls, Z: Array, results: NDArray[Any], levels: Array) -> dict[int, str]:
        from .outliers import find_outlying_curves

        # The runs of a saved model have only their levels, which are not judged.
        rows = np.flatnonzero(
            ~np.isnan(levels) & np.array([isinstance(each, Curve) for each in results], bool)
        )
        found = find_outlying_curves(Z[rows], list(results[rows]))
        return {int(rows[row]): words for row, words in found.items()}

    @classmethod
    def restore(cls, runs: OutputRuns, stored: StoredOutput, restore: Restore) -> Model:
        bounds, trainings = (
            (runs.output.low, runs.output.high),
            partial(training_sets, runs.variables, runs.X),
        )
        arrays = stored.curve or {}
        return CurveError(CurveModel.restore(stored.hyperparameters, arrays, bounds, trainings, restore))

    def stored(self) -> dict[str, Any]:
        return super().stored() | {"curve": self.response.arrays()}

    def widened(self, factor: float) -> Self:
        """The same output with bands `factor` times as wide on the modelled scale. It steers as before."""
        model, basis = copy.copy(self.model), self.response.basis
        model.curve = replace(self.response, basis=replace(basis, inflation=factor**2 * basis.inflation))
        return replace(self, model=model)

    @property
    def type(self) -> CurveType:
        return CurveType(self.output.name, self.output.unit, self.response.grid, self.output.over)

    @property
    def response(self) -> CurveModel:
        return self.model.curve

    @property
    def outline(self) -> CurveModel:
        return self.response.outline

    def thinned(self, count: int) -> CurveModel:
        return self.response.thinned(count)

    @property
    def grid(self) -> Array:
        return self.response.grid

    @property
    def outline_axis(self) -> tuple[Array, Array]:
        return self.outline.grid, self.outline.left_out_along

    def level(self, outlined: Array) -> Array:
        return outlined.mean(axis=1)

    @property
    def components(self) -> list[Model]:
        return list(self.response.components.values())

    @property
    def working_width(self) -> int:
        return len(self.response.basis.mean)

    @property
    def spread(self) -> float:
        return self.response.spread

    @property
    def is_flat(self) -> bool:
        return is_flat(self.model.data.y)  # the levels may be constant while the curve varies

    def run_scatter(self, Z: Array) -> Array:
        return np.zeros(len(Z))  # the bands are fitted to the runs, so they hold their scatter

    def miss(self, z: Array, result: Curve) -> Miss:
        """The miss of a curve, as root mean squares over the positions that it shares with the model."""
        curve = self.response
        shared = (result.positions[0] <= curve.grid) & (curve.grid <= result.positions[-1])
        if not shared.any():
            return Miss(np.inf, 0.0, 0.0, 0.0, "at other positions")
        mean, variance = (each[0, shared] for each in curve.predict(z))
        off, std = np.sqrt(np.mean((result.on(curve.grid[shared]) - mean) ** 2)), np.sqrt(variance.mean())
        phrase = f"{off:.2g} off the expected curve, not within {2 * std:.2g}"
        return Miss(off, std, np.sqrt(np.mean(curve.left_out_by_run**2)), np.abs(mean).max(), phrase)

    @cached_property
    def _coarse(self) -> CurveModel:
        return self.response.thinned(COVARIANCE_POSITIONS)

    def at_positions(self, Z: Array, positions: Array) -> tuple[Array, Array, Array]:
        from scipy.interpolate import CubicSpline, make_interp_spline  # slow to import

        def linear(grid: Array, values: Array) -> Array:
            return make_interp_spline(grid, values, k=1, axis=1, check_finite=False)(positions)

        grid, curves = self.response.grid, self.response.mean(Z)
        mean = linear(grid, curves)
        factors, rest = (linear(self._coarse.grid, each) for each in self._coarse.error_factors(Z))
        if not np.isin(positions, grid).all():  # between the grid's points the curve is uncertain too
            smooth = CubicSpline(grid, curves, axis=1)(positions)
            mean, rest = smooth, rest + np.square((smooth - mean) / 2)
        return mean, factors, np.maximum(rest, 0)
