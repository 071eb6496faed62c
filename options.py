"""The validated settings of a model or a strategy, and pydantic's complaints as sentences."""

import json
import reprlib
from collections.abc import Mapping
from numbers import Integral
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from .errors import InputError, suggest


def explain(error: ValidationError, schema: type[BaseModel]) -> str:
    """The first of pydantic's complaints as a sentence, offering the nearest key for an unknown one."""
    first = error.errors()[0]
    if not first["loc"] or first["type"] == "value_error":
        return first["msg"].removeprefix("Value error, ").rstrip(".") + "."
    key = str(first["loc"][0])
    if first["type"] == "extra_forbidden":
        return f"there is no setting '{key}'. {suggest(key, schema.model_fields)}"
    if first["type"] == "missing":
        return f"'{key}' is missing."
    # A union complains once for each of its members.
    wanted = dict.fromkeys(
        complaint["msg"].removeprefix("Input should ")
        for complaint in error.errors()
        if complaint["loc"][:1] == first["loc"][:1]
    )
    return f"'{key}' should {' or '.join(wanted)}, not {reprlib.repr(first['input'])}."


class Options(BaseModel):
    """Base of the settings of a `Model` or a `Strategy`: a frozen pydantic model that refuses unknown keys.

    Users give the settings as keywords, or in the `[model]` or `[strategy]` table of a definition.

    Examples
    --------
    >>> class RidgeOptions(krigflow.Options):
    ...     penalty: float = 1e-6
    >>> RidgeOptions().penalty
    1e-06
    """

    model_config = ConfigDict(extra="forbid", frozen=True)

    @classmethod
    def checked(cls, values: Mapping[str, Any], owner: str) -> Self:
        """The settings, or an `InputError` that starts with `owner` and names the mistake."""
        try:
            return cls.model_validate(dict(values))
        except ValidationError as error:
            raise InputError(f"{owner}: {explain(error, cls)}") from None


class Extension:
    """The base of models, strategies and goals, which users subclass and krigflow finds by name."""

    name: ClassVar[str]
    options_type: ClassVar[type[Options]] = Options

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if "name" not in vars(cls):  # an inherited one would load the parent in its place
            cls.name = cls.__name__


def whole_number(value: Any, what: str, least: int, most: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number, {least} or more, not {value!r}.")
    if most is not None and int(value) > most:
        raise InputError(f"{what} is {value:,}; the limit is {most:,}.")
    return int(value)


def json_values(value: Any, what: str) -> Any:
    """A copy made of strict JSON values, or an `InputError` that starts with `what`."""

    def plain(item: Any) -> Any:
        if not hasattr(item, "tolist"):  # as numpy's arrays and numbers have
            raise TypeError(f"{type(item).__name__} is not one")
        return item.tolist()

    try:
        return json.loads(json.dumps(value, allow_nan=False, default=plain))
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be JSON values ({error}).") from None
