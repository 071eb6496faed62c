"""How the 95% bands hold on unseen curves, beside those of an earlier version."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ..shared.output import Cell, percent, table
from ..shared.runner import CACHE, Job, Runner
from .measure import REAL_SETS, ours

MORE_SPLITS = 2  # of a real set than there are designs of a family
Scores = list[dict[str, Any]]


def _column(scores: Scores, key: str) -> list[float]:
    return [each[key] for each in scores]


def _cells(scores: Scores) -> list[str]:
    coverage = np.array(_column(scores, "coverage"))
    return [
        percent(coverage.mean()),
        percent(coverage.min()),
        str(np.sum(coverage < 0.8)),
        percent(np.mean(_column(scores, "poor coverage"))),
        f"{np.median(_column(scores, 'deviation')):.2f}",
    ]


def _row(name: str, scores: Scores, earlier: Scores) -> list[Cell]:
    if not earlier:
        return [name, len(scores), *_cells(scores), None]
    cells = [f"{own} ({other})" for own, other in zip(_cells(scores), _cells(earlier), strict=True)]
    widths = np.divide(_column(scores, "width"), _column(earlier, "width"))
    return [name, len(scores), *cells, float(np.median(widths))]


def bands_table(groups: dict[str, list[str]], seeds: int, runner: Runner, against: Path | None) -> str:
    """A row for each group of cases. `against` is the cache that an earlier version's run has left."""
    rows, everything, everything_earlier = [], [], []
    for name, cases in groups.items():
        jobs = [
            Job(ours, (case, seed))
            for case in cases
            for seed in range(seeds + MORE_SPLITS * (case in REAL_SETS))
        ]
        found = runner.run(jobs)
        files = [against / job.path.relative_to(CACHE) for job in found] if against else []
        scores, earlier = list(found.values()), [json.loads(file.read_text()) for file in files]
        rows.append(_row(name, scores, earlier))
        everything, everything_earlier = everything + scores, everything_earlier + earlier
    header = ["Curves", "Fits", "Coverage", "Least", "Under 80%", "At poor positions", "Deviation / error"]
    return table([*header, "Width"], [*rows, _row("**All**", everything, everything_earlier)])
