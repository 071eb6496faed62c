"""MMSE: the largest predicted variance (Shi, Shen and Li 2021, Eq. 13)."""

import numpy as np

from ..context import SamplingContext
from .base import Criterion, Strategy


class Mmse(Strategy):
    name = "mmse"

    def criterion(self, context: SamplingContext) -> Criterion:
        return mean_square_error(context)


def mean_square_error(context: SamplingContext) -> Criterion:
    """The predicted variance, summed over the outputs."""
    return lambda Z: np.sum([each.weight * each.model.predict(Z)[1] for each in context.outputs], axis=0)
