"""The README's table, made from the tables that the benchmarks have published."""

import re

from scipy.stats import gmean

from .output import DOCS, Cell, replace_table, table

README = DOCS.parent / "README.md"
EXACT_RATIO = 1e-8  # of a function that is recovered to rounding error
TUNING = " (tuning)"  # after the name of a real output that was in view when constants were chosen


def published_rows(page: str, name: str) -> list[dict[str, str]]:
    """The rows of a page's generated table, by column."""
    text = (DOCS / page).read_text(encoding="utf-8")
    block = text.partition(f"<!-- table: {name} -->")[2].partition("<!-- end -->")[0]
    header, _, *rows = (re.split(r" *\| *", line)[1:-1] for line in block.strip().splitlines())
    return [dict(zip(header, row, strict=True)) for row in rows]


def headline_table() -> str:
    real = [row for row in published_rows("robustness.md", "real") if row["Runs"]]
    real = [row for row in real if not row["Output"].endswith(TUNING)]
    smooth = [row for row in published_rows("accuracy.md", "suite") if float(row["`auto`"]) > EXACT_RATIO]
    outputs = len({row["Output"] for row in real})
    rows = [
        _summary(
            f"{outputs} outputs of [real simulators](docs/robustness.md#real-simulators)", real, "`auto`"
        ),
        _summary(f"{len(smooth)} [test functions](docs/accuracy.md), **used in tuning**", smooth, "`auto`"),
        _summary("The same, with the runs chosen by `imse`", smooth, "`imse + auto`"),
    ]
    return table(["Error over the best peer's", "Geometric mean", "Worst"], rows)


def _summary(label: str, rows: list[dict[str, str]], column: str) -> list[Cell]:
    ratios = [float(row[column]) for row in rows]
    return [label, f"{gmean(ratios):.2f}", f"{max(ratios):.2f}"]


def publish_headline() -> None:
    text = replace_table(README.read_text(encoding="utf-8"), "headline", headline_table())
    README.write_text(text, encoding="utf-8")
