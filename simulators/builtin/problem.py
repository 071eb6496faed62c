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
class History:
    """The curves of a problem, which share one abscissa."""

    over: str
    span: tuple[float, float]
    count: int  # of even positions at which they are given, unless others are asked for
    units: Mapping[str, str]
    function: Callable[[Array, Array], Sequence[Array]]  # X and positions -> (n, positions) for each curve


@dataclass(frozen=True)
class Problem:
    """A built-in simulator: its inputs, its outputs' units, and the function between them."""

    name: str
    description: str
    variables: tuple[Variable, ...]
    units: Mapping[str, str]  # of every output, the default output first
    function: Function  # (n, inputs) -> (n, outputs), or (n,) for one output
    relative_noise: float = 0.0  # the noise's standard deviation over the true value
    history: History | None = None

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(self.units)

    @property
    def curves(self) -> Mapping[str, str]:
        """The unit of each curve that it has besides its `outputs`."""
        return self.history.units if self.history else {}

    @property
    def noisy(self) -> bool:
        return self.relative_noise > 0

    def evaluate(self, X: ArrayLike, seed: int | None = None) -> dict[str, Array]:
        """Every output at each row of X. Without a seed, a noisy problem gives its true values."""
        points = self._points(X)
        Y = self.function(points).reshape(len(points), len(self.units))
        if self.noisy and seed is not None:
            Y = Y * (1 + self.relative_noise * np.random.default_rng(seed).standard_normal(Y.shape))
        return dict(zip(self.outputs, Y.T, strict=True))

    def evaluate_curves(
        self, X: ArrayLike, positions: ArrayLike | None = None
    ) -> tuple[Array, dict[str, Array]]:
        """The positions, and every curve with a row for each row of X and a column for each position."""
        if self.history is None:
            raise InputError(f"'{self.name}' has no curves.")
        own = np.linspace(*self.history.span, self.history.count)
        places = own if positions is None else np.asarray(positions, dtype=float)
        if places.ndim != 1 or not ((own[0] <= places) & (places <= own[-1])).all():
            raise InputError(f"Give a flat list of positions from {own[0]:g} to {own[-1]:g}.")
        return places, dict(zip(self.curves, self.history.function(self._points(X), places), strict=True))

    def _points(self, X: ArrayLike) -> Array:
        points = np.atleast_2d(np.asarray(X, dtype=float))
        if points.ndim != 2 or points.shape[1] != len(self.variables):
            names = ", ".join(variable.name for variable in self.variables)
            raise InputError(
                f"'{self.name}' takes rows of {len(self.variables)} values ({names}), "
                f"not an array of shape {points.shape}."
            )
        return points


def inputs(**ranges: tuple[float, float, str]) -> tuple[Variable, ...]:
    """Real inputs from `name=(low, high, unit)`."""
    return tuple(
        Variable(name=name, low=low, high=high, unit=unit) for name, (low, high, unit) in ranges.items()
    )


def formula(name: str, description: str, function: Function, box: Sequence[tuple[float, float]]) -> Problem:
    """A test function without units: inputs x1, x2, ... and the output y."""
    ranges = {f"x{number}": (low, high, "") for number, (low, high) in enumerate(box, start=1)}
    return Problem(name, description, inputs(**ranges), {"y": ""}, function)
