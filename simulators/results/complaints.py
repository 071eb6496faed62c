"""The line of a run's logs that tells most about what went wrong."""

import enum
import re
import signal
from collections.abc import Mapping
from dataclasses import dataclass

_SHOWN_CHARACTERS = 160
_SIGNALS = {
    "floating point exception": "SIGFPE",
    "segmentation fault": "SIGSEGV",
    "bus error": "SIGBUS",
    "illegal instruction": "SIGILL",
    "aborted": "SIGABRT",
    "killed": "SIGKILL",
}
_FAULT = r"Floating[ -]point exception|Segmentation fault|Bus error|Illegal instruction"
_SIGNAL = re.compile(rf"\bsig(?:fpe|segv|bus|ill|abrt)\b|{_FAULT}|Aborted|Killed", re.IGNORECASE)
# Only the words of shells, launchers and signal handlers: good logs speak of trapping these signals too.
_DEATH = re.compile(
    rf"^(?:{_FAULT})(?:: \d+)?[ \t\r]*$"
    rf"|(?:: line \d+: +\d+ |: tasks? [\d,-]+: |\] Signal: |^Fatal Python error: )(?:{_FAULT}|Aborted)"
    rf"|(?:{_FAULT}|Aborted) *\(core dumped\)"
    r"|Foam::sig(?:Fpe|Segv)::sigHandler|^Program received signal SIG|^forrtl: severe| exited on signal \d",
    re.MULTILINE,
)
_ERROR = re.compile(
    # An "error" that is followed by a number is a residual or a count.
    r"^(?:\[\d+\])?[ \t*#!>-]*(?:FOAM )?(?:fatal|error)\b"
    r"(?![\w ]{0,30}(?:=|:?[ \t]*[-+.\d][-+.\de]*[ \t\r]*$))"
    r"|\b(?<!not )(?<!\b0 )(?:aborted|diverged)\b(?![ \t]*[=:])"
    r"|\b(?:did not|failed to) converge|\bcannot be inter *preted"
    r"|^Killed$|: line \d+: +\d+ Killed|: \d+: \S+: not found$|: command not found$"
    r"|\balready run on\b",  # OpenFOAM skips a solver whose log was copied in with the case
    re.IGNORECASE | re.MULTILINE,
)
_WARNING = re.compile(r"^[ \t*#!>-]*(?:FOAM )?warning\b", re.IGNORECASE | re.MULTILINE)


class Gravity(enum.IntEnum):
    """How bad a complaint is."""

    WARNING = 1
    ERROR = 2
    DEATH = 3  # a program crashed


_PATTERNS = {Gravity.DEATH: _DEATH, Gravity.ERROR: _ERROR, Gravity.WARNING: _WARNING}


@dataclass(frozen=True)
class Complaint:
    """A line of a log that speaks of trouble."""

    gravity: Gravity
    log: str
    line: str

    @property
    def signal(self) -> signal.Signals | None:
        """The signal of which a program died, if the line tells."""
        if self.gravity is not Gravity.DEATH or not (match := _SIGNAL.search(self.line)):
            return None
        words = match[0].lower().replace("-", " ")
        return signal.Signals[_SIGNALS.get(words, words.upper())]

    def __str__(self) -> str:
        meaning = f", which means {describe_signal(self.signal)}" if self.signal else ""
        return f'{self.log} says "{self.line}"{meaning}'


def find_complaint(logs: Mapping[str, str], *gravities: Gravity) -> Complaint | None:
    """The earliest complaint, since others often follow from it, of the first gravity that has one."""
    for gravity in gravities:
        for name, text in logs.items():
            if match := _PATTERNS[gravity].search(text):
                return Complaint(gravity, name, _line_at(text, match.start()))
    return None


def _line_at(text: str, position: int) -> str:
    """The line that holds this position, with the next one if it ends in a colon."""
    start = max(text.rfind("\n", 0, position) + 1, position - _SHOWN_CHARACTERS // 2)
    first, *others = (line.strip() for line in text[start : start + 2 * _SHOWN_CHARACTERS].split("\n"))
    sequel = next(filter(None, others), "") if first.endswith(":") else ""
    return f"{first} {sequel}"[:_SHOWN_CHARACTERS].strip()


def describe_signal(number: int) -> str:
    """A signal's name and what it means, such as 'SIGFPE (Floating point exception)'."""
    name = next((known.name for known in signal.Signals if known == number), f"signal {number}")
    return f"{name} ({'perhaps out of memory' if number == signal.SIGKILL else signal.strsignal(number)})"
