"""`valid_if`: conditions on a run's inputs and outputs, without which it has failed."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...data.outputs import Output, Result
from ...errors import InputError
from ...inputs.variables import Value, Variable
from ..request import RunFailed, check_key
from ..spec import TableSpec
from .formulas import Operand, RunParser, Scope, aligned


class Validity:
    """The conditions of `valid_if`. Building it refuses mistakes that need no run."""

    def __init__(
        self,
        conditions: Sequence[str],
        variables: Sequence[Variable],
        constants: Mapping[str, Value],
        outputs: Sequence[Output],
        tables: Mapping[str, TableSpec],
    ) -> None:
        self._arguments = (tuple(conditions), tuple(variables), dict(constants), tuple(outputs), dict(tables))
        self._variables, self._types = variables, {each.name: each.type for each in outputs}
        self._conditions: dict[str, tuple[Operand, list[str]]] = {}
        curves = [each.name for each in outputs if each.is_curve]
        for text in conditions:
            parser = RunParser(variables, constants, list(self._types), curves, tables)
            try:
                violation = parser.parse_condition(text)
                if parser.columns:
                    raise InputError(
                        "it reads a table, which is not kept on record. Make that number an output, as in "
                        'residual = { value = "last(table.column)", model = false }, and name it here.'
                    )
                if not parser.outputs:
                    raise InputError("it names no output. A condition on the inputs belongs in constraints.")
            except InputError as error:
                raise InputError(f"valid_if '{text[:200]}': {error}") from None
            self._conditions[text] = violation, list(dict.fromkeys(parser.outputs))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._arguments  # formulas cannot be pickled

    def can_check(self, values: Mapping[str, Result]) -> bool:
        """Whether a run has every output that the conditions name."""
        return all(name in values for _, needs in self._conditions.values() for name in needs)

    def rejections(
        self, inputs: Mapping[str, Value], values: Mapping[str, Result], known: Mapping[str, str]
    ) -> dict[str, str]:
        """The `known` rejections of a run, brought up to date for each condition whose outputs it has."""
        found = dict(known)
        for text, (violation, needs) in self._conditions.items():
            if not all(name in values for name in needs):
                continue
            key, scope = check_key("valid_if", text), Scope(self._variables, inputs, values, {})
            try:
                with np.errstate(all="ignore"):
                    holds = not np.any(violation.formula(aligned(scope, violation)))
                why = ", ".join(f"{name} is {self._shown(name, values[name])}" for name in needs)
            except RunFailed as fault:
                holds, why = False, str(fault)
            found.pop(key, None)
            found |= {} if holds else {key: f"valid_if: '{text}' does not hold; {why}"}
        return found

    def _shown(self, name: str, value: Result) -> str:
        return f"{value:.6g}" if self._types[name].is_number else str(self._types[name].summary(value))
