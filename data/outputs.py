"""What a user can declare of an output: its unit, a log scale, bounds, and more."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from ..arrays import Array
from ..errors import InputError
from ..limits import MAX_CURVE_VALUES, MAX_OUTPUTS
from ..options import explain
from ..tables.table import Table
from .curve_type import CurveType
from .curves import Curve
from .output_type import ArrayType, OutputType
from .scalar_type import ScalarType

Result = float | Curve  # of one output in one run: a class for each type of output


class EvenGrid(BaseModel):
    """A curve's grid of `count` positions, evenly spaced on its scale."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    low: float
    high: float
    count: int = Field(ge=2, le=MAX_CURVE_VALUES)
    scale: Literal["linear", "log"] = "linear"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.high <= self.low or (self.scale == "log" and self.low <= 0):
            raise ValueError("high must be above low, and on a log scale low above zero")
        return self

    def positions(self) -> Array:
        return (np.geomspace if self.scale == "log" else np.linspace)(self.low, self.high, self.count)


class Output(BaseModel):
    """One output: an entry of the `[outputs]` table, or of the `outputs` of `fit` and `Learner`.

    Parameters
    ----------
    name : str
    unit : str
        A label for reports; nothing is converted.
    scale : {"linear", "log"}
        On a log scale its logarithm is modelled, so predictions are positive.
    low, high : float, optional
        Physical bounds, which predictions and intervals keep to.
    optional : bool
        Whether a good run may lack it.
    noise : float or str, optional
        The known standard deviation of a result, or the name of the column or result that holds it.
    value : str, optional
        An expression over the simulator's tables, the inputs and other outputs.
    over : str, optional
        Makes it a curve with positions of its own in each run: an expression over a table, or the name
        of the result that holds them.
    grid : array-like, int or dict, optional
        Makes it a curve on these increasing positions. A count n means 1 to n, and
        ``{"low": 1, "high": 1e4, "count": 50, "scale": "log"}`` spaces them evenly.
    model : bool, default True
        False records it without modelling it, as suits a residual or a count of iterations.

    Examples
    --------
    >>> krigflow.Output(name="gap", low=0).bounds
    (0.0, inf)
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    name: str
    unit: str = ""
    scale: Literal["linear", "log"] = "linear"
    low: float | None = None
    high: float | None = None
    optional: bool = False
    noise: Annotated[float, Field(ge=0)] | str | None = None
    value: str | None = None
    over: str | None = None
    grid: tuple[float, ...] | EvenGrid | None = None
    model: bool = True

    @field_validator("grid", mode="before")
    @classmethod
    def _check_grid(cls, grid: Any) -> Any:
        if grid is None or isinstance(grid, EvenGrid):
            return grid
        if isinstance(grid, int | np.integer):
            grid = {"low": 1, "high": int(grid), "count": int(grid)}
        if isinstance(grid, Mapping):
            try:
                return EvenGrid.model_validate(dict(grid))
            except ValidationError as error:
                raise ValueError(explain(error, EvenGrid)) from None
        try:
            positions = np.asarray(grid, dtype=float)
        except (TypeError, ValueError):
            raise ValueError("give a list of positions, a count, or { low, high, count }") from None
        if positions.ndim != 1 or not 2 <= len(positions) <= MAX_CURVE_VALUES:
            raise ValueError(f"give a flat list of 2 to {MAX_CURVE_VALUES:,} positions")
        if not (np.isfinite(positions).all() and (np.diff(positions) > 0).all()):
            raise ValueError("its positions must increase. For points in no order, give their count")
        return tuple(positions.tolist())

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.bounds[0] < self.bounds[1]:
            raise ValueError(f"high ({self.high:g}) must be above {self.bounds[0]:g}")
        if self.is_curve and self.noise is not None:
            raise ValueError("a curve takes no noise; its scatter is estimated from the runs")
        return self

    @property
    def type(self) -> OutputType[Any]:
        """The type of its results, which reads, compares, stores and shows them."""
        if self.is_curve:
            return CurveType(self.name, self.unit, self.positions, self.over)
        return ScalarType(self.name, self.unit)

    @property
    def is_curve(self) -> bool:
        """Whether a run gives it many values, not one."""
        return self.over is not None or self.grid is not None

    @property
    def positions(self) -> Array | None:
        """The points of its `grid`, if it declares one."""
        if isinstance(self.grid, EvenGrid):
            return self.grid.positions()
        return None if self.grid is None else np.array(self.grid)

    @property
    def bounds(self) -> tuple[float, float]:
        """The range of the predictions."""
        low = max(-np.inf if self.low is None else self.low, 0.0 if self.scale == "log" else -np.inf)
        return low, np.inf if self.high is None else self.high

    @property
    def is_bounded(self) -> bool:
        """Whether it has a bound, as a log scale does."""
        return bool(np.isfinite(self.bounds).any())

    def usable(self, y: Array) -> Array:
        """The results, with NaN for those that the scale cannot take."""
        return np.where(y > 0, y, np.nan) if self.scale == "log" else y


def outputs_named(names: Iterable[str], declared: Iterable[Output]) -> list[Output]:
    """The declaration of each named result. One that has none, such as an output's noise, is a scalar."""
    known = {each.name: each for each in declared}
    return [known.get(name) or Output(name=name) for name in names]


def types_of(names: Iterable[str], declared: Iterable[Output]) -> dict[str, OutputType[Any]]:
    """The type of each named result."""
    return {each.name: each.type for each in outputs_named(names, declared)}


def array_types(types: Iterable[OutputType[Any]]) -> list[ArrayType[Any]]:
    """The types whose results are taken out of a mapping before the rest is read as plain columns."""
    return [each for each in types if isinstance(each, ArrayType)]


def as_in_table(output: Output, table: Table) -> Output:
    """The output, declared as a curve if the table has it only as columns NAME_POSITION or as lists."""
    curve = CurveType(output.name, output.unit)
    if not output.type.is_number or table.has(output.name) or not curve.is_in(table):
        return output
    return parse_output(output.name, output.model_dump(exclude={"name"}) | curve.keys_to_declare(table))


def parse_outputs(outputs: Any) -> tuple[Output, ...]:
    """The outputs in a name, a list of names or of `Output`s, or a mapping from names to tables of keys."""
    if isinstance(outputs, Mapping):
        pairs = list(outputs.items())
    else:
        listed = [outputs] if isinstance(outputs, str) else list(outputs)
        pairs = [(each.name, each) if isinstance(each, Output) else (each, None) for each in listed]
    names = [name for name, _ in pairs]
    if (
        not all(isinstance(name, str) for name in names)
        or not 1 <= len(set(names)) == len(names) <= MAX_OUTPUTS
    ):
        raise InputError(
            f"Give the outputs 1 to {MAX_OUTPUTS} different names, as text and each given once, "
            f"not {len(names)}: {names[:5]}."
        )
    parsed = tuple(parse_output(name, keys) for name, keys in pairs)
    if not any(each.model for each in parsed):
        raise InputError("Every output has model = false. Leave that out for at least one.")
    return parsed


def parse_output(name: str, keys: Any) -> Output:
    """The output that a table of keys declares."""
    if isinstance(keys, Output):
        return keys.model_copy(update={"name": name})
    if keys is not None and not isinstance(keys, Mapping):
        raise InputError(f"Output '{name}' must be a table, such as {{ unit = \"kg\" }} or {{}}.")
    try:
        return Output.model_validate({**(keys or {}), "name": name})
    except ValidationError as error:
        raise InputError(f"Output '{name}': {explain(error, Output)}") from None
