"""One evaluation of a simulator: what goes in, what comes out, and the record in its folder."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..data.outputs import Result

RECORD = "krigflow-run.json"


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
    """The evaluation was stopped from outside, so it is neither a result nor a failed run."""


class RunFailed(Exception):
    """One attempt gave no result; the message is the reason."""


@dataclass(frozen=True)
class RunRecord:
    """A note in a run's folder of what a later reading cannot tell from the other files."""

    outputs: list[str]  # their order gave the values of a list their names
    returned: dict[str, Any] | None = None  # by a Python function
    result_file: str | None = None  # a program's JSON file
    supplied: list[str] = field(default_factory=list)  # files put there that the run did not write
    ended_well: bool = True  # not while an attempt is under way, nor after one that broke off

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)  # a simulator's tidying may have gone too far
        (folder / RECORD).write_text(json.dumps(vars(self)) + "\n")

    @classmethod
    def read(cls, folder: Path) -> "RunRecord | None":
        """The record in a run's folder. None for a run of format version 1, which has none."""
        try:
            return cls(**json.loads((folder / RECORD).read_bytes()))
        except (OSError, ValueError, TypeError):
            return None
