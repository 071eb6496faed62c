"""The README's table, made from the tables that the benchmarks have published."""

from collections.abc import Mapping

from matplotlib.figure import Figure
from scipy.stats import gmean

from .output import DOCS, Cell, published_rows, replace_table, report, table

README = DOCS.parent / "README.md"
EXACT_RATIO = 1e-8  # of a function that is recovered to rounding error
TUNING = " (tuning)"  # after the name of a real output that was in view when constants were chosen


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


def report_with_headline(
    page: str, tables: Mapping[str, str], figures: Mapping[str, Figure], *, publish: bool
) -> None:
    """Report on a page that the README's table is made from; with `publish`, update that table too."""
    report(page, tables, figures, publish=publish)
    if publish:
        text = replace_table(README.read_text(encoding="utf-8"), "headline", headline_table())
        README.write_text(text, encoding="utf-8")
