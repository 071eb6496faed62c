"""Expressions and conditions over outputs as well as inputs, as goals are written.

A condition becomes its *margin*: negative where it holds and positive where it does not, in the units of its
two sides. A model's uncertainty about the outputs thus becomes a chance that the condition holds.
"""

import ast
import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Self

import numpy as np

from ..arrays import Array, Mask
from ..data.outputs import Output
from ..errors import InputError, suggest
from ..inputs.constraints import with_constants
from ..inputs.expressions import Formula, Parser
from ..inputs.space import Space
from ..inputs.variables import Value, Variable

# Each of shape (n,), or (draws, n) for several draws at the same n points.
Results = Mapping[str, Array]
OutputBounds = Mapping[str, tuple[float, float]]

CERTAIN = 1e100  # the size of the margin of a test that has no border, such as `material == 'oak'`
_ORDERINGS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE)


@dataclass(frozen=True)
class _Values:
    """What formulas are given: indexed as X is, with the results beside it."""

    X: Array
    results: Results

    def __getitem__(self, index: Any) -> Array:
        return self.X[index]

    def clipped(self, bounds: OutputBounds) -> "_Values":
        within = {name: np.clip(y, *bounds[name]) for name, y in self.results.items() if name in bounds}
        return _Values(self.X, {**self.results, **within})


def _evaluate(formula: Formula, X: Array, results: Results) -> Array:
    with np.errstate(all="ignore"):
        return np.asarray(formula(_Values(X, results)) + np.zeros(len(X)))


@dataclass(frozen=True)
class Term:
    """A number at each point. `outputs` are those it reads; it is NaN where one of them is."""

    text: str
    outputs: tuple[str, ...]
    formula: Formula

    def __call__(self, X: Array, results: Results) -> Array:
        return _evaluate(self.formula, X, results)

    def of_responses(self, bounds: OutputBounds) -> Self:
        """The same term, to be given responses that go on beyond the bounds at which their outputs stop."""
        return replace(self, formula=lambda values: self.formula(values.clipped(bounds)))


@dataclass(frozen=True)
class Condition(Term):
    """A term that holds or does not. Called, it gives its margin, which is negative where it holds."""

    violation: Formula

    def holds(self, X: Array, results: Results) -> Mask:
        return np.asarray(_evaluate(self.violation, X, results) == 0)

    def of_responses(self, bounds: OutputBounds) -> Self:
        """The same condition. Its margin goes on growing beyond a bound, as far as it keeps the right sign.

        Otherwise `strain > 0` would be on its border wherever the strain is zero, however far from yield.
        """

        def violation(values: Any) -> Array:
            return self.violation(values.clipped(bounds))

        def margin(values: Any) -> Array:
            beyond = self.formula(values)
            agrees: Mask = ((self.violation(values) == 0) == (violation(values) == 0)) & np.isfinite(beyond)
            return np.asarray(np.where(agrees, beyond, self.formula(values.clipped(bounds))))

        return replace(self, formula=margin, violation=violation)


