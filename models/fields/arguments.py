"""The name by which the `Learner` imports `data.arguments.split_arrays`."""

from ...data.arguments import split_arrays as split_curves

__all__ = ["split_curves"]
