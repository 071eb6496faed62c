"""A note in a run's folder of what a later reading cannot tell from the other files."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

RECORD = "krigflow-run.json"


@dataclass(frozen=True)
class RunRecord:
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
        """None for a run of format version 1, which has no record."""
        try:
            return cls(**json.loads((folder / RECORD).read_bytes()))
        except (OSError, ValueError, TypeError):
            return None
