"""A fitted model as formulas, from which both the Python export and the report's explorer are written.

A formula is a graph of `Expression` nodes, built by ordinary numpy arithmetic on the features. It holds
numbers and operations only, never a user's text. A node is a vector, so a curve is a formula with many
entries, and a model of several regimes joins its pieces with `np.where` or `np.minimum`.
"""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ..arrays import Array
from ..errors import UnsupportedError

_ELEMENTWISE = """
    add subtract multiply divide power floor_divide remainder negative positive absolute sign square
    reciprocal sqrt exp expm1 log log1p log2 log10 sin cos tan arcsin arccos arctan arctan2 sinh cosh tanh
    hypot radians degrees floor ceil rint minimum maximum less less_equal greater greater_equal equal
    not_equal logical_and logical_or logical_not isnan where
"""
ELEMENTWISE = frozenset(_ELEMENTWISE.split())  # named as in numpy
_AS_LOGICAL = {"bitwise_and": "logical_and", "bitwise_or": "logical_or", "invert": "logical_not"}


class Expression(NDArrayOperatorsMixin):
    """A vector of `size` numbers that depend on a point. It acts like the last axis of a numpy array.

    It supports numpy's operators and common elementwise functions, `np.where`, `np.clip`, indexing as in
    `z[..., 0]`, `np.sum` and `np.prod` with `axis=-1`, and `@` with a constant vector or matrix.
    Anything else raises `UnsupportedError`.
    """

    _serials = itertools.count()

    def __init__(self, operation: str, operands: Iterable["Expression"], size: int, data: Any = None) -> None:
        # Beside ELEMENTWISE: argument (data: its name), constant (an array), take (indices), sum, prod,
        # matmul (a matrix), and posterior_mean and posterior_variance (a `Posterior`).
        self.operation, self.operands, self.size, self.data = operation, tuple(operands), size, data
        self.serial = next(self._serials)

    def __bool__(self) -> bool:
        raise UnsupportedError("A formula cannot branch on a computed value; use np.where.")

    def __getitem__(self, key: Any) -> "Expression":
        if not (isinstance(key, tuple) and len(key) == 2 and (key[0] is ... or key[0] == slice(None))):
            raise UnsupportedError("Index a formula along its last axis, as in z[..., 0].")
        indices = np.atleast_1d(np.arange(self.size)[key[1]])
        return Expression("take", [self], len(indices), indices.tolist())

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> "Expression":
        if ufunc is np.matmul and not isinstance(inputs[1], Expression):
            matrix = np.asarray(inputs[1], dtype=float).reshape(self.size, -1)
            return Expression("matmul", [self], matrix.shape[1], matrix)
        name = _AS_LOGICAL.get(ufunc.__name__, ufunc.__name__)
        if method != "__call__" or name not in ELEMENTWISE:
            raise UnsupportedError(f"A formula cannot use np.{ufunc.__name__}.")
        return _elementwise(name, *inputs)

    def __array_function__(self, function: Callable[..., Any], types: Any, args: Any, keywords: Any) -> Any:
        if function is np.where:
            return _elementwise("where", *args)
        if function is np.clip:
            return np.minimum(np.maximum(args[0], args[1]), args[2])
        if function in (np.sum, np.prod) and keywords.get("axis") in (-1, 1):
            return Expression(function.__name__, [self], 1)
        raise UnsupportedError(f"A formula cannot use np.{function.__name__} in this way.")


def argument(name: str, size: int) -> Any:
    """A vector that the formula is given."""
    return Expression("argument", [], size, name)


def as_expression(value: Any) -> Expression:
    if isinstance(value, Expression):
        return value
    values = np.asarray(value, dtype=float).ravel()
    return Expression("constant", [], len(values), values)


def _elementwise(operation: str, *values: Any) -> Expression:
    operands = [as_expression(value) for value in values]
    return Expression(operation, operands, np.broadcast_shapes(*((each.size,) for each in operands))[0])


def nodes_of(
    roots: Iterable[Expression], enter: Callable[[Expression], bool] = lambda node: True
) -> list[Expression]:
    """The roots and all they depend on, each after its operands. Only nodes that pass `enter` are listed."""
    found: dict[int, Expression] = {}
    waiting = list(roots)
    while waiting:
        if (node := waiting.pop()).serial not in found and enter(node):
            found[node.serial] = node
            waiting.extend(node.operands)
    return [found[serial] for serial in sorted(found)]


@dataclass(frozen=True, eq=False)
class Posterior:
    """A Gaussian process within a formula. The Cholesky factor is left out: it grows as the runs squared.

    mean(z) = centre + scale * (basis(z, terms) @ coefficients + correlations(z, points) @ weights)
    """

    points: Array  # the features of the runs
    coordinates: Expression  # of the argument "z": the warped or rotated features
    correlation: Expression  # of the arguments "a" and "b", which are coordinates
    terms: tuple[tuple[int, ...], ...]
    coefficients: Array
    weights: Array
    centre: float
    scale: float
    variance: float  # of the process, in the output's units
    noise: Array  # nugget and known noise of each run, over the variance
    jitter: float

    def at(self, z: Expression) -> tuple[Any, Any]:
        """Formulas for the mean, and for its variance without noise."""
        return Expression("posterior_mean", [z], 1, self), Expression("posterior_variance", [z], 1, self)


class Predictor:
    """The mean and the variance of one output, as formulas in the features.

    Parameters
    ----------
    mean, variance : Expression or float
        Built from the `z` that `Model.predictor` is given.
    """

    def __init__(self, mean: Any, variance: Any) -> None:
        self.mean, self.variance = as_expression(mean), as_expression(variance)

    @property
    def posteriors(self) -> list[Posterior]:
        """The Gaussian processes that the formulas use, each once."""
        nodes = nodes_of([self.mean, self.variance])
        return list(dict.fromkeys(node.data for node in nodes if isinstance(node.data, Posterior)))
