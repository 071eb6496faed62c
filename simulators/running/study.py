"""What a runner knows of the study."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from ...inputs.variables import Value, Variable
from ..spec import SimulatorSpec


@dataclass(frozen=True)
class Study:
    spec: SimulatorSpec
    variables: tuple[Variable, ...]
    constants: Mapping[str, Value]
    outputs: tuple[str, ...]
    base: Path  # the definition's folder

    @property
    def input_names(self) -> list[str]:
        """Of the variables, then of the constants."""
        return [*(variable.name for variable in self.variables), *self.constants]
