"""Formulas, in which a fitted model describes itself to the exports and to the report's explorer.

A formula is a graph of `Expression` nodes, built by ordinary numpy arithmetic on the features. It holds
numbers and operations only, never a user's text. A node is a vector, so a curve is a formula with many
entries, and a model of several regimes joins its pieces with `np.where` or `np.minimum`.
"""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ..arrays import Array
from ..errors import UnsupportedError

_ELEMENTWISE = """
    add subtract multiply divide power floor_divide remainder negative positive absolute sign square
    reciprocal sqrt exp expm1 log log1p log2 log10 sin cos tan arcsin arccos arctan arctan2 sinh cosh tanh
    hypot radians degrees floor ceil trunc rint minimum maximum less less_equal greater greater_equal
    equal not_equal logical_and logical_or logical_not isnan where
"""
ELEMENTWISE = frozenset(_ELEMENTWISE.split())  # named as in numpy
_AS_LOGICAL = {"bitwise_and": "logical_and", "bitwise_or": "logical_or", "invert": "logical_not"}


class Expression(NDArrayOperatorsMixin):
    """A vector of `size` numbers that depend on a point. It acts like the last axis of a numpy array.

    It supports numpy's operators and common elementwise functions, `np.where`, `np.clip`, indexing as in
    `z[..., 0]`, `astype(int)`, and `@` with a constant vector or matrix; and with `axis=-1`, `np.sum`,
    `np.prod`, `np.concatenate` and `np.take_along_axis`. Anything else raises `UnsupportedError`.
    """

    _serials = itertools.count()

    def __init__(self, operation: str, operands: Iterable["Expression"], size: int, data: Any = None) -> None:
        # A back end translates ELEMENTWISE and these: argument (data: its name), constant (an array), take
        # (indices), gather (operands: values, indices), concatenate, sum, prod, matmul (operands: a vector,
        # and a constant matrix row by row), and posterior_mean and posterior_variance (a `Posterior`).
        self.operation, self.operands, self.size, self.data = operation, tuple(operands), size, data
        self.serial = next(self._serials)

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the array that it stands for: one row."""
        return 1, self.size

    def astype(self, kind: type) -> "Expression":
        """The entries as `float`, or as `int`, which rounds toward zero."""
        if kind not in (int, float):
            raise UnsupportedError("A formula can be converted only to int or float.")
        return _elementwise("trunc", self) if kind is int else self * 1.0

    def __bool__(self) -> bool:
        raise UnsupportedError("A formula cannot branch on a computed value; use np.where.")

    def __getitem__(self, key: Any) -> "Expression":
        if not (isinstance(key, tuple) and len(key) == 2 and (key[0] is ... or key[0] == slice(None))):
            raise UnsupportedError("Index a formula along its last axis, as in z[..., 0].")
        indices = np.atleast_1d(np.arange(self.size)[key[1]])
        return Expression("take", [self], len(indices), indices.tolist())

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> "Expression":
        if ufunc is np.matmul:
            return _product(*map(as_expression, inputs))
        name = _AS_LOGICAL.get(ufunc.__name__, ufunc.__name__)
        if method != "__call__" or name not in ELEMENTWISE:
            raise UnsupportedError(f"A formula cannot use np.{ufunc.__name__}.")
        return _elementwise(name, *inputs)

    def __array_function__(self, function: Callable[..., Any], types: Any, args: Any, keywords: Any) -> Any:
        if function is np.where:
            return _elementwise("where", *args)
        if function is np.clip:
            return np.minimum(np.maximum(args[0], args[1]), args[2])
        if keywords.get("axis") in (-1, 1):
            if function in (np.sum, np.prod):
                return Expression(function.__name__, [self], 1)
            if function is np.concatenate:
                return joined(args[0])
            if function is np.take_along_axis:
                values, indices = map(as_expression, args)
                return Expression("gather", [values, indices], indices.size)
        raise UnsupportedError(f"A formula cannot use np.{function.__name__} in this way.")


def argument(name: str, size: int) -> Any:
    """A vector that a formula takes as an argument of this name."""
    return Expression("argument", [], size, name)


def as_expression(value: Any) -> Expression:
    """A formula as it is, or numbers as a constant vector."""
    if isinstance(value, Expression):
        return value
    values = np.asarray(value, dtype=float).ravel()
    return Expression("constant", [], len(values), values)


def joined(parts: Iterable[Any]) -> Any:
    """One vector with the entries of all the parts."""
    operands = [as_expression(part) for part in parts]
    return Expression("concatenate", operands, sum(each.size for each in operands))


def _product(vector: Expression, matrix: Expression) -> Expression:
    if not vector.size:
        return as_expression(0.0)
    if matrix.size % vector.size or any(node.operation == "argument" for node in nodes_of([matrix])):
        raise UnsupportedError("A formula can use @ only with a constant that has a row for each entry.")
    return Expression("matmul", [vector, matrix], matrix.size // vector.size)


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


def without_repeats(roots: Sequence[Expression]) -> list[Expression]:
    """Copies of the formulas in which equal steps are one node, and so are computed once."""
    distinct: dict[tuple[Any, ...], Expression] = {}
    copies: dict[int, Expression] = {}
    for node in nodes_of(roots):
        operands = [copies[each.serial] for each in node.operands]
        data = np.array(node.data).tobytes() if node.operation in ("constant", "take") else node.data
        key = (node.operation, data, *(each.serial for each in operands))
        if key not in distinct:
            distinct[key] = Expression(node.operation, operands, node.size, node.data)
        copies[node.serial] = distinct[key]
    return [copies[root.serial] for root in roots]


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


IntervalFormula = Callable[[Expression], Iterable[Any]]  # from a number of deviations to the two ends


class Predictor:
    """The mean and the variance of one output, as formulas in the features.

    Parameters
    ----------
    mean, variance : Expression or float
        Built from the `z` that `Model.predictor` is given.
    interval : callable, optional
        Takes `deviations`, as `Model.interval` does, and returns formulas for the low and the high end. Only
        a model that defines its own `interval` needs it.
    """

    def __init__(self, mean: Any, variance: Any, interval: IntervalFormula | None = None) -> None:
        self.mean, self.variance, self.interval = as_expression(mean), as_expression(variance), interval

    @property
    def posteriors(self) -> list[Posterior]:
        """The Gaussian processes that the formulas use, each once."""
        nodes = nodes_of([self.mean, self.variance])
        return list(dict.fromkeys(node.data for node in nodes if isinstance(node.data, Posterior)))
