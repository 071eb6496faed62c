"""Placeholders in arguments, input decks and environment variables.

Jinja does the work, but braces mean much else in solvers' languages. So only what is plainly a placeholder
or a Jinja statement is handed to it, under delimiters that no decoded text can hold.
"""

import functools
import math
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...errors import InputError, suggest
from ...tables.decoding import marked_encoding
from ..request import RunFailed
from .formatting import FILTERS, FLOAT_WIDTH, TEXT_EDGE, filled_in, quote_after

if TYPE_CHECKING:
    from jinja2 import Environment

_VALUE, _END_VALUE, _BLOCK, _END_BLOCK, _COMMENT, _RETURN = map(chr, range(0xD800, 0xD806))
_STATEMENT = r"(?:-?\s*(?:if|elif|for|set)\s(?:(?!%\}).)*|-?\s*(?:else|endif|endfor)\s*-?)"
_PIECE = re.compile(
    r"\{%-?\s*raw\s*-?%\}(?P<raw>(?s:.*?))\{%-?\s*endraw\s*-?%\}"
    rf"|^[ \t]*\{{%(?P<line>{_STATEMENT})%\}}[ \t]*\r?\n"
    rf"|\{{%(?P<statement>{_STATEMENT})%\}}"
    r"""|\{\{(?P<value>(?:[^{}'"]|'[^'\n]*'|"[^"\n]*")*+)\}\}"""
    r"|(?P<unclosed>\{\{[ \t]*[^\W\d]\w*+(?![ \t]*,))"
    r"|\r",
    re.MULTILINE,
)
_FORMAT_SPEC = re.compile(r"(?P<value>.+):(?P<spec>(?:.?[<>=^])?[-+ ]?#?\d*(?:\.\d+)?[deEfFgGs]?)", re.DOTALL)
_EXPONENT = re.compile(r"[eEdD][+-]?\d{1,3}\b")
_MATHS = ("pi", "sqrt", "exp", "log", "log10", "sin", "cos", "tan", "atan2", "radians", "degrees")


class Template:
    """Text with placeholders. `label` says where it comes from, for messages."""

    def __init__(
        self, text: str, label: str, known: Collection[str], encoding: str = "utf-8", for_shell: bool = False
    ) -> None:
        self._for_shell = for_shell
        self.label = label
        self.encoding = encoding
        self.names: set[str] = set()
        self.text = text
        self._compiled = self._compile(known) if "{{" in text or "{%" in text else None

    @classmethod
    def from_file(cls, path: Path, label: str, known: Collection[str]) -> "Template":
        """A deck whose bytes outside placeholders come out as they went in."""
        content = path.read_bytes()
        encoding = marked_encoding(content) or "utf-8"
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            encoding = "latin-1"  # maps every byte to itself, whatever the real code page
            text = content.decode(encoding)
        return cls(text, label, known, encoding)

    def _compile(self, known: Collection[str]) -> Any:
        from jinja2 import TemplateSyntaxError, meta, nodes

        try:
            tree = _environment().parse(_PIECE.sub(self._translate, self.text))
            self.names = meta.find_undeclared_variables(tree)
            for joined in list(tree.find_all(nodes.Concat)):  # `"E=" ~ x` is a float with no format too
                joined.nodes = [nodes.Filter(each, "_shortened", [], [], None, None) for each in joined.nodes]
            tree.set_environment(_environment())
            compiled = _environment().from_string(tree)
        except TemplateSyntaxError as error:
            raise self._syntax_error(error.lineno, str(error.message)) from None
        for name in sorted(self.names.difference(known)):
            raise InputError(f"{self.label} uses '{name}', which is not an input. {suggest(name, known)}")
        return compiled

    def _translate(self, piece: re.Match[str]) -> str:
        if piece["unclosed"]:
            line = self.text.count("\n", 0, piece.start()) + 1
            raise self._syntax_error(line, f"'{piece[0]}' is not closed by '}}}}'")
        if piece["line"]:  # the line leaves nothing behind, yet still counts in line numbers
            return f"{_BLOCK}{piece['line'].strip('-')}\n{_END_BLOCK}"
        if piece["statement"]:
            return f"{_BLOCK}{piece['statement']}{_END_BLOCK}"
        if piece["value"] and re.search(r"""(?<![\w.])[^\W\d]|['"]""", piece["value"]):
            # A sign before the placeholder, or an exponent after it, is part of the solver's field.
            signed = self.text.endswith(("-", "+"), 0, piece.start())
            exponent = _EXPONENT.match(self.text, piece.end())
            return _placeholder(piece["value"], FLOAT_WIDTH - signed, len(exponent[0]) if exponent else 0)
        return (piece[0] if piece["raw"] is None else piece["raw"]).replace("\r", _RETURN)

    def _syntax_error(self, line: int, cause: str) -> InputError:
        return InputError(
            f"{self.label}, line {line}: {cause.rstrip('.')}. A placeholder is written {{{{ name }}}}; "
            "put the solver's own double braces between {% raw %} and {% endraw %}."
        )

    def uses(self, name: str) -> bool:
        """Whether an input is named, or may be reached through a loop over `inputs`."""
        if name in self.names or "inputs" not in self.names:
            return name in self.names
        return name in self.text or re.search(r"\binputs\b(?!\s*\[\s*['\"])", self.text) is not None

    def render(self, values: Mapping[str, Any]) -> str:
        if self._compiled is None:
            return self.text
        try:
            text = ""
            pieces = self._compiled.render(values).replace(_RETURN, "\r").split(TEXT_EDGE)
            for index, piece in enumerate(pieces):
                text += quote_after(text, piece) if self._for_shell and index % 2 else piece
            text.encode(self.encoding)
        except Exception as error:  # a user's expression can raise anything
            raise RunFailed(f"{self.label} cannot be filled in: {error}") from None
        return text


def _placeholder(content: str, width: int, exponent_width: int) -> str:
    # To Jinja `{{-x}}` is x with the space before it trimmed; to an engineer it is minus x.
    opening = "-" if re.match(r"-\s", content) else ""
    closing = "-" if re.search(r"\s-\Z", content) else ""
    expression = content.removeprefix(opening).removesuffix(closing).rstrip(" ")
    if formatted := _FORMAT_SPEC.fullmatch(expression):
        expression = f"({formatted['value']}) | _formatted({formatted['spec']!r})"
    elif width < FLOAT_WIDTH or exponent_width:
        expression = f"({expression}) | _fitted({width}, {exponent_width})"
    return f"{_VALUE}{opening} {expression} {closing}{_END_VALUE}"


@functools.cache
def _environment() -> "Environment":
    from jinja2 import StrictUndefined
    from jinja2.sandbox import SandboxedEnvironment

    environment = SandboxedEnvironment(
        variable_start_string=_VALUE,
        variable_end_string=_END_VALUE,
        block_start_string=_BLOCK,
        block_end_string=_END_BLOCK,
        comment_start_string=_COMMENT,
        keep_trailing_newline=True,
        undefined=StrictUndefined,
        finalize=filled_in,
    )
    environment.globals = {"range": range} | {name: getattr(math, name) for name in _MATHS}
    environment.filters.update(FILTERS)
    return environment
