"""Checks on a user's model, for the mistakes that would otherwise give wrong numbers without a word."""

import json
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..options import Options
from .base import Model, bound
from .training import Training

_TRIAL_POINTS = 8
_RESTORED_WITHIN = 1e-6  # of the results' range


def check_fitted(kind: type[Model], model: Any, data: Training, options: Options) -> Model:
    """The model that `kind.fit` returned, once it has shown that it predicts and survives being saved."""
    if not isinstance(model, kind):
        raise InputError(f"Model '{kind.name}': fit must return a {kind.__name__}, not {model!r:.60}.")
    bound(model, data, options)
    Z = (data.Z[:_TRIAL_POINTS] + data.Z[::-1][:_TRIAL_POINTS] * 2) / 3  # between the runs
    before = _mean_and_std(model, Z)
    try:
        state = json.loads(json.dumps(model.state(), allow_nan=False))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"Model '{kind.name}': state must return JSON values ({error}). Use .tolist() on arrays."
        ) from None
    after = _mean_and_std(bound(kind.restore(data, state), data, options), Z)
    if not np.allclose(before, after, rtol=1e-9, atol=_RESTORED_WITHIN * np.ptp(data.y)):
        raise InputError(
            f"Model '{kind.name}' predicts differently after state and restore, so a saved copy would be "
            "wrong. Put all that predict needs in the state."
        )
    return model


def _mean_and_std(model: Model, Z: Array) -> Array:
    result = model.predict(Z)
    is_pair = isinstance(result, tuple | list) and len(result) == 2
    if not is_pair or any(not isinstance(each, np.ndarray) or each.shape != (len(Z),) for each in result):
        raise InputError(f"Model '{model.name}': predict must return (mean, variance), arrays of shape (n,).")
    mean, variance = result
    if not np.isfinite(result).all() or (variance < 0).any():
        raise InputError(f"Model '{model.name}': predict gave NaN, infinity or a negative variance.")
    return np.array([mean, np.sqrt(variance)])
