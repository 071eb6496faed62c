"""The goal of failure, whose answer is a probability."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...data.dataset import Dataset
from ...models.surrogate import Surrogate
from ...wording import counted
from ..goal import ParsedGoal
from ..question import EstimateChart, Stage
from .probability import Probability

if TYPE_CHECKING:
    from ...sampling.strategies.base import Strategy

CONFIRMING_POINTS = 3


class FailureProbability(ParsedGoal):
    """The probability that any of the conditions holds, with each input drawn from its distribution."""

    name = "failure"
    answer_type = Probability
    settled = "The interval of the probability has stayed narrow."
    any_of = True

    # The imports within methods are slow, and `status` has no need of them.
    @property
    def extremes(self) -> tuple[str, ...]:
        return self.outputs  # a blow-up may be the very failure that is sought

    def strategy(self) -> "type[Strategy]":
        from .strategy import Failure

        return Failure

    def answer(self, surrogate: Surrogate, data: Dataset, seed: int = 0) -> Probability:
        from .estimate import failure_probability

        found = failure_probability(surrogate, self, seed)
        if lacking := int(np.sum(~data.requiring(self.outputs).succeeded)):
            note = "That does not count as a failure: the model fills in there."
            return replace(found, notes=(*found.notes, f"{counted(lacking, 'run')} gave no result. {note}"))
        return found

    def is_settled(self, history: Sequence[Stage]) -> bool:
        """Whether the interval became narrow, and some further runs have left it so."""
        for earlier in reversed(history):
            if earlier.answer is None or not earlier.answer.is_narrow:
                return False
            if history[-1].points - earlier.points >= CONFIRMING_POINTS:
                return True
        return False

    def chart(self, history: Sequence[Stage], data: Dataset) -> EstimateChart:
        chart, caption = super().chart(history, data), "The probability and its interval against runs"
        assert isinstance(chart, EstimateChart)
        return replace(chart, caption=caption, label="Probability of failure", is_logarithmic=True)
