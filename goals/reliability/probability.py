"""`Probability`, the answer to a failure goal."""

from collections.abc import Mapping
from dataclasses import dataclass

from ...display import html_table
from ..question import Answer

NEVER = 1e-10  # an upper end that settles the matter, however wide the interval


@dataclass(frozen=True)
class Probability(Answer):
    """The probability of failure, with each input drawn from its distribution.

    Attributes
    ----------
    condition : str
        What counts as a failure.
    value : float
        The probability that the surrogate predicts a failure.
    low, high : float
        A 95% interval, for the model's uncertainty, the sampling error, and what the runs have not reached.
    sampling_error : float
        The part of each side that is due to sampling alone.
    can_tell : bool
        False where the runs say too little for the value to be used.
    notes : tuple of str
        What limits the answer, and what it assumes.
    is_narrow : bool
        Whether both ends are within 10% of the value, or the upper is below 1e-10; a campaign then stops.
    """

    condition: str
    value: float
    low: float
    high: float
    sampling_error: float
    can_tell: bool
    is_narrow: bool
    notes: tuple[str, ...] = ()

    def describe(self) -> str:
        """The answer in a sentence, without the `notes`."""
        subject, ends = f"probability that {self.condition}", f"{self.low:.3g} to {self.high:.3g}"
        if not self.can_tell:
            return (
                f"The runs cannot tell the {subject}: the model gives {self.value:.3g}, but it may be {ends}."
            )
        if self.high <= NEVER:
            return f"The {subject} is below {self.high:.2g}."
        return f"The {subject} is {self.value:.3g} (95% interval {ends})."

    def summary(self) -> str:
        """The answer in a few words, for the progress line."""
        ends = f"{self.low:.3g} to {self.high:.3g}"
        return f"probability {self.value:.3g} ({ends})" if self.can_tell else f"probability unknown ({ends})"

    def rows(self, units: Mapping[str, str]) -> list[tuple[str, str]]:
        """The table of the report."""
        return [("Probability", f"{self.value:.3g}"), ("95% interval", f"{self.low:.3g} to {self.high:.3g}")]

    def _repr_html_(self) -> str:
        return html_table(
            self.describe(), ["value", "low", "high"], [[self.value, self.low, self.high]], self.notes
        )
