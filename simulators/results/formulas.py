"""Expressions over one run: its inputs, its tables' columns and its other outputs."""

import ast
import keyword
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Array, Mask
from ...data.curves import Curve
from ...data.outputs import Result
from ...errors import InputError, suggest
from ...inputs.expressions import Formula, Parser
from ...inputs.variables import Value, Variable
from ..request import RunFailed
from ..spec import TableSpec
from .reductions import REDUCERS, Reducer, check_fraction
from .table import ResultTable

_UNEVEN = 1.5  # the longest step over the shortest


@dataclass
class Scope:
    """The values of the names in one run. Indexing gives its row of X, as the inputs' formulas expect."""

    variables: Sequence[Variable]
    inputs: Mapping[str, Value]
    results: Mapping[str, Result]
    tables: Mapping[str, ResultTable | RunFailed]
    warnings: dict[str, str] = field(default_factory=dict)
    rows: Mask | None = None  # of the tables, where a column in use is written in only some of them

    @cached_property
    def _row(self) -> Array:
        return np.array([[each.code(self.inputs[each.name]) for each in self.variables]])

    def __getitem__(self, index: Any) -> Array:
        return self._row[index]

    def table(self, name: str) -> ResultTable:
        if isinstance(table := self.tables[name], RunFailed):
            raise table
        return table

    def result(self, name: str) -> Any:
        if name not in self.results:
            raise RunFailed(f"it needs '{name}', which is missing")
        return self.results[name]


@dataclass(frozen=True)
class Operand:
    """A part of an expression. It has many values if it takes `columns` or `curves` outside any reduction."""

    formula: Formula
    columns: tuple[tuple[str, str], ...] = ()  # each as its table and its name
    curves: tuple[str, ...] = ()

    @property
    def is_many(self) -> bool:
        return bool(self.columns or self.curves)

    def evaluate(self, scope: Scope, beside: Sequence["Operand"] = ()) -> Array:
        """Its values, in the rows in which it and the operands `beside` it all have one."""
        scope = aligned(scope, self, *beside)
        with np.errstate(all="ignore"):
            values = np.atleast_1d(np.asarray(self.formula(scope), dtype=float))
        if len(wrong := np.flatnonzero(~np.isfinite(values))):
            place = f" at row {wrong[0] + 1:,}" if self.is_many else ""
            raise RunFailed(f"it comes to {values[wrong[0]]}{place}, which is not a finite number")
        return values

    def positions(self, scope: Scope) -> Array:
        return scope.result(self.curves[0]).positions


def aligned(scope: Scope, *operands: Operand) -> Scope:
    """The scope of values that go together row by row: tables equally long, or curves on one grid."""
    counts = {table: scope.table(table).count for operand in operands for table, _ in operand.columns}
    if len(set(counts.values())) > 1:
        listed = " and ".join(f"'{table}' has {count:,}" for table, count in counts.items())
        raise RunFailed(f"its tables need equally many rows, but {listed}")
    curves = [name for operand in operands for name in operand.curves]
    for name in curves[1:]:
        if not np.array_equal(scope.result(curves[0]).positions, scope.result(name).positions):
            raise RunFailed(f"the curves '{curves[0]}' and '{name}' lie at different positions")
    masks = [scope.table(table).filled(column) for operand in operands for table, column in operand.columns]
    sparse = [mask for mask in masks if mask is not None]
    rows = np.logical_and.reduce(sparse) if sparse else None
    if rows is not None and not rows.any():
        raise RunFailed("there is no row in which all its columns have a value")
    return scope if rows is scope.rows else replace(scope, rows=rows)


def refuse_mixture(*operands: Operand) -> None:
    """Refuse a curve beside a table's columns: it is sorted by position, so its rows are not theirs."""
    curves = [name for operand in operands for name in operand.curves]
    if curves and any(operand.columns for operand in operands):
        raise InputError(f"it mixes the curve '{curves[0]}' with a table's columns. Use columns throughout.")


