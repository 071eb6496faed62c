"""Write predictors as Python source. Users' text appears only as string literals."""

import inspect
import textwrap
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from ...arrays import Array
from ...data.curves import pack
from ..fields import basis
from ..fields.basis import Basis
from ..predictor import Expression, Posterior, Predictor, nodes_of
from . import runtime

WIDTH = 110
INDENT = "    "
_INFIX = {
    "add": "+", "subtract": "-", "multiply": "*", "divide": "/", "power": "**", "less": "<",
    "less_equal": "<=", "greater": ">", "greater_equal": ">=", "equal": "==", "not_equal": "!=",
}  # fmt: skip

TEMPLATE = '''"""Exported by krigflow: {title}. It needs only numpy.

Call `predict`. INPUTS and OUTPUTS describe what it takes and gives; the fitted numbers are at the end.
"""

{imports}

INPUTS = {inputs}

OUTPUTS = {outputs}

# The estimated root mean square error of each output: in its units, and over its standard deviation.
ERRORS = {errors}


def predict(points, return_std=False):
    """The mean at each point, or (mean, standard deviation), as arrays of shape {shape}.

    `points` holds rows with the INPUTS in order, or is a dict or data frame with them by name.
    """
{body}


{runtime}


# The formulas, in the features z: numeric inputs scaled to [0, 1], and an indicator for each choice.


{functions}


# One for each of OUTPUTS, or for each component of a curve.
MEANS = {means}
VARIANCES = {variances}

{numbers}
'''
SCALAR_BODY = """    mean = evaluate(INPUTS, points, MEANS){column}
    if not return_std:
        return mean
    return mean, np.sqrt(evaluate(INPUTS, points, VARIANCES)){column}"""
CURVE_BODY = """    means = evaluate(INPUTS, points, MEANS)
    variances = evaluate(INPUTS, points, VARIANCES) if return_std else 0 * means
    parts, first = [], 0
    for name in OUTPUTS:
        basis = BASES.get(name)
        last = first + (len(basis.frame) + len(basis.modes) if basis else 1)
        own = means[:, first:last], variances[:, first:last]
        parts.append(basis.moments(*own) if basis else own)
        first = last
    mean, variance = (np.hstack(each) for each in zip(*parts))
    return (mean, np.sqrt(variance)) if return_std else mean


def unpack(shape, text):
    return np.frombuffer(base64.b64decode(text), dtype="<f8").reshape(shape)"""


def python_source(
    predictors: Sequence[Predictor],
    *,
    title: str,
    inputs: Sequence[Mapping[str, Any]],
    errors: Mapping[str, Any],
    one_dimensional: bool,
    curves: Mapping[str, tuple[Array, Basis]],
) -> str:
    """One module whose `predict` evaluates the predictors. `errors` is keyed by the outputs, in order."""
    module = _Module()
    means = [module.function(f"mean_{i}", "z", each.mean) for i, each in enumerate(predictors)]
    variances = [module.function(f"variance_{i}", "z", each.variance) for i, each in enumerate(predictors)]
    imports, definitions = _parts_of(runtime)
    numbers = [f"{name} = {source}" for source, name in module.numbers.items()]
    shape, body = (
        "(n,)" if one_dimensional else "(n, outputs)",
        SCALAR_BODY.format(column="[:, 0]" * one_dimensional),
    )
    if curves:
        shape, body = (
            "(n, columns).\n\n    A curve takes a column for each of its positions in GRIDS",
            CURVE_BODY,
        )
        imports, definitions = "import base64\n" + imports, f"{definitions}\n\n\n{_parts_of(basis)[1]}"
        numbers += _curve_constants(curves)
    return TEMPLATE.format(
        title=title.replace('"', "'"),
        imports=imports,
        inputs=_literal(inputs),
        outputs=_literal(list(errors)),
        errors=_literal(errors),
        shape=shape,
        body=body,
        runtime=definitions,
        functions="\n\n\n".join(module.functions),
        means=_enclose("[]", means, 0),
        variances=_enclose("[]", variances, 0),
        numbers="\n".join(numbers),
    )


def _parts_of(module: ModuleType) -> tuple[str, str]:
    """The imports and the definitions of a module that needs only numpy."""
    source = inspect.getsource(module).split('"""\n\n', 1)[1]
    imports, last_import, definitions = source.partition("import numpy as np\n")
    return imports + last_import.rstrip(), definitions.strip()


