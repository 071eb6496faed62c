"""One input of a simulator or table, and how its values become columns of X and features Z."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, field_validator, model_validator

from ..arrays import Array
from ..errors import InputError, suggest
from ..limits import MAX_CHOICES, MAX_LEVELS
from ..options import explain
from .distributions import KEYS, Distribution, is_from_scipy, parse_distribution

Value = float | int | str | bool

LARGEST_EXACT_INTEGER = 2**53  # X holds integers as floats


class Variable(BaseModel):
    """One input: a number between `low` and `high` or with a `distribution`, or one of some `choices`.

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
    values : sequence of numbers, optional
        Only these are run, but the model takes the input as a number. They set `low` and `high`.
    step : float, optional
        The same for low, low + step, and so on up to high.
    distribution : str or frozen scipy.stats distribution, optional
        "normal", "lognormal", "gumbel" or "weibull", with the keywords `mean` and `sd` of the value itself,
        and truncated at `low` and `high` if those are given; "uniform"; or "triangular", with `mode`.
        The attribute is a `Distribution`, and `low` and `high` become the range of 99.7% of its values.
    fixed : optional
        The one value at which it is now run, when a campaign has made it a constant after varying it.
    retired : int
        How many of the last `choices` a campaign has dropped. Their runs stay in the model.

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
    values: tuple[int | float, ...] | None = None
    step: int | float | None = None
    fixed: Value | None = None
    retired: int = 0
    distribution: Distribution | None = None

    @model_validator(mode="before")
    @classmethod
    def _range_of_distribution(cls, keys: Any) -> Any:
        """Build the distribution and its range. A stored input keeps the range that it was modelled on."""
        if not isinstance(keys, Mapping):
            return keys
        given = keys.get("distribution")
        if given is None:
            if "mean" in keys or "sd" in keys:
                raise ValueError('mean and sd need a distribution, such as distribution = "normal"')
            return keys
        if any(keys.get(key) is not None for key in ("choices", "values", "step", "fixed")) or (
            keys.get("type", "real") != "real"
        ):
            raise ValueError("an input with a distribution is a real number, without choices, values or step")
        if not isinstance(given, Mapping | Distribution):
            given = parse_distribution(given, {key: keys[key] for key in KEYS if keys.get(key) is not None})
            scale = keys.get("scale", "log" if given.name == "lognormal" else "linear")
            if scale == "log" and given.from_scores(np.array([-np.inf]))[0] <= 0:
                raise ValueError("a log scale needs positive values; truncate the distribution with low")
            low, high = given.usual_range(scale == "log")
            others = {key: value for key, value in keys.items() if key not in KEYS}
            return {**others, "distribution": given, "scale": scale, "low": low, "high": high}
        return keys

    @model_validator(mode="before")
    @classmethod
    def _range_of_values(cls, keys: Any) -> Any:
        if not isinstance(keys, Mapping) or keys.get("values") is None:
            return keys
        given = keys["values"]
        values = [
            each.item() if isinstance(each, np.generic) else each
            for each in np.atleast_1d(np.array(given, object))
        ]
        if not all(type(each) in (int, float) and math.isfinite(each) for each in values):
            raise ValueError("values must be a list of finite numbers; labels go under choices")
        if not 2 <= len(set(values)) == len(values) <= MAX_LEVELS:
            raise ValueError(f"give 2 to {MAX_LEVELS:,} different values; write a single one as a constant")
        ends = {"low": min(values), "high": max(values)}
        if any(keys.get(key) not in (None, end) for key, end in ends.items()) or keys.get("step") is not None:
            raise ValueError("an input with values takes no low, high or step")
        return {**keys, **ends, "values": sorted(values)}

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
        if not 0 <= self.retired < len(self.choices or "x"):
            raise ValueError("retired must leave at least one choice")
        if self.fixed is not None and not self.bounds[0] <= self.code(self.fixed) <= self.bounds[1]:
            raise ValueError("fixed must lie between low and high")
        return self

    def _check_range(self) -> None:
        if self.low is None or self.high is None:
            raise ValueError("give both low and high, or a list of choices, or a distribution by its name")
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
        if self.step is not None and not (self.high - self.low) / MAX_LEVELS < self.step <= (
            self.high - self.low
        ) * (1 + 1e-9):
            raise ValueError(f"step must be positive and give 2 to {MAX_LEVELS:,} values from low to high")
        spaced = self.values or ([] if self.step is None else [self.step])
        if self.type == "integer" and not all(float(each).is_integer() for each in spaced):
            raise ValueError("an integer input needs whole numbers for its values or its step")

    def _check_choices(self, choices: tuple[Value, ...]) -> None:
        if (self.low, self.high, self.scale, self.type, self.step) != (None, None, "linear", "real", None):
            raise ValueError("an input with choices takes no low, high, scale or type, nor values or step")
        if not 1 <= len(choices) <= MAX_CHOICES:
            raise ValueError(f"give between 1 and {MAX_CHOICES} choices, not {len(choices)}")
        if len(set(choices)) < len(choices) or len({str(choice) for choice in choices}) < len(choices):
            raise ValueError("two of the choices are the same; list each once")

    @property
    def bounds(self) -> tuple[float, float]:
        """The range of this input's column of X. With a distribution, rare values lie beyond it."""
        if self.choices is not None:
            return 0.0, len(self.choices) - 1.0
        assert self.low is not None and self.high is not None
        return self.low, self.high

    def features(self, column: Any) -> list[Any]:
        """The columns of Z that this input's column of X becomes. It may be an array or a formula."""
        if self.choices is not None:
            return [np.rint(column) == index for index in range(len(self.choices))]
        low, high = self.bounds
        if self.scale == "log":
            column, low, high = np.log(column), np.log(low), np.log(high)
        return [(column - low) / (high - low)]

    @property
    def limits(self) -> tuple[float, float]:
        """The ends that no value may pass: the bounds, or the distribution's, which may be infinite."""
        return self.bounds if self.distribution is None else self.distribution.support

    @property
    def levels(self) -> Array | None:
        """The only entries of X that may be run, in order; None if the bounds and the type say all."""
        if self.fixed is not None:
            return np.array([self.code(self.fixed)])
        if self.retired:
            return np.arange(len(self.choices or ()) - self.retired, dtype=float)
        if self.step is not None:
            return _stepped(*self.bounds, self.step)
        return None if self.values is None else np.array(self.values, dtype=float)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        defaults = {name: field.default for name, field in type(self).model_fields.items()}
        super().__setstate__(
            {**state, "__dict__": defaults | state["__dict__"]}
        )  # an older pickle lacks keys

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
        spaced = self.values or [each for each in (self.step, self.fixed) if each is not None]
        written_whole = spaced and all(isinstance(each, int) for each in spaced) and float(code).is_integer()
        return round(float(code)) if self.type == "integer" or written_whole else float(code)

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


