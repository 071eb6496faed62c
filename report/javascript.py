"""The JavaScript back end, whose source holds numbers and operators only, never a user's text.

`templates/model.js` solves the equations of the Gaussian processes that the formulas call.
"""

import json
from collections.abc import Iterable, Sequence

from ..arrays import Array
from ..data.curves import pack
from ..models.predictor import ELEMENTWISE, Expression, Posterior, nodes_of, without_repeats

_INFIX = {
    "add": "+", "subtract": "-", "multiply": "*", "divide": "/", "less": "<", "less_equal": "<=",
    "greater": ">", "greater_equal": ">=", "equal": "==", "not_equal": "!=", "logical_and": "&&",
    "logical_or": "||",
}  # fmt: skip
_RENAMED = {"absolute": "abs", "arcsin": "asin", "arccos": "acos", "arctan": "atan"}
_SAME_NAME = "sqrt exp expm1 log log1p log2 log10 sin cos tan sinh cosh tanh floor ceil trunc sign"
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
_UNPACK = (
    "const unpack=text=>{const bytes=atob(text);"
    "return new Float64Array(new Uint8Array(bytes.length).map((_,i)=>bytes.charCodeAt(i)).buffer)};"
)


class Script:
    """Writes functions, and collects their arrays so that each is stored once and to the last bit."""

    def __init__(self) -> None:
        self._constants: dict[str, str] = {}  # names by packed content
        self._posteriors: dict[Posterior, int] = {}

    def constant(self, values: Array) -> str:
        """The name of a Float64Array that holds the values, row by row."""
        return self._constants.setdefault(pack(values), f"c{len(self._constants)}")

    def number_of(self, posterior: Posterior) -> int:
        """The key under which a function finds a Gaussian process in its parameter `p`."""
        return self._posteriors.setdefault(posterior, len(self._posteriors))

    def function(self, parameters: str, results: Expression | Sequence[Expression]) -> str:
        """An arrow function that returns one result or a list. A result of size one is a plain number."""
        roots = without_repeats([results] if isinstance(results, Expression) else results)
        body = _Body(self)
        for node in nodes_of(roots):
            if node.operation == "gather":
                body.array(node.operands[0])
            if node.size == 1 or node.operation not in (*ELEMENTWISE, "gather"):
                body.define(node)
        body.fill(roots)
        names = [body.names[each.serial] for each in roots]
        returned = names[0] if isinstance(results, Expression) else list_source(names)
        return f"({parameters})=>{{{''.join(body.statements)}return {returned}}}"

    def processes(self, results: Sequence[Expression]) -> str:
        """An object that describes each Gaussian process of the results, under its key."""
        used = dict.fromkeys(node.data for node in nodes_of(results) if isinstance(node.data, Posterior))
        return object_source(**{str(self.number_of(each)): self._process(each) for each in used})

    def _process(self, posterior: Posterior) -> str:
        arrays, plain = ("points", "weights", "noise", "coefficients"), ("jitter", "terms", "centre", "scale")
        return object_source(
            coordinates=self.function("z", posterior.coordinates),
            correlation=self.function("a,b", posterior.correlation),
            processVariance=json.dumps(posterior.variance),
            **{name: self.constant(getattr(posterior, name)) for name in arrays},
            **{name: json.dumps(getattr(posterior, name)) for name in plain},
        )

    def with_constants(self, source: str) -> str:
        """A self-contained expression with the value of `source`, which may use the arrays so far."""
        constants = "".join(f'const {name}=unpack("{text}");\n' for text, name in self._constants.items())
        return f"(()=>{{{_UNPACK}\n{constants}return {source}}})()"


def object_source(**sources: str) -> str:
    """An object literal with these members."""
    return "{" + ",\n".join(f"{name}:{source}" for name, source in sources.items()) + "}"


def list_source(sources: Iterable[str]) -> str:
    """An array literal with these items."""
    return "[" + ",".join(sources) + "]"


