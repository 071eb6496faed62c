"""Constraints on the inputs, each as its violation: zero exactly where it holds."""

import ast
from collections.abc import Mapping, Sequence

from ..errors import InputError
from .expressions import Formula, Parser, respelt
from .variables import Value, Variable

MAX_CONSTRAINTS = 200


def parse_constraints(texts: Sequence[str], variables: Sequence[Variable]) -> tuple[Formula, ...]:
    """The violation of each condition that must hold; a top-level `and` counts as several."""
    if isinstance(texts, str) or not all(isinstance(text, str) for text in texts):
        raise InputError('Constraints must be a list of texts, such as ["length / ribs <= 2"].')
    if len(texts) > MAX_CONSTRAINTS:
        raise InputError(f"There are {len(texts)} constraints; the limit is {MAX_CONSTRAINTS}.")
    return tuple(clause for text in texts for clause in _parse(text, variables))


def _parse(text: str, variables: Sequence[Variable]) -> list[Formula]:
    parser = Parser(variables)
    try:
        tree = parser.syntax_tree(text)
        is_conjunction = isinstance(tree, ast.BoolOp) and isinstance(tree.op, ast.And)
        return [
            parser.condition(node) for node in (getattr(tree, "values", []) if is_conjunction else [tree])
        ]
    except InputError as error:
        shown = text if len(text) <= 120 else text[:117] + "..."
        raise InputError(f"Constraint '{shown}': {error}") from None


def with_constants(text: str, constants: Mapping[str, Value], variables: Sequence[Variable]) -> str:
    """The constraint with each constant's value in place of its name."""
    values = {name: f"({value!r})" for name, value in constants.items()}
    return respelt(text, {each.name: each.name for each in variables} | values, {})
