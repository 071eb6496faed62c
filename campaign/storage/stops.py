"""Why a campaign is not running: a code that decisions rest on, and a sentence that is only shown."""

from dataclasses import dataclass
from typing import Literal

# "running" itself is read from the lock, since a kill leaves no note.
EndState = Literal["complete", "paused", "interrupted", "failed", "waiting"]

# The codes are stored, so none may be renamed. docs/folder.md explains them.
Cause = Literal[
    "budget_spent",
    "target_reached",
    "settled",
    "space_used_up",
    "fitted",
    "budget_left",
    "out_of_time",
    "detached",
    "contradicted",
    "simulator_failed",
    "cluster_failed",
    "interrupted",
    "waiting",
]
_CAUSES: dict[EndState, tuple[Cause, ...]] = {
    "complete": ("budget_spent", "target_reached", "settled", "space_used_up", "fitted"),
    "paused": ("detached", "out_of_time", "budget_left"),
    "failed": ("contradicted", "simulator_failed", "cluster_failed"),
    "interrupted": ("interrupted",),
    "waiting": ("waiting",),
}

# The first two releases stored sentences alone. These are their words: never edit them to match a message.
_RELEASED_BEGINNINGS: dict[str, Cause] = {
    "The budget is spent.": "budget_spent",
    "The error estimate has stayed under target_error.": "target_reached",
    "The interval of the probability has stayed narrow.": "settled",
    "Every distinct point that the inputs allow has been run.": "space_used_up",
    "Fitted to a table.": "fitted",
    "Some of the budget is left.": "budget_left",
    "The time allowance (max_time) is used up.": "out_of_time",
    "Detached": "detached",
    "The simulator has changed": "contradicted",
    "The simulator failed": "simulator_failed",
}
RELEASED_REASON_OF_REPLACED = "replaced by a told result"


@dataclass(frozen=True)
class Stop:
    """An ending of a campaign's work, for good or for now."""

    cause: Cause
    reason: str
    retry: tuple[int, ...] = ()  # failed runs that a resume makes again

    @property
    def state(self) -> EndState:
        return next(state for state, causes in _CAUSES.items() if self.cause in causes)


UNFINISHED = Stop("interrupted", "")  # noted before a change, so that a kill cannot leave an outdated ending


def released_cause(state: EndState, reason: str) -> Cause:
    """The code for an ending that was stored without one. An unknown sentence gets its state's last code."""
    known = (cause for words, cause in _RELEASED_BEGINNINGS.items() if reason.startswith(words))
    return next((cause for cause in known if cause in _CAUSES[state]), _CAUSES[state][-1])
