"""What a user can declare of an output: its unit, a log scale, bounds, and more."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from ..arrays import Array
from ..errors import InputError
from ..limits import MAX_OUTPUTS
from ..options import explain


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

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.bounds[0] < self.bounds[1]:
            raise ValueError(f"high ({self.high:g}) must be above {self.bounds[0]:g}")
        return self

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


def parse_outputs(outputs: Any) -> tuple[Output, ...]:
    """From a name, a list of names or of `Output`s, or a mapping from names to tables of keys."""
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
    return tuple(parse_output(name, keys) for name, keys in pairs)


def parse_output(name: str, keys: Any) -> Output:
    if isinstance(keys, Output):
        return keys.model_copy(update={"name": name})
    if keys is not None and not isinstance(keys, Mapping):
        raise InputError(f"Output '{name}' must be a table, such as {{ unit = \"kg\" }} or {{}}.")
    try:
        return Output.model_validate({**(keys or {}), "name": name})
    except ValidationError as error:
        raise InputError(f"Output '{name}': {explain(error, Output)}") from None
