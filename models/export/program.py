"""A fitted surrogate as formulas, from its raw inputs to each output's mean, deviation and interval.

A back end only translates a `Program`. It supplies the operations that `Expression` lists and the equations
of a `Posterior`, and knows nothing of scales, bounds, curves or kinds of model.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...arrays import Array
from ...inputs.variables import Variable
from ..base import interval_formula
from ..error_estimate import ErrorEstimate
from ..extrapolation import sampled_ranges, trusted_ranges
from ..fitted_output import FittedOutput, Response
from ..predictor import Expression, argument, as_expression, joined


@dataclass(frozen=True, eq=False)
class OutputFormulas:
    """One output's formulas in the arguments "z", the features, and "deviations", the interval's reach."""

    mean: Expression  # an entry for each of the output's columns
    deviation: Expression
    interval: tuple[Expression, ...]  # the low and the high end; empty if the model gives no formula

    @classmethod
    def of(cls, response: Response, z: Expression) -> Self:
        """The formulas of a fitted model. One that has no `predictor` raises `UnsupportedError`."""
        predictor = response.predictor(z)
        formula = interval_formula(response, predictor)
        ends = formula(argument("deviations", 1)) if formula else ()
        return cls(
            predictor.mean, as_expression(np.sqrt(predictor.variance)), tuple(map(as_expression, ends))
        )

    @property
    def results(self) -> list[Expression]:
        """The mean, the standard deviation and any ends of the interval, in that order."""
        return [self.mean, self.deviation, *self.interval]


@dataclass(frozen=True, eq=False)
class Program:
    """A surrogate as formulas, with what an export says of its inputs and outputs."""

    model_name: str
    variables: Sequence[Variable]
    X: Array  # the runs
    fitted: Mapping[str, FittedOutput]
    errors: Mapping[str, ErrorEstimate]
    one_dimensional: bool  # whether a prediction has shape (n,) rather than (n, columns)
    warnings: Sequence[str] = ()

    @property
    def title(self) -> str:
        """The model and the number of runs, in ASCII."""
        return f"model {self.model_name!a}, fitted to {len(self.X)} runs"

    @property
    def inputs(self) -> list[dict[str, Any]]:
        """Each input as declared. A numeric one also has its "sampled" and "trusted" ranges."""
        sampled, trusted = sampled_ranges(self.variables, self.X), trusted_ranges(self.variables, self.X)
        ranges = {name: {"sampled": sampled[name], "trusted": trusted[name]} for name in sampled}
        return [each.model_dump(exclude_defaults=True) | ranges.get(each.name, {}) for each in self.variables]

    @cached_property
    def features(self) -> Expression:
        """The features as a formula in the argument "x": the inputs in order, with a choice as its index."""
        x = argument("x", len(self.variables))
        return joined(part for i, each in enumerate(self.variables) for part in each.features(x[:, i]))

    @property
    def grids(self) -> dict[str, Array]:
        """The positions of the columns of each output that has them."""
        return {name: each.grid for name, each in self.fitted.items() if each.grid is not None}

    def outputs(self, most_columns: int | None = None) -> dict[str, OutputFormulas]:
        """The formulas of each output: of all its columns, or of no more than `most_columns`."""
        z = argument("z", self.features.size)
        return {
            name: OutputFormulas.of(each.thinned(most_columns) if most_columns else each.response, z)
            for name, each in self.fitted.items()
        }
