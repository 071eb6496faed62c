"""One input of a simulator or table, and how its values become columns of X and features Z."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, field_validator, model_validator

from ..arrays import Array
from ..errors import InputError, suggest
from ..limits import MAX_CHOICES
from ..options import explain

Value = float | int | str | bool

LARGEST_EXACT_INTEGER = 2**53  # X holds integers as floats


class Variable(BaseModel):
    """One input: a number between `low` and `high`, or one of some `choices`.

    Parameters
    ----------
    name : str
    low, high : float, optional
    scale : {"linear", "log"}
        On a log scale it is sampled and modelled by its logarithm.
    type : {"real", "integer"}
    choices : sequence, optional
        Unordered labels: text, numbers or booleans.
    unit : str
        A label for reports; nothing is converted.

    Examples
    --------
    >>> krigflow.Variable(name="ribs", low=1, high=6, type="integer").bounds
    (1.0, 6.0)
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    name: str
    low: float | None = None
    high: float | None = None
    scale: Literal["linear", "log"] = "linear"
    type: Literal["real", "integer"] = "real"
    choices: tuple[Value, ...] | None = None
    unit: str = ""

    @field_validator("choices", mode="before")
    @classmethod
    def _plain_choices(cls, choices: Any) -> Any:
        if choices is None:
            return None
        if not isinstance(choices, list | tuple | np.ndarray):
            raise ValueError('choices must be a list, such as ["steel", "aluminium"]')
        plain = tuple(choice.item() if isinstance(choice, np.generic) else choice for choice in choices)
        for choice in plain:
            if not isinstance(choice, Value) or (isinstance(choice, float) and not math.isfinite(choice)):
                raise ValueError(f"the choice {choice!r} must be text, a finite number, true or false")
        return plain

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.name.strip():
            raise ValueError("an input needs a name")
        if self.choices is None:
            self._check_range()
        else:
            self._check_choices(self.choices)
        return self

    def _check_range(self) -> None:
        if self.low is None or self.high is None:
            raise ValueError("give both low and high, or a list of choices")
        if not self.low < self.high:
            raise ValueError(f"low ({self.low:g}) must be less than high ({self.high:g})")
        if not math.isfinite(self.high - self.low):
            raise ValueError("the range is too wide for a floating-point number; use larger units")
        if self.scale == "log" and self.low <= 0:
            raise ValueError(f"a log scale needs a positive low, not {self.low:g}")
        if self.type == "integer" and not all(
            bound.is_integer() and abs(bound) <= LARGEST_EXACT_INTEGER for bound in (self.low, self.high)
        ):
            raise ValueError("an integer input needs whole numbers within 2^53 for low and high")

    def _check_choices(self, choices: tuple[Value, ...]) -> None:
        if (self.low, self.high, self.scale, self.type) != (None, None, "linear", "real"):
            raise ValueError("an input with choices takes no low, high, scale or type")
        if not 1 <= len(choices) <= MAX_CHOICES:
            raise ValueError(f"give between 1 and {MAX_CHOICES} choices, not {len(choices)}")
        if len(set(choices)) < len(choices) or len({str(choice) for choice in choices}) < len(choices):
            raise ValueError("two of the choices are the same; list each once")

    @property
    def bounds(self) -> tuple[float, float]:
        """The range of this input's column of X."""
        if self.choices is not None:
            return 0.0, len(self.choices) - 1.0
        assert self.low is not None and self.high is not None
        return self.low, self.high

    def code(self, value: Any) -> float:
        """A user's value, or its text, as an entry of X. Values outside the bounds pass."""
        if self.choices is not None:
            return float(self._index_of(value, self.choices))
        number = finite_number(value)
        if number is None:
            raise InputError(f"Input '{self.name}' needs a finite number, not '{value}'.")
        if self.scale == "log" and number <= 0:
            raise InputError(f"Input '{self.name}' is on a log scale, so it must be positive, not {value}.")
        return number

    def value(self, code: float) -> Value:
        """An entry of X as the simulator gets it: 32 rather than 32.0, the choice rather than its index."""
        if self.choices is not None:
            return self.choices[round(float(code))]
        return round(float(code)) if self.type == "integer" else float(code)

    def _index_of(self, value: Any, choices: tuple[Value, ...]) -> int:
        labels = [str(choice) for choice in choices]
        text = str(value)
        for label in (text, text.strip()):
            if label in labels:
                return labels.index(label)
        # Tables spell 2 as 2.0 and True as TRUE.
        number = finite_number(value)
        for index, choice in enumerate(choices):
            if isinstance(choice, bool) and text.strip().lower() == str(choice).lower():
                return index
            if number is not None and number == finite_number(choice):
                return index
        raise InputError(f"'{text}' is not a choice of input '{self.name}'. {suggest(text, labels)}")


def finite_number(value: Any) -> float | None:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def parse_variable(name: str, definition: Any) -> Variable:
    """A variable from a `[low, high]` pair or a table of its keys; a mistake is an `InputError`."""
    if isinstance(definition, Variable):
        return definition.model_copy(update={"name": name})
    if isinstance(definition, list | tuple | np.ndarray) and len(definition) == 2:
        definition = {"low": definition[0], "high": definition[1]}
    if not isinstance(definition, Mapping):
        raise InputError(f"Input '{name}' must be [low, high], or a table with low and high or with choices.")
    try:
        return Variable.model_validate({**definition, "name": name})
    except ValidationError as error:
        raise InputError(f"Input '{name}': {explain(error, Variable)}") from None


def features(variables: Sequence[Variable], X: Array) -> Array:
    """Z: each numeric input scaled so that its bounds become 0 and 1, each categorical one one-hot."""
    X = np.asarray(X, dtype=float)
    columns: list[Array] = []
    for variable, column in zip(variables, X.T, strict=True):
        low, high = variable.bounds
        if variable.choices is not None:
            columns.extend(np.rint(column) == index for index in range(len(variable.choices)))
        elif variable.scale == "log":
            columns.append((np.log(column) - np.log(low)) / (np.log(high) - np.log(low)))
        else:
            columns.append((column - low) / (high - low))
    return np.stack(columns, axis=1, dtype=float)


def feature_names(variables: Sequence[Variable]) -> tuple[str, ...]:
    """One name for each column of Z: "length", "material=steel"."""
    names = []
    for variable in variables:
        if variable.choices is None:
            names.append(variable.name)
        else:
            names.extend(f"{variable.name}={choice}" for choice in variable.choices)
    return tuple(names)


def default_names(prefix: str, count: int) -> tuple[str, ...]:
    return tuple(f"{prefix}{index}" for index in range(1, count + 1))
