"""Expressions and conditions: text is parsed with `ast` into functions of X, and never executed.

A condition becomes its *violation*: zero exactly where it holds, and larger the further a point is from
that. The size is what lets a search find a feasible region too small to hit by chance.
"""

import ast
import functools
import math
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, suggest
from .variables import Variable

MAX_CHARACTERS = 4_000
MAX_DEPTH = 200

# Of X, or of an `Expression` for one point, from which the report writes its own copy. May give a scalar.
Formula = Callable[[Any], Any]

_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide, ast.Mod: np.mod, ast.Pow: np.power,
}  # fmt: skip
_COMPARISONS: dict[type, np.ufunc] = {
    ast.Lt: np.less, ast.LtE: np.less_equal, ast.Gt: np.greater, ast.GtE: np.greater_equal,
    ast.Eq: np.equal, ast.NotEq: np.not_equal,
}  # fmt: skip
_FUNCTIONS: dict[str, np.ufunc] = {
    "abs": np.abs, "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "ln": np.log, "log10": np.log10,
    "log2": np.log2, "sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos,
    "atan": np.arctan, "sinh": np.sinh, "cosh": np.cosh, "tanh": np.tanh, "radians": np.radians,
    "degrees": np.degrees, "floor": np.floor, "ceil": np.ceil, "round": np.rint, "atan2": np.arctan2,
    "pow": np.power, "hypot": np.hypot, "min": np.minimum, "max": np.maximum,
}  # fmt: skip
_ANY_COUNT = ("hypot", "min", "max")
_ROUNDING = ("floor", "ceil", "round")
_CONSTANTS = {"pi": math.pi, "e": math.e, "true": 1.0, "false": 0.0}
_LEAST_VIOLATION = 1e-300  # `a < b` is violated at a = b, where the gap is zero


def respelt(text: str, names: Mapping[str, str], symbols: Mapping[str, str]) -> str:
    """Replace whole names, the longest first, and symbols, but nothing within quotes."""
    words = "|".join(re.escape(name) for name in sorted(names, key=len, reverse=True))
    pattern = "|".join([rf"""(?<![\w.])(?:{words})(?![\w(])|"[^"]*"|'[^']*'""", *map(re.escape, symbols)])
    spellings = {**names, **symbols}
    return re.sub(pattern, lambda match: spellings.get(match[0], match[0]), text)


def _depth(tree: ast.AST) -> int:
    depth, level = 0, [tree]
    while level:
        depth, level = depth + 1, [child for node in level for child in ast.iter_child_nodes(node)]
    return depth


def _fold(function: np.ufunc, parts: Sequence[Formula]) -> Formula:
    return lambda X: functools.reduce(function, [part(X) for part in parts])


def _constant(value: float) -> Formula:
    return lambda X: np.float64(value)


def _by_choice(column: int, values: Sequence[Any]) -> Formula:
    """The value that goes with a categorical input's choice; as a product, since a formula has no look-up."""
    return lambda X: (X[:, [column]] == np.arange(len(values))) @ np.array(values, dtype=float)


def _violation(left: Formula, compare: np.ufunc, right: Formula, wanted: bool) -> Formula:
    def violation(X: Array) -> Array:
        a, b = left(X), right(X)
        # An undefined side, such as sqrt(-1), satisfies neither a comparison nor its negation.
        holds = (compare(a, b) == wanted) & ~np.isnan(a) & ~np.isnan(b)
        gap = np.abs(a - b)
        return np.where(holds, 0.0, np.where(np.isnan(gap), np.inf, np.maximum(gap, _LEAST_VIOLATION)))

    return violation


