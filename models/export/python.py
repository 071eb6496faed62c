"""The numpy back end: a `Program` as Python source. Users' text appears only as string literals."""

import inspect
import itertools
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from ...data.curves import pack
from ..predictor import Expression, Posterior, nodes_of, without_repeats
from . import runtime
from .program import Program

LONGEST_LITERAL = 32  # a longer constant is packed, which halves its size
WIDTH = 110
INDENT = "    "
_INFIX = {
    "add": "+", "subtract": "-", "multiply": "*", "divide": "/", "power": "**", "less": "<",
    "less_equal": "<=", "greater": ">", "greater_equal": ">=", "equal": "==", "not_equal": "!=",
}  # fmt: skip

TEMPLATE = '''"""Exported by krigflow: {title}. It needs only numpy.

Call `predict` or `interval`. INPUTS and OUTPUTS describe what they take and give; the fitted numbers are at
the end.
"""

{imports}

INPUTS = {inputs}

OUTPUTS = {outputs}

# The estimated root mean square error of each output: in its units, and over its standard deviation.
ERRORS = {errors}

# What qualifies every prediction. Each is raised as a warning when this file is imported.
WARNINGS = {warnings}
for _sentence in WARNINGS:
    warnings.warn(_sentence, stacklevel=2)


def predict(points, return_std=False):
    """The mean at each point, or (mean, standard deviation), as arrays of shape {shape}.

    `points` holds rows with the INPUTS in order, or is a dict or data frame with them by name. A scalar
    output takes one column, and a curve takes one for each of its positions in GRIDS.
    """
    return FORMULAS.evaluate(points, 0, 2) if return_std else FORMULAS.evaluate(points, 0, 1)[0]


def interval(points, level=0.95):
    """The (low, high) ends of the interval that should hold this share of results, shaped as the mean is.

    It keeps to an output's bounds, and follows its log scale.
    """
{interval}


{runtime}


# The formulas, in the inputs x, with a choice as its index, and in the features z that the models see.


{functions}


FORMULAS = {formulas}

GRIDS = {grids}

{numbers}
'''
INTERVAL_BODY = """    from statistics import NormalDist  # slow to import

    if not 0 < level < 1:
        raise ValueError(f"level is a share between 0 and 1, such as 0.95, not {level!r}.")
    return FORMULAS.evaluate(points, 2, 4, NormalDist().inv_cdf((1 + level) / 2))"""


def python_source(program: Program) -> str:
    """The text of a module with `predict` and `interval` that needs only numpy."""
    module, outputs = _Module(), program.outputs()
    features = module.function("features", "x", [program.features])
    formulas = [
        f"({each.mean.size}, {module.function(f'output_{index}', 'z, deviations', each.results)})"
        for index, each in enumerate(outputs.values())
    ]
    arguments = ["INPUTS", features, _enclose("[]", formulas, 1), str(program.one_dimensional)]
    grids = [f"{name!a}: {_packed(grid)}" for name, grid in program.grids.items()]
    imports, numpy, definitions = inspect.getsource(runtime).partition("import numpy as np")
    refusal = f"Model '{program.model_name}' defines `interval`, but its `predictor` does not give it."
    has_interval = all(each.interval for each in outputs.values())
    return TEMPLATE.format(
        title=program.title.replace('"', "'"),
        imports=imports.split('"""\n\n', 1)[1] + numpy,
        inputs=_literal(program.inputs),
        outputs=_literal(list(outputs)),
        errors=_literal({name: asdict(program.errors[name]) for name in outputs}),
        warnings=_literal(list(program.warnings)),
        shape="(n,)" if program.one_dimensional else "(n, columns)",
        interval=INTERVAL_BODY if has_interval else f"{INDENT}raise NotImplementedError({refusal!a})",
        runtime=definitions.strip(),
        functions="\n\n\n".join(module.functions),
        formulas="Formulas" + _enclose("()", arguments, 0),
        grids=_enclose("{}", grids, 0),
        numbers="\n".join(f"{name} = {source}" for source, name in module.numbers.items()),
    )