class RunParser(Parser):
    """Parses the expressions of one output, and notes the `outputs` and `columns` that they use."""

    example = "an expression such as 'max(abs(table.column))'"
    vocabulary = "numbers, inputs, outputs, table.column, + - * / ** %, and functions such as max(x)"

    def __init__(
        self,
        variables: Sequence[Variable],
        constants: Mapping[str, Value],
        outputs: Sequence[str],
        curves: Collection[str],
        tables: Mapping[str, TableSpec],
    ) -> None:
        super().__init__(variables)
        self._names = {f"_name{index}_": name for index, name in enumerate({*outputs, *tables})}
        self.aliases = {name: f"({value!r})" for name, value in constants.items()} | self.aliases
        self.aliases |= {name: alias for alias, name in self._names.items()}
        self._outputs, self._curves, self._tables = outputs, curves, tables
        self.outputs: list[str] = []
        self.columns: list[tuple[str, str]] = []
        self._unreduced: list[str | tuple[str, str]] = []

    def parse(self, text: str) -> Operand:
        return self._operand(self._tree(text))

    def parse_condition(self, text: str) -> Operand:
        """A condition as its violation, which is zero where it holds."""
        return self._operand(self._tree(text), is_condition=True)

    def _tree(self, text: str) -> ast.expr:
        # A column may be called `in` or `lambda`.
        words = "|".join(keyword.kwlist)
        return self.syntax_tree(re.sub(rf"(?<=\w)\.({words})\b", r'["\1"]', text))

    def _operand(self, node: ast.expr, *, is_condition: bool = False) -> Operand:
        outer, self._unreduced = self._unreduced, []
        formula = self.condition(node) if is_condition else self.number(node)
        used, self._unreduced = self._unreduced, outer
        columns = tuple(each for each in used if isinstance(each, tuple))
        operand = Operand(formula, columns, tuple(each for each in used if isinstance(each, str)))
        refuse_mixture(operand)
        return operand

    def number(self, node: ast.expr) -> Formula:
        match node:
            case ast.Attribute(value=ast.Name(id=table), attr=column):
                return self._column(table, column)
            case ast.Subscript(value=ast.Name(id=table), slice=ast.Constant(value=str(column))):
                return self._column(table, column)
            case ast.Call(func=ast.Attribute()):
                raise InputError('a column such as v(out) is written table.v_out or table["v(out)"].')
            case ast.IfExp():
                return self._choice(node)
        return super().number(node)

    def _choice(self, node: ast.IfExp) -> Formula:
        before = len(self._unreduced)
        test, yes, no = self.condition(node.test), self.number(node.body), self.number(node.orelse)
        is_many = len(self._unreduced) > before

        def choose(scope: Scope) -> Any:
            violation = test(scope)
            if np.isinf(violation).any():
                raise RunFailed("its condition compares what is not a finite number")
            if is_many:
                return np.where(violation == 0, yes(scope), no(scope))
            return no(scope) if np.any(violation) else yes(scope)  # the other may well have no value

        return choose

    def _column(self, alias: str, column: str) -> Formula:
        table = self.inputs[alias][1].name if alias in self.inputs else self._names.get(alias, alias)
        if table not in self._tables:
            hint = suggest(table, self._tables) if self._tables else f"Add [simulator.tables.{table}]."
            raise InputError(f"there is no table '{table}'. {hint}")
        if not self._tables[table].may_have(column):
            hint = suggest(column, self._tables[table].columns)
            raise InputError(f"table '{table}' has no column '{column}'. {hint}")
        self.columns.append((table, column))
        self._unreduced.append((table, column))
        return lambda scope: scope.table(table).column(column, scope.rows)

    def _named(self, node: ast.Name) -> Formula:
        name = self._names.get(node.id)
        if name is None:
            if node.id not in self.inputs and node.id not in self.named_numbers:
                columns = [f"{table}.{each}" for table, spec in self._tables.items() for each in spec.columns]
                hint = suggest(node.id, [*self.aliases, *columns])
                raise InputError(f"there is no input or output '{node.id}'. {hint}")
            return super()._named(node)
        if name not in self._outputs:
            raise InputError(f"'{name}' is a table. Name one of its columns, as in {name}.column.")
        self.outputs.append(name)
        if name not in self._curves:
            return lambda scope: np.float64(scope.result(name))
        self._unreduced.append(name)
        return lambda scope: scope.result(name).values

    def _link(self, left: ast.expr, operator: ast.cmpop, right: ast.expr, wanted: bool) -> Formula:
        match left, operator, right:  # a constant that is text
            case ast.Constant(value=str(one)), ast.Eq() | ast.NotEq(), ast.Constant(value=str(other)):
                return super()._link(ast.Constant(int(one == other)), operator, ast.Constant(1), wanted)
        return super()._link(left, operator, right, wanted)

    def _is_real(self, node: ast.AST) -> bool:
        return False  # nothing is sampled here, so an equality does no harm

    def _call(self, name: str, nodes: Sequence[ast.expr]) -> Formula:
        if name == "positions":
            operands = [self._operand(node) for node in nodes]
            if len(operands) != 1 or not operands[0].curves:
                raise InputError("positions takes one output that is a curve.")
            self._unreduced += operands[0].curves
            return operands[0].positions
        if name in REDUCERS and (name not in self.functions or len(nodes) == 1):
            return self._reduction(name, REDUCERS[name], nodes)
        if name not in self.functions:
            raise InputError(f"there is no function '{name}'. {suggest(name, [*REDUCERS, *self.functions])}")
        return super()._call(name, nodes)

    def _reduction(self, name: str, reducer: Reducer, nodes: Sequence[ast.expr]) -> Formula:
        operands = [self._operand(node) for node in nodes]
        numbers = [operands.pop()] if reducer.number and operands else []
        least = 2 if reducer.abscissa == "needed" and not (operands and operands[0].curves) else 1
        most = 1 if reducer.abscissa == "none" else 2
        if not (
            least <= len(operands) <= most
            and all(operand.is_many for operand in operands)
            and not any(operand.is_many for operand in numbers)
        ):
            raise InputError(_usage(name, reducer))
        refuse_mixture(*operands)
        if reducer.number == "fraction" and isinstance(nodes[-1], ast.Constant):
            try:
                check_fraction(float(numbers[0].formula(None)))
            except RunFailed as fault:
                raise InputError(f"{name}: {fault}.") from None

        def reduce(scope: Scope) -> np.float64:
            arrays = [operand.evaluate(scope, operands) for operand in operands]
            if len(operands) == 1 and reducer.abscissa == "needed":
                arrays.append(operands[0].positions(scope))
            if len(operands) == 1 and reducer.abscissa == "optional":
                _warn_of_uneven_steps(name, operands[0], scope)
            arguments = [float(operand.evaluate(scope)[0]) for operand in numbers]
            try:
                return np.float64(reducer.function(*arrays, *arguments))
            except RunFailed as fault:
                raise RunFailed(f"in {name}(), {fault}") from None

        return reduce


