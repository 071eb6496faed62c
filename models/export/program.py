"""A fitted surrogate as formulas, from its raw inputs to each output's mean, deviation and interval.

A back end only translates a `Program`. It supplies the operations that `Expression` lists and the equations
of a `Posterior`, and knows nothing of scales, bounds, curves or kinds of model.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...arrays import Array
from ...inputs.variables import Variable
from ..base import interval_formula
from ..error_estimate import ErrorEstimate
from ..extrapolation import sampled_ranges, trusted_ranges
from ..predictor import Expression, argument, as_expression, joined


@dataclass(frozen=True, eq=False)
class OutputFormulas:
    """One output in the arguments "z", the features, and "deviations", the reach of the interval."""

    mean: Expression  # an entry for each of the output's columns
    deviation: Expression
    interval: tuple[Expression, ...]  # the low and the high end; empty if the model gives no formula
    grid: Array | None  # the position of each entry, if they have positions
    error: dict[str, Any]  # the fields of its `ErrorEstimate`

    @property
    def results(self) -> list[Expression]:
        """The mean, the standard deviation and any ends of the interval, in that order."""
        return [self.mean, self.deviation, *self.interval]


@dataclass(frozen=True, eq=False)
class Program:
    """All that an export needs to know of a surrogate, which `Surrogate.program` returns."""

    model_name: str
    variables: Sequence[Variable]
    X: Array  # the runs
    fitted: Mapping[str, Any]
    errors: Mapping[str, ErrorEstimate]
    one_dimensional: bool  # whether a prediction has shape (n,) rather than (n, columns)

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

    @cached_property
    def outputs(self) -> dict[str, OutputFormulas]:
        """The formulas of each output. A model that has no `predictor` raises `UnsupportedError`."""
        return {name: self._formulas(each, self.errors[name]) for name, each in self.fitted.items()}

    @property
    def why_no_interval(self) -> str | None:
        """The reason to give for an interval that is missing, or None if every output has one."""
        if all(each.interval for each in self.outputs.values()):
            return None
        return f"Model '{self.model_name}' defines `interval`, but its `predictor` does not give it."

    def thinned(self, count: int) -> Self:
        """The same program with no more than `count` entries in any output."""
        fitted = {
            name: each.thinned(count) if hasattr(each, "thinned") else each
            for name, each in self.fitted.items()
        }
        return replace(self, fitted=fitted)

    def _formulas(self, response: Any, error: ErrorEstimate) -> OutputFormulas:
        predictor = response.predictor(argument("z", self.features.size))
        ends = interval_formula(response, predictor)
        return OutputFormulas(
            mean=predictor.mean,
            deviation=as_expression(np.sqrt(predictor.variance)),
            interval=tuple(map(as_expression, ends(argument("deviations", 1)))) if ends else (),
            grid=getattr(response, "grid", None),
            error=asdict(error),
        )
