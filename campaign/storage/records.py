"""The records that a campaign folder holds."""

from dataclasses import dataclass, field
from typing import Any, Literal

from ...models.base import State
from ...models.error_estimate import ErrorEstimate
from ...simulators.request import Outcome

IMPORTED = "imported"

# Why a campaign is not running. "running" itself is read from the lock, since a kill leaves no note.
EndState = Literal["complete", "paused", "interrupted", "failed", "waiting"]


@dataclass(frozen=True)
class Run:
    """One planned evaluation of the simulator."""

    id: int
    iteration: int
    x: tuple[float, ...]
    criterion: str
    score: float | None = None
    replicate: int = 1
    seed: int | None = None


@dataclass(frozen=True)
class Evaluation:
    """A run that has ended, well or not."""

    run: Run
    outcome: Outcome

    @property
    def ok(self) -> bool:
        return self.outcome.error is None

    @property
    def status(self) -> str:
        return "ok" if self.ok else "failed"

    @property
    def seconds(self) -> float:
        return self.outcome.finished - self.outcome.started


@dataclass(frozen=True)
class FitRecord:
    """What is kept of one refit."""

    evaluations: int  # ended when it began, failed ones too
    points: int  # distinct points with a result
    errors: dict[str, ErrorEstimate]
    hyperparameters: dict[str, State] = field(default_factory=dict)


@dataclass(frozen=True)
class Iteration:
    """The runs chosen together, with the fit that chose them. Iteration 0 is the first design."""

    number: int
    runs: tuple[Run, ...]
    details: tuple[dict[str, Any], ...]  # what the strategy recorded
    fit: FitRecord | None
    planned: float


@dataclass(frozen=True)
class Progress:
    """The contents of `state.json`."""

    state: EndState = "interrupted"
    reason: str = ""
    fit: FitRecord | None = None  # of `model.json`
    retry: tuple[int, ...] = ()  # failures blamed on the simulator, not on their inputs
    flow_run_id: str | None = None  # set while a Prefect run is open
