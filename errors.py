"""The errors krigflow raises on purpose. Each message names the cause and the mend."""

import difflib
import signal
from collections.abc import Iterable


class KrigflowError(Exception):
    """Base of every deliberate error."""


class InputError(KrigflowError, ValueError):
    """A mistake in what the user gave; the command line exits with 2."""


class UnsupportedError(InputError):
    """A model was asked for something that its class does not implement, such as an export."""


class UserCodeError(InputError):
    """An exception in the user's own model, strategy or goal, which is its `__cause__`."""


class CampaignError(KrigflowError, RuntimeError):
    """A campaign that cannot go on; the command line exits with 1."""


class CampaignInterrupted(KeyboardInterrupt):
    """A signal stopped the work, which can be resumed; the command line exits with 128 plus its number."""

    def __init__(self, signal_number: int) -> None:
        super().__init__(f"Stopped by {signal.Signals(signal_number).name}.")
        self.signal_number = signal_number


def suggest(word: str, known: Iterable[str], otherwise: str | None = None) -> str:
    """A sentence offering the nearest known name. If none is near: `otherwise`, or a list of them all."""
    by_lower_case = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return otherwise or f"Known names: {', '.join(by_lower_case.values()) or 'none'}."