class _Body:
    """The statements of one function. Elementwise steps on vectors are fused into the loop that uses them."""

    def __init__(self, script: Script) -> None:
        self.statements: list[str] = []
        self.names: dict[int, str] = {}  # a number if the node has size one, else an array
        self._script = script

    def define(self, node: Expression) -> None:
        """Compute a node that cannot be fused, and name it."""
        match node.operation, node.operands:
            case "argument", _:
                self.names[node.serial] = f"{node.data}[0]" if node.size == 1 else node.data
            case "constant", _ if node.size == 1:
                self.names[node.serial] = f"({json.dumps(node.data.item())})"
            case "constant", _:
                self.names[node.serial] = self._script.constant(node.data)
            case "take", (source,):
                entries = [f"{self.array(source)}[{index}]" for index in node.data]
                self._assign(node, entries[0] if node.size == 1 else list_source(entries))
            case "concatenate", parts:
                entries = [
                    f"+{self.names[each.serial]}" if each.size == 1 else f"...{self.array(each)}"
                    for each in parts
                ]
                self._assign(node, list_source(entries) + "[0]" * (node.size == 1))
            case "sum" | "prod", (source,):
                start, operator = ("0", "+") if node.operation == "sum" else ("1", "*")
                self._loop({f"{self._assign(node, start)}{operator}=": source})
            case "matmul", (vector, matrix):
                term = f"{self.array(vector)}[k]*{self.array(matrix)}[k*{node.size}+i]"
                name = self._assign(node, "0" if node.size == 1 else f"new Float64Array({node.size})")
                loops = f"for(let k=0;k<{vector.size};k++)for(let i=0;i<{node.size};i++)"
                self.statements.append(f"{loops}{name}{'[i]' * (node.size > 1)}+={term};")
            case "posterior_mean" | "posterior_variance", (source,):
                method = node.operation.removeprefix("posterior_")
                self._assign(node, f"p[{self._script.number_of(node.data)}].{method}({self.array(source)})")
            case _:
                self._assign(node, self._step(node, [self.names[each.serial] for each in node.operands]))

    def array(self, node: Expression) -> str:
        """Source for the node's entries as an array."""
        self.fill([node])
        return f"[{self.names[node.serial]}]" if node.size == 1 else self.names[node.serial]

    def fill(self, nodes: Sequence[Expression]) -> None:
        """Give an array to each node that lacks one. Those of one size share a loop, and so its steps."""
        lacking = {each.serial: each for each in nodes if each.serial not in self.names}
        for size in {each.size for each in lacking.values()}:
            group = {
                f"a{len(self.statements)}_{i}": n for i, n in enumerate(lacking.values()) if n.size == size
            }
            self.statements += [f"const {name}=new Float64Array({size});" for name in group]
            self._loop({f"{name}[i]=": each for name, each in group.items()})
            self.names |= {each.serial: name for name, each in group.items()}

    def _assign(self, node: Expression, source: str) -> str:
        name = self.names[node.serial] = f"v{len(self.statements)}"
        self.statements.append(f"let {name}={source};")
        return name

    def _loop(self, assignments: dict[str, Expression]) -> None:
        """Write a loop that finishes each assignment with each entry of its node in turn."""
        fused: dict[int, str] = {}

        def entry(each: Expression) -> str:
            return fused.get(each.serial) or self.names[each.serial] + "[i]" * (each.size > 1)

        steps = []
        for each in nodes_of(assignments.values(), lambda each: each.serial not in self.names):
            steps.append(f"const e{len(fused)}={self._step(each, list(map(entry, each.operands)))};")
            fused[each.serial] = f"e{len(fused)}"
        steps += [f"{start}{entry(each)};" for start, each in assignments.items()]
        size = max(each.size for each in assignments.values())
        self.statements.append(f"for(let i=0;i<{size};i++){{{''.join(steps)}}}")

    def _step(self, node: Expression, operands: list[str]) -> str:
        if node.operation == "gather":
            return f"{self.array(node.operands[0])}[{operands[1]}]"
        return OPERATIONS[node.operation].replace(" ", "").format(*operands)
