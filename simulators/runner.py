"""What each kind of simulator must do, and what it knows of the study."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from ..inputs.variables import Value, Variable
from .request import Outcome, RunRequest
from .results.derivation import Derivation
from .results.locating import has_wildcard
from .results.outputs import Reading
from .spec import SimulatorSpec


@dataclass(frozen=True)
class Study:
    """The simulator's settings, with the inputs that it takes and the outputs that it must give."""

    spec: SimulatorSpec
    variables: tuple[Variable, ...]
    constants: Mapping[str, Value]
    derivation: Derivation
    base: Path  # the definition's folder

    @property
    def outputs(self) -> tuple[str, ...]:
        """The outputs that the simulator itself gives, without the expressions."""
        return self.derivation.given

    @property
    def table_files(self) -> set[Path]:
        """The files that tables name without a wildcard."""
        names = [table.file for table in self.spec.tables.values()]
        return {Path(name) for name in names if name and not has_wildcard(name)}

    @property
    def input_names(self) -> list[str]:
        """The names of the variables, then of the constants."""
        return [*(variable.name for variable in self.variables), *self.constants]


class Runner(Protocol):
    """One kind of simulator."""

    def check(self) -> None: ...

    def fingerprint(self) -> dict[str, str]: ...

    def attempt(self, request: RunRequest, stop: threading.Event, used: dict[str, str]) -> Reading:
        """Run once and read the outputs, or raise `RunFailed`. Either way `used` gets the fingerprint."""

    def reread(self, request: RunRequest, earlier: Outcome) -> Reading | None: ...

    def close(self) -> None: ...
