"""The names of a table's columns, from a header line or from the definition."""

import re
from collections.abc import Iterator, Sequence

from ...tables.lexer import RowFormat, split_phrases, split_quoted, split_unit
from .rows import COMMENT

Shape = list["Shape | None"]  # of a row: None for a cell, a list for a vector

_NAME = r"(?:[^\s()]|\([^()]*\))+"  # such as v(out) or forces(pressure viscous)
_NAME_AND_UNIT = re.compile(rf"{_NAME}(?: \[[^\]]*\]| \([^()\s]*\))?")
_COMPLEX = re.compile(r"(?<!\S)([^\s,]+),[ \t]+([^\s,]+)(?!\S)")  # ngspice prints "real, imaginary"
_COMPONENTS = {
    2: ("1", "2"),
    3: ("x", "y", "z"),
    6: ("xx", "xy", "xz", "yy", "yz", "zz"),
    9: ("xx", "xy", "xz", "yx", "yy", "yz", "zx", "zy", "zz"),
}


def names_in(header: str, row: str, form: RowFormat) -> list[str] | None:
    """A name for each cell of `row`, if the line `header` can be read so."""
    comment = COMMENT.match(header)
    text = header[comment.end() if comment else 0 :].rstrip()
    for names in _readings(text, form):
        if any(names) and (fitted := fit_names(names, row, form)):
            return fitted
    return None


def _readings(text: str, form: RowFormat) -> Iterator[list[str]]:
    for separator in dict.fromkeys([form.separator or "\t", "\t", ",", ";", "|"]):
        if separator in text:
            yield split_quoted(text.strip().strip("|"), separator)
    yield re.findall(r'"([^"]*)"', text)
    yield re.findall(_NAME, text)
    yield split_phrases(text)
    yield _NAME_AND_UNIT.findall(text)
    yield re.findall(r"[^\s(),]+", text)


def fit_names(names: Sequence[str], row: str, form: RowFormat) -> list[str] | None:
    """The names if there is one for each cell, or with components if there is one for each vector."""
    cells = form.cells(row)
    if len(names) == len(cells) - 1 and not cells[-1]:  # a separator ends each row
        return [*names, ""]
    if len(names) == len(cells):
        return None if any(re.fullmatch(r"\(.* .*\)", name) for name in names) else list(names)
    if not form.is_punctuated:
        return None
    is_complex = "(" not in row and "[" not in row
    shape = _shape(_COMPLEX.sub(r"(\1 \2)", row) if is_complex else row)
    if len(names) != len(shape):
        return None
    flat = [each for name, part in zip(names, shape, strict=True) for each in _spread(name, part, is_complex)]
    return flat if len(flat) == len(cells) else None


def _shape(row: str) -> Shape:
    open_vectors: list[Shape] = [[]]
    for token in re.findall(r'[()\[\]{}]|[^\s()\[\]{},;|"]+', row):
        if token in "([{" and len(open_vectors) < 5:
            open_vectors.append([])
            open_vectors[-2].append(open_vectors[-1])
        elif token not in ")]}":
            open_vectors[-1].append(None)
        elif len(open_vectors) > 1:
            open_vectors.pop()
    return open_vectors[0]


def _spread(name: str, shape: Shape | None, is_complex: bool) -> list[str]:
    """The names of a vector's components: U_x for `U`, forces_viscous_x for `forces(pressure viscous)`."""
    if shape is None:
        return [name]
    stem, _, inside = name.removesuffix(")").partition("(")
    if len(inside.split()) == len(shape) > 1:
        names = [f"{stem}_{part}" if stem else part for part in inside.replace(",", " ").split()]
    else:
        parts = ("re", "im") if is_complex else _COMPONENTS.get(len(shape), range(1, len(shape) + 1))
        names = [f"{name}_{part}" for part in parts]
    return [each for name, part in zip(names, shape, strict=False) for each in _spread(name, part, False)]


def identifier(name: str) -> str:
    """A column's name as it is written after the dot: vdb_out for `vdb(out)`."""
    return re.sub(r"[\W_]+", "_", name).strip("_") if not name.isidentifier() else name


def columns_called(wanted: str, names: Sequence[str]) -> list[int]:
    """The places of the columns with this name: as it is, or as an identifier, or without a unit."""
    for spell in (str, identifier, lambda name: identifier(split_unit(name)[0])):
        if places := [place for place, name in enumerate(names) if spell(name) == wanted]:
            return places
    return []
