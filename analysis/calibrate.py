"""The inputs that fit measurements, asked of any surrogate."""

import warnings
from collections.abc import Mapping
from typing import Any

from ..goals.calibration.posterior import SAMPLES, Calibration, calibration_of
from ..inputs.variables import Value
from ..models.fitting import FitWarning
from .context import AnalysisContext, ModelSource


def calibrate(
    source: ModelSource,
    measurements: Any,
    noise: float | Mapping[str, float] | None = None,
    *,
    known: Mapping[str, Value] | None = None,
    priors: Mapping[str, Any] | None = None,
    samples: int = SAMPLES,
    seed: int = 0,
) -> Calibration:
    """Sample the posterior of the inputs that the measurements do not give.

    Parameters
    ----------
    source : path-like, Status or Surrogate
        A campaign folder, a model file or a surrogate.
    measurements : path-like, data frame or dict
        Outputs by name, a row for each measurement, and the inputs that were known for it. A curve is the
        columns NAME_POSITION; or, in a dict, rows of values at the model's grid or at NAME_positions.
    noise : float or dict, optional
        The standard deviation of one measurement, by output. Where it is not given, it is estimated.
    known : dict, optional
        Inputs that had one known value in all the measurements.
    priors : dict, optional
        Ranges or distributions, written as inputs are, in place of the model's own.
    samples : int, default 4000
    seed : int, default 0

    Returns
    -------
    Calibration

    Warns
    -----
    FitWarning
        If no setting fits the measurements, or the sampler has not converged.

    Examples
    --------
    >>> model = krigflow.fit({"k": [0, 1, 2, 3, 4]}, {"y": [0, 2, 4, 6, 8]})
    >>> found = krigflow.calibrate(model, {"y": [3.1, 2.9]}, noise={"y": 0.1})
    >>> round(found.inputs["k"].mean, 2)
    1.5
    """
    surrogate = AnalysisContext.open(source).surrogate
    found = calibration_of(surrogate, measurements, noise, known, priors, samples, seed)
    if not (found.fits and found.converged):
        warnings.warn(found.notes[len(surrogate.warnings)], FitWarning, stacklevel=2)
    return found