class Parser:
    """A parser that turns the nodes it knows into formulas, and refuses every other."""

    functions = _FUNCTIONS
    named_numbers = _CONSTANTS
    # For the messages, which a subclass with another language rewords.
    example = "a comparison such as 'a + 2 * b <= 1'"
    vocabulary = (
        "numbers, inputs, + - * / ** %, comparisons, and, or, not, and plain functions such as sqrt(x)"
    )

    def __init__(self, variables: Sequence[Variable]) -> None:
        self.inputs = {f"_input{column}_": (column, variable) for column, variable in enumerate(variables)}
        self.aliases = {variable.name: alias for alias, (_, variable) in self.inputs.items()}

    def syntax_tree(self, text: str) -> ast.expr:
        if len(text) > MAX_CHARACTERS:
            raise InputError(f"it is longer than {MAX_CHARACTERS} characters. Split it into several.")
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(self._with_aliases(text), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise InputError(f"it cannot be read. Write {self.example}.") from None
        if _depth(tree) > MAX_DEPTH:
            raise InputError(f"it is nested more than {MAX_DEPTH} deep. Simplify it.")
        return tree

    def _with_aliases(self, text: str) -> str:
        """The text with an alias for each input, which may be called `lambda` or `wall thickness`."""
        return respelt(text, self.aliases, {"^": "**", "\n": " ", "\r": " ", "≤": "<=", "≥": ">="}).strip()

    def condition(self, node: ast.expr, wanted: bool = True) -> Formula:
        """The violation of `node`, or of its negation when `wanted` is false."""
        match node:
            case ast.UnaryOp(op=ast.Not()):
                return self.condition(node.operand, not wanted)
            case ast.BoolOp():
                parts = [self.condition(value, wanted) for value in node.values]
                return _fold(np.add if isinstance(node.op, ast.And) == wanted else np.minimum, parts)
            case ast.Compare():
                links = zip([node.left, *node.comparators], node.ops, node.comparators, strict=False)
                return _fold(np.add if wanted else np.minimum, [self._link(*link, wanted) for link in links])
        if all(isinstance(choice, bool) for choice in self._choices(node) or [None]):
            return _violation(self.number(node), np.equal, _constant(1.0), wanted)
        self.number(node)  # an unknown name is the more useful complaint
        raise InputError("it needs a comparison, such as '... <= 0'.")

    def _link(self, left: ast.expr, operator: ast.cmpop, right: ast.expr, wanted: bool) -> Formula:
        if isinstance(operator, ast.In | ast.NotIn):
            if not isinstance(right, ast.List | ast.Tuple | ast.Set) or not right.elts:
                raise InputError("'in' needs a list of values after it, such as [2, 4].")
            inside = isinstance(operator, ast.In) == wanted
            parts = [self._link(left, ast.Eq(), item, inside) for item in right.elts]
            return _fold(np.minimum if inside else np.add, parts)
        if type(operator) not in _COMPARISONS:
            raise InputError("compare with <, <=, >, >=, ==, != or in.")
        compare = _COMPARISONS[type(operator)]
        if not isinstance(operator, ast.Eq | ast.NotEq):
            return _violation(self.number(left), compare, self.number(right), wanted)
        if self._choices(right) and not self._choices(left):
            left, right = right, left
        if self._choices(left) and (self._choices(right) or isinstance(right, ast.Constant)):
            return _violation(self._same_choice(left, right), compare, _constant(1.0), wanted)
        violation = _violation(self.number(left), compare, self.number(right), wanted)
        if isinstance(operator, ast.Eq) == wanted and (self._is_real(left) or self._is_real(right)):
            raise InputError(
                "an equality of real inputs leaves no volume to sample. Use <= or >=, or drop one "
                "input and compute it from the others in the simulator."
            )
        return violation

    def _same_choice(self, left: Any, right: Any) -> Formula:
        """A formula that is 1 where a categorical input equals a literal or another such input, else 0."""
        column, variable = self.inputs[left.id]
        if isinstance(right, ast.Constant):
            index = variable.code(right.value)
            return lambda X: 1.0 * (X[:, column] == index)
        other = self.inputs[right.id][0]
        others = self._choices(right)
        twin = _by_choice(column, [others.index(a) if a in others else -1 for a in self._choices(left)])
        return lambda X: 1.0 * (twin(X) == X[:, other])

    def number(self, node: ast.expr) -> Formula:
        match node:
            case ast.Constant(value=int() | float() as value) if abs(value) <= 1e308:
                return _constant(float(value))
            case ast.Constant(value=str()):
                raise InputError("text can only be compared with an input that has choices, by == or !=.")
            case ast.Name():
                return self._named(node)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                return self.number(ast.BinOp(ast.Constant(-1 if isinstance(node.op, ast.USub) else 1),
                                             ast.Mult(), node.operand))  # fmt: skip
            case ast.BinOp() if type(node.op) in _OPERATORS:
                return _fold(_OPERATORS[type(node.op)], [self.number(node.left), self.number(node.right)])
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                return self._call(name, node.args)
            case ast.IfExp():
                test, yes, no = self.condition(node.test), self.number(node.body), self.number(node.orelse)
                return lambda X: np.where(test(X) == 0, yes(X), no(X))
        raise InputError(f"use only {self.vocabulary}.")

    def _named(self, node: ast.Name) -> Formula:
        if node.id in _CONSTANTS:
            return _constant(_CONSTANTS[node.id])
        if node.id not in self.inputs:
            raise InputError(f"there is no input '{node.id}'. {suggest(node.id, self.aliases)}")
        column, variable = self.inputs[node.id]
        if variable.choices is None:
            return lambda X: X[:, column]
        if any(isinstance(choice, str) for choice in variable.choices):
            example = f"{variable.name} == '{variable.choices[0]}'"
            raise InputError(f"'{variable.name}' is not a number. Compare it with a choice, as in {example}.")
        return _by_choice(column, variable.choices)

    def _call(self, name: str, nodes: Sequence[ast.expr]) -> Formula:
        if name not in _FUNCTIONS:
            raise InputError(f"there is no function '{name}'. {suggest(name, _FUNCTIONS)}")
        function = _FUNCTIONS[name]
        if len(nodes) < function.nin or (len(nodes) > function.nin and name not in _ANY_COUNT):
            raise InputError(f"{name} takes {function.nin} argument(s), not {len(nodes)}.")
        arguments = [self.number(node) for node in nodes]
        return _fold(function, arguments) if function.nin == 2 else lambda X: function(arguments[0](X))

    def _choices(self, node: ast.AST) -> tuple[Any, ...]:
        """The choices of the categorical input that `node` names; empty for anything else."""
        named = self.inputs.get(getattr(node, "id", ""))
        return (named[1].choices or ()) if named else ()

    def _is_real(self, node: ast.AST) -> bool:
        """Whether `node` varies continuously with some input."""
        match node:
            case ast.Name(id=name) if name in self.inputs:
                variable = self.inputs[name][1]
                return variable.choices is None and variable.type == "real" and variable.levels is None
            case ast.Call(func=ast.Name(id=name)) if name in _ROUNDING:
                return False
            case ast.BinOp(op=ast.FloorDiv()) | ast.Compare():
                return False
        return any(self._is_real(child) for child in ast.iter_child_nodes(node))
