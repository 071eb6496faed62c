"""What the runs say about the quality of each output's model."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..models.base import Model
from ..models.error_estimate import ErrorEstimate, covered, cross_validate, narrow_intervals
from ..models.fitted_output import FittedOutput
from ..models.threads import blas_threads_for
from ..models.track_record import TrackRecord
from ..wording import typeset
from .context import AnalysisContext
from .convergence import Convergence, error_convergence
from .metrics import true_errors

NEGLIGIBLE = 0.01  # of the mean squared leave-one-out error


def run_scatter(model: Model, left_out: Array) -> float:
    """The standard deviation of one run about the smooth response; zero for a model that interpolates.

    Replicates or a given noise show it directly. Otherwise the product of a point's residual and its
    leave-one-out residual (from the means `left_out`) has the noise variance as its expectation.
    """
    data = model.data
    if data.noise is not None:
        return float(np.sqrt(np.mean(data.noise * (1.0 if data.counts is None else data.counts))))
    missed = data.y - left_out
    variance = np.mean((data.y - model.mean(data.Z)) * missed)
    rounding = (1e-9 * np.std(data.y)) ** 2
    return float(np.sqrt(variance)) if variance > max(NEGLIGIBLE * np.mean(missed**2), rounding) else 0.0


@dataclass(frozen=True)
class Diagnostics:
    """The evidence on one output's model, from which its verdict follows.

    The arrays have an entry for each distinct point, where a result is the mean of its replicates. Unless
    the output is one number, they only stand for the spread and the errors of its results.
    """

    output: str
    unit: str
    inputs: int
    flat: bool
    estimate: ErrorEstimate
    true_rmse: float | None  # known for a built-in problem
    results: Array
    left_out: Array  # each result as predicted from the others, less its near neighbours
    left_out_std: Array
    scatter: float  # of one run; zero without noise
    noise_share: float  # of the mean squared leave-one-out error
    convergence: Convergence
    exhausted: bool  # every point that the inputs allow has been run
    places: int  # the points at the present constants; where they crowd, the groups of near neighbours
    narrow_intervals: str | None  # a sentence, if they are
    fitted: FittedOutput  # as fitted, before any widening
    track_record: TrackRecord | None = None
    at_other_constants: int = 0  # of the points

    @property
    def covered(self) -> np.ndarray:
        """Which results lie within their 95% leave-one-out interval."""
        return covered(self.results, self.left_out, self.left_out_std)


def diagnose(context: AnalysisContext) -> list[Diagnostics]:
    """The diagnostics of each output."""
    surrogate, campaign = context.surrogate, context.campaign
    fits = campaign.fits() if campaign else []
    truths = true_errors(campaign.definition, surrogate) if campaign else {}
    exhausted = _is_exhausted(context)
    present = len(np.unique(surrogate.X[surrogate.data.at_present_constants], axis=0))
    gathered = []
    for output, fitted in surrogate.unwidened.fitted.items():
        model, flat, is_number = fitted.model, fitted.is_flat, fitted.type.is_number
        data, estimate = model.data, surrogate.errors[output]
        with blas_threads_for(len(data.y)):
            mean, held = model.leave_one_out()[0], cross_validate(model)
            narrow = narrow_intervals(model, estimate) if is_number else None
        scatter = run_scatter(model, mean) if is_number and not flat else 0.0
        noise = scatter**2 * (1.0 if data.counts is None else float(np.mean(1 / data.counts)))
        gathered.append(
            Diagnostics(
                output=output,
                unit=typeset(context.unit_of(output)),
                inputs=int(context.varied.sum()),
                flat=flat,
                estimate=estimate,
                true_rmse=truths[output][0] if output in truths else None,
                results=data.y,
                left_out=held.mean,
                left_out_std=np.sqrt(held.variance),
                scatter=scatter,
                noise_share=noise / estimate.leave_one_out**2 if estimate.leave_one_out else 0.0,
                convergence=error_convergence(output, model, estimate, fits),
                exhausted=exhausted,
                places=min(len(held.groups) if held.groups.crowded else len(data.y), present),
                narrow_intervals=narrow,
                fitted=fitted,
                at_other_constants=max(len(data.y) - present, 0),
                track_record=surrogate.track_record.get(output),
            )
        )
    return gathered


def _is_exhausted(context: AnalysisContext) -> bool:
    allowed, X = context.space.all_points, context.surrogate.X
    return allowed is not None and len(allowed) <= len(X) and {*map(tuple, allowed)} <= {*map(tuple, X)}
