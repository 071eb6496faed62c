"""`TrackRecord`: how a model's predictions of unseen runs have held."""

from dataclasses import dataclass

from ..wording import amount, counted


@dataclass(frozen=True)
class TrackRecord:
    """How often one output's results lay within the 95% intervals that were given before they ran.

    Attributes
    ----------
    runs : int
        The runs that it counts: the latest ones, or those of an audit that the model failed.
    held : float
        The share of their results that the model's own intervals held. For a curve, of its values.
    rmse : float
        The root mean square error of those predictions, in the output's units.
    widening : float
        The factor on the model's standard deviations and intervals. It is 1 while the record is sound.
    is_audit : bool
        Whether the runs are those of an audit.
    """

    runs: int
    held: float
    rmse: float
    widening: float = 1.0
    is_audit: bool = False

    @property
    def is_sound(self) -> bool:
        """Whether the predictions held about as often as they claimed."""
        return self.widening == 1

    def summary(self) -> str:
        """The record in a few words, such as "18 of 20"."""
        count = self.held * self.runs
        is_whole = abs(count - round(count)) < 1e-9
        return (
            f"{round(count)} of {self.runs}"
            if is_whole
            else f"{self.held:.0%} in {counted(self.runs, 'run')}"
        )

    def describe(self, output: str) -> str:
        """The record in plain words, with what follows from it."""
        runs = "an audit's random runs" if self.is_audit else "the latest runs"
        found = f"The 95% intervals for '{output}', given before {runs} were made, held {self.summary()}"
        if self.is_sound:
            return f"{found}."
        return (
            f"{found}, with a typical error of {amount(self.rmse, digits=2)}. The model was too sure of "
            f"itself, so its intervals are {amount(self.widening, digits=2)} times as wide, and its error "
            "estimate is raised."
        )