class TermParser(Parser):
    def __init__(
        self, variables: Sequence[Variable], outputs: Sequence[Output], constants: Mapping[str, Value]
    ) -> None:
        super().__init__(variables)
        self._variables, self._constants = variables, constants
        self._outputs = {f"_output{column}_": output for column, output in enumerate(outputs)}
        self.aliases |= {output.name: alias for alias, output in self._outputs.items()}

    def term(self, text: str) -> Term:
        with self._reading(text) as tree:
            if isinstance(tree, ast.Compare | ast.BoolOp):
                raise InputError("it is a condition, and belongs in subject_to. Give a number to optimise.")
            return Term(text.strip(), self._outputs_in(tree), self.number(tree))

    def clauses(self, text: str, *, any_of: bool) -> list[Condition]:
        """The parts of a top-level `or`, or else of a top-level `and` or a chain such as `1 < f < 2`."""
        with self._reading(text) as tree:
            parts = _split(tree, ast.Or if any_of else ast.And)
            violations = [self.condition(part) for part in parts]  # first, for its complaints
            return [
                Condition(
                    text.strip() if len(parts) == 1 else self._written(part),
                    self._outputs_in(part),
                    self._margin(part),
                    violation,
                )
                for part, violation in zip(parts, violations, strict=True)
            ]

    def unknown_names(self, text: str) -> set[str]:
        with self._reading(text) as tree:
            called = [node.func for node in ast.walk(tree) if isinstance(node, ast.Call)]
            names = [node for node in ast.walk(tree) if isinstance(node, ast.Name) and node not in called]
            return {node.id for node in names if node.id not in self.inputs and not self._is_constant(node)}

    @contextmanager
    def _reading(self, text: str) -> Iterator[ast.expr]:
        try:
            # Outputs are masked first, since a constant's name may be part of theirs.
            yield self.syntax_tree(
                with_constants(self._with_aliases(text), self._constants, ()) if self._constants else text
            )
        except InputError as error:
            raise InputError(f"'{text if len(text) <= 120 else text[:117] + '...'}': {error}") from None

    def _written(self, node: ast.expr) -> str:
        text = ast.unparse(node)
        for name, alias in self.aliases.items():
            text = text.replace(alias, name)
        return text

    def _outputs_in(self, tree: ast.AST) -> tuple[str, ...]:
        aliases = (node.id for node in ast.walk(tree) if isinstance(node, ast.Name))
        return tuple(dict.fromkeys(self._outputs[alias].name for alias in aliases if alias in self._outputs))

    def _margin(self, node: ast.expr) -> Formula:
        match node:
            case ast.UnaryOp(op=ast.Not()):
                inner = self._margin(node.operand)
                return lambda values: -inner(values)
            case ast.Compare(ops=[operator]) if isinstance(operator, _ORDERINGS):
                left, right = self.number(node.left), self.number(node.comparators[0])
                sign = 1.0 if isinstance(operator, ast.Lt | ast.LtE) else -1.0
                return lambda values: sign * (left(values) - right(values))
            case ast.BoolOp() | ast.Compare(ops=[_, _, *_]):
                is_any = isinstance(node, ast.BoolOp) and isinstance(node.op, ast.Or)
                parts = [self._margin(part) for part in _split(node, ast.Or if is_any else ast.And)]
                combine = np.minimum if is_any else np.maximum
                return lambda values: reduce(combine, [part(values) for part in parts])
        if self._outputs_in(node):
            raise InputError(
                "a prediction is never exactly equal to a value. Give a band, such as 'abs(f - 50) <= 0.5'."
            )
        violation = self.condition(node)
        return lambda values: np.where(violation(values) == 0, -CERTAIN, CERTAIN)

    def _named(self, node: ast.Name) -> Formula:
        if node.id in self._outputs:
            output = self._outputs[node.id]
            if not output.model:
                raise InputError(f"'{output.name}' has model = false, and a goal needs a model of it.")
            if not output.type.is_number:
                raise InputError(
                    f"'{output.name}' is a {output.type.kind}, and a goal needs one number from each run. "
                    'Declare that number as an output of its own, such as peak = { value = "max(...)" }, and '
                    "use it here."
                )
            return lambda values: values.results[output.name]
        if node.id not in self.inputs and not self._is_constant(node):
            known = [*self.aliases, *self._constants]
            raise InputError(f"there is no output or input '{node.id}'. {suggest(node.id, known)}")
        return super()._named(node)

    def _is_constant(self, node: ast.Name) -> bool:
        """Whether a name is a constant that every expression knows, such as pi."""
        try:
            Parser(()).number(node)
        except InputError:
            return False
        return True


def input_conditions(space: Space) -> list[Condition]:
    """The space's constraints, with their margins."""
    parser = TermParser(space.variables, (), {})
    return [each for text in space.constraints for each in parser.clauses(text, any_of=False)]


def _split(node: ast.expr, joiner: type[ast.boolop]) -> list[ast.expr]:
    if isinstance(node, ast.BoolOp) and isinstance(node.op, joiner):
        return [part for value in node.values for part in _split(value, joiner)]
    if isinstance(node, ast.Compare) and joiner is ast.And:
        links = zip(itertools.pairwise([node.left, *node.comparators]), node.ops, strict=True)
        return [ast.Compare(left, [operator], [right]) for (left, right), operator in links]
    return [node]
