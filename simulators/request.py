"""One evaluation of a simulator: what goes in and what comes out."""

from dataclasses import dataclass, field
from pathlib import Path

from ..data.curves import Result


@dataclass(frozen=True)
class RunRequest:
    """An evaluation to make. `folder` is its own: all but logs and `outcome.json` is cleared from it."""

    id: int
    inputs: dict[str, float | int | str | bool]
    seed: int
    folder: Path


@dataclass(frozen=True)
class Outcome:
    """An ended evaluation: a result for every output that is not optional, or none and the reason."""

    outputs: dict[str, Result]
    error: str | None
    started: float
    finished: float
    attempts: int
    unread: tuple[
        str, ...
    ] = ()  # outputs that a run lacked though it ended well, whether or not that failed it
    fingerprint: dict[str, str] = field(default_factory=dict)  # of what it used; see `Simulator.fingerprint`


class Interrupted(Exception):
    """The evaluation was stopped from outside, so it is neither a result nor a failure."""


class RunFailed(Exception):
    """One attempt gave no result; the message is the reason."""
