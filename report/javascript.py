"""Formulas as JavaScript functions. The source holds numbers and operators only, never a user's text."""

import json
from collections.abc import Sequence

from ..models.predictor import ELEMENTWISE, Expression, Posterior, nodes_of

_INFIX = {
    "add": "+", "subtract": "-", "multiply": "*", "divide": "/", "less": "<", "less_equal": "<=",
    "greater": ">", "greater_equal": ">=", "equal": "==", "not_equal": "!=", "logical_and": "&&",
    "logical_or": "||",
}  # fmt: skip
_RENAMED = {"absolute": "abs", "arcsin": "asin", "arccos": "acos", "arctan": "atan"}
_SAME_NAME = "sqrt exp expm1 log log1p log2 log10 sin cos tan sinh cosh tanh floor ceil sign"
OPERATIONS = {
    **{name: f"{{0}} {operator} {{1}}" for name, operator in _INFIX.items()},
    **{name: f"Math.{name}({{0}})" for name in _SAME_NAME.split()},
    **{name: f"Math.{other}({{0}})" for name, other in _RENAMED.items()},
    "negative": "-{0}",
    "positive": "{0}",
    "logical_not": "!{0}",
    "isnan": "isNaN({0})",
    "square": "{0} * {0}",
    "reciprocal": "1 / {0}",
    "power": "Math.pow({0}, {1})",
    "hypot": "Math.hypot({0}, {1})",
    "arctan2": "Math.atan2({0}, {1})",
    "minimum": "Math.min({0}, {1})",
    "maximum": "Math.max({0}, {1})",
    "where": "{0} ? {1} : {2}",
    "floor_divide": "Math.floor({0} / {1})",
    "remainder": "{0} - {1} * Math.floor({0} / {1})",
    "rint": "Math.abs({0} % 1) == 0.5 ? 2 * Math.round({0} / 2) : Math.round({0})",
    "radians": "{0} * (Math.PI / 180)",
    "degrees": "{0} * (180 / Math.PI)",
}


def function_source(
    parameters: str, results: Expression | Sequence[Expression], posteriors: Sequence[Posterior] = ()
) -> str:
    """An arrow function that returns the number of one expression, or an array of all the entries of several.

    It finds the page's counterparts of `posteriors` in a parameter `p`.
    """
    roots = [results] if isinstance(results, Expression) else results
    body = _Body(posteriors)
    for node in nodes_of(roots):
        if node.size == 1 or node.operation not in ELEMENTWISE:
            body.define(node)
    entries = ",".join(
        body.names[each.serial] if each.size == 1 else f"...{body.array(each)}" for each in roots
    )
    returned = entries if isinstance(results, Expression) else f"[{entries}]"
    function = f"({parameters})=>{{{''.join(body.statements)}return {returned}}}"
    return f"(()=>{{{''.join(body.constants)}return {function}}})()"


class _Body:
    """Elementwise steps on vectors get no arrays: they are fused into the loop that uses them."""

    def __init__(self, posteriors: Sequence[Posterior]) -> None:
        self.constants: list[str] = []
        self.statements: list[str] = []
        self.names: dict[int, str] = {}  # a number if the node has size one, else an array
        self._posteriors = list(posteriors)

    def define(self, node: Expression) -> None:
        match node.operation, node.operands:
            case "argument", _:
                self.names[node.serial] = f"{node.data}[0]" if node.size == 1 else node.data
            case "constant", _:
                numbers = node.data.tolist()
                self.names[node.serial] = (
                    f"({json.dumps(numbers[0])})" if node.size == 1 else self._hoist(numbers)
                )
            case "take", (source,):
                entries = ",".join(f"{self.array(source)}[{index}]" for index in node.data)
                self._assign(node, entries if node.size == 1 else f"[{entries}]")
            case "sum" | "prod", (source,):
                start, operator = ("0", "+") if node.operation == "sum" else ("1", "*")
                self._loop(source, f"{self._assign(node, start)}{operator}=")
            case "matmul", (source,):
                columns, values = self._hoist(node.data.T.tolist()), self.array(source)
                product = f"{columns}.map(c=>c.reduce((sum,m,i)=>sum+m*{values}[i],0))"
                self._assign(node, product + "[0]" * (node.size == 1))
            case "posterior_mean" | "posterior_variance", (source,):
                method = node.operation.removeprefix("posterior_")
                self._assign(node, f"p[{self._posteriors.index(node.data)}].{method}({self.array(source)})")
            case _:
                self._assign(node, _apply(node, [self.names[each.serial] for each in node.operands]))

    def array(self, node: Expression) -> str:
        if node.size == 1:
            return f"[{self.names[node.serial]}]"
        if node.serial not in self.names:
            name = f"v{len(self.statements)}"
            self.statements.append(f"const {name}=new Float64Array({node.size});")
            self._loop(node, f"{name}[i]=")
            self.names[node.serial] = name
        return self.names[node.serial]

    def _assign(self, node: Expression, source: str) -> str:
        name = self.names[node.serial] = f"v{len(self.statements)}"
        self.statements.append(f"let {name}={source};")
        return name

    def _hoist(self, values: list) -> str:
        name = f"c{len(self.constants)}"
        self.constants.append(f"const {name}={json.dumps(values, separators=(',', ':'))};")
        return name

    def _loop(self, node: Expression, assignment: str) -> None:
        """Finish the assignment with each entry of the node in turn."""
        fused: dict[int, str] = {}

        def entry(each: Expression) -> str:
            return fused.get(each.serial) or self.names[each.serial] + "[i]" * (each.size > 1)

        steps = []
        for each in nodes_of([node], lambda each: each.serial not in self.names):
            steps.append(
                f"const e{len(fused)}={_apply(each, [entry(operand) for operand in each.operands])};"
            )
            fused[each.serial] = f"e{len(fused)}"
        self.statements.append(f"for(let i=0;i<{node.size};i++){{{''.join(steps)}{assignment}{entry(node)}}}")


def _apply(node: Expression, operands: list[str]) -> str:
    return OPERATIONS[node.operation].replace(" ", "").format(*operands)