def _curve_constants(curves: Mapping[str, tuple[Array, Basis]]) -> list[str]:
    def packed(value: Any) -> str:
        return (
            f"unpack({value.shape}, {pack(value)!a})" if isinstance(value, np.ndarray) else _literal(value, 2)
        )

    grids = [f"{name!a}: {packed(grid)}" for name, (grid, _) in curves.items()]
    bases = [
        f"{name!a}: Basis{_enclose('()', [f'{key}={packed(value)}' for key, value in vars(each).items()], 1)}"
        for name, (_, each) in curves.items()
    ]
    return [f"GRIDS = {_enclose('{}', grids, 0)}", f"BASES = {_enclose('{}', bases, 0)}"]


class _Module:
    """The functions and the named constants written so far."""

    def __init__(self) -> None:
        self.functions: list[str] = []
        self.numbers: dict[str, str] = {}  # names by source, so that outputs share the runs' features
        self._posteriors: dict[Posterior, str] = {}

    def function(self, name: str, parameters: str, result: Expression) -> str:
        names: dict[int, str] = {}
        steps: dict[str, str] = {}  # names by source, so that a repeated step is computed once
        for node in nodes_of([result]):
            source = self._source(node, [names[each.serial] for each in node.operands])
            names[node.serial] = steps.setdefault(source, f"v{len(steps)}") if node.operands else source
        lines = [*(f"{step} = {source}" for source, step in steps.items()), f"return {names[result.serial]}"]
        self.functions.append(f"\n{INDENT}".join([f"def {name}({parameters}):", *lines]))
        return name

    def _source(self, node: Expression, operands: list[str]) -> str:
        match node.operation:
            case "argument":
                return node.data
            case "constant" if node.size == 1:
                return f"({text})" if (text := _literal(node.data[0])).startswith("-") else text
            case "constant":
                return self._named("VECTOR", f"vector({_literal(node.data.tolist())})")
            case "take":
                return f"{operands[0]}[{node.data}]"
            case "sum" | "prod":
                return f"np.{node.operation}({operands[0]}, axis=0, keepdims=True)"
            case "matmul":
                return f"matmul({operands[0]}, {self._named('MATRIX', _literal(node.data))})"
            case "posterior_mean" | "posterior_variance":
                return f"{self._posterior(node.data)}.{node.operation}({operands[0]})"
            case operation if operation in _INFIX:
                return f" {_INFIX[operation]} ".join(operands)
        return f"np.{node.operation}({', '.join(operands)})"

    def _named(self, kind: str, source: str) -> str:
        return self.numbers.setdefault(source, f"{kind}_{len(self.numbers)}")

    def _posterior(self, posterior: Posterior) -> str:
        if posterior not in self._posteriors:
            number, diagonal = len(self._posteriors), posterior.noise + posterior.jitter
            plain = ("terms", "coefficients", "weights", "centre", "scale", "variance")
            sources = {
                "points": self._named("POINTS", _literal(posterior.points)),
                "coordinates": self.function(f"coordinates_{number}", "z", posterior.coordinates),
                "correlation": self.function(f"correlation_{number}", "a, b", posterior.correlation),
                **{name: _literal(getattr(posterior, name), 1) for name in plain},
                "diagonal": _literal(diagonal if np.ptp(diagonal) else diagonal[0], 1),
            }
            keywords = [f"{name}={source}" for name, source in sources.items()]
            self._posteriors[posterior] = self._named("KRIGING", "Kriging" + _enclose("()", keywords, 0))
        return self._posteriors[posterior]


def _literal(value: Any, depth: int = 0) -> str:
    """Source that evaluates to the value, with every digit."""
    if isinstance(value, np.ndarray):
        return f"np.array({_literal(value.tolist(), depth)})"
    if isinstance(value, Mapping):
        return _enclose("{}", [f"{key!a}: {_literal(each, depth + 1)}" for key, each in value.items()], depth)
    if isinstance(value, list | tuple):
        items = [_literal(each, depth + 1) for each in value]
        return _enclose("[]", items, depth, fill=all(isinstance(each, float) for each in value))
    if isinstance(value, float) and not np.isfinite(value):
        return f"float('{value}')"
    # Escapes keep the file ASCII, whatever encoding it is later saved or piped in.
    return ascii(value.item() if isinstance(value, np.generic) else value)


def _enclose(brackets: str, items: Sequence[str], depth: int, fill: bool = False) -> str:
    """On one line if that fits; else one item to a line or, with `fill`, as many as fit."""
    line, indent = ", ".join(items), INDENT * (depth + 1)
    if "\n" not in line and len(indent + line) < WIDTH - 15:
        return brackets[0] + line + brackets[1]
    lines = textwrap.wrap(line + ",", WIDTH - len(indent)) if fill else [f"{item}," for item in items]
    return "\n".join([brackets[0], *(indent + each for each in lines), INDENT * depth + brackets[1]])
