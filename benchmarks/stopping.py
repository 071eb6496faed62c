"""How often the true error exceeds twice the target when the stop rule ends a campaign.

The rule does not change which points are taken, so each recorded campaign of the accuracy benchmark is
replayed against many targets.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from krigflow.goals.accuracy import target_reached
from krigflow.models.error_estimate import ErrorEstimate

from .accuracy.ours import CAMPAIGNS, Score, measure
from .accuracy.suite import SEEDS, SUITE
from .shared.options import benchmark_parser
from .shared.output import Cell, percent, report, table
from .shared.runner import Runner, positive
from .shared.truth import get_case

TARGETS = np.logspace(-5, -0.5, 19)  # shares of the output's standard deviation, four in each decade
EXACT = 1e-10  # a campaign that ends this accurate meets every target, and would flatter the rule


class Stop(NamedTuple):
    error_over_target: float
    hasty_error_over_target: float  # had the campaign stopped at the first estimate under the target
    extra_runs: float  # as a share of the runs at that first estimate


def replay(scores: Sequence[Score], target: float, dimension: int) -> Stop | None:
    """Where the rule ends one recorded campaign; None if the budget ends it first."""
    history, first = [], None
    for score in scores:
        estimate = score["estimate"]
        history.append((score["runs"], {"y": ErrorEstimate(estimate, None, None)}))
        if first is None and estimate is not None and estimate <= target:
            first = score
        if first is not None and target_reached({"y": target}, history, dimension):
            return Stop(score["error"] / target, first["error"] / target, score["runs"] / first["runs"] - 1)
    return None


def summarise(label: str, campaigns: int, stops: Sequence[Stop]) -> list[Cell]:
    ratio, hasty, extra = np.array(stops).T
    shares = np.mean(ratio > 2), np.mean(hasty > 2), np.median(extra)
    return [label, campaigns, len(stops), float(np.median(ratio)), *(percent(float(each)) for each in shares)]


def main() -> None:
    parser = benchmark_parser("stopping", __doc__)
    parser.add_argument("--seeds", type=positive, default=SEEDS, help=f"default: {SEEDS}")
    parser.add_argument("--batch", type=positive, help="points in a step (default: the strategy's own)")
    options = parser.parse_args()
    results = measure(CAMPAIGNS, SUITE, options.seeds, options.batch or 0, Runner.from_options(options))
    rows = []
    for entry, problems in results.items():
        campaigns = [(name, scores) for name, seeds in problems.items() for scores in seeds.histories]
        campaigns = [(name, scores) for name, scores in campaigns if scores[-1]["error"] > EXACT]
        stops = [
            stop
            for name, scores in campaigns
            for target in TARGETS
            if (stop := replay(scores, target, get_case(name).dimension))
        ]
        if stops:
            rows.append(summarise(entry.label, len(campaigns), stops))
    header = [
        "Strategy and model",
        "Campaigns",
        "Stops",
        "Median true error / target",
        "Over twice the target",
        "The same, without the wait",
        "Median cost of the wait, in runs",
    ]
    report("method.md", {"stopping": table(header, rows)}, {}, publish=options.publish)


if __name__ == "__main__":
    main()
