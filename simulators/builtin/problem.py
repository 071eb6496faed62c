"""A built-in problem: named inputs and outputs around a vectorised function."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array
from ...errors import InputError
from ...inputs.variables import Variable

Function = Callable[[Array], Array]


@dataclass(frozen=True)
class Problem:
    name: str
    description: str
    variables: tuple[Variable, ...]
    units: Mapping[str, str]  # of every output, the default output first
    function: Function  # (n, inputs) -> (n, outputs), or (n,) for one output
    relative_noise: float = 0.0  # the noise's standard deviation over the true value

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(self.units)

    @property
    def noisy(self) -> bool:
        return self.relative_noise > 0

    def evaluate(self, X: ArrayLike, seed: int | None = None) -> dict[str, Array]:
        """Every output at each row of X. Without a seed, a noisy problem gives its true values."""
        points = np.atleast_2d(np.asarray(X, dtype=float))
        if points.ndim != 2 or points.shape[1] != len(self.variables):
            names = ", ".join(variable.name for variable in self.variables)
            raise InputError(
                f"'{self.name}' takes rows of {len(self.variables)} values ({names}), "
                f"not an array of shape {points.shape}."
            )
        Y = self.function(points).reshape(len(points), len(self.units))
        if self.noisy and seed is not None:
            Y = Y * (1 + self.relative_noise * np.random.default_rng(seed).standard_normal(Y.shape))
        return dict(zip(self.outputs, Y.T, strict=True))


def inputs(**ranges: tuple[float, float, str]) -> tuple[Variable, ...]:
    """Real inputs from `name=(low, high, unit)`."""
    return tuple(
        Variable(name=name, low=low, high=high, unit=unit) for name, (low, high, unit) in ranges.items()
    )


def formula(name: str, description: str, function: Function, box: Sequence[tuple[float, float]]) -> Problem:
    """A test function without units: inputs x1, x2, ... and the output y."""
    ranges = {f"x{number}": (low, high, "") for number, (low, high) in enumerate(box, start=1)}
    return Problem(name, description, inputs(**ranges), {"y": ""}, function)
