"""Markdown in which a user's words stay words."""

import re
from collections.abc import Iterable, Sequence

LONGEST_TEXT = 200


def literal(value: object, longest: int | None = LONGEST_TEXT) -> str:
    """One line that no renderer takes for markup, a link or the edge of a cell."""
    line = " ".join(str(value).encode(errors="replace").decode().split())
    if longest is not None and len(line) > longest:
        line = line[: longest - 1] + "…"
    # Addresses become links even when escaped, unless something invisible parts them.
    line = re.sub(r"(?i)(?<=:)(?=//)|(?<=www)(?=\.)|(?<=@)", "\N{WORD JOINER}", line)
    return re.sub(r"[\\`*_\[\]<>|~&#!$]", r"\\\g<0>", line)


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table whose cells are all literal."""
    lines = [[literal(name) for name in header], ["---"] * len(header)]
    lines += [[literal(f"{cell:.5g}" if isinstance(cell, float) else cell) for cell in row] for row in rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