def _usage(name: str, reducer: Reducer) -> str:
    number = f", {reducer.number}" if reducer.number else ""
    forms = {
        "none": f"{name}(y), where y is a table's column or a curve",
        "optional": f"{name}(y) or {name}(y, x), where y and its abscissa x are a table's columns or curves",
        "needed": f"{name}(y, x{number}), where y and its abscissa x are a table's columns, or "
        f"{name}(curve{number})",
    }
    return f"write {forms[reducer.abscissa]}."


def _warn_of_uneven_steps(function: str, operand: Operand, scope: Scope) -> None:
    """Warn that a mean over rows is no mean over time, if the solver's steps are uneven."""
    if operand.curves:
        name = operand.curves[0]
        curve: Curve = scope.result(name)
        steps = np.diff(curve.positions)
        is_uneven, abscissa = steps.max() > _UNEVEN * steps.min(), f"positions({name})"
    else:
        name = operand.columns[0][0]
        table = scope.table(name)
        is_time = table.key_rises and table.key_is_time
        is_uneven = is_time and table.longest_step > _UNEVEN * table.shortest_step
        abscissa = f'{name}["{table.names[table.key]}"]'
    if is_uneven:
        scope.warnings[f"steps {name}"] = (
            f"{function}(y) gives each value of '{name}' the same weight, but its steps are uneven. "
            f"To weight them by their length, write {function}(y, {abscissa})."
        )