@lru_cache(maxsize=256)
def _stepped(low: float, high: float, step: float) -> Array:
    """The read-only levels from low to high, in decimal arithmetic: 0.3 and not 0.30000000000000004."""
    first, last, gap = (Decimal(repr(each)) for each in (low, high, step))
    count = int((last - first) / gap + Decimal("1e-9")) + 1
    levels = np.minimum([float(first + index * gap) for index in range(count)], high)
    levels.flags.writeable = False
    return levels


def numeric_choices_hint(variables: Sequence[Variable]) -> list[str]:
    """Advice on each quantity that is given as choices, which have no order and so need more runs."""
    return [
        f"The choices of '{each.name}' are numbers, but are modelled as unordered labels. If it is a "
        "quantity, write values = [...] in place of choices, which needs far fewer runs."
        for each in variables
        if len(each.choices or ()) > 3 and all(type(choice) in (int, float) for choice in each.choices or ())
    ]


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
    if is_from_scipy(definition):
        definition = {"distribution": definition}
    if isinstance(definition, list | tuple | np.ndarray) and len(definition) == 2:
        definition = {"low": definition[0], "high": definition[1]}
    if not isinstance(definition, Mapping):
        raise InputError(f"Input '{name}' must be [low, high], or a table with low and high or with choices.")
    if isinstance(definition.get("distribution"), Mapping) and "name" not in definition:
        raise InputError(
            f"Input '{name}': write {{ distribution = \"normal\", mean = 10, sd = 2 }}, unnested."
        )
    try:
        return Variable.model_validate({**definition, "name": name})
    except ValidationError as error:
        raise InputError(f"Input '{name}': {explain(error, Variable)}") from None


def features(variables: Sequence[Variable], X: Array) -> Array:
    """The features Z: each numeric input scaled so that its bounds are 0 and 1, each categorical one-hot."""
    pairs = zip(variables, np.asarray(X, dtype=float).T, strict=True)
    return np.stack(
        [each for variable, column in pairs for each in variable.features(column)], axis=1, dtype=float
    )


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
