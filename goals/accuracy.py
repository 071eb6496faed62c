"""When a campaign is good enough: the error estimate has stayed under the target while runs were added."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..models.error_estimate import ErrorEstimate
from .question import Question, Stage

Target = float | Mapping[str, float]
History = Sequence[tuple[int, Mapping[str, ErrorEstimate]]]

LEAST_POINTS = 12
LEAST_POINTS_PER_INPUT = 5
# The runs that must confirm an estimate: this share of the runs it was made from, and no fewer than these.
CONFIRMING_SHARE = 0.3
LEAST_CONFIRMING = 4


@dataclass(frozen=True)
class Accuracy(Question):
    """The goal of a surrogate that is accurate everywhere. Its `target` may stand beside another goal."""

    name = "accuracy"
    settled = "The error estimate has stayed under target_error."

    target: Target | None
    dimension: int
    required: frozenset[str]  # the outputs that every good run has

    def is_settled(self, history: Sequence[Stage]) -> bool:
        """Whether the estimates have stayed under the target, for models whose predictions have held."""
        if self.target is None or (
            not isinstance(self.target, Mapping) and self.required - set(history[-1].errors)
        ):
            return False
        records = history[-1].track_record
        named = self.target if isinstance(self.target, Mapping) else records
        if not all(records[name].is_sound for name in named if name in records):
            return False
        return target_reached(self.target, [(each.points, each.errors) for each in history], self.dimension)


def target_reached(target: Target, history: History, dimension: int) -> bool:
    """Whether the latest estimates have all met the target for long enough.

    `history` holds the number of good distinct points and the estimates of each refit, oldest first. A number
    is a target for every output's relative error; a mapping gives RMSEs in the named outputs' own units.
    The wait is counted in runs, not iterations, so the batch size cannot shorten it.
    """
    if not history or history[-1][0] < max(LEAST_POINTS, LEAST_POINTS_PER_INPUT * dimension):
        return False
    latest = history[-1][0]
    for points, estimates in reversed(history):
        if not _meets(target, estimates):
            return False
        if latest - points >= max(LEAST_CONFIRMING, CONFIRMING_SHARE * points):
            return True
    return False


def _meets(target: Target, estimates: Mapping[str, ErrorEstimate]) -> bool:
    """Whether every estimate meets the target. A missing one, as a flat output has, never does."""
    if isinstance(target, Mapping):
        pairs = [(estimates[name].rmse if name in estimates else None, most) for name, most in target.items()]
    else:
        pairs = [(estimate.relative, target) for estimate in estimates.values()]
    return bool(pairs) and all(error is not None and error <= most for error, most in pairs)
