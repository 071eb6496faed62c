"""A fitted output that is one number in each run."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Self

import numpy as np

from ..arrays import Array, blocks
from ..data.output_type import OutputType
from ..data.outputs import Output
from .base import Model, State
from .error_estimate import error_notices, estimate_error
from .fitted_output import Fit, FitTask, FittedOutput, Miss, OutputRuns, Restore
from .layers import fit_in_layers, restore_layers, widened
from .storage import StoredOutput
from .training import Training, is_flat

if TYPE_CHECKING:
    from .output_fitter import OutputFitter

ROWS_AT_ONCE = 1024
_TINY = float(np.finfo(float).tiny)


class FittedScalar(FittedOutput):
    """One `Model` predicts the result, and is the one that strategies steer by."""

    @classmethod
    def fit_all(cls, fitter: "OutputFitter", tasks: Sequence[FitTask], points: int) -> list[Fit]:
        calls = [(each.output, each.training, each.warm, each.domain) for each in tasks]
        return fitter.share(partial(_fit, fitter), calls, points)

    @classmethod
    def restore(cls, runs: OutputRuns, stored: StoredOutput, restore: Restore) -> Model:
        return restore_layers(restore, runs.training, runs.output, stored.hyperparameters)

    def widened(self, factor: float) -> Self:
        return replace(self, model=widened(self.model, factor))

    @property
    def type(self) -> OutputType[float]:
        return self.output.type

    @property
    def response(self) -> Model:
        return self.model

    def level(self, outlined: Array) -> Array:
        return outlined

    @property
    def components(self) -> list[Model]:
        return [self.model]

    @property
    def spread(self) -> float:
        return float(np.nanstd(self.levels))

    @property
    def is_flat(self) -> bool:
        return is_flat(self.levels[~np.isnan(self.levels)])

    def run_scatter(self, Z: Array) -> Array:
        of_means = [self.model.run_noise(Z[rows]) for rows in blocks(len(Z), entries=ROWS_AT_ONCE)]
        return np.sqrt(self.model.data.mean_count * np.concatenate(of_means))

    def miss(self, z: Array, result: float) -> Miss:
        """The miss of a number, with the model's variance raised to what leave-one-out bears out."""
        model, data = self.model, self.model.data
        left_out, left_out_variance = model.leave_one_out()
        squares = (left_out - data.y) ** 2
        inflation = max(1.0, float(np.mean(squares / np.maximum(left_out_variance, _TINY))))
        (mean,), variance = model.predict(z)
        (std,) = np.sqrt(inflation * variance + data.mean_count * model.run_noise(z))
        phrase = f"= {result:.6g}, not {mean:.6g} ± {2 * std:.2g}"
        return Miss(abs(result - mean), std, np.sqrt(squares.mean()), np.abs(data.y).max(), phrase)

    def at_positions(self, Z: Array, positions: Array) -> tuple[Array, Array, Array]:
        mean, variance = self.model.predict(Z)
        return mean[:, None], np.sqrt(variance)[:, None, None], np.zeros((len(Z), 1))


def _fit(fitter: "OutputFitter", output: Output, data: Training, warm: State | None, domain: Array) -> Fit:
    model = fit_in_layers(fitter.model, data, output, warm)
    error = estimate_error(model, domain)
    return model, error, [*model.notices, *error_notices(model, error, domain)]
