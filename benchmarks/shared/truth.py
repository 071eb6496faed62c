"""One output of a built-in problem, and a model's true error on it."""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
from scipy.stats import norm

from krigflow.analysis.metrics import sobol_points
from krigflow.arrays import Array
from krigflow.inputs.space import Space
from krigflow.models.surrogate import Surrogate
from krigflow.simulators.problems import get_problem


class Case:
    """Named after a problem ("borehole") or, for a further output, like "truss.deflection"."""

    def __init__(self, name: str) -> None:
        problem, _, output = name.partition(".")
        self.name = name
        self.problem = get_problem(problem)
        self.output = output or self.problem.outputs[0]
        self.bounds = [(variable.low, variable.high) for variable in self.problem.variables]
        self.dimension = len(self.bounds)
        self._low, self._high = np.array(self.bounds, dtype=float).T

    def __call__(self, X: Array) -> Array:
        return self.problem.evaluate(X)[self.output]

    def from_unit(self, U: Array) -> Array:
        return self._low + U * (self._high - self._low)

    def to_unit(self, X: Array) -> Array:
        return (X - self._low) / (self._high - self._low)

    @cached_property
    def test_points(self) -> Array:
        return sobol_points(Space(self.problem.variables))

    @cached_property
    def truth(self) -> Array:
        return self(self.test_points)

    def error(self, predict: Callable[[Array], Array]) -> float:
        """RMSE on the test points, over the standard deviation of the truth there."""
        return self._relative_rmse(predict(self.test_points))

    def score(self, surrogate: Surrogate) -> dict[str, float | None]:
        """A krigflow surrogate's true error, its own estimate of it, and the cover of its 95% intervals."""
        mean, std = (column.ravel() for column in surrogate.predict_coded(self.test_points, return_std=True))
        claimed = surrogate.errors[surrogate.outputs[0]].rmse
        return {
            "error": self._relative_rmse(mean),
            "estimate": None if claimed is None else claimed / float(self.truth.std()),
            "coverage": float(np.mean(np.abs(mean - self.truth) <= norm.ppf(0.975) * std)),
        }

    def _relative_rmse(self, mean: Array) -> float:
        return float(np.sqrt(np.mean((np.ravel(mean) - self.truth) ** 2)) / self.truth.std())


@cache
def get_case(name: str) -> Case:
    return Case(name)
