"""Lengths of time as people write and read them."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from ...errors import InputError

SECONDS_IN = {"d": 86400, "h": 3600, "min": 60, "m": 60, "s": 1}
_PART = re.compile(r"\s*(\d+(?:\.\d+)?)\s*(d|h|min|m|s)\s*")


def parse_duration(value: Any) -> Any:
    """Seconds from "90", "1h30m" or "1:30:00"; anything but text is left for validation."""
    if not isinstance(value, str):
        return value
    text = value.strip().lower()
    if re.fullmatch(r"\d+(\.\d+)?", text):
        return float(text)
    if clock := re.fullmatch(r"(\d+):([0-5]\d):([0-5]\d)", text):
        return int(clock[1]) * 3600 + int(clock[2]) * 60 + int(clock[3])
    if text and not _PART.sub("", text):
        return sum(float(amount) * SECONDS_IN[unit] for amount, unit in _PART.findall(text))
    raise InputError(f'"{value}" is not a length of time. Write seconds, or "45m", "8h" or "1:30:00".')


def format_duration(seconds: float) -> str:
    whole = round(seconds)
    if whole >= SECONDS_IN["d"]:
        return f"{whole // 86400} d {whole % 86400 // 3600} h"
    if whole >= SECONDS_IN["h"]:
        return f"{whole // 3600} h {whole % 3600 // 60} min"
    return f"{whole // 60} min {whole % 60} s" if whole >= 60 else f"{whole} s"


def format_run_time(seconds: float) -> str:
    """How long a run took, in words that follow "in"."""
    return format_duration(seconds) if seconds >= 1 else "under a second"


Seconds = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(parse_duration)]
