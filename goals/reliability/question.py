"""The goal of failure, whose answer is a probability."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ...data.dataset import Dataset
from ...models.surrogate import Surrogate
from ...wording import counted
from ..goal import ParsedGoal
from ..question import EstimateChart, Finding, Stage
from .probability import Probability

if TYPE_CHECKING:
    from ...sampling.strategies.base import Strategy

CONFIRMING_POINTS = 3
_SIGNIFICANCE = 0.02


class FailureProbability(ParsedGoal):
    """The probability that any of the conditions holds, with each input drawn from its distribution."""

    name = "failure"
    answer_type = Probability
    settled = "The interval of the probability has stayed narrow."
    any_of = True

    # The imports within methods are slow, and `status` has no need of them.
    @property
    def extremes(self) -> tuple[str, ...]:
        # A blow-up may be the very failure that is sought; where crashes count, it is one of them.
        return () if self.declared.crashes else self.outputs

    def strategy(self) -> "type[Strategy]":
        from .strategy import Failure

        return Failure

    def answer(self, surrogate: Surrogate, data: Dataset, seed: int = 0) -> Probability:
        from .estimate import failure_probability

        return failure_probability(surrogate, self, data, seed)

    def is_settled(self, history: Sequence[Stage]) -> bool:
        """Whether the interval became narrow, and some further runs have left it so."""
        for earlier in reversed(history):
            if earlier.answer is None or not earlier.answer.is_narrow:
                return False
            if history[-1].points - earlier.points >= CONFIRMING_POINTS:
                return True
        return False

    def audit(self, answer: Probability, fresh: Dataset) -> Finding:
        """The interval falls if no probability within it explains how many of the random runs failed."""
        from scipy.special import bdtr, bdtrc

        fresh = fresh.requiring(self.outputs)
        crashed = int(sum(~fresh.succeeded)) if self.declared.crashes else 0
        good = fresh.select(fresh.succeeded)
        runs, failures = len(good) + crashed, int(sum(self.holds(good.X, good.values))) + crashed
        seen = f"Of {counted(runs, 'random run')}, {failures} failed"
        ends = f"a probability of {answer.low:.3g} to {answer.high:.3g}"
        if bdtrc(failures - 1, runs, answer.high) < _SIGNIFICANCE:
            return Finding(False, f"{seen}: too many for {ends}.")
        if bdtr(failures, runs, answer.low) < _SIGNIFICANCE:
            return Finding(False, f"{seen}: too few for {ends}.")
        if runs * answer.high < 1:
            return Finding(
                True, f"{seen}. So few cannot check {ends}; they would show only a far larger one."
            )
        return Finding(True, f"{seen}, which agrees with {ends}.")

    def chart(self, history: Sequence[Stage], data: Dataset) -> EstimateChart:
        chart, caption = super().chart(history, data), "The probability and its interval against runs"
        assert isinstance(chart, EstimateChart)
        return replace(chart, caption=caption, label="Probability of failure", is_logarithmic=True)
