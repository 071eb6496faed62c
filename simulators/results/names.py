"""The names of a table's columns, from a header line or from the definition."""

import re
from collections.abc import Iterator, Sequence

from ...tables.lexer import WIDE_GAP, RowFormat, is_polar, split_phrases, split_quoted, split_unit
from .rows import without_comment_mark

Shape = list["Shape | None"]  # of a row: None for a cell, a list for a vector

_NAME = r"(?:[^\s()]|\([^()]*\))+"  # such as v(out) or forces(pressure viscous)
_NAME_AND_UNIT = re.compile(rf"{_NAME}(?: \[[^\]]*\]| \([^()\s]*\))?")
# ngspice prints "real, imaginary", and LTspice leaves out the blank.
_COMPLEX = re.compile(r"(?<!\S)([^\s,]+),(?:[ \t]+|(?=[-+]?\d\.\d+e))([^\s,]+)(?!\S)")
_COMPONENTS = {
    2: ("1", "2"),
    3: ("x", "y", "z"),
    6: ("xx", "xy", "xz", "yy", "yz", "zz"),
    9: ("xx", "xy", "xz", "yx", "yy", "yz", "zx", "zy", "zz"),
}


def names_in(header: str, row: str, form: RowFormat) -> list[str] | None:
    """A name for each cell of `row`, if the line `header` can be read so."""
    return next((names for names, _ in fitting_names(header, row, form)), None)


def fitting_names(header: str, row: str, form: RowFormat) -> Iterator[tuple[list[str], str | None]]:
    """Each way to read a line as a name for each cell of `row`, with the separator that parts the names."""
    for names, separator in _splittings(without_comment_mark(header), form):
        if any(names) and (fitted := fit_names(names, row, form)):
            yield fitted, separator


def _splittings(text: str, form: RowFormat) -> Iterator[tuple[list[str], str | None]]:
    for separator in dict.fromkeys([form.separator or "\t", "\t", ",", ";", "|"]):
        if separator in text and separator != WIDE_GAP:
            yield split_quoted(text.strip().strip("|"), separator), separator
    if form.separator == "\t" and text.startswith("\t"):  # the first column has no name
        yield split_quoted(text, "\t"), "\t"
    yield re.findall(r'"([^"]*)"', text), None
    yield re.findall(_NAME, text), None
    yield split_phrases(text), None
    yield _NAME_AND_UNIT.findall(text), None
    yield re.findall(r"[^\s(),]+", text), None


def fit_names(names: Sequence[str], row: str, form: RowFormat) -> list[str] | None:
    """The names if there is one for each cell, or with components if there is one for each vector."""
    cells = form.cells(row)
    if cells and len(names) == len(cells) - 1 and not cells[-1]:  # a separator ends each row
        return [*names, ""]
    if len(names) == len(cells):
        return None if any(re.fullmatch(r"\(.* .*\)", name) for name in names) else list(names)
    if not form.is_punctuated:
        return None
    is_complex = "(" not in row and "[" not in row
    shape = _shape(_COMPLEX.sub(r"(\1 \2)", row) if is_complex else row)
    if len(names) != len(shape):
        return None
    pair = ("re", "im") if is_complex else ("dB", "deg") if is_polar(row) else ()
    flat = [each for name, part in zip(names, shape, strict=True) for each in _spread(name, part, pair)]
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


def _spread(name: str, shape: Shape | None, pair: Sequence[str] = ()) -> list[str]:
    """The names of a vector's components: U_x for `U`, forces_viscous_x for `forces(pressure viscous)`."""
    if shape is None:
        return [name]
    stem, _, inside = name.removesuffix(")").partition("(")
    if len(inside.split()) == len(shape) > 1:
        names = [f"{stem}_{part}" if stem else part for part in inside.replace(",", " ").split()]
    else:
        parts = pair or _COMPONENTS.get(len(shape)) or [str(n + 1) for n in range(len(shape))]
        names = [f"{name}_{part}" for part in parts]
    return [each for name, part in zip(names, shape, strict=False) for each in _spread(name, part)]


def identifier(name: str) -> str:
    """A column's name as it is written after the dot: vdb_out for `vdb(out)`."""
    return re.sub(r"[\W_]+", "_", name).strip("_") if not name.isidentifier() else name


def columns_called(wanted: str, names: Sequence[str]) -> list[int]:
    """The places of the columns with this name: as it is, or as an identifier, or without a unit."""
    for spell in (str, identifier, lambda name: identifier(split_unit(name)[0])):
        if places := [place for place, name in enumerate(names) if spell(name) == wanted]:
            return places
    return []