class _Module:
    """The functions and the named constants written so far."""

    def __init__(self) -> None:
        self.functions: list[str] = []
        self.numbers: dict[str, str] = {}  # names by source, so that outputs share the runs' features
        self._posteriors: dict[Posterior, str] = {}

    def function(self, name: str, parameters: str, results: Sequence[Expression]) -> str:
        """Write a function that returns one result, or yields several and computes each only when asked."""
        steps: list[Expression] = []
        for result in without_repeats(results):
            written = {each.serial for each in steps}
            steps += [node for node in nodes_of([result]) if node.serial not in written]
            steps.append(Expression("yield" if len(results) > 1 else "return", [result], result.size))
        self.functions.append(f"\n{INDENT}".join([f"def {name}({parameters}):", *self._lines(steps)]))
        return name

    def _lines(self, steps: Sequence[Expression]) -> Iterator[str]:
        """The statements. A variable is reused after its last reader, so that few arrays are held at once."""
        last_reader = {operand.serial: node for node in steps for operand in node.operands}
        names: dict[int, str] = {}
        free: list[str] = []
        new = (f"v{number}" for number in itertools.count())
        for node in steps:
            operands = [names[each.serial] for each in node.operands]
            done = (each for each in node.operands if each.operands and last_reader[each.serial] is node)
            free += dict.fromkeys(names[each.serial] for each in done)
            if node.operation in ("yield", "return"):
                yield f"{node.operation} {operands[0]}"
            elif operands:
                names[node.serial] = free.pop() if free else next(new)
                yield f"{names[node.serial]} = {self._source(node, operands)}"
            else:
                names[node.serial] = self._source(node, operands)

    def _source(self, node: Expression, operands: list[str]) -> str:
        match node.operation:
            case "argument":
                return node.data
            case "constant" if node.size == 1:
                return f"({text})" if (text := _literal(node.data[0])).startswith("-") else text
            case "constant":
                return self._named(
                    "VECTOR", (_packed if node.size > LONGEST_LITERAL else _literal)(node.data)
                )
            case "take" if node.size == 1:  # a slice copies nothing
                return f"{operands[0]}[..., {node.data[0]}:{node.data[0] + 1}]"
            case "take":
                return f"{operands[0]}[..., {node.data}]"
            case "sum" | "prod":
                return f"np.{node.operation}({operands[0]}, axis=-1, keepdims=True)"
            case "matmul" | "gather" | "concatenate":
                return f"{node.operation}({', '.join(operands)})"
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
                "coordinates": self.function(f"coordinates_{number}", "z", [posterior.coordinates]),
                "correlation": self.function(f"correlation_{number}", "a, b", [posterior.correlation]),
                **{name: _literal(getattr(posterior, name), 1) for name in plain},
                "diagonal": _literal(diagonal if np.ptp(diagonal) else diagonal[0], 1),
            }
            keywords = [f"{name}={source}" for name, source in sources.items()]
            self._posteriors[posterior] = self._named(
                "PROCESS", "GaussianProcess" + _enclose("()", keywords, 0)
            )
        return self._posteriors[posterior]


def _packed(values: np.ndarray) -> str:
    return f"unpack({pack(values)!a})"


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
    """The items in brackets: on one line if they fit, else one to a line or, with `fill`, as many as fit."""
    line, indent = ", ".join(items), INDENT * (depth + 1)
    if "\n" not in line and len(indent + line) < WIDTH - 15:
        return brackets[0] + line + brackets[1]
    lines = textwrap.wrap(line + ",", WIDTH - len(indent)) if fill else [f"{item}," for item in items]
    return "\n".join([brackets[0], *(indent + each for each in lines), INDENT * depth + brackets[1]])
