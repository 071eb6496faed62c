"""`model.json`: a surrogate as one self-contained file of strict JSON. docs/models.md gives the format."""

import json
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ..arrays import Array
from ..errors import InputError
from ..inputs.space import Space
from ..inputs.variables import Variable
from ..limits import MAX_TABLE_BYTES
from ..options import explain
from .base import State
from .error_estimate import ErrorEstimate
from .track_record import TrackRecord

FORMAT = "krigflow-model"
FORMAT_VERSION = 3
FILE_NAME = "model.json"


class StoredOutput(BaseModel):
    """One output's entry. `FittedOutput.stored` gives the keys that hold its fit."""

    model_config = ConfigDict(allow_inf_nan=False)

    name: str
    declared: dict[str, Any] = {}  # the keys of an `Output`
    error: ErrorEstimate
    track_record: TrackRecord | None = None
    hyperparameters: State
    curve: dict[str, Any] | None = None  # its grid and basis


class Document(BaseModel):
    """The contents of the file."""

    model_config = ConfigDict(allow_inf_nan=False)

    format: Literal["krigflow-model"]
    model: str
    options: dict[str, Any]
    inputs: list[Variable] = Field(min_length=1)
    outputs: list[StoredOutput] = Field(min_length=1)
    one_dimensional: bool
    notices: list[str]
    X: list[list[float]] = Field(min_length=1)
    Y: list[list[float | None]]
    noise: list[list[float | None]] | None = None
    constraints: list[str] = []
    warnings: list[str] = []
    stamp: dict[str, Any] | None = None
    failed: list[list[float]] = []

    @property
    def space(self) -> Space:
        """The space that `Space.to_dict` stored."""
        return Space(self.inputs, self.constraints)


def to_text(fields: dict[str, Any]) -> str:
    """The file for the fields of a `Document`, as JSON values: a key on each line."""
    document = {"format": FORMAT, "format_version": FORMAT_VERSION, **fields}
    lines = (f'  "{key}": {json.dumps(value, allow_nan=False)}' for key, value in document.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def with_nulls(values: Array) -> list[list[float | None]]:
    """The values as nested lists, with None for NaN, which JSON lacks."""
    return np.where(np.isnan(values), None, values).tolist()  # type: ignore[call-overload]


def read_bytes(file: Path) -> bytes:
    """The contents of a model file, or an `InputError` that says why there are none."""
    try:
        if file.stat().st_size > MAX_TABLE_BYTES:
            raise InputError(f"{file} is too large to be a krigflow model.")
        return file.read_bytes()
    except FileNotFoundError:
        raise InputError(f"There is no model at {file}. Check the path, or fit or run one first.") from None
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}.") from None


def parse(text: bytes | str, source: str) -> Document:
    """The checked document. `source` names the text in messages."""
    try:
        content = json.loads(text, parse_constant=_refuse_constant)
    except (ValueError, RecursionError) as error:
        raise damaged(source, f"it is not valid JSON ({error}).") from None
    if not isinstance(content, dict) or not {"format", "model", "format_version"} & set(content):
        raise InputError(
            f"{source} is not a krigflow model. Give a {FILE_NAME} or the folder that holds one."
        )
    version = content.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{source} has format_version {version}, but this krigflow reads up to {FORMAT_VERSION}. "
            "Upgrade krigflow to use it."
        )
    if version not in range(1, FORMAT_VERSION + 1):
        raise damaged(source, f"its format_version is {version!r}.")
    try:
        document = Document.model_validate(content)
    except ValidationError as error:
        raise damaged(source, explain(error, Document)) from None
    shapes = {(len(x), len(y)) for x, y in zip(document.X, document.Y, strict=False)}
    if len(document.X) != len(document.Y) or shapes != {(len(document.inputs), len(document.outputs))}:
        raise damaged(source, "X and Y do not match its inputs and outputs.")
    if any(len(x) != len(document.inputs) for x in document.failed):
        raise damaged(source, "its failed runs do not match its inputs.")
    return document


def damaged(source: str, reason: str) -> InputError:
    """The error for a file that cannot be restored."""
    return InputError(
        f"{source} is damaged or not a krigflow model: {reason} Restore a copy or fit the model again."
    )


def _refuse_constant(word: str) -> None:
    raise ValueError(f"{word} is not a finite number")
