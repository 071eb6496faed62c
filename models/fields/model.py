"""The model of a curve output: its `Basis`, and a scalar model of each component."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Array, spread_over
from ...data.curves import pack, unpack
from ...wording import counted, listed
from ..base import Model, State
from ..predictor import Expression, Predictor
from ..training import Training
from .alignment import REFINED_UP_TO, Form, unit_axis
from .basis import Basis, interpolate

OUTLINE_POSITIONS = 101


@dataclass(frozen=True, eq=False)
class CurveModel:
    """The model of a curve output, as `Surrogate.curves` holds it. Predictions have a column for each point.

    Attributes
    ----------
    grid : ndarray
        The positions at which it predicts.
    components : dict of Model
        A model of each number that was taken out of the curves, such as "shift", then of each mode's weight.
    values : ndarray of shape (runs, components)
        Those numbers in each run that has this output.
    left_out_along, spread_along : ndarray
        At each position: the leave-one-out error, and the standard deviation of the runs.
    left_out_by_run : ndarray
        Each run's leave-one-out error, as a root mean square along its curve.
    coverage : float
        The share of the runs' values that their leave-one-out 95% intervals hold.
    """

    grid: Array
    form: Form
    basis: Basis
    components: dict[str, Model]
    values: Array
    left_out_along: Array
    spread_along: Array
    left_out_by_run: Array
    coverage: float
    selected_at: int  # the points there were when the forms last competed

    @property
    def inflation(self) -> Array:
        """The factor on the variance at each position, by which the band agrees with the runs left out."""
        return np.broadcast_to(self.basis.inflation, self.grid.shape)

    def _moments(self, Z: Array) -> tuple[Array, Array]:
        found = np.array([model.predict(Z) for model in self.components.values()])
        return found[:, 0].T, found[:, 1].T

    def mean(self, Z: Array) -> Array:
        """The predicted curves at the features Z, of shape (n, grid)."""
        return self.basis.curves(np.column_stack([model.mean(Z) for model in self.components.values()]))

    def predict(self, Z: Array) -> tuple[Array, Array]:
        """The mean and variance of the curves at Z. The variance includes what the modes leave out."""
        return self.basis.moments(*self._moments(Z))

    def interval(self, Z: Array, deviations: float) -> tuple[Array, Array]:
        """The ends of the band that spans so many standard deviations on each side."""
        return self.basis.interval(*self._moments(Z), deviations)

    def predictor(self, z: Expression) -> Predictor:
        """The curve and its band as formulas in the features, with an entry for each position."""
        return self.basis.predictor([model.predictor(z) for model in self.components.values()])

    def error_factors(self, Z: Array) -> tuple[Array, Array]:
        """The covariance along each predicted curve, as factors @ factors.T + diag(rest).

        Returns
        -------
        factors : ndarray of shape (n, grid, components)
        rest : ndarray of shape (n, grid)
        """
        means, variances = self._moments(Z)
        typical = np.median(self.inflation)
        factors = self.responses(means, np.sqrt(typical * variances))
        factors *= np.sqrt(self.inflation / typical)[:, None]
        return factors, np.maximum(self.basis.moments(means, variances)[1] - np.sum(factors**2, axis=2), 0)

    def responses(self, means: Array, steps: Array) -> Array:
        """How far the curves move when each component in turn moves by its step: (n, grid, components)."""
        curves = self.basis.curves
        moves = (steps * alone for alone in np.eye(means.shape[1]))
        return np.stack([(curves(means + move) - curves(means - move)) / 2 for move in moves], axis=2)

    def gradient(self, Z: Array) -> Array:
        """The slope of the mean by each feature, of shape (n, grid, features)."""
        models = self.components.values()
        steps = 1e-5 * np.maximum(self.values.std(axis=0), 1e-9 * np.abs(self.values).max(axis=0)) + 1e-300
        slopes = self.responses(np.column_stack([model.mean(Z) for model in models]), steps) / steps
        return slopes @ np.stack([model.gradient(Z) for model in models], axis=1)

    def without_noise(self) -> "CurveModel":
        """A copy with the intervals of the underlying response. What the modes leave out stays in."""
        return replace(
            self, components={name: model.without_noise() for name, model in self.components.items()}
        )

    def thinned(self, count: int) -> "CurveModel":
        """A copy at no more than `count` of the positions, which is quick however long the curve is."""
        places, basis = spread_over(len(self.grid), count), self.basis
        aligned = places if basis.axis is None else np.arange(len(basis.mean))
        arrays = {name: getattr(basis, name)[..., aligned] for name in ("mean", "modes", "residual")}
        if basis.axis is not None and len(aligned) > REFINED_UP_TO:
            even = np.linspace(0, len(aligned) - 1, REFINED_UP_TO)[None]
            arrays = {name: interpolate(np.atleast_2d(rows), even) for name, rows in arrays.items()}
            arrays |= {name: arrays[name][0] for name in ("mean", "residual")}
        arrays["inflation"] = self.inflation[places]
        along = {name: getattr(self, name)[places] for name in ("grid", "left_out_along", "spread_along")}
        return replace(
            self,
            basis=replace(basis, axis=None if basis.axis is None else basis.axis[places], **arrays),
            **along,
        )

    @cached_property
    def outline(self) -> "CurveModel":
        """A copy at few enough positions to be predicted at very many points."""
        return self.thinned(OUTLINE_POSITIONS)

    @cached_property
    def left_out_components(self) -> tuple[Array, Array]:
        """Mean and variance at each distinct point, predicted from the others."""
        found = np.array([model.leave_one_out() for model in self.components.values()])
        return found[:, 0].T, found[:, 1].T

    def leave_one_out(self) -> tuple[Array, Array]:
        """The curve at each distinct point, with each component predicted from the other points."""
        return self.basis.moments(*self.left_out_components)

    @property
    def spread(self) -> float:
        """The root mean square distance of the runs from their mean curve."""
        return float(np.sqrt(np.mean(self.spread_along**2)))

    @property
    def prediction_cost(self) -> int:
        """Roughly the operations in one prediction of the mean."""
        return sum(model.prediction_cost for model in self.components.values())

    def describe(self) -> str:
        """What was fitted, in plain words."""
        form, modes = self.form, counted(len(self.basis.modes), "mode")
        text = f"A curve of {len(self.grid):,} values from {self.grid[0]:g} to {self.grid[-1]:g}, as {modes}"
        apart = f", after taking out its {listed(form.frame)}" if form.frame else ""
        return f"{text}{' of its logarithm' * form.logarithmic}{apart}."

    def state(self) -> State:
        """The form and the components' hyperparameters, from which a later fit starts."""
        components = {name: model.state() for name, model in self.components.items()}
        return {"form": asdict(self.form), "selected_at": self.selected_at, "components": components}

    def arrays(self) -> dict[str, Any]:
        """The rest of what `restore` needs, as JSON values."""
        basis = self.basis
        packed = {name: pack(getattr(self, name)) for name in _OWN_ARRAYS}
        packed |= {name: pack(getattr(basis, name)) for name in ("mean", "modes", "residual")}
        return packed | {"span": basis.span, "inflation": pack(self.inflation), "coverage": self.coverage}

    @classmethod
    def restore(
        cls,
        state: State,
        arrays: dict[str, Any],
        bounds: tuple[float | None, float | None],
        trainings: Callable[[Array], Sequence[Training]],
        restore: Callable[[Training, State], Model],
    ) -> "CurveModel":
        """Rebuild a fitted curve from its `state` and its `arrays`, with no search.

        `trainings` turns the components' values into their data, and `restore` rebuilds one's model.
        """
        form, own = Form(**state["form"]), {name: unpack(arrays[name]) for name in _OWN_ARRAYS}
        own["values"] = own["values"].reshape(-1, len(state["components"]))
        mean, modes, residual = (unpack(arrays[name]) for name in ("mean", "modes", "residual"))
        axis, (start, end) = None if form.motion == "none" else unit_axis(own["grid"]), arrays["span"]
        # Up to format 2, one factor served every position.
        inflation = unpack(arrays["inflation"]) if "inflation" in arrays else float(arrays["calibration"])
        basis = Basis(
            *(form.frame, mean, modes.reshape(-1, len(mean)), residual, axis, (start, end)),
            *(form.pinned, form.logarithmic, *bounds, inflation),
        )
        pairs = zip(state["components"].items(), trainings(own["values"]), strict=True)
        components = {name: restore(data, each) for (name, each), data in pairs}
        coverage, selected_at = float(arrays["coverage"]), int(state["selected_at"])
        return cls(
            form=form, basis=basis, components=components, coverage=coverage, selected_at=selected_at, **own
        )


_OWN_ARRAYS = ("grid", "values", "left_out_along", "spread_along", "left_out_by_run")
