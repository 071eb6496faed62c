"""Small tables for the terminal and for notebooks. Users' text stays text in both."""

from collections.abc import Iterable, Sequence
from html import escape

Rows = Iterable[Sequence[object]]


def text_table(header: Sequence[str], rows: Rows) -> list[str]:
    """The lines of a table, indented, with the columns aligned."""
    cells = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def html_table(
    caption: str, header: Sequence[str], rows: Rows, notes: Iterable[str] = (), warnings: Iterable[str] = ()
) -> str:
    """What a `_repr_html_` returns. Warnings come first, floats get four digits, and None is empty."""

    def line(tag: str, cells: Iterable[object]) -> str:
        texts = (
            "" if cell is None else f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in cells
        )
        return f"<tr>{''.join(f'<{tag}>{escape(text)}</{tag}>' for text in texts)}</tr>"

    body = "".join(line("td", row) for row in rows)
    table = f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"
    paragraphs = "".join(f"<p>{escape(note)}</p>" for note in notes)
    opening = "".join(f"<p><b>Warning:</b> {escape(each)}</p>" for each in warnings)
    opening += f"<p><b>{escape(caption)}</b></p>"
    # The classes keep MathJax from reading a pair of dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{opening}{table}{paragraphs}</div>'
