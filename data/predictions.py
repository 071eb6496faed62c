"""`Prediction`: what a model expected of a run that it had not seen."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Prediction:
    """One output's predicted result in one run, stored before the result was known.

    Attributes
    ----------
    output : str
    mean, low, high : tuple of float
        The prediction and the model's own 95% interval: one entry for a number, and else one for each of
        the `positions`.
    scatter : float
        The standard deviation that a single run was expected to have beyond that interval.
    rmse : float
        The error over the domain that was claimed at the time.
    widening : float
        The factor by which the track record had widened the interval that users were given.
    audit : int
        The number of the audit that drew the run at random, from 1; 0 for any other run.
    """

    output: str
    mean: tuple[float, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]
    scatter: float
    rmse: float
    positions: tuple[float, ...] = ()
    widening: float = 1.0
    audit: int = 0


Predictions = tuple[Prediction, ...]  # of one run


def audit_of(predictions: Predictions) -> int:
    """The number of the audit that a run belongs to, or 0."""
    return predictions[0].audit if predictions else 0
