"""One evaluation of a simulator: what goes in, what comes out, and the record in its folder."""

import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, Self

from ..data.outputs import Result

RECORD = "krigflow-run.json"


@dataclass(frozen=True)
class RunRequest:
    """An evaluation to make. `folder` is its own: all but logs and `outcome.json` is cleared from it."""

    id: int
    inputs: dict[str, float | int | str | bool]
    seed: int
    folder: Path


# Why a run failed though its simulator ended well. The codes are stored, so none may be renamed.
Verdict = Literal["rejected", "invalid", "incomplete", "set_aside"]


def check_key(kind: str, *terms: str | None) -> str:
    """The name under which the rejections by one entry of `fail_on`, `require` or `valid_if` are stored."""
    return json.dumps([kind, *terms])


def verdict_of(key: str) -> Verdict:
    """What a run is that this check has rejected."""
    return "rejected" if json.loads(key)[0] == "fail_on" else "invalid"


@dataclass(frozen=True)
class EarlierReading:
    """What a run gave for an output as it was defined before an update."""

    name: str
    source: str  # a digest of the keys that said how to read it
    unit: str
    value: Result | None  # None if the run lacked it


@dataclass(frozen=True)
class TableShape:
    """What one of a run's tables looked like, for comparison with the other runs."""

    source: str  # a digest of the keys that said how to read it
    names: tuple[str, ...]  # of its first columns, as its own header has them; none if it has no header
    width: int
    rows: int
    end: float | None  # the last value of its first column, if that only rises
    doubts: dict[str, str] = field(default_factory=dict)  # the reader's warnings, by their codes


@dataclass(frozen=True)
class Findings:
    """What is known of a run beyond the results in the model. No later reading takes any of it away.

    Attributes
    ----------
    verdict : str or None
        Why it failed, if the simulator ended well: `fail_on` "rejected" it, it is "invalid" by `require` or
        `valid_if`, it is "incomplete" for lack of an output, or an update has "set_aside" all its values.
    withheld : dict
        The values that a failed run has of the present outputs.
    missed : tuple of str
        The outputs that it needed and lacked when it ran.
    rejections : dict
        The reason given by each check that has rejected it, by its `check_key`.
    earlier : tuple of EarlierReading
        Oldest first.
    tables : dict
        The shape of each table in use, when it was last read.
    unreadable : dict
        For each output whose earlier value is in use: why its folder fails under the present keys.
    """

    verdict: Verdict | None = None
    withheld: dict[str, Result] = field(default_factory=dict)
    missed: tuple[str, ...] = ()
    rejections: dict[str, str] = field(default_factory=dict)
    earlier: tuple[EarlierReading, ...] = ()
    tables: dict[str, TableShape] = field(default_factory=dict)
    unreadable: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Outcome:
    """An ended evaluation: a result for every output that is not optional, or none and the reason."""

    outputs: dict[str, Result]
    error: str | None
    started: float
    finished: float
    attempts: int
    unread: tuple[str, ...] = ()  # outputs that it lacked though it ended well, whether or not that failed it
    fingerprint: dict[str, str] = field(default_factory=dict)  # of what it used; see `Simulator.fingerprint`
    findings: Findings = field(default_factory=Findings)

    @property
    def values(self) -> dict[str, Result]:
        """Its values of the present outputs, whether or not it failed."""
        return self.outputs | self.findings.withheld

    @property
    def shown(self) -> dict[str, Result]:
        """The values that tables show: those of a good run, or of one that was found invalid."""
        return self.values if self.findings.verdict == "invalid" else self.outputs

    def failing(self, verdict: Verdict, error: str, **findings: Any) -> Self:
        """The outcome as a failure that keeps its values on record, with any further findings."""
        kept = replace(self.findings, verdict=verdict, withheld=self.values, **findings)
        return replace(self, outputs={}, error=error, findings=kept)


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
    version: int = 3  # of the folder's format

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)  # a simulator's tidying may have gone too far
        (folder / RECORD).write_text(json.dumps(vars(self)) + "\n")

    @classmethod
    def read(cls, folder: Path) -> "RunRecord | None":
        """The record in a run's folder. None for a run of format version 1, which has none."""
        try:
            return cls(**{"version": 2, **json.loads((folder / RECORD).read_bytes())})
        except (OSError, ValueError, TypeError):
            return None

    @classmethod
    def of_results(cls, folder: Path) -> "RunRecord | None":
        """The record in a run's folder, if it was written when the run had ended."""
        record = cls.read(folder)
        return record if record and record.ended_well else None
