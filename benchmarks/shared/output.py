"""Markdown tables and plots, written into the pages under docs/."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

DOCS = Path(__file__).parents[2] / "docs"
RESULTS = Path(__file__).parents[1] / ".cache" / "results"
MISSING = "n/a"

Cell = str | int | float | None


def number(value: Cell) -> str:
    """Three significant digits, with an exponent for very small and very large values."""
    if value is None:
        return MISSING
    if not isinstance(value, float) or not math.isfinite(value):
        return str(value)
    if value == 0:
        return "0"
    if 0.01 <= abs(value) < 999.5:
        return f"{value:#.3g}".rstrip(".")
    mantissa, exponent = f"{value:.2e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def percent(share: float | None) -> str:
    return MISSING if share is None else f"{share:.0%}"


def table(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    lines = [header, ["---"] * len(header), *([number(cell) for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def panels(count: int, columns: int, size: tuple[float, float] = (3.0, 2.4)) -> tuple[Figure, list[Axes]]:
    """A figure of `count` plots, each `size` inches."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(max(size[0] * columns, 6), size[1] * rows + 0.6), layout="constrained")
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for each in axes:
        each.grid(alpha=0.25)
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def add_legend(figure: Figure) -> None:
    """One legend above all the panels."""
    handles = {}
    for axes in figure.axes:
        drawn, labels = axes.get_legend_handles_labels()
        handles.update(zip(labels, drawn, strict=True))
    columns = min(len(handles), 2 * len(figure.axes), 6)
    figure.legend(handles.values(), handles.keys(), loc="outside upper center", ncols=columns, frameon=False)


def _marked(name: str) -> re.Pattern[str]:
    return re.compile(rf"(<!-- table: {re.escape(name)} -->\n)(.*?)(<!-- end -->)", re.DOTALL)


def replace_table(page: str, name: str, text: str) -> str:
    """The page with `text` between its lines `<!-- table: NAME -->` and `<!-- end -->`, if it has them."""
    return _marked(name).sub(lambda match: f"{match[1]}\n{text}\n\n{match[3]}", page)


def published_rows(page: str, name: str) -> list[dict[str, str]]:
    """The rows of a generated table in docs/PAGE, by column."""
    ((_, block, _),) = _marked(name).findall((DOCS / page).read_text(encoding="utf-8"))
    header, _, *rows = (re.split(r" *\| *", line)[1:-1] for line in block.strip().splitlines())
    return [dict(zip(header, row, strict=True)) for row in rows]


def report(page: str, tables: Mapping[str, str], figures: Mapping[str, Figure], *, publish: bool) -> None:
    """Print the tables and save the plots; with `publish`, into docs/PAGE and the images/ beside it."""
    path = DOCS / page
    for name, text in tables.items():
        print(f"## {name}\n\n{text}\n")
    folder = path.parent / "images" if publish else RESULTS
    for name, figure in figures.items():
        folder.mkdir(parents=True, exist_ok=True)
        figure.savefig(folder / f"{name}.png", dpi=100)
        print(f"Plot: {folder / name}.png")
    if publish:
        content = path.read_text(encoding="utf-8")
        for name, text in tables.items():
            content = replace_table(content, name, text)
        path.write_text(content, encoding="utf-8")
