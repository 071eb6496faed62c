"""The outputs that are more than a number read: curves, and expressions in the order of their needs."""

import graphlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...data.curves import Curve
from ...data.output_type import OutputType
from ...data.outputs import Output, Result
from ...errors import InputError
from ...inputs.expressions import respelt
from ...inputs.variables import Value, Variable
from ..request import RunFailed
from ..spec import TableSpec
from .formulas import Operand, RunParser, Scope, refuse_mixture
from .outputs import Reading
from .restarts import refuse_branches
from .shapes import shape_of


@dataclass(frozen=True)
class _Step:
    """The parsed recipe of one output, with the outputs and columns that it needs."""

    type: OutputType[Any]
    value: Operand | None  # None if the simulator gives it
    over: Operand | str | None  # text names the result that holds the positions
    outputs: tuple[str, ...]  # that it needs
    columns: tuple[tuple[str, str], ...]


class Derivation:
    """The steps from a run's results to each output. Building it refuses mistakes that need no run.

    Attributes
    ----------
    order : tuple of str
        The curves and expressions, each after those that it needs.
    given : tuple of str
        The outputs that the simulator itself returns or prints.
    arrays : tuple of str
        The results that are lists: the curves among `given`, and their positions.
    columns : dict
        The columns in use, by table.
    computable : tuple of str
        The outputs that follow from the inputs and other outputs, without a table.
    """

    def __init__(
        self,
        variables: Sequence[Variable],
        constants: Mapping[str, Value],
        outputs: Sequence[Output],
        tables: Mapping[str, TableSpec],
    ) -> None:
        self._variables, self._constants = tuple(variables), dict(constants)
        self.recipes, self._tables = {each.name: each for each in outputs}, dict(tables)
        for name in tables:
            if name in constants or any(name == each.name for each in variables):
                raise InputError(f"Table '{name}' has the name of an input. Give it another.")
        steps = {
            name: self._step(name)
            for name, each in self.recipes.items()
            if each.value is not None or not each.type.is_number
        }
        try:
            order = graphlib.TopologicalSorter({name: step.outputs for name, step in steps.items()})
            self._steps = {name: steps[name] for name in order.static_order() if name in steps}
        except graphlib.CycleError as error:
            circle = " needs ".join(f"'{name}'" for name in reversed(error.args[1]))
            raise InputError(f"The outputs' expressions form a cycle: {circle}.") from None
        self.order = tuple(self._steps)
        self.given = tuple(name for name, recipe in self.recipes.items() if recipe.value is None)
        positions = [step.over for step in steps.values() if isinstance(step.over, str)]
        self.arrays = tuple(dict.fromkeys([*(name for name in self.given if name in steps), *positions]))
        self.columns: dict[str, set[str]] = {table: set() for table in tables}
        for table, column in (each for step in steps.values() for each in step.columns):
            self.columns[table].add(column)
        self.computable = tuple(
            name
            for name, step in self._steps.items()
            if step.value and not step.columns and not isinstance(step.over, str)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # Formulas cannot be pickled; the copy parses the text again.
        return type(self), (self._variables, self._constants, [*self.recipes.values()], self._tables)

    def _step(self, name: str) -> _Step:
        recipe = self.recipes[name]
        type_ = recipe.type
        curves = [other for other, each in self.recipes.items() if each.is_curve]
        parser = RunParser(self._variables, self._constants, list(self.recipes), curves, self._tables)
        key, text = "value", recipe.value
        try:
            value = None if text is None else parser.parse(text)
            if value and value.is_many and type_.is_number:
                raise InputError(
                    "it has many values. Reduce them to one, as with max(...) or last(...), or make the "
                    "output a curve with `over` or `grid`."
                )
            if value and not type_.is_number and not value.is_many:
                raise InputError("it is one number, but `over` or `grid` makes the output a curve.")
            key, text = "over", recipe.over
            over = None if text is None else self._abscissa(text, value, parser)
        except InputError as error:
            raise InputError(f"Output '{name}', {key} = \"{(text or '')[:200]}\": {error}") from None
        return _Step(type_, value, over, tuple(parser.outputs), tuple(parser.columns))

    def _abscissa(self, text: str, value: Operand | None, parser: RunParser) -> Operand | str | None:
        if value and value.curves and text == self.recipes[value.curves[0]].over:
            return None  # the positions of that curve
        if re.fullmatch(r"[\w ]+", text) and text not in parser.aliases:
            if value:
                own = f'"positions({value.curves[0]})"' if value.curves else f'"{value.columns[0][0]}.{text}"'
                raise InputError(f"there is no output '{text}'. Did you mean {own}?")
            return text
        over = parser.parse(text)
        if not over.is_many:
            raise InputError("it is one number, and a curve needs a position for each of its values.")
        if over.curves and not value:
            raise InputError(
                "the positions come from a result that is not itself an output, or from a table."
            )
        refuse_mixture(over, value or over)
        return over

    def uses(self, name: str) -> bool:
        """Whether an expression names this input or constant."""
        texts = [text for each in self.recipes.values() for text in (each.value, each.over) if text]
        return any(respelt(text, {name: ""}, {}) != text for text in texts)

    def needs(self, name: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The outputs and the tables that this output's own expressions name."""
        step = self._steps.get(name)
        return (step.outputs, tuple(dict.fromkeys(table for table, _ in step.columns))) if step else ((), ())

    def finish(self, reading: Reading, inputs: Mapping[str, Value]) -> None:
        """Add the curves and the expressions' values to what was read, or the reasons why there are none."""
        scope = Scope(self._variables, inputs, reading.values, reading.tables, reading.warnings)
        for name in self._steps:
            if name in reading.faults:
                continue
            try:
                reading.values[name] = self._result(name, scope, reading.arrays)
            except RunFailed as fault:
                reading.faults[name] = fault
            if self.recipes[name].value:
                reading.origins[name] = f"{self.recipes[name].value}"
            if self.recipes[name].over and name in reading.origins:
                reading.origins[name] = f"{reading.origins[name]} over {self.recipes[name].over}"
        for name, table in reading.tables.items():
            if isinstance(table, RunFailed) and not self.columns[name]:
                reading.warnings[f"table {name}"] = (
                    f"No output uses table '{name}', which was not read: {table}"
                )
            elif not isinstance(table, RunFailed):
                reading.warnings |= {
                    f"table {name} {kind}": text for kind, text in table.account.doubts.items()
                }
                if self.columns[name]:
                    reading.shapes[name] = shape_of(table, self._tables[name])
        reading.values = {name: reading.values[name] for name in self.recipes if name in reading.values}

    def compute(
        self, inputs: Mapping[str, Value], results: Mapping[str, Result]
    ) -> tuple[dict[str, Result], dict[str, str]]:
        """The `computable` outputs that `results` lacks, for a run that has no folder.

        Parameters
        ----------
        inputs : mapping
            The value of each variable, by name.
        results : mapping
            The outputs that are known.

        Returns
        -------
        values, reasons : dict
            The outputs computed, and for each of the rest why it was not.
        """
        known, reasons = dict(results), {}
        scope = Scope(self._variables, inputs, known, {})
        for name in (name for name in self.computable if name not in results):
            try:
                known[name] = self._result(name, scope, {})
            except RunFailed as fault:
                reasons[name] = str(fault)
        return {name: value for name, value in known.items() if name not in results}, reasons

    def _keeps_restarts(self, table: str) -> bool:
        return self._tables[table].restarts == "keep"

    def _result(self, name: str, scope: Scope, arrays: Mapping[str, Any]) -> Result:
        step = self._steps[name]
        try:
            both = [each for each in (step.value, step.over) if isinstance(each, Operand)]
            values = step.value.evaluate(scope, both) if step.value else arrays[name]
            positions = None
            if isinstance(values, Curve):  # as a built-in problem gives it
                positions, values = values.positions, values.values
            elif isinstance(step.over, str):
                if step.over not in arrays:
                    raise RunFailed(f"the run gave no result '{step.over}' to hold its positions")
                if isinstance(positions := arrays[step.over], RunFailed):
                    raise positions
            elif step.over:
                positions = step.over.evaluate(scope, both)
            elif step.value and step.value.curves:
                positions = step.value.positions(scope)
            result = step.type.result_of(values, positions)
            if positions is not None and not any(self._keeps_restarts(table) for table, _ in step.columns):
                refuse_branches(np.asarray(positions, dtype=float), np.asarray(values, dtype=float))
            return result
        except RunFailed as fault:
            raise RunFailed(f"'{name}': {fault}") from None
        except InputError as error:
            raise RunFailed(f"'{name}' {error}") from None
